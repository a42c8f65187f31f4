"""Read a table with a column per anchor, and a row per time or per tag."""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.factors import PAIRWISE
from .. import spool
from ..messages import MAX_ID_LENGTH
from .cells.numbers import is_number
from .columns import UNITS, Column, Schema, TableFormat, kind_of
from .layout import MAX_NAMES, MAX_TITLE, headed_layout, header_cells
from .matrix import are_values, is_matrix
from .roles import named_columns
from .sheet import Row, Sheet
from .table import Table, parse_table

NOT_HEARD = -200  # dBm; surveys write this or less, or 0 or more, for a radio that was not heard
MAX_WORDS = 20  # in a column's name; a MAC address has up to 12

_FOOTERS = ("total", "sum", "mean", "average", "median")
_FILLERS = {"to", "from", "anchor", "anchors", "beacon", "beacons", "ap", "an", "a", "in"}
_UNITS = {unit: kind for kind in PAIRWISE[::-1] for unit in UNITS[kind] if unit not in _FILLERS}
_WEAK = re.compile(r"[-−]\d\d")  # A failed range is -1, and a signal strength is far less.
_WORD = re.compile(r"\d+|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+")

_log = logging.getLogger(__name__)


class _Reading(NamedTuple):
    anchor: str
    kind: str  # of measurement; empty if the name does not say
    unit: str


class _Names:
    """Finds an anchor's id in a column's name, as in `A0`, `rssi_A0` or `distance to A0 (cm)`."""

    def __init__(self, anchors: Collection[str], schema: Schema) -> None:
        self._anchors = anchors
        self._kinds = {word: k for k in (*PAIRWISE, "lqi") for word in schema.names[k].split()}
        self._kinds |= {"d": "range", "r": "range"}
        self._spelled = _unique({anchor: "".join(_words(anchor)) for anchor in anchors})
        numbers = {anchor: re.search(r"\d*$", anchor) for anchor in anchors}
        self._numbered = _unique({anchor: end[0] for anchor, end in numbers.items() if end})

    def read(self, header: list[str]) -> dict[int, _Reading]:
        """By place. A bare number, as in `d1`, is an anchor's only if each has its column so."""
        for ids in (self._spelled, self._numbered):
            found = {i: r for i, cell in enumerate(header) for r in self._readings(cell, ids)}
            complete = len({reading.anchor for reading in found.values()}) == len(self._anchors)
            if len(found) > 1 and (ids is self._spelled or complete):
                return found
        return {}

    def _readings(self, name: str, ids: dict[str, str]) -> list[_Reading]:
        """At most one: that with the longest id, around which every word is understood."""
        if name in self._anchors:
            return [_Reading(name, "", "")]
        words = _words(name[:MAX_ID_LENGTH])
        path = len(_words(name[:MAX_ID_LENGTH].rpartition(".")[0]))  # JSON's outer fields
        spans = itertools.combinations(range(len(words) + 1 if len(words) <= MAX_WORDS else 0), 2)
        for start, end in sorted(spans, key=lambda span: span[0] - span[1]):
            if anchor := ids.get("".join(words[start:end])):
                around = words[:start] + words[end:]
                kind = next((self._kinds[word] for word in around if word in self._kinds), "")
                unit = next((word for word in reversed(around) if word in _UNITS), "")
                if {*words[path:start], *words[end:]} <= {*self._kinds, *_FILLERS, unit}:
                    return [_Reading(anchor, kind or _UNITS.get(unit, ""), unit)]
        return []


def read_wide(sheet: Sheet, schema: Schema, form: TableFormat) -> Iterator[Table] | None:
    """As lists of links. None unless some row names two anchors or more, above numbers.

    `form.columns` may say what the numbers are, or stand in for the header.
    """
    names, sample, separator = _Names(form.anchors, schema), sheet.top, sheet.separator
    entries = [entry.strip() for entry in form.columns.split(",")] if form.columns else []
    listed = "=" not in (form.columns or "") and bool(names.read(entries))
    if listed:
        data = itertools.dropwhile(lambda row: not are_values(row.cells[1:]), sample)
        sample, entries = [Row(1, entries), *data], []
    if not (found := _find_header(sample, separator, names)):
        return None
    rows, readings = found
    header, where = header_cells(rows[0], separator), sheet.where(rows[0].line)
    others = ["" if place in readings else cell for place, cell in enumerate(header)]
    mapped = replace(form, columns=",".join(entry for entry in entries if "=" in entry))
    columns = named_columns(where, others, _of_rows(schema), mapped)
    timed = "time" in columns or "date" in columns
    if not (timed or listed) and is_matrix(sample, TableFormat()):
        return None
    if not (timed or "target" in columns or form.tag) and len(rows) > 2:
        columns |= _tag_column(where, others, readings, form)
    said = [schema.role(entry, form.flag) for entry in entries if "=" not in entry]
    columns |= _anchor_columns(sheet.name, header, rows[1:], readings, said, form)
    layout = replace(headed_layout(where, separator, rows, columns), footers=_FOOTERS)
    parts = parse_table(sheet, schema, form, True, layout, spool.PART / len(readings))
    return (_as_list(table, form) for table in parts)


def _find_header(
    sample: list[Row], separator: str, names: _Names
) -> tuple[list[Row], dict[int, _Reading]] | None:
    """The rows from the header on, and the anchors in it."""
    for at, row in enumerate(sample[:MAX_TITLE]):
        header = header_cells(row, separator)
        if len(header) > MAX_NAMES or all(map(is_number, header)):
            continue
        if readings := names.read(header):
            below = [other for other in sample[at + 1 :] if not other.is_remark]
            values = _cells(below[1:][-10:] or below, readings)  # The first may hold units.
            if values and are_values(values) and not _is_data(header, readings, below[-10:]):
                return [row, *below], readings
    return None


def _is_data(header: list[str], anchors: Collection[int], below: list[Row]) -> bool:
    """Whether this may be a link between two anchors, in a list with no header."""
    words = [place for place, cell in enumerate(header) if not is_number(cell)]
    alike = {re.sub(r"\d+", "0", cell) for cell in _cells(below, words)}
    return all(re.sub(r"\d+", "0", header[place]) in alike for place in words) and len(anchors) == 2


def _of_rows(schema: Schema) -> Schema:
    """What may stand beside the anchors' columns."""
    names = {role: schema.names[role] for role in ("time", "date")}
    names["target"] = f"{schema.names['target']} name label device point location position"
    return Schema(names, required=(), unnamed=(), ids=("target",))


def _tag_column(
    where: str, others: list[str], anchors: Collection[int], form: TableFormat
) -> dict[str, Column]:
    """Rows that may be of different tags are not pooled unasked."""
    if 0 not in anchors and not others[0]:  # pandas gives its index no name.
        return {"target": Column(0)}
    if any(others):
        raise InputError(
            f"{where}: each anchor has a column, but what is a row? Say {form.flag} target=NAME "
            f"for a column of tags, {form.flag} time=NAME for one of times, or "
            f"{form.option('tag', 'ID')} to pool the rows as one tag's"
        )
    return {}


def _anchor_columns(
    name: str,
    header: list[str],
    rows: list[Row],
    readings: dict[int, _Reading],
    said: list[tuple[str, str]],
    form: TableFormat,
) -> dict[str, Column]:
    """`said` has the kind and the unit that the user gave, if any."""
    kind, unit = said[0] if said else ("", "")
    if len(said) > 1 or kind not in ("", "lqi", *PAIRWISE):
        raise InputError(f"for a column per anchor, {form.flag} is one of {', '.join(PAIRWISE)}")
    if len(named := {place: r for place, r in readings.items() if r.kind}) > 1:
        readings = named
    elif not kind:
        negative = sum(bool(_WEAK.match(cell)) for cell in _cells(rows, readings))
        kind, other = ("rssi", "range") if negative > len(rows) / 2 else ("range", "rssi")
        note = _log.info if kind == "range" and form.range_unit else _log.warning
        note(f"{name}: the anchors' columns are read as {kind}; if not, say {form.flag} {other}")
    columns: dict[str, Column] = {}
    for place, reading in readings.items():
        if (role := f"{reading.kind or kind} {reading.anchor}") in columns:
            both = f"{header[columns[role].place]!r} and {header[place]!r}"
            raise InputError(f"{name}: {both} could both be the {role}; rename one")
        columns[role] = Column(place, (kind == kind_of(role) and unit) or reading.unit)
        if reading.anchor.lower() not in header[place].lower():
            _log.warning(f"{name}: taking {header[place]!r} as the anchor {reading.anchor!r}")
    return columns


def _as_list(table: Table, form: TableFormat) -> Table:
    """A gap is no link. Each row also gives a self link, so that an empty one keeps its time."""
    roles = [role.partition(" ")[::2] for role in table.columns if " " in role]
    anchors = list(dict.fromkeys(anchor for _, anchor in roles))
    grids = {kind: np.full((len(table.lines), len(anchors) + 1), np.nan) for kind, _ in roles}
    for kind, anchor in roles:
        grids[kind][:, anchors.index(anchor)] = table.columns[f"{kind} {anchor}"]
    if (rssi := grids.get("rssi")) is not None and (rssi < 0).any():
        rssi[(rssi >= 0) | (rssi <= NOT_HEARD)] = np.nan
    kept: Array = np.asarray(~np.isnan(list(grids.values())).all(axis=0))
    kept[:, -1] = True
    rows, places = np.nonzero(kept)
    table = table.with_target(form.tag)
    ids = list(dict.fromkeys([*table.labels["target"], *anchors]))
    columns: dict[str, Array] = {
        role: table.columns[role][rows] for role in ("target", "time") if role in table.columns
    }
    sources = np.array([*map(ids.index, anchors), -1])[places]
    columns["source"] = np.where(sources < 0, columns["target"], sources)
    columns |= {kind: grid[kept] for kind, grid in grids.items()}
    labels = {"source": ids, "target": ids}
    return replace(table, lines=table.lines[rows], columns=columns, labels=labels)


def _cells(rows: list[Row], places: Collection[int]) -> list[str]:
    return [row.cells[place] for row in rows for place in places if place < len(row.cells)]


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def _unique(keys: dict[str, str]) -> dict[str, str]:
    """The id of each key that only one id has."""
    counts = Counter(keys.values())
    return {key: anchor for anchor, key in keys.items() if key and counts[key] == 1}
