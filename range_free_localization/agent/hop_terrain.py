"""Hop-TERRAIN's second step: from path lengths to the anchors, a position."""

import math
from collections.abc import Sequence

import numpy as np

from ..model.arrays import Array
from ..model.estimate import Fix, Status
from ..model.geometry import laterate, min_max
from ..model.site.anchors import MAX_COORDINATE
from .protocol.beacon import Route
from .settings import AgentSettings

PATH_ERROR = 0.15  # A path misjudges a distance by about this share of it,
HOP_ERROR = 0.3  # and by this share of one hop.


def metres_per_cost(hop_size: float, settings: AgentSettings) -> float:
    """What turns a path's cost into a distance, given the anchors' average `hop_size`."""
    if settings.metric == "hops":
        return settings.radio_range or math.nan
    return 1.0 if settings.metric == "ranges" else hop_size


def fix_from(routes: Sequence[Route], settings: AgentSettings, stamp: float) -> Fix:
    """A robot's fix from its table, whose anchors must span the space."""
    cost = sum(route.span_cost for route in routes)
    scale = metres_per_cost(sum(r.span for r in routes) / cost if cost else math.nan, settings)
    if not 0 < scale < MAX_COORDINATE:
        return Fix(Status.UNRESOLVED, stamp=stamp)
    anchors = np.array([route.position for route in routes])
    costs, hops = np.array([(route.cost, route.hops) for route in routes]).T[:, :, None]
    positions, covariances = locate(anchors, costs * scale, hops, settings.solver)
    return Fix(Status.LOCALIZED, positions[0], covariances[0], stamp=stamp)


def locate(
    anchors: Array, distances: Array, hops: Array, solver: str = "lateration"
) -> tuple[Array, Array]:
    """Positions (n, d) and covariances (n, d, d) of n robots that know the same (k, d) anchors.

    `distances` and `hops` are (k, n). The covariance carries the typical error of a path through
    the lateration; min-max adds its own distance from that answer.
    """
    positions = laterate(anchors, distances)
    variances = (PATH_ERROR**2 + (HOP_ERROR / hops) ** 2) * distances**2
    gain = np.linalg.pinv(np.diff(anchors, axis=0)) @ np.diff(np.eye(len(anchors)), axis=0)
    covariances = np.einsum("ik,kn,jk->nij", gain, distances**2 * variances, gain)
    if solver == "lateration":
        return positions, covariances
    boxed = min_max(anchors, distances)
    gap = boxed - positions
    return boxed, covariances + gap[:, :, None] * gap[:, None, :]
