"""Numbers in tables, however they are spelled."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ....model.arrays import Array
from ...text import NOT_A_NUMBER
from ..columns import UNITS, unit_name
from .ids import CellError

MAX_LENGTH = 400  # characters, which hold any float in full

_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*|%|°)")
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"""([-NSEW])? ?{_PART}(?:[ °]+(?:{_PART} ?['′] ?)?(?:{_PART} ?(?:"|''|′′) ?)?)?([NSEW])?"""
)
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any notation, with at most a known unit after it."""
    match = len(cell) <= MAX_LENGTH and _NUMBER.fullmatch(tidied(cell))
    return bool(match and (not match[2] or any(unit_name(match[2]) in u for u in UNITS.values())))


class Numbers:
    """Reads one column of numbers into the role's standard unit. An empty cell is NaN.

    `decimal` is "." or ",", and settles only what the cells leave open, so that it can be given for
    several files at once. NaN and its kin are read as `gap`, or refused if that is None.
    """

    def __init__(
        self, role: str, unit: str, decimal: str | None, separator: str, gap: float | None = None
    ) -> None:
        self._units = UNITS.get(role, {})
        self._factor = self._units.get(unit, 1.0)
        self._given, self._separator, self._gap = decimal, separator, gap
        self._decimal: str | None = None

    def read(self, cells: Sequence[str]) -> Array:
        if self._decimal != ",":
            try:
                values = np.fromiter(map(float, cells), float, len(cells))
                if np.isfinite(values).all():
                    return values * self._factor
            except ValueError:
                pass
        distinct = {cell: tidied(cell) for cell in cells}
        self._decimal = self._decimal or self._find_decimal(distinct)
        parsed = {cell: self._parse(cell, tidy) for cell, tidy in distinct.items()}
        return np.fromiter(map(parsed.__getitem__, cells), float, len(cells))

    def _find_decimal(self, cells: dict[str, str]) -> str | None:
        """The decimal mark that some cell proves. `1,234` proves nothing by itself."""
        found = {cell: m[1] for cell, tidy in cells.items() if (m := _NUMBER.fullmatch(tidy))}
        with_comma = [cell for cell, digits in found.items() if "," in digits]
        if not with_comma:
            return None
        for digits in (found[cell] for cell in with_comma if "." in found[cell]):
            return "," if digits.rindex(",") > digits.rindex(".") else "."
        proven = any(not _GROUPED[","].fullmatch(found[cell]) for cell in with_comma)
        pointed = any("." in digits for digits in found.values())
        if not pointed and (proven or (self._separator == ";" and not self._given)):
            return ","
        if self._given:
            return self._given
        problem = "could have a decimal comma or a thousands comma; pass --decimal comma or point"
        if proven:
            problem = "has a comma where others have a point; mend it, or pass --decimal comma"
        raise CellError(with_comma[0], f"{with_comma[0].strip()!r} {problem}")

    def _parse(self, cell: str, tidy: str) -> float:
        if not tidy:
            return math.nan
        if self._gap is not None and tidy.lower() in NOT_A_NUMBER:
            return self._gap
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


class Degrees(Numbers):
    """Latitudes or longitudes: as numbers, or as in `47°18'04.5"N` and `8.2 W`."""

    def _parse(self, cell: str, tidy: str) -> float:
        if not (match := _SEXAGESIMAL.fullmatch(tidy)):
            return super()._parse(cell, tidy)
        before, *parts, after = (part or "" for part in match.groups())
        angle = sum(float(part.replace(",", ".") or 0) / 60**i for i, part in enumerate(parts))
        return float(-angle if {before, after} & {"-", "S", "W"} else angle)


def tidied(cell: str) -> str:
    """Without typography: full-width digits, a true minus sign, spaces between thousands."""
    if not cell.isascii():
        cell = re.sub(r"(?<=\d)[\xa0\u202f’](?=\d{3})", "", cell)
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip()
