"""Read a square matrix, in which the robot of each column hears the robot of each row."""

import logging
from collections.abc import Iterator

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.network import MEASUREMENTS
from .cells import NOT_A_NUMBER, CellError, Labels, Numbers, is_number
from .columns import Schema
from .layout import SAMPLE, TableFormat
from .link_log import LinkLog
from .rows import SPACES, Row, rows_of

MAX_SIDE = 10_000  # robots

_log = logging.getLogger(__name__)


def is_matrix(name: str, text: str, separator: str, sample: list[Row], form: TableFormat) -> bool:
    """Whether the table is labelled alike along both sides, or is square with a blank diagonal."""
    if form.columns:
        return "," not in form.columns and "=" not in form.columns
    rows = _body(sample)
    if len(rows) < 3:
        return False
    if _row_labels(rows):
        return True
    rows = rows[1:] if _is_words(rows[0]) else rows
    width = max(len(row.cells) for row in rows)
    if not (len(rows) in (width, width + 1) or len(sample) == SAMPLE < width):
        return False
    diagonal = {"".join(row.cells[i : i + 1]) for i, row in enumerate(rows)}
    uniform = len(diagonal) == 1 and (width > 3 or not diagonal.pop().strip("0.,"))
    numbers = all(_is_value(cell) for row in rows[:20] for cell in row.cells)
    return numbers and len(rows) > 2 and (uniform or width > 6)


def parse_matrix(
    name: str, text: str, separator: str, schema: Schema, form: TableFormat
) -> LinkLog:
    """Zero, NaN, infinity or nothing is no link. Without labels, robots are numbered from 1."""
    role, unit = schema.role(form.columns, form.flag) if form.columns else ("", "")
    if role and role not in MEASUREMENTS:
        raise InputError(f"for a matrix, {form.flag} is one of {', '.join(MEASUREMENTS)}")
    ids, rows = _labelled_rows(name, text, separator)
    numbers = Numbers(role, unit, form.decimal, separator, gaps=True)
    lines, links, values = [], [], []
    for i, row in enumerate(rows):
        if len(row.cells) > len(ids) or (separator == SPACES and len(row.cells) < len(ids)):
            problem = f"{len(row.cells)} values in a matrix of {len(ids)} rows; it must be square"
            raise InputError(f"{name}, line {row.line}: {problem}")
        try:
            cells = np.nan_to_num(numbers.read(row.cells))
        except CellError as error:
            raise InputError(f"{name}, line {row.line}: {error}") from None
        heard = np.setdiff1d(np.flatnonzero(cells), [i])
        lines.append(row.line)
        links.append(np.column_stack([np.full(len(heard), i), heard]))
        values.append(cells[heard])
    ends, measured = np.vstack(links), np.concatenate(values)
    role = role or _guess_role(name, measured, form)

    def refusal(link: int, problem: str) -> InputError:
        source, target = ends[link]
        return InputError(f"{name}, line {lines[source]}, column {target + 1}: {problem}")

    log = LinkLog(ids, ends, {role: measured} if role else {})
    return log.checked(name, {role: unit}, form.flag, refusal)


def _labelled_rows(name: str, text: str, separator: str) -> tuple[list[str], Iterator[Row]]:
    """The ids, and the rows of values alone. The text is split twice, to hold a row at a time."""
    outline: list[Row] = []
    for row in rows_of(name, text, separator):
        if len(outline) > MAX_SIDE + SAMPLE:
            raise InputError(f"{name} is past the limit of {MAX_SIDE:,} rows for a matrix")
        outline.append(row if len(outline) < SAMPLE else Row(row.line, row.cells[:2]))
    body = _body(outline)
    if not body:
        raise InputError(f"{name} has no matrix")
    top, side = body[0], _row_labels(body)
    headed = bool(side) or _is_words(top) or len(body) == len(top.cells) + 1 > 2
    names = side or (top.cells if headed else [str(i + 1) for i in range(len(body))])
    labels = Labels()
    try:
        labels.read(names)
    except CellError as error:
        raise InputError(f"{name}, line {top.line}: a label {error}") from None
    if not len(labels.numbers) == len(names) == len(body) - headed:
        problem = f"{len(labels.numbers)} distinct labels for {len(body) - headed} rows"
        raise InputError(f"{name}, line {top.line}: {problem}")
    lines = {row.line for row in body[headed:]}
    rows = (row for row in rows_of(name, text, separator) if row.line in lines)
    return list(labels.numbers), (Row(row.line, row.cells[bool(side) :]) for row in rows)


def _body(rows: list[Row]) -> list[Row]:
    """The rows without remarks, and without a title above the labels or the first values."""
    rows = [row for row in rows if not row.is_remark]
    first = next((i for i, row in enumerate(rows) if _is_values(row)), 0)
    labels = first > 0 and len(rows[first - 1].cells) >= max(len(rows[first].cells) - 1, 2)
    return rows[first - labels :]


def _row_labels(rows: list[Row]) -> list[str] | None:
    """The first column, if it repeats the first row."""
    side = [row.cells[0] for row in rows[1:]]
    for top in (rows[0].cells, rows[0].cells[1:]):
        complete = len(side) == len(top) or len(side) > SAMPLE / 2
        if complete and len(set(side)) == len(side) > 1 and side == top[: len(side)]:
            return side if _is_words(rows[0]) or not rows[0].cells[0] or len(side) > 2 else None
    return None


def _is_value(cell: str) -> bool:
    return not cell or cell.lower() in NOT_A_NUMBER or is_number(cell)


def _is_values(row: Row) -> bool:
    return len(row.cells) > 1 and all(map(_is_value, row.cells[1:20]))


def _is_words(row: Row) -> bool:
    return not all(map(_is_value, row.cells))


def _guess_role(name: str, values: Array, form: TableFormat) -> str:
    """Ones are plain links, and only signal strength is negative. Anything else is open."""
    if (values == 1).all():
        return ""
    if (values < 0).all():
        _log.warning(f"{name}: taking the matrix's negative values as RSSI")
        return "rssi"
    raise InputError(
        f"{name} is a matrix, but of what? Say {form.flag} range, {form.flag} pdr or "
        f"{form.flag} rssi; or --format list if it is not one"
    )
