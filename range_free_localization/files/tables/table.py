"""Read a table, as people save them, into arrays."""

from __future__ import annotations

import itertools
import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from .cells.ids import CellError, Labels, read_id
from .cells.numbers import Degrees, Numbers
from .cells.times import DAY, Times
from .columns import Schema, TableFormat, kind_of
from .layout import Layout, find_layout
from .sheet import SPACES, Cells, Row, Sheet, trimmed

ROWS_PER_BLOCK = 5_000
TAG = "tag"  # The id of a listener that nothing names.

_log = logging.getLogger(__name__)

_Block = tuple[Array, Sequence[Sequence[str]]]  # Each row's line, and the cells by column.


@dataclass(frozen=True, eq=False)
class Table:
    """A column per role that the file has. Columns of text index their `labels`."""

    sheet: Sheet
    layout: Layout
    lines: Array
    columns: dict[str, Array]
    labels: dict[str, list[str]]

    @property
    def name(self) -> str:
        return self.sheet.name

    def refusal(self, row: int, problem: str) -> InputError:
        return self.sheet.refusal(self.lines[row], problem)

    def check(self, role: str, low: float, high: float, hint: str = "") -> None:
        values = self.columns[role]
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            raise self.refusal(row, f"{role} {values[row]:g} is outside {low:g} to {high:g}{hint}")

    def with_target(self, tag: str | None) -> Table:
        """If no column says who listens, one tag heard it all."""
        if "target" in self.columns:
            return self
        if tag is None:
            _log.info(f"{self.name}: no column names the listener, so it is called {TAG!r}")
        try:
            tag = read_id(tag or TAG)
        except CellError as error:
            raise InputError(f"the tag {error}") from None
        ids = list(dict.fromkeys([*self.labels.get("source", ()), tag]))
        columns = self.columns | {"target": np.full(len(self.lines), ids.index(tag), np.int32)}
        return replace(self, columns=columns, labels=self.labels | {"source": ids, "target": ids})

    def unused(self) -> list[str]:
        """The names of the columns that were not read."""
        used = {column.place for column in self.layout.columns.values()}
        return [name for i, name in enumerate(self.layout.header or ()) if name and i not in used]


def parse_table(
    sheet: Sheet,
    schema: Schema,
    form: TableFormat,
    gaps: bool = False,
    layout: Layout | None = None,
    rows: float = math.inf,
) -> Iterator[Table]:
    """The table, in parts of about so many `rows`.

    With `gaps`, a number may be spelled NaN or NA; otherwise only an empty cell is a gap.
    """
    layout = layout or find_layout(sheet, schema, form)
    wanted = layout.columns.keys() - set(form.ignored)
    wanted -= {role for role, served in schema.serves.items() if wanted.isdisjoint(served)}
    layout = replace(layout, columns={r: c for r, c in layout.columns.items() if r in wanted})
    ids = Labels()
    readers: dict[str, Labels | Numbers | Times] = {}
    for role, column in sorted(layout.columns.items(), key=lambda item: item[1]):
        if role in schema.ids or role in schema.words:
            readers[role] = ids if role in schema.ids else Labels()
        elif role in ("time", "stamp", "date"):
            readers[role] = Times(role, column.unit, form, sheet.separator)
        else:
            kind, gap = kind_of(role), math.nan if gaps else schema.gaps.get(role)
            numbers = Degrees if role in ("latitude", "longitude") else Numbers
            unit = form.unit(kind, column.unit)
            readers[role] = numbers(kind, unit, form.decimal, sheet.separator, gap)

    unread = _blocks(_data_rows(sheet, layout))
    read = partial(_next_part, sheet, layout, readers, unread, rows, schema.defaults)
    if (table := read()) is None:
        raise InputError(f"{sheet.name} has a header but no rows")
    while table is not None:
        yield table
        table = read()


def _next_part(
    sheet: Sheet,
    layout: Layout,
    readers: dict[str, Labels | Numbers | Times],
    unread: Iterator[_Block],
    rows: float,
    defaults: Mapping[str, str],
) -> Table | None:
    line_blocks = []
    parts: dict[str, list[Array]] = {role: [] for role in readers}
    for lines, cells in unread:
        line_blocks.append(lines)
        for role, reader in readers.items():
            column_cells = cells[layout.columns[role].place]
            if default := layout.columns.get(defaults.get(role, "")):
                both = zip(column_cells, cells[default.place], strict=True)
                column_cells = [own if own.strip() else other for own, other in both]
            try:
                parts[role].append(reader.read(column_cells))
            except CellError as error:
                line = lines[column_cells.index(error.cell)]
                raise sheet.refusal(line, f"{role} {error}") from None
        if (rows := rows - len(lines)) <= 0:
            break
    if not line_blocks:
        return None
    columns = {role: np.concatenate(parts.pop(role)) for role in readers}
    for role, reader in readers.items():
        if isinstance(reader, Times):
            title = layout.header[layout.columns[role].place] if layout.header else ""
            columns[role] = reader.settle(sheet.name, title, columns[role])
    if (dates := columns.pop("date", None)) is not None:
        clock = readers.get("time")
        if not isinstance(clock, Times):
            columns["time"] = dates
        elif clock.of_day and (dates % DAY == 0).all():
            columns["time"] = dates + columns["time"] % DAY
        elif (dates % DAY == 0).all() and ((columns["time"] >= 0) & (columns["time"] < 1)).all():
            columns["time"] = dates + (columns["time"] * DAY).round(3)  # A spreadsheet's fraction.
    labels = {role: list(r.numbers) for role, r in readers.items() if isinstance(r, Labels)}
    return Table(sheet, layout, np.concatenate(line_blocks), columns, labels)


def _blocks(rows: Iterator[Cells]) -> Iterator[_Block]:
    while batch := list(itertools.islice(rows, ROWS_PER_BLOCK)):
        lines, cells = zip(*batch, strict=True)
        yield np.array(lines, np.int32), list(zip(*cells, strict=True))


def _data_rows(sheet: Sheet, layout: Layout) -> Iterator[Cells]:
    """Without blank rows, remarks, footers, and the header that joined files repeat."""
    width = max(layout.width, 1 + max(column.place for column in layout.columns.values()))
    words = "|".join(map(re.escape, ["", *(layout.header or ())[:1], *layout.footers]))
    doubtful = re.compile(rf"\s*([#%`]|({words})\s*$)", re.IGNORECASE).match
    for saved in itertools.chain(layout.first_rows, sheet.rest):
        if len(saved[1]) == width and not doubtful(saved[1][0]):
            yield saved
            continue
        for row in trimmed([saved]):
            footer = row.cells[0].lower() in layout.footers
            if not (footer or row.is_remark or row.cells == layout.header):
                yield row.line, _padded(sheet, row, width)


def _padded(sheet: Sheet, row: Row, width: int) -> list[str]:
    """A short row lacks its last cells, unless spaces leave open which cells it lacks."""
    problem = f"{len(row.cells)} cells where the table has {width}"
    if len(row.cells) > width:
        hint = "; is there a decimal comma?" if sheet.separator == "," else ""
        raise sheet.refusal(row.line, problem + hint)
    if sheet.separator == SPACES and 2 < len(row.cells) < width:
        raise sheet.refusal(row.line, f"{problem}, and spaces do not show which is missing")
    return row.cells + [""] * (width - len(row.cells))
