"""A gateway's tables: CSV in a `String`, with the rows of any number of robots.

Python takes about as long for a small message as for a table of a hundred rows.
"""

import csv
import io
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.factors import KINDS
from ...model.measurements import Measurements
from ...model.observations import Odometry
from ...model.site.anchors import MAX_COORDINATE
from ..aliases import Aliases
from ..messages import read_id

MAX_CHARACTERS = 20_000_000  # in one table

Table = Mapping[str, Sequence[str]]


def read_links(text: str, aliases: Aliases) -> Measurements:
    """Its times are stamps. A row whose source is its target says only that the robot listened."""
    table = _columns(text, "time", "source", "target")
    named = [table[name] for name in ("source", "target")]
    if "reference" in table:
        named.append(
            [cell or source for cell, source in zip(table["reference"], named[0], strict=True)]
        )
    cells, ids = {cell for column in named for cell in column}, dict[str, int]()
    number = {cell: ids.setdefault(aliases(read_id(cell)), len(ids)) for cell in sorted(cells)}
    radios = np.array([[*map(number.__getitem__, column)] for column in named], int).T
    values = {k: _numbers(table, k, *KINDS[k].limits, blank=True) for k in KINDS if k in table}
    reference = radios[:, 2] if "reference" in table else None
    return Measurements([*ids], radios[:, :2], values, _numbers(table, "time", 0, 2**31), reference)


def read_odometry(text: str, dimension: int) -> list[tuple[str, Odometry]]:
    axes = "xyz"[:dimension]
    table = _columns(text, "time", "id", *axes, "yaw")
    places = np.transpose([_numbers(table, axis, -MAX_COORDINATE, MAX_COORDINATE) for axis in axes])
    stamps, yaws = _numbers(table, "time", 0, 2**31), _numbers(table, "yaw", -1e9, 1e9)
    poses = map(Odometry, stamps.tolist(), places, yaws.tolist())
    return [*zip(map(read_id, table["id"]), poses, strict=True)]


def written(table: Table) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([[*table], *zip(*table.values(), strict=True)])
    return text.getvalue()


def _columns(text: str, *needed: str) -> Table:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"a table has at most {MAX_CHARACTERS:,} characters; got {len(text):,}")
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
    except (csv.Error, ValueError):
        raise InputError("the table is empty, or is not CSV") from None
    if missing := [name for name in needed if name not in header]:
        raise InputError(f"the table's first line lacks the column {missing[0]}")
    if any(len(row) != len(header) for row in rows):
        raise InputError(f"each row of the table needs {len(header)} cells, as its first line has")
    return dict(zip(header, zip(*rows, strict=True) if rows else [()] * len(header), strict=True))


def _numbers(table: Table, name: str, low: float, high: float, blank: bool = False) -> Array:
    try:
        values = np.array([float(cell) if cell or not blank else math.nan for cell in table[name]])
    except ValueError:
        raise InputError(f"the table's {name} holds something other than a number") from None
    if not ((low <= values) & (values <= high) | blank & np.isnan(values)).all():
        raise InputError(f"the table's {name} must be from {low:g} to {high:g}")
    return values
