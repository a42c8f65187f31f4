"""The faults of a run, each from when it began rather than from when it was found."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from ...model.faults import Cause, Corrections, Fault
from .window import Update


class Hindsight:
    def __init__(self, updates: Iterable[Update]) -> None:
        self._spells: list[tuple[Fault, float]] = []  # Each as it was last known, and its end.
        current: dict[tuple[Cause, str], Fault] = {}
        for snapshot, estimate, *_ in updates:
            now = {fault.key: fault for fault in estimate.health.faults if fault.corrected}
            for key in current.keys() - now.keys():
                if (Cause.MISPLACED, key[1]) not in now:  # Or else that is what it was all along.
                    self._spells.append((current[key], snapshot.time))
            current = {
                k: replace(f, since=min(f.since, current.get(k, f).since)) for k, f in now.items()
            }
        self._spells += [(fault, math.inf) for fault in current.values()]

    def __bool__(self) -> bool:
        """Whether tracking again would gain anything. Stuck readings never reach the log."""
        return any(fault.cause is not Cause.STUCK for fault, _ in self._spells)

    def faults(self, time: float) -> list[Fault]:
        return [fault for fault, end in self._spells if fault.since < time < end]

    def corrections(self, time: float) -> Corrections:
        """An anchor has one place in a run. If it was moved, it is used only where it ends."""
        moved = {f.radio: end for f, end in self._spells if f.cause is Cause.MISPLACED}
        found = Corrections(now := self.faults(time))
        there = {fault.radio for fault in now if fault.cause is Cause.MISPLACED}
        found.ignored |= {a for a, end in moved.items() if (a in there) == (end < math.inf)}
        return found
