"""An anchor's part: announce its position, and step down if the swarm contradicts it.

An anchor localizes itself like any robot, ignoring what it was told, and announces how far the
two answers lie apart. One wrong anchor strains its neighbours too, so only the most doubted one
steps down, and only if the others can still fix the frame. It returns once the doubt has gone.
"""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from ..model.anchors import frame_problem
from ..model.arrays import Array
from .beacon import OUTVOTED, SEQUENCES, Route, ahead
from .codec import MAX_HALF, MAX_LENGTH
from .frame import consensus
from .refiner import Refiner

EXPECTED_GAP = 2.0  # standard deviations that are no cause for doubt
DOUBTFUL, CLEARED = 0.6, 0.3  # reaches of doubt, to which the softness of the radio is added
STANDS_OUT = 2.5  # times the other anchors' median doubt
REFUTED = 1.0  # log odds from the routes, for the position found and against the given one
HEARING = 10  # rounds for which a verdict must hold, so that the others' doubts arrive


class Anchoring:
    def __init__(self, key: int) -> None:
        self._key = key
        self.position: Array | None = None
        self.outvoted = False
        self._sequence = self._rounds = 0
        self._doubt = 0.0

    def catch_up(self, offers: Sequence[Route]) -> None:
        """After a restart, go on from the last number that the swarm remembers."""
        for offer in offers:
            if offer.anchor == self._key and ahead(offer.sequence, self._sequence) > 0:
                self._sequence = offer.sequence

    def announce(
        self, others: Sequence[Route], refiner: Refiner | None, robust: bool
    ) -> Route | None:
        """This round's route to this robot, if it is an anchor."""
        if self.position is None:
            self.outvoted, self._doubt, self._rounds = False, 0.0, 0
            return None
        at = tuple(self.position.tolist())
        spans = [(math.dist(at, route.position), route.cost) for route in others]
        span, cost = sum(s for s, _ in spans), min(sum(c for _, c in spans), MAX_LENGTH / 2)
        if robust and (scales := [s / c for s, c in spans if s and c]):
            span = min(consensus(scales) * cost, MAX_LENGTH / 2)
        self._sequence = (self._sequence + 1) % SEQUENCES
        doubt = OUTVOTED if self.outvoted else self._doubt
        reach = refiner.radio.reach if refiner else 0.0
        tug = refiner.tug if refiner and not self._rounds else (0.0,) * len(at)
        return Route(self._key, self._sequence, 0, 0.0, span, cost, reach, doubt, at, tug)

    def judge(self, found: Refiner, others: Sequence[Route]) -> None:
        """Compare the given position with the one `found` from the links."""
        assert self.position is not None
        gap, d = math.dist(found.position, self.position), len(self.position)
        unexplained = max(gap**2 - d * (EXPECTED_GAP * found.sigma) ** 2, 0.0)
        self._doubt = doubt = min(math.sqrt(unexplained) / found.reach, MAX_HALF)
        beyond_radio, doubts = doubt - found.radio.softness, [route.doubt for route in others]
        if self.outvoted:
            overturned = beyond_radio < CLEARED and gap < found.reach
        else:
            overturned = (
                beyond_radio > DOUBTFUL
                and not frame_problem(np.reshape([route.position for route in others], (-1, d)))
                and doubt >= max(*doubts, STANDS_OUT * median(doubts))
                and found.frame.odds(found.position, self.position) > REFUTED
            )
        self._rounds = self._rounds + 1 if overturned else 0
        if self._rounds == HEARING:
            self.outvoted, self._rounds = not self.outvoted, 0
