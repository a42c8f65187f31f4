"""What can be broken at a site, how it is put to a user, and how the input is corrected for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from .arrays import Array
from .geometry import lengths
from .measurements import M

# What a range of one metre reads as, by the unit's name and its symbol
UNITS = {("feet", "ft"): 1 / 0.3048, ("inches", "in"): 1 / 0.0254, ("centimetres", "cm"): 100.0}
UNITS |= {("millimetres", "mm"): 1000.0}
LOUD = 10.0  # dB of gain, past which a radio is not just unequal
SHORTEST = 0.1  # of its reading, which is what a height leaves of a range at least


class Cause(str, Enum):
    ODOMETRY = "odometry"
    MISPLACED = "misplaced"
    INCONSISTENT = "inconsistent"
    STUCK = "stuck"
    SILENT = "silent"
    GAIN = "gain"
    HEIGHT = "height"
    UNIT = "unit"
    UNDECIDED = "undecided"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Fault:
    """`radio` is the culprit, which a wrong unit or a doubt of the whole swarm does not have."""

    cause: Cause
    radio: str
    since: float = -math.inf  # when it began, unless it has been so for as long as is known
    size: float = math.nan  # m of height, dB of gain, or what a range of 1 m reads as
    shift: Array = field(default_factory=lambda: np.zeros(3))  # from the given place to the true
    deviation: float = 0.0  # of that shift, per axis
    partner: str = ""  # the anchor at whose given place it is
    rivals: tuple[Fault, ...] = ()  # between which it is undecided
    corrected: bool = True  # Whether the input is, rather than an estimator allowing for it.

    @property
    def key(self) -> tuple[Cause, str]:
        return self.cause, self.radio

    @property
    def suspect(self) -> str:
        if self.partner:
            return "the labels of " + " and ".join(map(repr, sorted((self.radio, self.partner))))
        named = {Cause.ODOMETRY: "the odometry of", Cause.HEIGHT: "the height of"}
        return f"{named.get(self.cause, 'anchor')} {self.radio!r}" if self.radio else "the unit"

    def renamed(self, name: Callable[[str], str]) -> Fault:
        radio = self.radio and name(self.radio)
        rivals = tuple(rival.renamed(name) for rival in self.rivals)
        return replace(
            self, radio=radio, partner=self.partner and name(self.partner), rivals=rivals
        )

    def __str__(self) -> str:
        """What is wrong, what is done about it, and what to check."""
        name, cause = repr(self.radio), self.cause
        if cause is Cause.ODOMETRY:
            return (
                f"the odometry of {name} contradicts its radio, and is set aside; check for wheels "
                "that slip, a frozen driver, a wrong wheel size, and swapped left and right"
            )
        if cause is Cause.MISPLACED and self.partner:
            both = " and ".join(map(repr, sorted((self.radio, self.partner))))
            return (
                f"anchors {both} are each at the other's given place, and are used there; swap "
                "their labels"
            )
        if cause is Cause.MISPLACED:
            digits = 2 if self.deviation < 1 else 0
            shift = ", ".join(f"{value:+.{digits}f}" for value in self.shift.tolist()[:2])
            return (
                f"anchor {name} is {lengths(self.shift):.{digits}f} m from its given place "
                f"({shift}), and is used there; check whether it was moved or mistyped"
            )
        if cause is Cause.INCONSISTENT:
            return (
                f"anchor {name} contradicts the other radios, and is set aside; check its given "
                "place, its label, and whether something blocks it"
            )
        if cause is Cause.UNDECIDED:
            suspects = ", or ".join(dict.fromkeys(rival.suspect for rival in self.rivals))
            whose = name if self.radio else "the robots"
            return f"the measurements of {whose} show a fault, but not which; check {suspects}"
        if cause is Cause.STUCK:
            return f"radio {name} repeats its last readings, and is ignored; restart it"
        if cause is Cause.SILENT:
            return f"anchor {name} is not heard where it should be; check its power and its id"
        if cause is Cause.GAIN:
            way = "high" if self.size > 0 else "low"
            return (
                f"radio {name} reads {abs(self.size):.0f} dB {way}, which is allowed for; check "
                "its antenna and its power setting"
            )
        if cause is Cause.HEIGHT:
            return (
                f"{name} is about {self.size:.1f} m above or below its anchors, which is allowed "
                "for; check the anchors' z, and whether it is on another floor"
            )
        word, symbol = min(UNITS, key=lambda unit: abs(math.log(UNITS[unit] / self.size)))
        return f"the ranges seem to be in {word}, and are read so; give their unit as {symbol}"


class Corrections:
    """What some faults change in the input."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self.undriven: set[str] = set()  # robots whose odometry is not used
        self.ignored: set[str] = set()  # radios whose measurements are not
        self.shifts: dict[str, Array] = {}
        self.heights: dict[str, float] = {}
        self.gains: dict[str, float] = {}
        self.unit = 1.0
        for fault in faults:
            if fault.cause is Cause.ODOMETRY:
                self.undriven.add(fault.radio)
            elif fault.cause in (Cause.INCONSISTENT, Cause.STUCK):
                self.ignored.add(fault.radio)
            elif fault.cause is Cause.MISPLACED:
                self.shifts[fault.radio] = fault.shift
            elif fault.cause is Cause.HEIGHT:
                self.heights[fault.radio] = fault.size
            elif fault.cause is Cause.GAIN:
                self.gains[fault.radio] = fault.size
            elif fault.cause is Cause.UNIT:
                self.unit = fault.size

    def __bool__(self) -> bool:
        return bool(self.undriven or self.ignored or self.shifts) or self._changes_values

    @property
    def _changes_values(self) -> bool:
        return bool(self.heights or self.gains or self.unit != 1)

    def rescaled(self, rows: M) -> M:
        """With distances in metres and as if on the floor, and signals as of ordinary radios."""
        if not self._changes_values:
            return rows
        heights, gains = (
            np.array([own.get(radio, 0.0) for radio in rows.ids])[rows.ends]
            for own in (self.heights, self.gains)
        )
        values = dict(rows.values)
        for kind in rows.kinds:
            if kind.is_distance:
                values[kind.name] = levelled(
                    values[kind.name] / self.unit, np.diff(heights)[:, 0] ** 2
                )
            elif kind.shadowed:
                values[kind.name] = values[kind.name] - gains.sum(axis=1)
        return replace(rows, values=values)


def levelled(distances: Array, squared_height: Array | float) -> Array:
    return np.sqrt(np.maximum(distances**2 - squared_height, (SHORTEST * distances) ** 2))
