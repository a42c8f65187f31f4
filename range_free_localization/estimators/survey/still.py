"""A still network among beacons whose places are only roughly known.

They are first taken for anchors. Ranges then refine them and the robots together.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...inference.batch.graph import Graph
from ...inference.batch.measuring import valued
from ...inference.batch.places import add_beacon_priors
from ...inference.linear import Linear, vectors_of
from ...inference.noise import Noise
from ...model import priors
from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.geometry import lengths
from ...model.network import Network
from ...model.site.anchors import floor_level
from ...model.site.site import Beacon
from ..settings import Settings
from ..snapshot.refine import MAX_ROBOTS


def loosened(
    estimate: Estimate, network: Network, places: Mapping[str, Array], settings: Settings
) -> Estimate:
    """`estimate` has taken all of `places` for anchors, the beacons of the site among them."""
    given, d = settings.site.beacons if settings.site else {}, settings.dimension
    rows = [i for i, radio in enumerate(estimate.ids) if radio in given and estimate.placed[i]]
    if not rows:
        return estimate
    beacons, estimate = [given[estimate.ids[i]] for i in rows], estimate.copy()
    own = np.array([beacon.covariance[:d, :d] for beacon in beacons])
    robots = estimate.placed & ~estimate.having(Status.ANCHOR)
    estimate.covariances[robots] += np.median(own.trace(axis1=1, axis2=2)) / d * np.eye(d)
    estimate.covariances[rows] += own * ~robots[rows, None, None]
    for i in rows:
        estimate.status[i] = Status.LOCALIZED
    if any(kind.is_distance for kind in network.kinds) and len(network) <= MAX_ROBOTS:
        heights = np.array(
            [places[radio][2] if radio in places else np.nan for radio in network.ids]
        )
        heights = np.nan_to_num(heights - floor_level(heights[np.isfinite(heights)]))
        _refine(estimate, network, dict(zip(rows, beacons, strict=True)), heights, settings)
    return estimate


def _refine(
    estimate: Estimate,
    network: Network,
    beacons: dict[int, Beacon],
    heights: Array,
    settings: Settings,
) -> None:
    (n, d), free = estimate.positions.shape, estimate.having(Status.LOCALIZED)
    motion = priors.motion_noise(settings.odometry_noise, settings.heading_drift)
    graph = Graph(Noise(motion, settings.given_calibration), {})
    points = np.nan_to_num(estimate.positions)
    usable = network[network.between(free | estimate.having(Status.ANCHOR))]
    if not len(usable.ends):
        return
    graph.noise.spacing = spacing = float(np.median(lengths(np.subtract(*points[usable.ends.T]))))
    columns, variance = np.zeros((n, 3), int), estimate.covariances[free].trace(axis1=1, axis2=2)
    columns[free, :d] = graph.add(
        points[free], variance[:, None] / d, points[free, :1], spacing / 2
    )
    loose = spacing**2 * np.eye(3)
    known = [
        beacons.get(i) or Beacon(np.r_[points[i], 0][:3], loose, given=True)
        for i in np.flatnonzero(free).tolist()
    ]
    add_beacon_priors(graph, columns[free], known, d)
    fixed = np.c_[points * ~free[:, None], heights][:, :3]
    at = Linear(columns, np.tile(np.eye(3), (n, 1, 1)), fixed, np.zeros((n, 3, 3)))
    for kind in (kind for kind in usable.kinds if kind.radial):
        rows = usable.of(kind)
        vectors = vectors_of(kind, [at.take(end) for end in rows.ends.T], None)
        graph.groups.append(valued(graph, kind, rows, lambda _, vectors=vectors: vectors))  # type: ignore[misc]
    covariances = graph.solve(columns[free, :d], lambda _: np.tile(np.eye(d), (free.sum(), 1, 1)))
    estimate.positions[free] = graph.mean[columns[free, :d]]
    estimate.covariances[free] = covariances
