"""What the route table says about a robot's place, even if one anchor is wrong."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ...model.arrays import Array
from ...model.geometry import laterate, lengths
from ..protocol.beacon import Route

REACH_PER_HOP = 1.4  # A hop advances about 0.7 radio ranges.
HOP_VARIANCE, PATH_VARIANCE = 0.15, 0.02  # A path's: times the hop squared, and its length squared.
TAIL, DETOUR_TAIL = 0.25, 1.0  # Paths bend round obstacles, so a long one is the lesser surprise.
OUTLIER = 1.6  # The factor by which a value may differ from the median, and still be averaged.
ITERATIONS = 10


class Frame:
    """The anchors that a robot knows, at `scale` metres per unit of their routes' cost."""

    def __init__(self, routes: Sequence[Route], scale: float) -> None:
        self.keys = frozenset(route.anchor for route in routes)
        table = np.array([(r.hops, r.cost, r.doubt, *r.position, *r.tug) for r in routes])
        d = len(routes[0].position)
        self.hops, self.doubts = table[:, 0], table[:, 2]
        self.anchors, self.tugs = table[:, 3 : 3 + d], table[:, 3 + d :]
        self.own = self.anchors[-1] if routes[-1].hops == 0 else None  # If this robot is one.
        self.hop_size = scale * sum(r.cost for r in routes) / sum(r.hops for r in routes)
        self.reach = consensus([(route.reach, 1.0) for route in routes])
        self.nearness = 1 / (1 + self.hops) ** 2
        self.nearness /= self.nearness.sum()
        self._distances = scale * table[:, 1]
        self._variances = HOP_VARIANCE * self.hop_size**2 + PATH_VARIANCE * self._distances**2
        if self.own is not None:
            self._variances[-1] = np.inf  # An anchor is no witness to its own position.

    def linearize(self, points: Array) -> tuple[Array, Array]:
        """The gradient (..., d) and information (..., d, d) of the routes' log-likelihood."""
        offsets = points[..., None, :] - self.anchors
        distances = lengths(offsets) + 1e-9 * self.hop_size
        directions, excess = offsets / distances[..., None], self._distances - distances
        weighted = directions / (self._variances + _tail(excess) * excess**2)[..., None]
        return (weighted * excess[..., None]).sum(axis=-2), weighted.swapaxes(-1, -2) @ directions

    def odds(self, point: Array, rival: Array) -> float:
        """The log odds that the routes give for `point` against `rival`."""
        return float(self.misfit(rival) - self.misfit(point))

    def misfit(self, points: Array) -> Array:
        """The routes' negative log-likelihood at (..., d) points."""
        excess = self._distances - lengths(points[..., None, :] - self.anchors)
        tail = _tail(excess)
        return (np.log1p(tail * excess**2 / self._variances) / (2 * tail)).sum(axis=-1)

    def first_guess(self) -> Array:
        """The best place that descent finds from the lateration and around the nearest anchors."""
        d, nearest = self.anchors.shape[1], self._variances.argsort()[:2]
        around = np.vstack([np.eye(d), -np.eye(d)])
        starts = [self.anchors[i] + around * self._distances[i] for i in nearest]
        points = np.vstack([laterate(self.anchors, self._distances), *starts])
        damping = np.eye(d) * 0.2 / self.hop_size**2
        for _ in range(ITERATIONS):
            gradient, information = self.linearize(points)
            points += np.linalg.solve(information + damping, gradient[..., None])[..., 0]
        return points[self.misfit(points).argmin()]


def metres_per_cost(routes: Sequence[Route]) -> float:
    """The scale that the anchors agree on, or NaN if none has measured it yet."""
    return consensus([(route.span, route.span_cost) for route in routes])


def consensus(fractions: Sequence[tuple[float, float]]) -> float:
    """Summed numerators over summed denominators, of the fractions near the weighted median.

    Those with a zero in them are left out, and if that is all of them the result is NaN.
    """
    ranked = sorted((top / bottom, bottom) for top, bottom in fractions if top and bottom)
    if not ranked:
        return math.nan
    totals = list(accumulate(weight for _, weight in ranked))
    middle = ranked[bisect_left(totals, totals[-1] / 2)][0]
    near = [(value, w) for value, w in ranked if middle / OUTLIER <= value <= middle * OUTLIER]
    return sum(value * w for value, w in near) / sum(w for _, w in near)


def _tail(excess: Array) -> Array:
    return np.where(excess > 0, DETOUR_TAIL, TAIL)
