"""Ids in tables. They are text: `7`, `007` and `NA` are three robots."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ....model.arrays import Array
from ...messages import MAX_ID_LENGTH

# What a spreadsheet would run as a formula, or a reader skip as a comment; but not plain -7.
_ACTIVE = re.compile(r"'*(?:[=@#]|[-+](?!\d+$))")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f]")


class CellError(Exception):
    """A cell that cannot be read. Whoever knows its line makes an `InputError` of it."""

    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(problem)
        self.cell = cell


def escape_id(robot: str) -> str:
    """`robot` as a cell that stays text in a spreadsheet. `read_id` undoes it."""
    return f"'{robot}" if _ACTIVE.match(robot) else robot


def read_id(cell: str) -> str:
    if cell.isascii() and cell.isalnum() and len(cell) <= MAX_ID_LENGTH:
        return cell
    robot = unicodedata.normalize("NFC", cell.strip())
    if "\ufffd" in robot:
        raise CellError(cell, "is not readable text; name the file's --encoding, such as cp1252")
    if not robot:
        raise CellError(cell, "is missing")
    if len(robot) > MAX_ID_LENGTH or _UNPRINTABLE.search(robot):
        problem = f"is not an id of up to {MAX_ID_LENGTH} printable characters"
        raise CellError(cell, f"{robot[:40]!r} {problem}")
    return robot[1:] if robot[0] == "'" and _ACTIVE.match(robot) else robot


class Labels(dict[str, int]):
    """Numbers the distinct ids as they turn up. Each spelling is checked only once."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        number = self[cell] = self.numbers.setdefault(read_id(cell), len(self.numbers))
        return number

    def read(self, cells: Sequence[str]) -> Array:
        return np.fromiter(map(self.__getitem__, cells), np.int32, len(cells))
