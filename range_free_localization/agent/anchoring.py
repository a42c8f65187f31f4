"""An anchor's part: announce its position, and step down if the swarm contradicts it.

An anchor localizes itself like any robot, ignoring what it was told, and announces how far the
two answers lie apart. One wrong anchor strains its neighbours too, so only the most doubted one
steps down, and only if the others can still fix the frame. It returns once the doubt has gone.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..model.anchors import frame_problem
from ..model.arrays import Array
from .beacon import OUTVOTED, SEQUENCES, Route, ahead
from .frame import consensus

MIN_GAP, GAP_SIGMAS = 0.8, 4.0  # A gap counts from this many reaches and standard deviations.
HEARING = 12  # rounds for which a verdict must hold, so that the others' doubts arrive


class Anchoring:
    def __init__(self, key: int) -> None:
        self._key = key
        self.position: Array | None = None
        self.outvoted = False
        self._sequence = self._doubt = self._rounds = 0

    def catch_up(self, offers: Sequence[Route]) -> None:
        """After a restart, go on from the last number that the swarm remembers."""
        for offer in offers:
            if offer.anchor == self._key and ahead(offer.sequence, self._sequence) > 0:
                self._sequence = offer.sequence

    def announce(self, others: Sequence[Route], reach: float, robust: bool) -> Route | None:
        """This round's route to this robot, if it is an anchor."""
        if self.position is None:
            self.outvoted, self._doubt, self._rounds = False, 0, 0
            return None
        at = tuple(self.position.tolist())
        spans = [(math.dist(at, route.position), route.cost) for route in others]
        span, cost = sum(s for s, _ in spans), sum(c for _, c in spans)
        if robust and (sizes := [s / c for s, c in spans if s and c]):
            span = consensus(sizes) * cost
        self._sequence = (self._sequence + 1) % SEQUENCES
        doubt = OUTVOTED if self.outvoted else self._doubt
        return Route(self._key, self._sequence, 0, 0.0, span, cost, reach, doubt, at)

    def judge(self, found: Array, sigma: float, reach: float, others: Sequence[Route]) -> None:
        """Compare the given position with the one `found` from the links, give or take `sigma`."""
        assert self.position is not None
        gap, limit = math.dist(found, self.position), max(MIN_GAP * reach, GAP_SIGMAS * sigma)
        self._doubt = min(round(10 * gap / reach), OUTVOTED - 1) if gap > limit else 0
        if self.outvoted:
            overturned = gap < 0.7 * limit
        else:
            overturned = (
                self._doubt > 0
                and all((self._doubt, self._key) > (r.doubt, r.anchor) for r in others)
                and not frame_problem(np.reshape([r.position for r in others], (-1, len(found))))
            )
        self._rounds = self._rounds + 1 if overturned else 0
        if self._rounds == HEARING:
            self.outvoted, self._rounds = not self.outvoted, 0
