"""Work out a table's separator, header and columns from its first lines."""

import itertools
import logging
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from ..model.errors import InputError
from .cells import is_number
from .columns import SKIP, UNITS, Column, Schema, plain_name, unit_name
from .rows import SEPARATORS, SPACES, Row, rows_of

SAMPLE = 200  # rows looked at
MAX_TITLE = 50  # rows above a header

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TableFormat:
    """What a user may say about a table, where the file leaves it open.

    `columns` names the columns in order (`source,target,pdr`), or says which column of the header
    has a role (`range=dist_3d`). `flag` is the option that sets it, for messages.
    """

    columns: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    flag: str = "--columns"


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str] | None
    first_line: int  # of the data
    width: int
    columns: dict[str, Column]


def find_layout(name: str, text: str, schema: Schema, form: TableFormat) -> Layout:
    separator, rows = find_separator(name, text, schema)
    at = _find_header(rows, schema)
    if at is None:
        rows = without_title(name, rows)
        at = 0 if _is_unknown_header(rows) else None
    if at is None:
        width = max(len(row.cells) for row in rows)
        width = _usual_width(rows) if form.columns or width > len(schema.unnamed) else width
        columns = _unnamed_columns(name, rows, width, schema, form)
        return Layout(separator, None, rows[0].line, width, columns)
    header, data = _header_cells(rows[at], separator), rows[at + 1 :]
    columns = named_columns(f"{name}, line {rows[at].line}", header, schema, form)
    if data and (units := _units_row(data[0], columns)):
        columns, data = units, data[1:]
    for role, column in columns.items():
        if role in UNITS and column.unit and column.unit not in UNITS[role]:
            raise InputError(
                f"{name}, line {rows[at].line}: {role} is in the unknown unit {column.unit!r}; "
                f"known are {', '.join(UNITS[role])}"
            )
    first_line = data[0].line if data else text.count("\n") + 2
    return Layout(separator, header, first_line, len(header), columns)


def find_separator(name: str, text: str, schema: Schema) -> tuple[str, list[Row]]:
    """The separator that reveals a header, or else the one that splits most rows alike."""
    samples = {separator: _sample(name, text, separator) for separator in SEPARATORS}
    if not samples[SPACES]:
        raise InputError(f"{name} is empty")

    def merit(separator: str) -> tuple[bool, bool, float]:
        rows = samples[separator]
        data = [row for row in rows if not row.is_remark]
        split = sum(len(row.cells) > 1 for row in data) / max(len(data), 1)
        return _find_header(rows, schema) is not None and split > 0.5, split > 0.9, split > 0.5

    separator = max(SEPARATORS, key=merit)
    if separator == "," and not merit(",")[0] and _has_decimal_commas(samples[SPACES]):
        separator = SPACES
    if not any(merit(separator)):  # No table at all, or only a header.
        separator = max(SEPARATORS, key=lambda s: _find_header(samples[s], schema) is not None)
    return separator, samples[separator] or list(rows_of(name, text, separator))


def without_title(name: str, rows: list[Row]) -> list[Row]:
    """The rows from the first that is like the table's others."""
    rows = [row for row in rows if not row.is_remark]
    width = _usual_width(rows)
    if width < 2:
        raise InputError(f"{name} has no table: no commas, tabs, semicolons or spaces part cells")
    numeric = sum(is_number(row.cells[-1]) for row in rows) > len(rows) / 2

    def is_title(row: Row) -> bool:
        wordy = len(row.cells) != width and not all(map(is_number, filter(None, row.cells)))
        return len(row.cells) == 1 or (numeric and wordy and not is_number(row.cells[0]))

    kept = list(itertools.dropwhile(is_title, rows)) or rows
    if kept[0] is not rows[0]:
        _log.warning(f"{name}: what is above line {kept[0].line} is taken as a title")
    return kept


def _sample(name: str, text: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):  # Quotes may be unbalanced under the wrong separator.
        for row in itertools.islice(rows_of(name, text, separator), SAMPLE):
            rows.append(row)
    return rows


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _has_decimal_commas(rows: list[Row]) -> bool:
    """Whether the commas of rows split at spaces all lie within numbers, as in `7 9 8,25`."""
    cells = [cell for row in rows if not row.is_remark for cell in row.cells[1:]]
    numbers = all(is_number(cell) for cell in cells if "," in cell)
    return numbers and _usual_width(rows) >= 3 and not rows[-1].cells[0].endswith(",")


def _header_cells(row: Row, separator: str) -> list[str]:
    """NumPy and others write the header as a comment."""
    return row.cells[1:] if separator == SPACES and row.cells[0] in ("#", "%") else row.cells


def _find_header(rows: list[Row], schema: Schema) -> int | None:
    """The first row that names the required columns, and is not data such as `node1,node2`."""
    for at, row in enumerate(rows[:MAX_TITLE]):
        if all(map(is_number, row.cells[:2])):
            continue
        found = schema.recognize(row.cells)
        if not all(role in found for role in schema.required):
            continue
        names = [row.cells[found[role][0].place] for role in schema.required]
        others = [other for other in rows if other.cells != row.cells]
        standard = tuple(map(plain_name, names)) == schema.required
        prose = len(row.cells) > 1 + max((len(r.cells) for r in rows[at + 1 :]), default=99)
        if standard or not (prose or _resemble(names, others)):
            return at
    return None


def _resemble(names: list[str], rows: list[Row]) -> bool:
    """Whether any name turns up in `rows`, at least with other digits in it."""
    shapes = {re.sub(r"\d+", "0", cell) for row in rows for cell in row.cells}
    return any(re.sub(r"\d+", "0", name) in shapes for name in names)


def _is_unknown_header(rows: list[Row]) -> bool:
    """Whether the first row is words above a column of numbers, or above numbered ids."""
    first, data = rows[0].cells, rows[1:]
    if not data or any(map(is_number, first)) or _resemble(first, data):
        return False
    digits = (re.search(r"\d", cell) for row in data for cell in row.cells[-1:])
    return sum(map(bool, digits)) > 0.9 * len(data) and not re.search(r"\d.*\d", first[-1])


def _units_row(row: Row, columns: dict[str, Column]) -> dict[str, Column] | None:
    """`columns` with the units in `row`, if that is what it holds."""
    cells = dict(enumerate(map(unit_name, row.cells)))
    units = {role: cells.get(column.place, "") for role, column in columns.items()}
    known = {role: unit for role, unit in units.items() if unit in UNITS.get(role, ())}
    if not known or any(map(is_number, row.cells)):
        return None
    return {role: Column(c.place, c.unit or known.get(role, "")) for role, c in columns.items()}


def named_columns(
    where: str, header: list[str], schema: Schema, form: TableFormat
) -> dict[str, Column]:
    if form.columns and "=" not in form.columns:
        return _listed_columns(where, len(header), schema, form)
    given = _mapped_columns(where, header, schema, form)
    taken = {column.place for column in given.values()}
    found = schema.recognize(["" if place in taken else name for place, name in enumerate(header)])
    for role, columns in found.items():
        if len(columns) > 1 and role not in given:
            both = " and ".join(repr(header[column.place]) for column in columns[:2])
            raise InputError(f"{where}: {both} could both be {role}; choose with {form.flag}")
    chosen = {role: columns[0] for role, columns in found.items()} | given
    if missing := [role for role in schema.required if role not in chosen]:
        degrees = {"lat", "latitude"} & set(map(plain_name, header))
        hint = f"say which with {form.flag} {','.join(f'{role}=NAME' for role in missing)}"
        raise InputError(
            f"{where}: no column is called {' or '.join(missing)} among {_listing(header)}; "
            + ("project latitude and longitude to metres first, as with UTM" if degrees else hint)
        )
    return chosen


def _mapped_columns(
    where: str, header: list[str], schema: Schema, form: TableFormat
) -> dict[str, Column]:
    columns = {}
    for entry in form.columns.split(",") if form.columns else ():
        wanted, _, name = entry.partition("=")
        role, unit = schema.role(wanted, form.flag)
        places = [i for i, cell in enumerate(header) if cell == name.strip()]
        places += [i for i, cell in enumerate(header) if plain_name(cell) == plain_name(name)]
        if not places:
            raise InputError(f"{where}: no column is called {name!r} among {_listing(header)}")
        own = re.split(r"[\s_/(\[]+", header[places[0]])[-1]
        own = unit_name(own) if unit_name(own) in UNITS.get(role, ()) else ""
        columns[role] = Column(places[0], unit or own)
    return columns


def _listed_columns(where: str, width: int, schema: Schema, form: TableFormat) -> dict[str, Column]:
    names = [name.strip() for name in (form.columns or "").split(",")]
    if len(names) > width:
        raise InputError(f"{where}: {form.flag} names {len(names)} columns, but there are {width}")
    roles = [(i, *schema.role(n, form.flag)) for i, n in enumerate(names) if n.lower() not in SKIP]
    columns = {role: Column(place, unit) for place, role, unit in roles}
    if len(columns) < len(roles) or not all(role in columns for role in schema.required):
        required = " and ".join(schema.required)
        raise InputError(f"{form.flag} must name {required}, and nothing twice; got {form.columns}")
    return columns


def _unnamed_columns(
    name: str, rows: list[Row], width: int, schema: Schema, form: TableFormat
) -> dict[str, Column]:
    where = f"{name}, line {rows[0].line}"
    if form.columns and "=" not in form.columns:
        return _listed_columns(where, max(len(row.cells) for row in rows), schema, form)
    if not form.columns and len(schema.required) <= width <= len(schema.unnamed):
        return {role: Column(place) for place, role in enumerate(schema.unnamed[:width])}
    optional = [role for role in schema.names if role not in schema.required]
    example = [*schema.required, *optional][: max(width, len(schema.required))]
    raise InputError(
        f"{where}: no header says what these {width} columns are; name them in order, as in "
        f"{form.flag} {','.join(example)} (others: {', '.join([*optional[1:4], 'skip'])})"
    )


def _listing(header: list[str]) -> str:
    return ", ".join(repr(name[:30]) for name in header[:12])
