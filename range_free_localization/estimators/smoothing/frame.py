"""Hold a map in place where no anchors do."""

import itertools

import numpy as np

from ...inference import paths
from ...inference.batch.graph import Graph
from ...inference.batch.groups import Constraints
from ...model.arrays import Array
from ...model.geometry import rotate
from .tracks import ANGLE, Tracks
from .window import Window, groups_of

TIGHT = 1e-4  # link lengths, or radians


def fix_frame(
    window: Window, tracks: Tracks, beacons: Array, graph: Graph, origin: str | None
) -> None:
    """The `origin` starts at zero. Else each group lies as the tracker had it, halfway through.

    `beacons` are the (n, 3) columns of those that belong to the first group.
    """
    d, poses, anchored = window.dimension, window.poses, window.updates[-1].estimate.anchored
    path = window.odometry.get(window.ids.index(origin)) if origin in window.ids else None
    if anchored and origin and path is not None and not path[0, paths.MOVING :].any():
        knot = tracks.radio.searchsorted(window.ids.index(origin))
        turn, way = -path[0, paths.YAW], (tracks.guess.reading[knot] - path[0])[paths.POSITION]
        columns = tracks.columns[knot, [*range(d), ANGLE]]
        turn += round((graph.mean[columns[-1]] - turn) / (2 * np.pi)) * 2 * np.pi
        target = np.r_[rotate(way, turn)[:d], turn]
        graph.groups.append(Constraints.linear(columns[:, None], np.ones(1), target, TIGHT**2))
        return
    sure = np.flatnonzero(poses.sure)
    scaled = bool(window.odometry) or any(kind.polled for kind in window.measured.kinds)
    for _, rows in groups_of(poses.component[sure] * (not anchored)):
        own = poses.take(sure[rows])
        own = own.take(own.update == own.update[len(rows) // 2])
        columns = np.vstack([tracks.columns[tracks.knots(own.radio, own.time), :3], beacons])
        beacons = beacons[:0]
        # The tracker's covariances have how far an origin's frame may have drifted.
        drift = anchored * own.covariance.trace(axis1=1, axis2=2).min() / d
        motions = _motions(graph.mean[columns[:, :d]], bool(window.odometry), scaled)
        columns = np.tile(columns[:, :d].ravel(), (len(motions), 1))
        target = (graph.mean[columns] * motions).sum(axis=1)
        variance = drift + (TIGHT * graph.noise.spacing) ** 2
        graph.groups.append(Constraints.linear(columns, motions, target, variance))


def _motions(points: Array, level: bool, scaled: bool) -> Array:
    """(k, n·d) maps to the mean shift of (n, d) points and to their turns, each in metres.

    Unless measurements have `scaled` the map, its growth is one too.
    """
    (n, d), centred = points.shape, points - points.mean(axis=0)
    motions = [np.tile(axis, n) / n for axis in np.eye(d)]
    planes = itertools.combinations(np.eye(d)[: 2 if level else d], 2)
    for linear in [np.outer(a, b) - np.outer(b, a) for a, b in planes] + [np.eye(d)] * (not scaled):
        move = (centred @ linear).ravel()
        motions.append(move / (np.linalg.norm(move) * np.sqrt(n) + 1e-9))
    return np.array(motions)
