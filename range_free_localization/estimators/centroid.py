"""Draw robots towards the centroid of the anchors that they hear, weighted by received power.

Walls bend the law of path loss alike for many links, and no estimator can learn how. The centroid
assumes no such law, so it errs in other ways, and on real radios the two together beat either. Its
variance is taken to be the mean squared distance from the robot to those anchors. So it has no say
where ranges place a robot, and never moves one by more than a deviation.
"""

import numpy as np

from ..model.arrays import Array
from ..model.estimate import Estimate, Status
from ..model.factors import rssi
from ..model.measurements import Measurements
from ..model.network import Network


def hedge(estimate: Estimate, network: Network) -> None:
    """Move the robots that are `localized`. Beacons count as anchors."""
    if not (rssi.KIND in network.kinds and estimate.anchored):
        return
    sure = estimate.having(Status.LOCALIZED)
    still = np.array([radio in estimate.beacons for radio in estimate.ids], bool)
    anchors, robots = estimate.having(Status.ANCHOR) | sure & still, sure & ~still
    pairs = network.pairs.among(estimate.ids)
    towards_centroids(pairs, estimate.positions, estimate.covariances, anchors, robots)


def towards_centroids(
    pairs: Measurements, positions: Array, covariances: Array, anchors: Array, robots: Array
) -> None:
    """Move the `robots` in place, and widen their covariances by that move.

    All four arrays have a row for each radio, and the last two are masks.
    """
    d = positions.shape[1]
    robot, anchor = np.vstack([pairs.ends, pairs.ends[:, ::-1]]).T
    strength = np.tile(pairs.column(rssi.KIND.name), 2)
    if not (rows := robots[robot] & anchors[anchor] & np.isfinite(strength)).any():
        return
    moved, own = np.unique(robot[rows], return_inverse=True)
    arms, power = positions[anchor[rows]] - positions[robot[rows]], 10 ** (strength[rows] / 10)
    power /= np.bincount(own, power)[own]
    gaps = np.transpose([np.bincount(own, power * axis) for axis in arms.T])[..., None]
    variance = np.bincount(own, power * (arms**2).sum(axis=1))[:, None, None] / d + 1e-12
    shifts = covariances[moved] @ np.linalg.solve(covariances[moved] + variance * np.eye(d), gaps)
    positions[moved] += shifts[..., 0]
    covariances[moved] += shifts * shifts.swapaxes(1, 2)
