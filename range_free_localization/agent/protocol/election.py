"""Which group a robot is in. A group is a solver, and the robots that send it their records.

A robot that needs a solver and hears of none stands as a candidate, and follows any candidate with
a lower key instead. One that is still standing after its campaign is elected. Where two groups
meet, the larger takes over the other. So a connected swarm ends up in one group, and if that is
`FULL`, all its robots know that they have no solver.
"""

import math
from collections.abc import Sequence

from .beacon import FULL, MAX_HOPS, SEQUENCES, Group, ahead

CAMPAIGN = 2.0  # patiences for which a candidate stands
EXPIRY = 2.0  # patiences without an announcement, after which a solver is gone


class Election:
    """`patience` is in seconds."""

    def __init__(self, key: int, session: int, patience: float) -> None:
        self._key, self._patience, self._sequence = key, patience, session % SEQUENCES
        self.group: Group | None = None  # With this robot's own hops.
        self._joined = self._renewed = -math.inf
        self._gone: dict[int, tuple[float, int]] = {}  # When each solver was given up, and at what.

    @property
    def leads(self) -> bool:
        return self.group is not None and self.group.solver == self._key

    def elected(self, now: float) -> bool:
        return self.leads and now - self._joined >= CAMPAIGN * self._patience

    def update(self, offers: Sequence[Group], needed: bool, now: float) -> None:
        """Take the groups of this round's beacons. It stands only if a solver is `needed`."""
        lifetime = EXPIRY * self._patience
        self._gone = {k: v for k, v in self._gone.items() if now - v[0] < 3 * lifetime}
        nearest: dict[int, Group] = {}
        for offer in (offer for offer in offers if self._is_alive(offer)):
            known = nearest.get(offer.solver, offer)
            newest = offer if ahead(offer.sequence, known.sequence) > 0 else known
            nearest[offer.solver] = newest._replace(hops=min(offer.hops, known.hops))
        found = {solver: offer._replace(hops=offer.hops + 1) for solver, offer in nearest.items()}
        if self.group and not self.leads:
            self._renew(self.group, found.pop(self.group.solver, None), now)
        elif self.leads and not needed:
            self.group = None
        stands = [Group(self._key, 0, 0)] * needed
        best = max([*found.values(), *stands], key=_rank, default=None)
        own = self.group
        if best and (own is None or (own.size != FULL and _rank(best) > _rank(own))):
            self.group, self._joined, self._renewed = best, now, now
        if self.leads and self.group:
            self._sequence = (self._sequence + 1) % SEQUENCES
            self.group = self.group._replace(sequence=self._sequence)

    def _is_alive(self, offer: Group) -> bool:
        """An echo must not revive a solver that was given up."""
        gone = self._gone.get(offer.solver)
        echo = gone is not None and ahead(offer.sequence, gone[1]) <= 0
        return offer.solver != self._key and offer.hops < MAX_HOPS - 1 and not echo

    def _renew(self, own: Group, offer: Group | None, now: float) -> None:
        if offer and ahead(offer.sequence, own.sequence) > 0:
            own, self._renewed = offer, now
        elif offer:
            own = own._replace(hops=offer.hops)
        self.group = own
        if now - self._renewed > EXPIRY * self._patience:
            self._gone[own.solver], self.group = (now, own.sequence), None


def _rank(group: Group) -> tuple[int, int]:
    return group.size, -group.solver
