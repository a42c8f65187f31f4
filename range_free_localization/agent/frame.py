"""What the route table says about a robot's place, even if one anchor is wrong."""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from ..model.arrays import Array
from ..model.geometry import laterate, lengths
from .beacon import Route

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
        self.anchors, self._tugs = table[:, 3 : 3 + d], table[:, 3 + d :]
        self.own = self.anchors[-1] if routes[-1].hops == 0 else None  # If this robot is one.
        self.hop_size = scale * sum(r.cost for r in routes) / sum(r.hops for r in routes)
        reaches = [route.reach for route in routes if route.reach]
        self.reach = consensus(reaches) if reaches else math.nan
        self.nearness = 1 / (1 + self.hops) ** 2
        self.nearness /= self.nearness.sum()
        self._distances = scale * table[:, 1]
        self._variances = HOP_VARIANCE * self.hop_size**2 + PATH_VARIANCE * self._distances**2
        if self.own is not None:
            self._variances[-1] = np.inf  # An anchor is no witness to its own position.

    def pull(self, points: Array) -> tuple[Array, Array]:
        """The gradient (..., d) and information (..., d, d) of the routes' log-likelihood."""
        offsets = points[..., None, :] - self.anchors
        distances = lengths(offsets) + 1e-9 * self.hop_size
        directions, excess = offsets / distances[..., None], self._distances - distances
        weighted = directions / (self._variances + _tail(excess) * excess**2)[..., None]
        return (weighted * excess[..., None]).sum(axis=-2), weighted.swapaxes(-1, -2) @ directions

    def odds(self, point: Array, rival: Array) -> float:
        """The log odds that the routes give for `point` against `rival`."""
        return float(self._misfit(rival) - self._misfit(point))

    def _misfit(self, points: Array) -> Array:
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
            gradient, information = self.pull(points)
            points += np.linalg.solve(information + damping, gradient[..., None])[..., 0]
        return points[self._misfit(points).argmin()]

    def tug(self, point: Array) -> tuple[Array, float]:
        """The similarity that best follows the anchors' tugs, in reaches.

        Returns how it moves `point`, and how far it moves the anchors outwards.
        """
        centre = self.nearness @ self.anchors
        arms, lever = self.anchors - centre, point - centre
        weighted = arms.T * self.nearness
        spread = (weighted * arms.T).sum() + self.hop_size**2
        moment = weighted @ self._tugs / spread
        growth = moment.trace()
        shift = self.nearness @ self._tugs + growth * lever + lever @ (moment - moment.T)
        return shift, growth * math.sqrt(spread)


def metres_per_cost(routes: Sequence[Route]) -> float:
    """The scale that the anchors agree on, or NaN if none has measured it yet."""
    scales = [route.span / route.span_cost for route in routes if route.span and route.span_cost]
    return consensus(scales) if scales else math.nan


def consensus(values: Sequence[float]) -> float:
    """The mean of those positive `values` that lie near their median."""
    middle = median(values)
    near = [value for value in values if middle / OUTLIER <= value <= middle * OUTLIER]
    return sum(near) / len(near) if near else min(values)


def _tail(excess: Array) -> Array:
    return np.where(excess > 0, DETOUR_TAIL, TAIL)
