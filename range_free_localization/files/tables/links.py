"""Read who hears whom: a list of links, a column per anchor, a square matrix, or GraphML."""

import logging
import re
from dataclasses import replace

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError, counted
from ...model.factors import KINDS
from ...model.factors.features import Vector
from ...model.factors.rssi import STRENGTHS
from .. import spool
from ..link_log import DATED, SLOW, LinkLog
from ..matching import note_twins
from ..text import PathLike, Text
from .columns import TIME_NAMES, Schema, TableFormat
from .formats.opening import as_sheet, open_content
from .layout import find_header
from .matrix import is_matrix, parse_matrix
from .roles import advice
from .table import Table, parse_table
from .wide import read_wide

FORMATS = ("list", "matrix", "graphml")


def _spellings(names: str) -> str:
    """Each name by itself, and as in `tx_id` or `src_addr`."""
    endings = ("", "id", "node", "robot", "mac", "addr", "address")
    return " ".join(name + ending for name in names.split() for ending in endings)


# The target hears the source, so in a log of `node,neighbor` the node is the target.
LINKS = Schema(
    names={
        "source": _spellings(
            "source src from sender transmitter tx neighbor neighbour neighbors neighbours peer "
            "node1 nodea robot1 robota id1 ida anchor beacon initiator anchors beacons peers"
        )
        + " u i rangesid distancesid measurementsid apmac bssid mac",
        "target": _spellings(
            "target dst dest destination to receiver rx observer listener node2 nodeb robot2 "
            "robotb id2 idb tag responder node robot"
        )
        + " id v j",
        "reference": _spellings("reference ref master") + " referenceanchor refanchor",
        **{name: f"{name} {kind.spellings}" for name, kind in KINDS.items()},
        "time": TIME_NAMES + " stamp",
        "date": "date",
        "heard": "heard connected detected linked inrange",
        "lqi": "lqi linkquality",
        "snr": "snr rxsnr",
        "hops": "hops hopsaway",
    },
    required=("source", "target"),
    unnamed=("source", "target"),
    ids=("source", "target", "reference"),
    defaults={"reference": "source"},
    serves={"reference": [name for name, kind in KINDS.items() if kind.uses(Vector.TO_REFERENCE)]},
    words=("heard",),
    gaps={"range": np.inf, "lqi": np.nan, "snr": np.nan, "hops": np.nan}
    | {n: np.nan for n, k in KINDS.items() if not k.radial},
)
_TRUTH_VALUES = dict.fromkeys(("true", "yes", "y", "t"), 1) | dict.fromkeys(
    ("false", "no", "n", "f"), 0
)

_ITEM = re.compile(r"[^\s,;|\[\]{}()'\"]+")

_log = logging.getLogger(__name__)


def read_links(path: PathLike, form: TableFormat | None = None, kind: str | None = None) -> LinkLog:
    """`kind` is one of `FORMATS`, or None to go by the content."""
    form = form or TableFormat()
    with open_content(path, LINKS, form) as content:
        if isinstance(content, Text) and _is_graphml(content, kind):
            from .formats.graphml import parse_graphml  # Only now, as NetworkX is slow to import.

            return parse_graphml(content, LINKS, form)
        sheet = as_sheet(content, LINKS)
        unsure = kind is None and find_header(sheet.top, LINKS) is None
        if unsure and (wide := read_wide(sheet, LINKS, form)):
            return LinkLog.spooled(_link_list(table, form) for table in wide)
        if kind == "matrix" or (unsure and not sheet.headed and is_matrix(sheet.top, form)):
            return parse_matrix(sheet, LINKS, form)
        parts = parse_table(sheet, LINKS, form, rows=spool.PART)
        return LinkLog.spooled(_link_list(table.with_target(form.tag), form) for table in parts)


def _is_graphml(text: Text, kind: str | None) -> bool:
    return kind == "graphml" or (kind is None and "<graphml" in text.start[:10_000])


def _link_list(table: Table, form: TableFormat) -> LinkLog:
    columns = dict(table.columns)
    if unused := [name for name in table.unused() if name not in form.ignored]:
        _log.warning(
            f"{table.name}: not using {', '.join(map(repr, unused[:8]))}; "
            f"to use a column, say for example {form.flag} range=NAME"
        )
    note_twins(table.name, table.labels["source"])
    _refuse_lists(table)
    for name in (name for name in STRENGTHS if name in columns and "rssi" not in columns):
        table.check(name, *{"lqi": (0, 255), "snr": (-100, 200)}[name])
        _log.info(f"{table.name}: the column {name} is taken as a signal strength")
        columns["rssi"] = STRENGTHS[name](columns[name])
    sources = columns["source"]
    if "heard" in columns:  # A self link keeps the row's listener and time, and is no link.
        sources = np.where(_heard(table), sources, columns["target"])
    if "hops" in columns:  # A relayed packet tells of its last relay, which the row does not name.
        relayed = ~(columns["hops"] <= min(np.nanmin(columns["hops"], initial=1), 1))
        _log.info(f"{table.name}: dropping {counted(relayed.sum(), 'relayed row')}, by the hops")
        sources = np.where(relayed, columns["target"], sources)
    log = LinkLog(
        table.labels["source"],
        np.column_stack([sources, columns["target"]]),
        {role: columns[role] for role in KINDS if role in columns},
        reference=columns.get("reference"),
    )
    units = {role: column.unit for role, column in table.layout.columns.items()}
    log = log.checked(table.name, units, form.flag, table.refusal)
    if "time" not in columns:
        return log
    log = replace(log, time=_times(table, form))
    _refuse_uptime(table, log, form)
    return log


def _times(table: Table, form: TableFormat) -> Array | None:
    """A few rows without one do not turn a run into a still map."""
    times = table.columns["time"]
    if not (unread := np.flatnonzero(np.isnan(times))).size:
        return times
    problem = "the time is no number, date or time of day"
    if form.live or len(unread) >= len(times) / 2:
        _log.warning(table.refusal(unread[0], f"not using the times: {problem}"))
        return None
    remedy = f"taking the time of the row above, in {counted(len(unread), 'row')}"
    _log.warning(table.refusal(unread[0], f"{problem}; {remedy}"))
    known = np.flatnonzero(np.isfinite(times))
    return np.asarray(
        times[known[(known.searchsorted(np.arange(len(times)), "right") - 1).clip(0)]]
    )


def _refuse_uptime(table: Table, log: LinkLog, form: TableFormat) -> None:
    """A timestamp that is no date is a device's own count, which is often of milliseconds."""
    column, header = table.layout.columns.get("time"), table.layout.header
    if log.time is None or not (column and header) or column.unit or "range" not in log.values:
        return
    counted = (
        "stamp" in header[column.place].lower() and 0 < np.ptp(log.time) <= log.time.max() < DATED
    )
    if (
        counted
        and not (log.time % 1).any()
        and (step := np.median(np.diff(np.unique(log.time)))) >= SLOW
    ):
        ms, s = (advice(form, [f"time_{unit}={header[column.place]}"], "") for unit in ("ms", "s"))
        raise InputError(
            f"{table.name}: ranges come only every {step:g} s. If the times are milliseconds, "
            f"{ms or 'call the column time_ms'}; if they are seconds, {s or 'time_s'}"
        )


def _heard(table: Table) -> Array:
    """Which rows are links, by a column of yes and no, or of counts."""
    answers = []
    for label, word in enumerate(table.labels["heard"]):
        try:
            answers.append(float(_TRUTH_VALUES.get(word.lower(), word)) != 0)
        except ValueError:
            row = int(np.argmax(table.columns["heard"] == label))
            raise table.refusal(row, f"heard {word[:40]!r} is not yes, no or a number") from None
    return np.array(answers)[table.columns["heard"]]


def _refuse_lists(table: Table) -> None:
    """A cell such as `r2;r3` would pass for one robot."""
    ids = table.labels["source"]
    split = {i: parts for i, robot in enumerate(ids) if len(parts := _ITEM.findall(robot)) > 1}
    known = set(ids) if split else set()
    lists = [i for i, parts in split.items() if known.issuperset(parts)]
    if len(lists) > len(ids) / 5:
        rows = (table.columns["source"] == lists[0]) | (table.columns["target"] == lists[0])
        problem = f"{ids[lists[0]][:40]!r} lists several robots; give each link a row of its own"
        raise table.refusal(int(np.argmax(rows)), problem)
