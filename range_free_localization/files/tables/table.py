"""Read a table, as people save them, into arrays."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ..text import Text
from .cells.ids import CellError, Labels, read_id
from .cells.numbers import Degrees, Numbers
from .cells.times import DAY, Times
from .columns import Schema, TableFormat, kind_of
from .layout import Layout, find_layout
from .rows import SPACES, Row, blocks, lines_of, split_columns, split_rows

ROWS_PER_BLOCK = 20_000
TAG = "tag"  # The id of a listener that nothing names.

_log = logging.getLogger(__name__)

_Block = tuple[Array, Sequence[Sequence[str]]]  # Each row's line, and the cells by column.


@dataclass(frozen=True, eq=False)
class Table:
    """A column per role that the file has. Columns of text index their `labels`."""

    name: str
    layout: Layout
    lines: Array
    columns: dict[str, Array]
    labels: dict[str, list[str]]
    place: Callable[[int], str]  # of a line, in the file

    def refusal(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}, {self.place(self.lines[row])}: {problem}")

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
    name: str,
    text: Text,
    schema: Schema,
    form: TableFormat,
    gaps: bool = False,
    layout: Layout | None = None,
    rows: float = math.inf,
) -> Iterator[Table]:
    """The table, in parts of about so many `rows`.

    With `gaps`, a number may be spelled NaN or NA; otherwise only an empty cell is a gap.
    """
    layout = layout or find_layout(name, text, schema, form)
    wanted = layout.columns.keys() - set(form.ignored)
    wanted -= {role for role, served in schema.serves.items() if wanted.isdisjoint(served)}
    layout = replace(layout, columns={r: c for r, c in layout.columns.items() if r in wanted})
    ids = Labels()
    readers: dict[str, Labels | Numbers | Times] = {}
    for role, column in sorted(layout.columns.items(), key=lambda item: item[1]):
        if role in schema.ids or role in schema.words:
            readers[role] = ids if role in schema.ids else Labels()
        elif role in ("time", "stamp", "date"):
            readers[role] = Times(role, column.unit, form, layout.separator)
        else:
            kind, gap = kind_of(role), math.nan if gaps else schema.gaps.get(role)
            numbers = Degrees if role in ("latitude", "longitude") else Numbers
            unit = form.unit(kind, column.unit)
            readers[role] = numbers(kind, unit, form.decimal, layout.separator, gap)

    unread = _read_blocks(name, text, layout)
    read = partial(_next_part, name, text, layout, readers, unread, rows, schema.defaults)
    if (table := read()) is None:
        raise InputError(f"{name} has a header but no rows")
    while table is not None:
        yield table
        table = read()


def _next_part(
    name: str,
    text: Text,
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
                raise InputError(f"{name}, {text.place(line)}: {role} {error}") from None
        if (rows := rows - len(lines)) <= 0:
            break
    if not line_blocks:
        return None
    columns = {role: np.concatenate(parts.pop(role)) for role in readers}
    for role, reader in readers.items():
        if isinstance(reader, Times):
            title = layout.header[layout.columns[role].place] if layout.header else ""
            columns[role] = reader.settle(name, title, columns[role])
    if (dates := columns.pop("date", None)) is not None:
        clock = readers.get("time")
        if not isinstance(clock, Times):
            columns["time"] = dates
        elif clock.of_day and (dates % DAY == 0).all():
            columns["time"] = dates + columns["time"] % DAY
        elif (dates % DAY == 0).all() and ((columns["time"] >= 0) & (columns["time"] < 1)).all():
            columns["time"] = dates + (columns["time"] * DAY).round(3)  # A spreadsheet's fraction.
    labels = {role: list(r.numbers) for role, r in readers.items() if isinstance(r, Labels)}
    return Table(name, layout, np.concatenate(line_blocks), columns, labels, text.place)


def _read_blocks(name: str, text: Text, layout: Layout) -> Iterator[_Block]:
    """Regular blocks are split at once, and the others row by row."""
    separator = layout.separator
    runs = blocks(name, itertools.chain([text.start], text.rest), layout.first_line)
    for line, block in runs:
        if '"' in block:  # A quoted cell may run on into the next.
            lines = lines_of(itertools.chain([(line, block)], runs))
            yield from _even_out(name, split_rows(name, lines, separator, line), layout)
            return
        cells = split_columns(block, separator, layout.width)
        if cells and _is_all_data(block, cells[0], layout):
            yield np.arange(line, line + len(cells[0]), dtype=np.int32), cells
        else:
            rows = split_rows(name, iter(block.split("\n")), separator, line)
            yield from _even_out(name, rows, layout)


def _is_all_data(block: str, first_column: list[str], layout: Layout) -> bool:
    """Whether there is surely no blank row, no footer, nor the header again as in joined files."""
    name = layout.header[0] if layout.header else "\0"
    if layout.footers and any(cell.strip().lower() in layout.footers for cell in first_column):
        return False
    return "" not in first_column and not (name in block and name in map(str.strip, first_column))


def _even_out(name: str, rows: Iterable[Row], layout: Layout) -> Iterator[_Block]:
    data = (row for row in rows if not row.is_remark and row.cells != layout.header)
    data = (row for row in data if row.cells[0].lower() not in layout.footers)
    width = max(layout.width, 1 + max(column.place for column in layout.columns.values()))
    while batch := list(itertools.islice(data, ROWS_PER_BLOCK)):
        for row in batch:
            if len(row.cells) != width:
                _check_width(name, row, width, layout)
                row.cells.extend([""] * (width - len(row.cells)))
        cells = list(zip(*(row.cells for row in batch), strict=True))
        yield np.array([row.line for row in batch], np.int32), cells


def _check_width(name: str, row: Row, width: int, layout: Layout) -> None:
    """A short row lacks its last cells, unless spaces leave open which cells it lacks."""
    where = f"{name}, line {row.line}: {len(row.cells)} cells where the table has {width}"
    if len(row.cells) > width:
        hint = "; is there a decimal comma?" if layout.separator == "," else ""
        raise InputError(where + hint)
    if layout.separator == SPACES and len(row.cells) > 2:
        raise InputError(f"{where}, and spaces do not show which is missing")
