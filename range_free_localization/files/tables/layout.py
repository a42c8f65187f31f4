"""Work out a table's header and columns from its first rows."""

import itertools
import logging
import re
from collections import Counter
from dataclasses import dataclass

from ...model.errors import InputError
from .cells.numbers import is_number
from .columns import UNITS, Column, Schema, TableFormat, kind_of, plain_name, unit_name
from .roles import named_columns, unnamed_columns
from .sheet import SPACES, Row, Sheet

MAX_TITLE = 50  # rows above a header
MAX_NAMES = 2_000  # in a header

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    header: list[str] | None
    first_rows: list[Row]  # The data among the sheet's top rows.
    width: int
    columns: dict[str, Column]
    footers: tuple[str, ...] = ()  # The first cells of rows that only sum up the others.


def find_layout(sheet: Sheet, schema: Schema, form: TableFormat) -> Layout:
    rows = sheet.top
    at = 0 if sheet.headed else find_header(rows, schema)
    if at is None:
        rows = _without_title(sheet.name, rows)
        if _is_unknown_header(rows, schema):
            _log.info(f"{sheet.where(rows[0].line)} is taken as the header")
            at = 0
    where = sheet.where(rows[at or 0].line)
    if at is None:
        widest, listed = max(len(row.cells) for row in rows), (form.columns or "").count(",") + 1
        width = max(usual_width(rows), min(widest, listed))
        return Layout(None, rows, width, unnamed_columns(where, width, schema, form))
    columns = named_columns(where, header_cells(rows[at], sheet.separator), schema, form)
    return headed_layout(where, sheet.separator, rows[at:], columns)


def headed_layout(
    where: str, separator: str, rows: list[Row], columns: dict[str, Column]
) -> Layout:
    """`rows` begin with the header, under which there may be a row of units."""
    header, data = header_cells(rows[0], separator), rows[1:]
    if data and (units := _units_row(data[0], columns)):
        columns, data = units, data[1:]
    for role, column in columns.items():
        if column.unit and column.unit not in (known := UNITS.get(kind_of(role), [column.unit])):
            raise InputError(
                f"{where}: {role} is in the unknown unit {column.unit!r}; "
                f"known are {', '.join(known)}"
            )
    return Layout(header, data, len(header), columns)


def _without_title(name: str, rows: list[Row]) -> list[Row]:
    """The rows from the first that is like the table's others."""
    rows = [row for row in rows if not row.is_remark]
    width = usual_width(rows)
    if width < 2:
        raise InputError(f"{name} has no table: no commas, tabs, semicolons or spaces part cells")
    numeric = sum(is_number(row.cells[-1]) for row in rows) > len(rows) / 2
    headed = len(rows) > 2 and not any(map(is_number, rows[1].cells))
    headed &= any(map(is_number, rows[-1].cells))

    def is_title(row: Row) -> bool:
        wordy = len(row.cells) != width and not all(map(is_number, filter(None, row.cells)))
        over_header = headed and row is rows[0] and len(row.cells) < len(rows[1].cells) == width
        return len(row.cells) == 1 or (
            (numeric or over_header) and wordy and not is_number(row.cells[0])
        )

    kept = list(itertools.dropwhile(is_title, rows)) or rows
    if kept[0] is not rows[0]:
        _log.warning(f"{name}: what is above line {kept[0].line} is taken as a title")
    return kept


def usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def header_cells(row: Row, separator: str) -> list[str]:
    """NumPy and others write the header as a comment."""
    return row.cells[1:] if separator == SPACES and row.cells[0] in ("#", "%") else row.cells


def find_header(rows: list[Row], schema: Schema) -> int | None:
    """The first row that names the required columns, and is not data such as `node1,node2`."""
    for at, row in enumerate(rows[:MAX_TITLE]):
        if len(row.cells) > MAX_NAMES or all(map(is_number, row.cells[:2])):
            continue
        found = schema.recognize(row.cells)
        if schema.track and schema.missing(found) == ["id"] and "time" in found:
            return at
        if schema.missing(found):
            continue
        roles = [role if role in found else schema.stand_ins[role] for role in schema.required]
        names = [row.cells[found[role][0].place] for role in roles]
        others = [other for other in rows if other.cells != row.cells]
        standard = tuple(map(plain_name, names)) == schema.required or len(found) > len(names)
        prose = len(row.cells) > 1 + max((len(r.cells) for r in rows[at + 1 :]), default=99)
        if standard or not (prose or _resemble(names, others)):
            return at
    return None


def _resemble(names: list[str], rows: list[Row]) -> bool:
    """Whether any name turns up in `rows`, at least with other digits in it."""
    shapes = {re.sub(r"\d+", "0", cell) for row in rows for cell in row.cells}
    return any(re.sub(r"\d+", "0", name) in shapes for name in names)


def _is_unknown_header(rows: list[Row], schema: Schema) -> bool:
    """Whether the first row is words above numbers or numbered ids, or names measurements."""
    first, data = rows[0].cells, rows[1:]
    if not data or any(map(is_number, first)) or _resemble(first, data):
        return False
    if any(len(name) > 1 and name in schema.names for name in map(plain_name, first)):
        return True
    if len(schema.recognize(first).keys() - schema.ids) > 1:
        return True
    digits = (re.search(r"\d", cell) for row in data for cell in row.cells[-1:])
    return sum(map(bool, digits)) > 0.9 * len(data) and not re.search(r"\d.*\d", first[-1])


def _units_row(row: Row, columns: dict[str, Column]) -> dict[str, Column] | None:
    """`columns` with the units in `row`, if it holds units or only dashes."""
    cells = dict(enumerate(map(unit_name, row.cells)))
    units = {role: cells.get(column.place, "") for role, column in columns.items()}
    known = {role: unit for role, unit in units.items() if unit in UNITS.get(kind_of(role), ())}
    ruled = not "".join(row.cells).strip("-–=:[]() ")
    if not (known or ruled) or any(map(is_number, row.cells)):
        return None
    return {role: Column(c.place, c.unit or known.get(role, "")) for role, c in columns.items()}
