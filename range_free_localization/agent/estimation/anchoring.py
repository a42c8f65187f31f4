"""An anchor's part: announce its position, and step down if the swarm contradicts it.

An anchor localizes itself like any robot, ignoring what it was told, and announces how far the
two answers lie apart. One wrong anchor strains its neighbours too, so only the most doubted one
steps down, and only if the others can still fix the frame. It returns once the doubt has gone.
"""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ..codec import MAX_HALF, MAX_LENGTH
from ..protocol.beacon import OUTVOTED, SEQUENCES, RadioParameters, Route, ahead
from ..protocol.routes import layout_problem
from .frame import DOUBTFUL, Frame, metres_per_cost, straight_scale
from .whole_map.registration import Offset

EXPECTED_GAP = 2.0  # standard deviations that are no cause for doubt
CLEARED = 0.3  # reaches of doubt, to which the softness of the radio is added, as to DOUBTFUL
STANDS_OUT = 2.5  # times the other anchors' median doubt
HINTED, REFUTED = 1.0, 2.0  # log odds from the routes, against the given position
TOO_FAR, FAR_TOO_FAR = 1.8, 30.0  # times the other anchors' metres per hop
SPREAD_OUT = 1.6  # hops between the others, below which only FAR_TOO_FAR counts
HEARING = 10  # rounds for which a verdict must hold, so that the others' doubts arrive


class Found(NamedTuple):
    """Where a robot's measurements put it."""

    position: Array
    velocity: Array
    sigma: float  # m, against its neighbours
    radio: RadioParameters  # as learned around it
    reach: float  # m, the one in force
    frame: Frame | None
    tug: tuple[float, ...]  # if it is an anchor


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
        self, others: Sequence[Route], found: Found | None, offset: Offset | None, robust: bool
    ) -> Route | None:
        """This round's route to this robot, if it is an anchor, with any `offset` of the map."""
        if self.position is None:
            self.outvoted, self._doubt, self._rounds = False, 0.0, 0
            return None
        at = tuple(self.position.tolist())
        spans = [(math.dist(at, route.position), route.cost) for route in others]
        span, cost = sum(s for s, _ in spans), min(sum(c for _, c in spans), MAX_LENGTH / 2)
        if robust and (scale := straight_scale(spans)) > 0:
            span = min(scale * cost, MAX_LENGTH / 2)
        self._sequence = (self._sequence + 1) % SEQUENCES
        reach, none = found.radio.reach if found else 0.0, (0.0,) * len(at)
        tug, doubt = offset or Offset(found.tug if found else none, 0.0)
        doubt = OUTVOTED if self.outvoted else max(doubt, self._doubt)
        tug = none if self._rounds else tug
        return Route(self._key, self._sequence, 0, 0.0, span, cost, reach, doubt, at, tug)

    def judge(self, own: Route, routes: Sequence[Route], found: Found | None) -> None:
        """Compare the given position with the other anchors', and with the one `found`, if any."""
        others = [route for route in routes if route.doubt != OUTVOTED]
        self._doubt = _doubt(own, found) if found else 0.0
        absurd = _absurd(own, others)
        if self.outvoted:
            too_many_left = len(others) < len(routes) and layout_problem(others) is not None
            cleared = too_many_left or (found is not None and self._cleared(own, found))
            overturned = cleared and not absurd
        else:
            refuted = absurd or (found is not None and self._most_doubted(others, found))
            overturned = refuted and not layout_problem(others)
        self._rounds = self._rounds + 1 if overturned else 0
        if self._rounds == HEARING:
            self.outvoted, self._rounds = not self.outvoted, 0

    def _most_doubted(self, others: Sequence[Route], found: Found) -> bool:
        doubts = [route.doubt for route in others] or [math.inf]
        limit = max(DOUBTFUL + found.radio.softness, *doubts, STANDS_OUT * median(doubts))
        return self._doubt > limit

    def _cleared(self, own: Route, found: Found) -> bool:
        near = math.dist(found.position, own.position) < found.reach
        return near and self._doubt < CLEARED + found.radio.softness


def _doubt(own: Route, found: Found) -> float:
    """In reaches. It passes `DOUBTFUL` only if the routes to the other anchors bear it out.

    Then it is the gap to where the routes alone point, since a wrong anchor drags its neighbours,
    and so its own estimate, after it. With no route to spare, one detour could be the cause, and
    the bar is doubled.
    """
    given, frame = np.array(own.position), found.frame
    expected = len(given) * (EXPECTED_GAP * found.sigma) ** 2
    gap = math.sqrt(max(math.dist(found.position, given) ** 2 - expected, 0.0))
    if frame and gap > 0 and frame.odds(found.position, given) > HINTED:
        guess = frame.best_place()
        spare = len(frame.anchors) > len(given) + 2
        if frame.odds(guess, given) > REFUTED * (1 if spare else 2):
            return min(max(gap, math.dist(guess, given)) / found.reach, MAX_HALF)
    return min(gap / found.reach, DOUBTFUL)


def _absurd(own: Route, others: Sequence[Route]) -> bool:
    """Whether it claims to be far beyond where its routes to the others could reach."""
    excess = metres_per_cost([own]) / metres_per_cost(others)
    if not excess > TOO_FAR:
        return False
    per_hop = sum(route.cost for route in others) / sum(route.hops for route in others)
    apart = sum(route.span_cost for route in others) / len(others) ** 2
    return excess > FAR_TOO_FAR or apart > SPREAD_OUT * per_hop
