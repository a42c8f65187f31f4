"""What columns are called, and the units that their names give."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ...model.errors import InputError, require_choice
from ...model.factors import KINDS
from ...model.site.geodesy import Datum

_LENGTHS = {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "mm": 0.001, "km": 1000}
_LENGTHS |= {"ft": 0.3048, "feet": 0.3048, "in": 0.0254}
_ANGLES = {"rad": 1, "radians": 1} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_TIMES = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "utc": 1}
_TIMES |= {"millis": 1e-3, "micros": 1e-6, "min": 60, "days": 86_400, "dmy": 1, "mdy": 1}
_SHARES = {"%": 0.01, "percent": 0.01, "pct": 0.01, "0-100": 0.01, "0-1": 1}
_BY_UNIT: dict[str, Mapping[str, float]] = {
    "m": _LENGTHS,
    "rad": _ANGLES,
    "dBm": {"dbm": 1, "db": 1},
    "": _SHARES,
}

# For each role, the factor that takes a unit to metres, dBm, a share, radians or seconds.
UNITS: dict[str, Mapping[str, float]] = {
    **{name: _BY_UNIT[kind.unit] for name, kind in KINDS.items()},
    **dict.fromkeys(("x", "y", "z", "deviation"), _LENGTHS),
    **dict.fromkeys(("time", "stamp", "date"), _TIMES),
    **dict.fromkeys(("latitude", "longitude"), dict.fromkeys(("deg", "degrees", "°", "wgs84"), 1)),
    "heading": _ANGLES,
}
TIME_NAMES = "time t timestamp datetime ts unixtime unixtimestamp epoch createdat receivedat"
TIME_NAMES += " firstseen"
RANGE_UNITS = ("m", "cm", "mm", "km", "ft", "in")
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
    has a role (`range=dist_3d`). `flag` is the option that sets it, if there is one, for messages.
    """

    columns: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    flag: str = "--columns"
    purpose: str = ""  # Such as "anchor": a workbook's sheet may be named for it.
    datum: Datum | None = None  # For positions in degrees.
    range_unit: str | None = None  # It outranks a column's own.
    tag: str | None = None  # The listener of links, or the robot of a track, that names none.
    ignored: Collection[str] = ()  # Roles whose columns are not to be read.
    anchors: Collection[str] = ()  # Ids that columns of links may be named for.
    live: bool = False  # Then the row above is not at hand.

    def __post_init__(self) -> None:
        if self.range_unit is not None:
            require_choice("the range unit", self.range_unit, RANGE_UNITS)

    def option(self, name: str, value: str) -> str:
        """How to give another setting, to whoever has `flag`: the command's user, or the API's."""
        on_command_line = self.flag.startswith("-")
        return f"--{name.replace('_', '-')} {value}" if on_command_line else f"{name}={value!r}"

    def unit(self, role: str, own: str) -> str:
        return (self.range_unit or own) if role == "range" else own


@dataclass(frozen=True)
class Schema:
    """A kind of table. `names` gives each role's usual names, the likeliest first."""

    names: Mapping[str, str]
    required: tuple[str, ...]
    unnamed: tuple[str, ...]  # The roles of the columns, if there is no header.
    ids: tuple[str, ...]  # The roles that hold robots' ids.
    words: tuple[str, ...] = ()  # Other roles that hold text.
    defaults: Mapping[str, str] = field(default_factory=dict)  # Roles that fill another's blanks.
    serves: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Roles read only for others.
    gaps: Mapping[str, float] = field(default_factory=dict)  # What NaN and its kin are read as.
    stand_ins: Mapping[str, str] = field(default_factory=dict)  # Roles that do for required ones.
    track: tuple[str, ...] = ()  # The roles of one robot's columns, if there is no header.

    def missing(self, roles: Collection[str]) -> list[str]:
        """The required roles that are not among these."""
        standing_in = all(role in roles for role in self.stand_ins.values())
        return [
            r for r in self.required if r not in roles and not (standing_in and r in self.stand_ins)
        ]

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


def kind_of(role: str) -> str:
    """Where each anchor has a column, a role is a kind and an id: `range A0`."""
    return role.partition(" ")[0]


def unit_name(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip(" ()[]").lower()


def plain_name(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def _readings(name: str) -> list[tuple[str, str, bool]]:
    """The ways to read a column's name: as (name, unit, whether the unit was in brackets)."""
    name = name.strip().lstrip("#<").removesuffix(">")[:100]
    if match := _BRACKETED.fullmatch(name):
        return [(plain_name(match[1]), unit_name(match[2]), True)]
    if match := _SUFFIXED.fullmatch(name):
        split = (plain_name(match[1]), unit_name(match[2] or match[3]), False)
        return [split] if match[3] else [split, (plain_name(name), "", False)]
    return [(plain_name(name), "", False)]
