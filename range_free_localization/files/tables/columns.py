"""What columns are called, and the units that their names give."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ...model.errors import InputError

_LENGTHS = {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "mm": 0.001, "km": 1000}
_LENGTHS |= {"ft": 0.3048, "feet": 0.3048, "in": 0.0254}
_ANGLES = {"rad": 1, "radians": 1} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_TIMES = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "utc": 1}

# For each role, the factor that takes a unit to metres, dBm, a share, radians or seconds.
UNITS: dict[str, Mapping[str, float]] = {
    **dict.fromkeys(("range", "x", "y", "z"), _LENGTHS),
    **dict.fromkeys(("time", "stamp"), _TIMES),
    "rssi": {"dbm": 1, "db": 1},
    "pdr": {"%": 0.01, "percent": 0.01, "pct": 0.01, "0-100": 0.01, "0-1": 1},
    "heading": _ANGLES,
}
TIME_NAMES = "time t timestamp datetime"
SKIP = ("", "-", "skip")

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_/]+(?:in[\s_])?(\w+)|\s*(%))")


class Column(NamedTuple):
    place: int
    unit: str = ""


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
class Schema:
    """A kind of table. `names` gives each role's usual names, the likeliest first."""

    names: Mapping[str, str]
    required: tuple[str, ...]
    unnamed: tuple[str, ...]  # The roles of the columns, if there is no header.
    ids: tuple[str, ...]  # The roles that hold robots' ids.
    words: tuple[str, ...] = ()  # Other roles that hold text.
    gaps: Mapping[str, float] = field(default_factory=dict)  # What NaN and its kin are read as.

    def recognize(self, header: Sequence[str]) -> dict[str, list[Column]]:
        """For each role, the columns that bear the likeliest of its names."""
        candidates: dict[tuple[int, str], list[Column]] = {}
        for place, name in enumerate(header):
            for key, unit, bracketed in _readings(name):
                rank, role = self._roles.get(key, (0, ""))
                if role and (bracketed or not unit or unit in UNITS.get(role, ())):
                    candidates.setdefault((rank, role), []).append(Column(place, unit))
        return {role: candidates[rank, role] for rank, role in sorted(candidates, reverse=True)}

    @cached_property
    def _roles(self) -> dict[str, tuple[int, str]]:
        """Each name's rank among those of its role, and that role."""
        names = self.names.items()
        return {name: (i, role) for role, text in names for i, name in enumerate(text.split())}

    def role(self, name: str, flag: str) -> tuple[str, str]:
        """The role and unit in a name that the user gave, such as `range_cm`."""
        for role, (column,) in self.recognize([name]).items():
            return role, column.unit
        raise InputError(f"{flag} takes the names {', '.join(self.names)} and skip; got {name!r}")


def unit_name(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip(" ()[]").lower()


def plain_name(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def _readings(name: str) -> list[tuple[str, str, bool]]:
    """The ways to read a column's name: as (name, unit, whether the unit was in brackets)."""
    name = name.strip()[:100]
    if match := _BRACKETED.fullmatch(name):
        return [(plain_name(match[1]), unit_name(match[2]), True)]
    if match := _SUFFIXED.fullmatch(name):
        split = (plain_name(match[1]), unit_name(match[2] or match[3]), False)
        return [split] if match[3] else [split, (plain_name(name), "", False)]
    return [(plain_name(name), "", False)]
