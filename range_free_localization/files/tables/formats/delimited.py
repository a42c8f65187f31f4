"""Delimited text as a sheet, through the `csv` library."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ....model.errors import InputError
from ...text import Text
from ..cells.numbers import is_number
from ..columns import Schema
from ..layout import find_header, usual_width
from ..sheet import SAMPLE, SPACES, Cells, Row, Sheet

SEPARATORS = ("\t", ";", "|", ",", SPACES)  # The rarer inside a cell, the earlier.

_BEFORE_UNIT = re.compile(r"(?<=\w) (?=[(\[][^ ()\[\]]+[)\]])")  # as in `range [mm]`


class _QuoteError(InputError):
    """Under the wrong separator this is no fault of the file."""


def delimited_sheet(text: Text, schema: Schema) -> Sheet:
    lines = text.lines()
    first = list(itertools.islice(lines, min(5 * SAMPLE, text.start.count("\n") + 1)))
    separator = _separator(text.name, first, schema)
    rows = _split(text.name, itertools.chain(first, lines), separator)
    return Sheet(text.name, rows, separator=separator)


def _split(name: str, lines: Iterable[str], separator: str) -> Iterator[Cells]:
    if separator == SPACES:
        lines = (_BEFORE_UNIT.sub("", " ".join(line.split())) + "\n" for line in lines)
    # An empty line is appended. Only a quote that is never closed swallows it.
    reader = csv.reader(itertools.chain(lines, "\n"), delimiter=separator, skipinitialspace=True)
    line = following = 1
    try:
        for cells in reader:
            line, following = following, reader.line_num + 1
            yield line, cells
    except csv.Error:
        line, cells = following, ["too long"]
    if cells:
        raise _QuoteError(f"{name}, line {line}: a quote is never closed, or a cell is too long")


def _separator(name: str, lines: list[str], schema: Schema) -> str:
    """The one that reveals a header, or else that splits most rows.

    `csv.Sniffer` takes a title's spaces, or decimal commas, for the separator.
    """
    used = (s for s in SEPARATORS if s == SPACES or any(s in line for line in lines))
    samples = {separator: _sample(name, lines, separator) for separator in used}

    def merit(separator: str) -> tuple[bool, ...]:
        data = [row for row in samples[separator] if not row.is_remark]
        split = sum(len(row.cells) > 1 for row in data) / max(len(data), 1)
        headed = find_header(samples[separator], schema) is not None
        return headed and split > 0.5, split > 0.9, split > 0.5, headed and split <= 0.5

    best = max(samples, key=merit)
    spaced = best == "," and not merit(best)[0] and _has_decimal_commas(samples[SPACES])
    return SPACES if spaced else best


def _sample(name: str, lines: list[str], separator: str) -> list[Row]:
    def rows() -> Iterator[Cells]:
        with suppress(_QuoteError):
            yield from _split(name, lines, separator)

    return Sheet(name, rows()).top


def _has_decimal_commas(rows: list[Row]) -> bool:
    """Whether the commas of rows split at spaces all lie within numbers, as in `7 9 8,25`."""
    cells = [cell for row in rows if not row.is_remark for cell in row.cells[1:]]
    numbers = all(is_number(cell) for cell in cells if "," in cell)
    return numbers and usual_width(rows) >= 3 and not rows[-1].cells[0].endswith(",")
