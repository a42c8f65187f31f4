"""Rows of cells, whatever kind of file they come from."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...model.errors import InputError

SPACES = " "  # As a separator: any run of white space.
SAMPLE = 200  # rows from which a table's layout is told
MAX_CELLS = 20_000  # in a row

Cells = tuple[int, list[str]]  # A row's number in the file, and its cells as they were saved.


class Row(NamedTuple):
    line: int
    cells: list[str]  # Stripped, and without the empty ones at the end.

    @property
    def is_remark(self) -> bool:
        """A comment, or the fence of a pasted code block. An id such as `#7` is neither."""
        first = self.cells[0]
        alone = len(self.cells) == 1 and first.startswith(("#", "```"))
        return alone or first.split(" ")[0] in ("#", "%") or first.startswith("##")


class Sheet:
    """The `top` rows can be looked at freely. The `rest` can be read once.

    `counted` is what the rows' numbers count: lines, rows or entries. `headed` says that the first
    row is known to be a header.
    """

    def __init__(
        self,
        name: str,
        rows: Iterator[Cells],
        counted: str = "line",
        separator: str = "",
        headed: bool = False,
    ) -> None:
        self.name, self.rest = name, rows
        self.counted, self.separator, self.headed = counted, separator, headed
        self.top = list[Row]()
        for row in itertools.islice(trimmed(rows), SAMPLE):
            if len(row.cells) > MAX_CELLS:
                raise self.refusal(row.line, f"a row has at most {MAX_CELLS:,} cells")
            self.top.append(row)

    def where(self, line: int) -> str:
        return f"{self.name}, {self.counted} {line}"

    def refusal(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.where(line)}: {problem}")


def trimmed(rows: Iterable[Cells]) -> Iterator[Row]:
    """The rows that have any content."""
    for line, saved in rows:
        cells = [cell.strip() for cell in saved]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)
