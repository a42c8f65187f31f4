"""Read GraphML, whose edges may carry measurements under the names that columns may have."""

import logging
import warnings
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from ....model.errors import InputError
from ....model.factors import PAIRWISE
from ...link_log import LinkLog
from ...text import Text
from ..cells.ids import CellError, Labels
from ..cells.numbers import Numbers
from ..columns import Schema, TableFormat
from ..roles import named_columns

MAX_BYTES = 200_000_000  # The whole document is parsed at once, at some 15 times its size.

_log = logging.getLogger(__name__)


def parse_graphml(text: Text, schema: Schema, form: TableFormat) -> LinkLog:
    """In a directed graph, the target of an edge hears its source."""
    name, graph = text.name, _parse(text)
    edges = list(graph.edges(data=True))
    keys = sorted({key for *_, attributes in edges for key in attributes} - {"id"})
    defaults = graph.graph.get("edge_default", {})
    keys += [key for key in defaults if key not in keys]
    columns = named_columns(name, ["source", "target", *keys], schema, form)
    columns = {role: column for role, column in columns.items() if role in PAIRWISE}
    used = {role: keys[column.place - 2] for role, column in columns.items()}
    if unused := [key for key in keys if key not in used.values()]:
        _log.warning(
            f"{name}: not using the edge attributes {', '.join(map(repr, unused[:8]))}; "
            f"{form.flag} range={unused[0]} would take one as the range"
        )

    def refusal(edge: int, problem: str) -> InputError:
        return InputError(f"{name}, edge {edges[edge][0]!r} to {edges[edge][1]!r}: {problem}")

    labels = Labels()
    try:
        labels.read(list(graph.nodes))
    except CellError as error:
        raise InputError(f"{name}: a node's id {error}") from None
    measured = {}
    for role, key in used.items():
        cells = [str(attributes.get(key, defaults.get(key, ""))) for *_, attributes in edges]
        try:
            unit = form.unit(role, columns[role].unit)
            measured[role] = Numbers(role, unit, form.decimal, "").read(cells)
        except CellError as error:
            raise refusal(cells.index(error.cell), f"{role} {error}") from None
    ends = np.column_stack([labels.read([edge[end] for edge in edges]) for end in (0, 1)])
    units = {role: column.unit for role, column in columns.items()}
    return LinkLog(list(labels.numbers), ends, measured).checked(name, units, form.flag, refusal)


def _parse(text: Text) -> nx.Graph:
    whole = text.whole(MAX_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of ports and untyped keys, which do not matter here.
            return nx.parse_graphml(whole)
    except (ParseError, nx.NetworkXError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{text.name} is not readable GraphML: {error}") from None
