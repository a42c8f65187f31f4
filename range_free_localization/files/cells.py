"""What is in a cell: an id, a number or a time."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from ..model.arrays import Array
from .columns import UNITS, unit_name
from .messages import MAX_ID_LENGTH

NOT_A_NUMBER = ("nan", "-nan", "na", "n/a", "none", "null", "-", "inf", "+inf", "infinity", "-inf")

_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*|%|°)")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
# What a spreadsheet would run as a formula, or a reader skip as a comment; but not plain -7.
_ACTIVE = re.compile(r"'*(?:[=@#]|[-+](?!\d+$))")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f]")
_UNDECODED = re.compile(r"[\udc80-\udcff]")


class CellError(Exception):
    """A cell that cannot be read. Whoever knows its line makes an `InputError` of it."""

    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(problem)
        self.cell = cell


def escape_id(robot: str) -> str:
    """`robot` as a cell that stays text in a spreadsheet. `read_id` undoes it."""
    return f"'{robot}" if _ACTIVE.match(robot) else robot


def read_id(cell: str) -> str:
    robot = unicodedata.normalize("NFC", cell.strip())
    if _UNDECODED.search(robot):
        raise CellError(cell, "is not UTF-8 text; name the file's --encoding, such as cp1252")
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


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any notation, with at most a known unit after it."""
    match = _NUMBER.fullmatch(_tidy(cell))
    return bool(match and (not match[2] or any(unit_name(match[2]) in u for u in UNITS.values())))


class Numbers:
    """Reads one column of numbers into the role's standard unit. An empty cell is NaN.

    `decimal` is "." or ",", or None to go by the cells. With `gaps`, NaN and its kin are empty.
    """

    def __init__(
        self, role: str, unit: str, decimal: str | None, separator: str, gaps: bool = False
    ) -> None:
        self._units = UNITS.get(role, {})
        self._factor = self._units.get(unit, 1.0)
        self._decimal, self._separator, self._gaps = decimal, separator, gaps

    def read(self, cells: Sequence[str]) -> Array:
        if self._decimal != ",":
            try:
                values = np.fromiter(map(float, cells), float, len(cells))
                if np.isfinite(values).all():
                    return values * self._factor
            except ValueError:
                pass
        distinct = {cell: _tidy(cell) for cell in cells}
        self._decimal = self._decimal or self._find_decimal(distinct)
        parsed = {cell: self._parse(cell, tidy) for cell, tidy in distinct.items()}
        return np.fromiter(map(parsed.__getitem__, cells), float, len(cells))

    def _find_decimal(self, cells: dict[str, str]) -> str | None:
        """The decimal mark that some cell proves. `1,234` proves nothing by itself."""
        found = {cell: m[1] for cell, tidy in cells.items() if (m := _NUMBER.fullmatch(tidy))}
        with_comma = [cell for cell, digits in found.items() if "," in digits]
        if not with_comma:
            return None
        if any(not _GROUPED[","].fullmatch(found[cell]) for cell in with_comma):
            return ","
        if any("." in found[cell] for cell in with_comma):
            return "."
        if self._separator == ";" and not any("." in digits for digits in found.values()):
            return ","
        problem = "could have a decimal comma or a thousands comma; pass --decimal comma or point"
        raise CellError(with_comma[0], f"{with_comma[0]!r} {problem}")

    def _parse(self, cell: str, tidy: str) -> float:
        if not tidy or (self._gaps and tidy.lower() in NOT_A_NUMBER):
            return math.nan
        match = _NUMBER.fullmatch(tidy)
        if not match or (match[2] and unit_name(match[2]) not in self._units):
            raise CellError(cell, f"{cell.strip()[:40]!r} is not a finite number")
        digits, decimal = match[1], self._decimal or "."
        grouping = "," if decimal == "." else "."
        if _GROUPED[grouping].fullmatch(digits):
            digits = digits.replace(grouping, "")
        if grouping in digits or digits.count(decimal) > 1:
            raise CellError(cell, f"{tidy[:40]!r} does not fit the decimal mark {decimal!r}")
        value = float(digits.replace(",", "."))
        if not math.isfinite(value):
            raise CellError(cell, f"{tidy[:40]!r} is not a finite number")
        return value * self._units.get(unit_name(match[2]), self._factor)


class Times(Numbers):
    """Seconds, from numbers or ISO 8601. Anything else is NaN, since a time may go unused."""

    def read(self, cells: Sequence[str]) -> Array:
        try:
            times = super().read(cells)
        except CellError:
            parsed = {cell: _calendar_time(cell) for cell in set(cells)}
            return np.array([parsed[cell] for cell in cells], float)
        for _ in ("ms", "us", "ns"):  # No Unix time in seconds is this late: it is the year 5138.
            times = np.where(times > 1e11, times / 1000, times)
        return times


def _calendar_time(cell: str) -> float:
    text = re.sub(r"^(?=\d\d:)", "1970-01-01 ", cell.strip()).replace("Z", "+00:00")
    text = re.sub(r"[.,](\d+)", lambda digits: f".{digits[1]:0<6.6}", text)  # For Python 3.10.
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _tidy(cell: str) -> str:
    """Without typography: full-width digits, a true minus sign, spaces between thousands."""
    if not cell.isascii():
        cell = re.sub(r"(?<=\d)[\xa0\u202f’](?=\d{3})", "", cell)
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip()
