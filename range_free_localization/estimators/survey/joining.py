"""Put beacons into the Kalman filter, with what their errors share with its other variables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg import solve_triangular

from ...inference.filter import Filter
from ...model import priors
from ...model.site.distortions import split_errors
from ...model.site.site import Beacon
from .placing.placement import Placement

WIDE = 10.0  # times its distance to its peers: the deviation that it starts with


def join(radio: str, placement: Placement, any_height: bool, site: Filter) -> None:
    """The filter takes the sightings, linearized at the place that has won.

    Their correlations with what it has already taken are unknown. As in `Filter.admit`, doubling
    their covariance bounds those.
    """
    variances = np.full(3, (WIDE * placement.distance) ** 2)
    if site.dimension == 2:
        variances[2] = priors.VARIABLES["z"].sigma ** 2 * (any_height and placement.best[2] != 0)
    keys = [*site.belief.index]
    site.remove([radio])  # It may have been followed as a robot.
    load({radio: Beacon(placement.best, np.diag(variances), given=True)}, site)
    own, rows = site.belief.columns("xyz", [radio]), []
    now = np.array([site.belief.index.get(key, 0) for key in keys])
    each = [
        np.c_[now[line.columns], own.repeat(len(line.time), axis=0)] for line in placement.lines
    ]
    touched = np.unique(np.concatenate([columns.ravel() for columns in each]))
    for line, columns in zip(placement.lines, each, strict=True):
        dense, row = np.zeros((len(columns), len(touched))), np.arange(len(columns))[:, None]
        np.add.at(dense, (row, touched.searchsorted(columns)), np.c_[line.jacobian, line.gradient])
        root = np.linalg.cholesky(2 * line.errors(placement.excess))
        rows.append(solve_triangular(root, np.c_[dense * (touched > 0), line.residual], lower=True))
    table = np.vstack(rows)
    site.observe(
        np.tile(touched, (len(table), 1)), table[:, :-1], np.ones(len(table)), table[:, -1]
    )


def load(beacons: Mapping[str, Beacon], site: Filter) -> None:
    """In 2D, a beacon gets a variable for its height only if it has one."""
    if not beacons:
        return
    own, shared = split_errors([*beacons.values()], site.dimension, site.noise.spacing)
    places = np.array([beacon.place for beacon in beacons.values()])
    k = 3 if site.dimension == 3 or places[:, 2].any() else 2
    keys = [(axis, radio) for radio in beacons for axis in "xyz"[:k]]
    factors = shared[:, :k].reshape(len(keys), -1)
    site.belief.add(keys, places[:, :k].ravel(), own[:, :k, :k], 0.0, factors)
    site.robots.beacons |= dict.fromkeys(beacons)
