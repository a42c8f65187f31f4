"""What the route table says about a robot's place, even if one anchor is wrong.

A route's length over the distance to its anchor is a ratio near one. Its log has a Student's t
below, and an exponential tail above, since paths bend round obstacles.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np

from ...inference.gaussian.covariance import quadratic
from ...model.arrays import Array
from ...model.geometry import laterate, lengths
from ...model.losses import student
from ...model.site.region import Region
from ..protocol.beacon import Route

REACH_PER_HOP = 1.2  # A straight route advances a little over 0.8 radio ranges a hop.
HOP_VARIANCE, PATH_VARIANCE = 0.15, 0.02  # A path's: times the hop squared, and its length squared.
DETOUR = 0.35  # The log of a usual one: round a right angle, a path is √2 times as long.
OUTLIER = 1.6  # The factor by which a value may differ from the median, and still be averaged.
STRAIGHT, BENT = 0.75, 1.25  # The quantile of routes that is straight, and the factor round it.
ENCLOSED = 1.15  # times an anchor's summed costs, up to which a robot's are those of one inside
FENCE = 0.18  # hops by which a robot between the anchors may stand outside their box
SHARP = 0.02  # reaches: the softness of an edge that only the errors of the map blur
DOUBTFUL = 0.6  # reaches of doubt, past which an anchor may be outvoted
ITERATIONS = 10


class Frame:
    """The anchors that a robot knows, at `scale` metres per unit of their routes' cost.

    `tables` are the routes that its neighbours have just sent.
    """

    def __init__(
        self, routes: Sequence[Route], scale: float, tables: Sequence[Sequence[Route]]
    ) -> None:
        self.keys, self._routes, self._tables = [r.anchor for r in routes], routes, tables
        table = np.array([(r.hops, r.cost, r.doubt, *r.position, *r.tug) for r in routes])
        d = len(routes[0].position)
        self.hops, self.doubts = table[:, 0], table[:, 2]
        self.anchors, self.tugs = table[:, 3 : 3 + d], table[:, 3 + d :]
        self.own = self.anchors[-1] if routes[-1].hops == 0 else None  # If this robot is one.
        self.hop_size = hop_size(routes, scale)
        self.reach = consensus([(route.reach, 1.0) for route in routes])
        self.nearness = 1 / (1 + self.hops) ** 2
        self.nearness /= self.nearness.sum()
        self._paths = paths = scale * table[:, 1]
        self._slack = self.hop_size / 2  # Added to both, so that a short route is not exact.
        variances = HOP_VARIANCE * self.hop_size**2 + PATH_VARIANCE * paths**2
        self._variances = variances / (paths + self._slack) ** 2
        self._witnesses = (self.hops > 0) * 1.0  # An anchor is no witness to its own position.

    @cached_property
    def shares(self) -> Array:
        """Routes share their detours, so together they count as d + 1, the nearest the most."""
        weights = self._witnesses / (1 + self.hops)
        return np.minimum(weights / weights.sum() * (self.anchors.shape[1] + 1), 1.0)

    @property
    def nearest(self) -> tuple[Array, float]:
        """The nearest anchor but this robot, and the length of its route."""
        i = np.where(self.hops > 0, self._paths, np.inf).argmin()
        return self.anchors[i], float(self._paths[i])

    @cached_property
    def enclosed(self) -> float:
        """The share of this robot and its neighbours that the routes put between the anchors.

        The sum of the distances to the anchors is convex, so inside them it is less than on them.
        That holds for costs in any unit, and for a detour that all routes share. The limit is by
        the median anchor. By the outermost, it would fold in robots that are outside a few anchors.
        """
        routes = self._routes
        limit = ENCLOSED * sorted(route.span_cost for route in routes)[len(routes) // 2]
        tables = [routes, *(table for table in self._tables if len(table) == len(routes))]
        return sum(sum(route.cost for route in table) <= limit for table in tables) / len(tables)

    def fence(self, points: Array, softness: float) -> tuple[Array, Array]:
        """The way from (..., d) points into the anchors' box, and its information, per axis.

        Walls make links look longer, which bloats a map. The box holds what is `enclosed`. But
        walls also blur the edge of the radio range, so a `softness` near none lifts the fence.
        """
        inward = points.clip(self.anchors.min(axis=0), self.anchors.max(axis=0)) - points
        walled = _walled(softness) if inward.any() else 0.0
        precision = (walled and walled * self.enclosed / (FENCE * self.hop_size)) ** 2
        return inward, precision * (inward != 0)

    def confined(self, position: Array, covariance: Array, softness: float) -> Array:
        """Where a robot outside the anchors' region more probably is, given its whole covariance.

        The fence only resists each robot's own error, and a whole map can bulge past it.
        """
        if not (walled := _walled(softness)):
            return position
        region = _region(tuple(sorted(map(tuple, self.anchors.tolist()))))
        depths, variances = region.depths(position), quadratic(region.normals, covariance)
        if depths.min() >= 0:
            return position
        ways = np.minimum(variances * region.likelihood(depths, variances).gradient, -depths).clip(
            0
        )
        return position + walled * ways @ region.normals

    def linearize(
        self, points: Array, pull: Array | float = 1.0, push: Array | float = 1.0
    ) -> tuple[Array, Array]:
        """The gradient (..., d) and information (..., d, d) of the routes' log-likelihood.

        A route counts by its share of `pull` where it is too short, and of `push` where too long.
        """
        offsets = points[..., None, :] - self.anchors
        distances = lengths(offsets) + 1e-9 * self.hop_size
        excess, _, weight = self._fit(distances)
        shares = np.where(excess > 0, push, pull)
        slopes = offsets / (distances * (distances + self._slack))[..., None]
        weighted = slopes * (weight * shares * self._witnesses)[..., None]
        return (weighted * excess[..., None]).sum(axis=-2), weighted.swapaxes(-1, -2) @ slopes

    def odds(self, point: Array, rival: Array) -> float:
        """The log odds that the routes give for `point` against `rival`."""
        return float(self.misfit(rival) - self.misfit(point))

    def misfit(self, points: Array, shares: Array | float = 1.0) -> Array:
        """The routes' negative log-likelihood at (..., d) points."""
        loss = self._fit(lengths(points[..., None, :] - self.anchors))[1]
        return loss @ (shares * self._witnesses)

    def best_place(self) -> Array:
        """The best that descent finds from the lateration and from around the nearest anchors."""
        d, nearest = self.anchors.shape[1], np.where(self.hops > 0, self._paths, np.inf).argsort()
        around = np.vstack([np.eye(d), -np.eye(d)])
        starts = [self.anchors[i] + around * self._paths[i] for i in nearest[:2]]
        points = np.vstack([laterate(self.anchors, self._paths), *starts])
        damping = np.eye(d) * 0.2 / self.hop_size**2
        for _ in range(ITERATIONS):
            gradient, information = self.linearize(points)
            points += np.linalg.solve(information + damping, gradient[..., None])[..., 0]
        return points[self.misfit(points).argmin()]

    def _fit(self, distances: Array) -> tuple[Array, Array, Array]:
        """Each route's log ratio, its loss, and its weight in least squares."""
        excess = np.log((self._paths + self._slack) / (distances + self._slack))
        bend = DETOUR**2 / self._variances
        root = np.sqrt(1 + bend * excess**2 / self._variances)  # The pseudo-Huber loss.
        detour = (root - 1) / bend, 1 / (self._variances * root)
        loss, weight = np.where(excess > 0, detour, student(excess, self._variances))
        return excess, loss, weight


def _walled(softness: float) -> float:
    return min(max(softness / SHARP - 1, 0.0), 1.0)


@lru_cache(maxsize=256)
def _region(anchors: tuple[tuple[float, ...], ...]) -> Region:
    return Region.of(np.array(anchors))


def hop_size(routes: Sequence[Route], scale: float) -> float:
    """The mean length of a hop in metres, at `scale` metres per unit of cost."""
    return scale * sum(route.cost for route in routes) / sum(route.hops for route in routes)


def metres_per_cost(routes: Sequence[Route]) -> float:
    """The scale that the anchors agree on, or NaN if none has measured it yet."""
    return consensus([(route.span, route.span_cost) for route in routes])


def straight_scale(spans: Sequence[tuple[float, float]]) -> float:
    """An anchor's scale, from the distance and cost to each other one. Detours only lower it."""
    return consensus(spans, STRAIGHT, BENT)


def consensus(
    fractions: Sequence[tuple[float, float]], quantile: float = 0.5, within: float = OUTLIER
) -> float:
    """Summed numerators over summed denominators, of the fractions near a weighted quantile.

    Those with a zero in them are left out, and if that is all of them the result is NaN.
    """
    ranked = sorted((top / bottom, bottom) for top, bottom in fractions if top and bottom)
    if not ranked:
        return math.nan
    totals = list(accumulate(weight for _, weight in ranked))
    middle = ranked[bisect_left(totals, quantile * totals[-1])][0]
    near = [(value, w) for value, w in ranked if middle / within <= value <= middle * within]
    return sum(value * w for value, w in near) / sum(w for _, w in near)
