"""A map's errors are shared: it may be shifted, turned or stretched whole, and a large one bent."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry import lengths
from .site import Beacon

BEND, BENDS = 3.0, 32  # link lengths over which a map is straight, and the most ways that it bends
LEAST = 1e-3  # m of deviation, which keeps a beacon's covariance regular


def distortions(points: Array, spacing: float) -> Array:
    """Each mode's value at each of the (n, d) points. The first 1 + d are not bent."""
    centred, extent = points - points.mean(axis=0), np.ptp(points, axis=0) + 1e-9
    counts = np.minimum(extent // (BEND * spacing), BENDS).astype(int)
    orders = np.indices(counts + 1).reshape(len(counts), -1).T
    orders = orders[np.argsort(lengths(orders / extent), kind="stable")][:BENDS]
    orders = orders[orders.sum(axis=1) > 1]
    bends = np.cos(np.pi * ((points - points.min(axis=0)) / extent)[:, None] * orders).prod(axis=2)
    bends /= math.sqrt((bends**2).sum() / len(points)) or 1.0
    return np.c_[np.ones(len(points)), centred / (centred.std() + 1e-9), bends]


def split_errors(beacons: Sequence[Beacon], d: int, spacing: float) -> tuple[Array, Array]:
    """The (n, 3, 3) covariances of their own errors, and the (n, 3, k) factors of the shared ones.

    Half of a surveyed beacon's variance is taken to be the map's, which no number of beacons
    averages away.
    """
    covariances = np.array([beacon.covariance for beacon in beacons])
    shared = np.array([0.0 if beacon.given else 0.5 for beacon in beacons])[:, None, None]
    modes = distortions(np.array([beacon.place[:d] for beacon in beacons]), spacing or math.inf)
    variances, axes = np.linalg.eigh(shared * covariances)
    roots = axes * np.sqrt(variances.clip(0))[:, None] @ axes.swapaxes(1, 2)
    factors = (roots[..., None] * (modes / lengths(modes)[:, None])[:, None, None]).reshape(
        len(beacons), 3, -1
    )
    return (1 - shared) * covariances + LEAST**2 * np.eye(3), factors[..., factors.any(axis=(0, 1))]
