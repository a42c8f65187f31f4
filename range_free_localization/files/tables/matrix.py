"""Read a square matrix, in which the robot of each column hears the robot of each row."""

import itertools
import logging
import re

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.factors import PAIRWISE
from ..link_log import LinkLog
from ..text import NOT_A_NUMBER
from .cells.ids import CellError, Labels
from .cells.numbers import Numbers, is_number
from .columns import Schema, TableFormat
from .sheet import SAMPLE, SPACES, Row, Sheet, trimmed

MAX_SIDE = 5_000  # robots
WIDE = 9  # A table of this many columns of bare numbers is no list of links.

_log = logging.getLogger(__name__)


def is_matrix(sample: list[Row], form: TableFormat) -> bool:
    """Whether a table is labelled alike along both sides, or is a square of numbers."""
    if form.columns:
        return "," not in form.columns and "=" not in form.columns
    rows = _body(sample)
    if len(rows) < 3:
        return False
    if _has_row_labels(rows):
        return True
    headed = _has_column_labels(rows)
    width, values = max(len(row.cells) for row in rows), rows[headed:]
    if not are_values([cell for row in values[:10] for cell in row.cells[:WIDE]]):
        return False
    diagonal = {"".join(row.cells[i : i + 1]) for i, row in enumerate(values)}
    blank = len(diagonal) == 1 and (width > 3 or not re.search("[1-9]", min(diagonal)))
    return (width >= WIDE and not headed) or (len(values) in (width, SAMPLE - 1) and blank)


def parse_matrix(sheet: Sheet, schema: Schema, form: TableFormat) -> LinkLog:
    """Zero, NaN, infinity or nothing is no link. Without labels, robots are numbered from 1."""
    role, unit = schema.role(form.columns, form.flag) if form.columns else ("", "")
    if role and role not in PAIRWISE:
        raise InputError(f"for a matrix, {form.flag} is one of {', '.join(PAIRWISE)}")
    body = _body(sheet.top)
    if len(body) < 2 or not 1 < len(body[0].cells) <= MAX_SIDE + 1:
        raise InputError(f"{sheet.name} is not a matrix of 2 to {MAX_SIDE:,} robots")
    sided = _has_row_labels(body)
    headed = sided or _has_column_labels(body)
    rows = (r for r in itertools.chain(body[headed:], trimmed(sheet.rest)) if not r.is_remark)
    numbers = Numbers(role, form.unit(role, unit), form.decimal, sheet.separator, gap=np.nan)
    side, widths, heard, values = [], [], [], []
    for row in itertools.islice(rows, MAX_SIDE + 1):
        try:
            cells = np.nan_to_num(numbers.read(row.cells[sided:]))
        except CellError as error:
            raise sheet.refusal(row.line, str(error)) from None
        side.append(Row(row.line, row.cells[:1]))
        widths.append(len(cells))
        heard.append(np.flatnonzero(cells))
        values.append(cells[heard[-1]])
    ids, sources = _labels(sheet, body[0], side, headed, sided)
    for row, width in zip(side, widths, strict=True):
        if width > len(ids) or (sheet.separator == SPACES and width < len(ids)):
            problem = f"{width} values in a matrix of {len(ids)} rows; it must be square"
            raise sheet.refusal(row.line, problem)
    ends = np.c_[np.repeat(sources, [*map(len, heard)]), np.concatenate(heard)]
    proper = ends[:, 0] != ends[:, 1]
    ends, measured = ends[proper], np.concatenate(values)[proper]
    role = role or _guess_role(sheet.name, measured, form)

    def refusal(link: int, problem: str) -> InputError:
        source, target = ends[link]
        where = sheet.where(side[sources.index(source)].line)
        return InputError(f"{where}, column {ids[target]!r}: {problem}")

    log = LinkLog(ids, ends, {role: measured} if role else {})
    return log.checked(sheet.name, {role: unit}, form.flag, refusal)


def _labels(
    sheet: Sheet, top: Row, side: list[Row], headed: bool, sided: bool
) -> tuple[list[str], list[int]]:
    """The ids of the columns, and the number of each row's robot."""
    labels = Labels()

    def numbers(row: Row) -> list[int]:
        try:
            return list(labels.read(row.cells).tolist())
        except CellError as error:
            raise sheet.refusal(row.line, f"a label {error}") from None

    names = top.cells if headed else [str(i + 1) for i in range(len(side))]
    if sided and (not names[0] or len(names) > len(side)):
        names = names[1:]  # The corner.
    columns = numbers(Row(top.line, names))
    ids = list(labels.numbers)
    if not len(ids) == len(names) == len(side):
        problem = f"{len(ids)} distinct columns and {len(side)} rows; a matrix must be square"
        raise sheet.refusal(top.line, problem)
    sources = [numbers(row)[0] for row in side] if sided else columns
    for row, source in zip(side, sources, strict=True):
        if source >= len(ids) or sources.count(source) > 1:
            raise sheet.refusal(row.line, f"{row.cells[0]!r} must label one row and one column")
    return ids, sources


def _body(rows: list[Row]) -> list[Row]:
    """The rows without remarks, and without a title above the labels or the first values."""
    rows = [row for row in rows if not row.is_remark]
    values = (len(row.cells) > 1 and are_values(row.cells[1:WIDE]) for row in rows)
    first = next((i for i, found in enumerate(values) if found), 0)
    labels = first > 0 and len(rows[first - 1].cells) >= max(len(rows[first].cells) - 1, 2)
    return rows[first - labels :]


def _has_row_labels(rows: list[Row]) -> bool:
    """Whether the first column is, for the most part, the first row again."""
    top, side = rows[0].cells, [row.cells[0].casefold() for row in rows[1:]]
    shared = {cell.casefold() for cell in top} & set(side)
    square = abs(len(top) - len(side)) <= 2 or len(top) > len(side) > SAMPLE / 2
    marked = not top[0] or not _is_value(top[0]) or len(shared) == len(side) > 3
    valued = are_values(rows[1].cells[1:WIDE])
    return len(top) > 2 and square and marked and valued and len(shared) > max(0.7 * len(side), 1)


def _has_column_labels(rows: list[Row]) -> bool:
    """Whether the first row is words, or is one row of distinct numbers too many."""
    top = rows[0].cells
    return not are_values(top) or len(rows) - 1 == len(top) == len(set(top))


def are_values(cells: list[str]) -> bool:
    """A few bad cells do not change what a table is. They are refused later, with their line."""
    return sum(map(_is_value, cells)) >= 0.75 * len(cells)


def _is_value(cell: str) -> bool:
    return not cell or cell.lower() in NOT_A_NUMBER or is_number(cell)


def _guess_role(name: str, values: Array, form: TableFormat) -> str:
    """Ones are plain links, and only signal strength is negative. Anything else is open."""
    if (values == 1).all():
        return ""
    if (values < -1).all():
        _log.warning(f"{name}: taking the matrix's negative values as RSSI")
        return "rssi"
    raise InputError(
        f"{name} is a matrix, but of what? Say {form.flag} range, {form.flag} pdr or "
        f"{form.flag} rssi; or --format list if it is not one"
    )
