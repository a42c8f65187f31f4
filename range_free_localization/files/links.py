"""Read who hears whom: a list of links, a square matrix, or GraphML."""

import logging
from dataclasses import replace

import numpy as np

from ..model.network import MEASUREMENTS
from .columns import TIME_NAMES, Schema, TableFormat
from .layout import find_header, find_separator
from .link_log import LinkLog
from .matching import note_twins
from .matrix import is_matrix, parse_matrix
from .table import Table, parse_table
from .text import PathLike, decode, read_bytes

KINDS = ("list", "matrix", "graphml")

# The target hears the source, so in a log of `node,neighbor` the node is the target.
LINKS = Schema(
    names={
        "source": "source sourceid sourcenode src srcid srcnode from fromid fromnode sender "
        "senderid transmitter tx txid txnode neighbor neighbour neighborid neighbourid peer peerid "
        "node1 nodea robot1 robota id1 ida anchor anchorid beacon beaconid initiator u i",
        "target": "target targetid targetnode dst dstid dstnode dest destination to toid tonode "
        "receiver receiverid rx rxid rxnode observer observerid listener node2 nodeb robot2 robotb "
        "id2 idb tag tagid responder node nodeid robot robotid id v j",
        "range": "range distance dist measuredrange measureddistance",
        "rssi": "rssi rss meanrssi rssimean avgrssi signalstrength rxpower signal",
        "pdr": "pdr prr deliveryratio packetdeliveryratio deliveryrate delivery "
        "packetreceptionratio receptionratio probability",
        "time": TIME_NAMES + " stamp",
    },
    required=("source", "target"),
    unnamed=("source", "target"),
    ids=("source", "target"),
)

_log = logging.getLogger(__name__)


def read_links(path: PathLike, form: TableFormat | None = None, kind: str | None = None) -> LinkLog:
    """`kind` is one of `KINDS`, or None to go by the content."""
    name, form, data = str(path), form or TableFormat(), read_bytes(path)
    text = decode(data, path, form.encoding)
    if kind == "graphml" or (kind is None and "<graphml" in text[:10_000]):
        from .graphml import parse_graphml  # Only now, as NetworkX is slow to import.

        return parse_graphml(name, data, LINKS, form)
    del data
    separator, sample = find_separator(name, text, LINKS)
    unsure = kind is None and find_header(sample, LINKS) is None
    if kind == "matrix" or (unsure and is_matrix(sample, form)):
        return parse_matrix(name, text, separator, LINKS, form)
    return _link_list(parse_table(name, text, LINKS, form), form)


def _link_list(table: Table, form: TableFormat) -> LinkLog:
    columns = table.columns
    if unused := table.unused():
        _log.warning(
            f"{table.name}: not using {', '.join(map(repr, unused[:8]))}; "
            f"to use a column, say for example {form.flag} range=NAME"
        )
    note_twins(table.name, table.labels["source"])
    log = LinkLog(
        table.labels["source"],
        np.column_stack([columns["source"], columns["target"]]),
        {role: columns[role] for role in MEASUREMENTS if role in columns},
    )
    units = {role: column.unit for role, column in table.layout.columns.items()}
    log = log.checked(table.name, units, form.flag, table.refusal)
    if "time" not in columns:
        return log
    for row in np.flatnonzero(np.isnan(columns["time"]))[:1]:
        _log.warning(table.refusal(row, "not using the times: this is not seconds or ISO 8601"))
        return log
    return replace(log, times=columns["time"])
