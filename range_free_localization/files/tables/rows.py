"""Text to rows of cells, a block at a time, so that a large file is never all Python strings."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...model.errors import InputError

SPACES = " "  # As a separator: any run of white space.
SEPARATORS = ("\t", ";", "|", ",", SPACES)  # The rarer inside a cell, the earlier.
BLOCK = 1 << 16  # characters
MAX_LINE = 4_000_000  # characters
MAX_CELLS = 20_000  # in a row

_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"|(\S+(?:\s+[(\[][^\s()\[\]]+[)\]])?)')
_CONTROL = re.compile(r"[\0\t\n\r]")


class Row(NamedTuple):
    line: int
    cells: list[str]  # Stripped, and without the empty ones at the end.

    @property
    def is_remark(self) -> bool:
        """A comment, or the fence of a pasted code block. An id such as `#7` is neither."""
        first = self.cells[0]
        alone = len(self.cells) == 1 and first.startswith(("#", "```"))
        return alone or first.split(" ")[0] in ("#", "%") or first.startswith("##")


def blocks(name: str, pieces: Iterable[str], first_line: int = 1) -> Iterator[tuple[int, str]]:
    """Runs of whole lines from `first_line` on, each with the number of its first line."""
    line, left = 1, ""
    for piece in pieces:
        text, start = left + piece, 0
        check_lines(name, text, line)
        while line < first_line and (end := text.find("\n", start) + 1):
            line, start = line + 1, end
        while end := text.find("\n", start + BLOCK) + 1 or text.rfind("\n", start) + 1:
            yield line, text[start : end - 1]
            line, start = line + text.count("\n", start, end), end
        left = text[start:]
    if left and line >= first_line:
        yield line, left


def check_lines(name: str, text: str, first_line: int = 1) -> None:
    start = 0
    while start + MAX_LINE < len(text):
        if (end := text.rfind("\n", start, start + MAX_LINE + 1)) < 0:
            line = first_line + text.count("\n", 0, start)
            raise InputError(f"{name}, line {line}: a line has at most {MAX_LINE:,} characters")
        start = end + 1


def check_cells(name: str, text: str, lines: int) -> None:
    """Before the first `lines` are split, under any separator."""
    for number, line in enumerate(text.split("\n", lines)[:lines], 1):
        if max(len(line.split(None, MAX_CELLS)), *map(line.count, SEPARATORS[:-1])) > MAX_CELLS:
            raise InputError(f"{name}, line {number}: a row has at most {MAX_CELLS:,} cells")


def split_rows(name: str, lines: Iterator[str], separator: str, first_line: int) -> Iterator[Row]:
    """The rows that have any content. Quoted cells may hold separators and line ends."""
    rows: Iterator[tuple[int, list[str]]]
    if separator == SPACES:
        rows = enumerate(map(_split_spaces, lines), first_line)
    else:
        rows = _split_quoted(name, lines, separator, first_line)
    for line, raw in rows:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def rows_of(name: str, text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
    return split_rows(name, lines_of(blocks(name, [text], first_line)), separator, first_line)


def tabbed(cells: Iterable[str]) -> str:
    """One line that is read back as these cells, with spaces for the line ends in them."""
    plain = (_CONTROL.sub(" ", cell) for cell in cells)
    return "\t".join('"{}"'.format(c.replace('"', '""')) if '"' in c else c for c in plain) + "\n"


def lines_of(runs: Iterable[tuple[int, str]]) -> Iterator[str]:
    return itertools.chain.from_iterable(block.split("\n") for _, block in runs)


def split_columns(block: str, separator: str, width: int) -> list[list[str]] | None:
    """The quick way to read unquoted lines that all have `width` cells; None if they do not."""
    if "#" in block or "% " in block:
        return None
    marked = (block + "\n").replace("\n", f"{separator}\0{separator}")  # No text has a NUL.
    cells = marked.split() if separator == SPACES else marked.split(separator)[:-1]
    count = block.count("\n") + 1
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
        return None
    return [cells[place :: width + 1] for place in range(width)]


def _split_spaces(line: str) -> list[str]:
    """A unit in brackets stays with the name before it."""
    return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]


def _split_quoted(
    name: str, lines: Iterator[str], separator: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    # A last empty line is appended: it is swallowed only by a quote that is never closed.
    ended = itertools.chain((line + "\n" for line in lines), ["\n"])
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    line, held = first_line, (first_line, list[str]())
    try:
        for cells in reader:
            yield held
            held, line = (line, cells), first_line + reader.line_num
    except csv.Error:
        held = (line, ["unclosed"])
    if held[1]:
        raise InputError(f"{name}, line {held[0]}: a quote is never closed, or a cell is too long")
