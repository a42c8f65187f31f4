"""Read a square matrix, in which the robot of each column hears the robot of each row."""

import itertools
import logging
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.factors import PAIRWISE
from ..link_log import LinkLog
from ..text import NOT_A_NUMBER
from .cells.ids import CellError, Labels
from .cells.numbers import Numbers, is_number
from .columns import Schema, TableFormat
from .layout import SAMPLE
from .rows import SPACES, Row, rows_of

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


def parse_matrix(
    name: str, text: str, separator: str, schema: Schema, form: TableFormat
) -> LinkLog:
    """Zero, NaN, infinity or nothing is no link. Without labels, robots are numbered from 1."""
    role, unit = schema.role(form.columns, form.flag) if form.columns else ("", "")
    if role and role not in PAIRWISE:
        raise InputError(f"for a matrix, {form.flag} is one of {', '.join(PAIRWISE)}")
    ids, rows = _labelled_rows(name, text, separator)
    numbers = Numbers(role, form.unit(role, unit), form.decimal, separator, gap=np.nan)
    lines, links, values = {}, [], []
    for source, row in rows:
        if len(row.cells) > len(ids) or (separator == SPACES and len(row.cells) < len(ids)):
            problem = f"{len(row.cells)} values in a matrix of {len(ids)} rows; it must be square"
            raise InputError(f"{name}, line {row.line}: {problem}")
        try:
            cells = np.nan_to_num(numbers.read(row.cells))
        except CellError as error:
            raise InputError(f"{name}, line {row.line}: {error}") from None
        heard = np.setdiff1d(np.flatnonzero(cells), [source])
        lines[source] = row.line
        links.append(np.column_stack([np.full(len(heard), source), heard]))
        values.append(cells[heard])
    ends, measured = np.vstack(links), np.concatenate(values)
    role = role or _guess_role(name, measured, form)

    def refusal(link: int, problem: str) -> InputError:
        source, target = ends[link]
        return InputError(f"{name}, line {lines[source]}, column {ids[target]!r}: {problem}")

    log = LinkLog(ids, ends, {role: measured} if role else {})
    return log.checked(name, {role: unit}, form.flag, refusal)


def _labelled_rows(
    name: str, text: str, separator: str
) -> tuple[list[str], Iterator[tuple[int, Row]]]:
    """The ids of the columns, and each row of values with the number of its robot."""
    body = _body(list(itertools.islice(rows_of(name, text, separator), SAMPLE)))
    if len(body) < 2 or not 1 < len(body[0].cells) <= MAX_SIDE + 1:
        raise InputError(f"{name} is not a matrix of 2 to {MAX_SIDE:,} robots")
    sided, top = _has_row_labels(body), body[0]
    headed = sided or _has_column_labels(body)

    def rows() -> Iterator[Row]:  # Split anew for each pass, to hold one row at a time.
        return (r for r in rows_of(name, text, separator, body[headed].line) if not r.is_remark)

    side = [Row(row.line, row.cells[:1]) for row in itertools.islice(rows(), MAX_SIDE + 1)]
    names = top.cells if headed else [str(i + 1) for i in range(len(side))]
    if sided and (not names[0] or len(names) > len(side)):
        names = names[1:]  # The corner.
    labels = Labels()
    _number(name, labels, names, top.line)
    ids = list(labels.numbers)
    if not len(ids) == len(names) == len(side):
        problem = f"{len(ids)} distinct columns and {len(side)} rows; a matrix must be square"
        raise InputError(f"{name}, line {top.line}: {problem}")
    if not sided:
        return ids, enumerate(rows())
    sources = [_number(name, labels, row.cells, row.line)[0] for row in side]
    for row, source in zip(side, sources, strict=True):
        if source >= len(ids) or sources.count(source) > 1:
            problem = f"{row.cells[0]!r} must label one row and one column"
            raise InputError(f"{name}, line {row.line}: {problem}")
    return ids, zip(sources, (Row(row.line, row.cells[1:]) for row in rows()), strict=True)


def _number(name: str, labels: Labels, cells: Sequence[str], line: int) -> list[int]:
    try:
        return list(labels.read(cells).tolist())
    except CellError as error:
        raise InputError(f"{name}, line {line}: a label {error}") from None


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
