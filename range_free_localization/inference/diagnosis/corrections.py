"""Bring a new fault into the windows, and into the faults that are in force."""

from __future__ import annotations

import math
from dataclasses import replace

from ...model import priors
from ...model.arrays import Array
from ...model.faults import LOUD, Cause, Fault, levelled
from ...model.geometry import lengths
from . import window

SAME_PLACE = 3.0  # deviations
LOW = 0.1  # link lengths, under which a height is none


def corrected(rows: Array, fault: Fault, judged: bool) -> Array:
    """A window as if the fault had always been known.

    The explanation has changed the `judged` one already, but for what its fit solved for.
    """
    own, after = rows["peer"] == fault.radio, rows["time"] > fault.since
    if fault.cause is Cause.ODOMETRY and judged:
        rows["driven"] &= ~after
    elif fault.cause is Cause.INCONSISTENT:
        rows["inconsistent"] |= own & after
    elif fault.cause is Cause.GAIN:
        rows["value"][own & after] -= fault.size
        rows["inconsistent"] &= ~own
    elif fault.cause is Cause.MISPLACED:
        moved = rows["misplaced"] if judged else own & after
        rows["place"][moved] += fault.shift
        rows["variance"][moved] = fault.deviation**2
        rows["misplaced"], rows["inconsistent"][own] = False, False
        return window.taken(rows, ~own | after)
    elif fault.cause is Cause.HEIGHT and judged:
        rows["value"] = levelled(rows["value"], rows["raised"] * fault.size * abs(fault.size))
        rows["raised"] = False
        return window.taken(rows, after)
    elif fault.cause is Cause.UNIT and not judged:
        return rows[:0]
    return rows


def combined(old: Fault | None, new: Fault, spacing: float) -> Fault | None:
    """A new fault is found in rows that an old one has corrected. None if the two cancel."""
    size = old.size if old else 0.0
    if new.cause is Cause.HEIGHT:
        height = math.sqrt(max(new.size * abs(new.size) + size**2, 0.0))
        return replace(new, size=height) if height > LOW * spacing else None
    if new.cause is Cause.GAIN:
        return replace(new, size=size + new.size) if abs(size + new.size) > LOUD else None
    if new.cause is Cause.UNIT:
        return replace(new, size=(size or 1.0) * new.size)
    if new.cause is Cause.MISPLACED:
        new = replace(new, shift=old.shift + new.shift, partner="") if old else new
        sigma = math.hypot(new.deviation, priors.VARIABLES[priors.SURVEY[0]].sigma)
        return new if lengths(new.shift) > SAME_PLACE * sigma else None
    return new
