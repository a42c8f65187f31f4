"""Count a group that was too large for a solver, in case it has shrunk.

Members send empty records meanwhile. Whole records would crowd the routes out of the beacons,
and a solver that took them would start on whichever part of the swarm had got through.
"""

from collections.abc import Iterable

QUIET = 3.0  # patiences without a new member, after which all have been counted


class Census:
    def __init__(self, patience: float, now: float) -> None:
        self.members: set[int] = set()
        self._patience, self._grown = patience, now

    def take(self, robots: Iterable[int], now: float) -> None:
        if new := {*robots} - self.members:
            self.members, self._grown = self.members | new, now

    def complete(self, now: float) -> bool:
        return now - self._grown >= QUIET * self._patience
