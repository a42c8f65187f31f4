"""What the route table says about a robot's place, even if one anchor is wrong."""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from ..model.arrays import Array
from ..model.geometry import laterate, lengths
from .beacon import Route

REACH_PER_HOP = 1.4  # A hop advances about 0.7 radio ranges.
HOP_VARIANCE, PATH_VARIANCE = 0.15, 0.02  # hop sizes squared: of any path, and per hop squared
TAIL, DETOUR_TAIL = 0.25, 1.0  # Paths bend round obstacles, so a long one is the lesser surprise.
OUTLIER = 1.6  # The factor by which a value may differ from the median, and still be averaged.
ITERATIONS = 10


class Frame:
    """The anchors that a robot knows, `hop_size` metres to the hop."""

    def __init__(self, routes: Sequence[Route], hop_size: float) -> None:
        self.keys = frozenset(route.anchor for route in routes)
        self.hop_size = hop_size
        self.anchors = np.array([route.position for route in routes])
        self.hops = np.array([route.hops for route in routes], float)
        reaches = [route.reach for route in routes if route.reach]
        self.reach = consensus(reaches) if reaches else math.nan
        self._distances = hop_size * self.hops
        self._variances = hop_size**2 * (HOP_VARIANCE + PATH_VARIANCE * self.hops**2)
        self._variances[self.hops == 0] = np.inf  # An anchor is no witness to its own position.

    def pull(self, points: Array) -> tuple[Array, Array]:
        """The gradient (..., d) and information (..., d, d) of the hop counts' log-likelihood."""
        offsets = points[..., None, :] - self.anchors
        distances = lengths(offsets) + 1e-9 * self.hop_size
        directions, excess = offsets / distances[..., None], self._distances - distances
        weighted = directions / (self._variances + _tail(excess) * excess**2)[..., None]
        return (weighted * excess[..., None]).sum(axis=-2), weighted.swapaxes(-1, -2) @ directions

    def misfit(self, points: Array) -> Array:
        """The hop counts' negative log-likelihood at (..., d) points."""
        excess = self._distances - lengths(points[..., None, :] - self.anchors)
        tail = _tail(excess)
        return (np.log1p(tail * excess**2 / self._variances) / (2 * tail)).sum(axis=-1)

    def first_guess(self) -> Array:
        """The best place that descent finds from the lateration and around the nearest anchor."""
        d, nearest = self.anchors.shape[1], self.hops.argmin()
        around = np.vstack([np.eye(d), -np.eye(d)]) * self._distances[nearest]
        points = np.vstack(
            [laterate(self.anchors, self._distances), self.anchors[nearest] + around]
        )
        damping = np.eye(d) * 0.2 / self.hop_size**2
        for _ in range(ITERATIONS):
            gradient, information = self.pull(points)
            points += np.linalg.solve(information + damping, gradient[..., None])[..., 0]
        return points[self.misfit(points).argmin()]


def hop_size(routes: Sequence[Route]) -> float:
    """The metres per hop that the anchors agree on, or NaN if none has measured it yet."""
    sizes = [route.span / route.span_cost for route in routes if route.span and route.span_cost]
    return consensus(sizes) if sizes else math.nan


def consensus(values: Sequence[float]) -> float:
    """The mean of those positive `values` that lie near their median."""
    middle = median(values)
    near = [value for value in values if middle / OUTLIER <= value <= middle * OUTLIER]
    return sum(near) / len(near) if near else min(values)


def _tail(excess: Array) -> Array:
    return np.where(excess > 0, DETOUR_TAIL, TAIL)
