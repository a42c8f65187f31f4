"""Beacons that a robot has placed itself cannot show how long its ranges read.

A larger map fits them alike if ranges read shorter. A linearized filter still mistakes its own
errors for evidence there, and the map then swells by a percent a minute.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...inference.filter import Filter

_SCALE = "range_scale", None


@contextmanager
def held(site: Filter, hold: bool) -> Iterator[None]:
    """Undo what an update tells of the range scale, and keep what it tells given that scale."""
    belief = site.belief
    if not (hold and _SCALE in belief.index):
        yield
        return
    mean, variance = (
        belief.mean[belief.index[_SCALE]],
        belief.variances(np.array(belief.index[_SCALE])),
    )
    yield
    own, before, rotations = belief.index[_SCALE], belief.mean.copy(), site.robots.rotations()
    cross = belief.covariance.times(1.0 * (np.arange(len(before)) == own))
    belief.mean[:] += cross / cross[own] * (mean - before[own])
    belief.covariance.share(cross[:, None] / cross[own] * np.sqrt(max(variance - cross[own], 0)))
    site.robots.carry_size(belief.mean - before, rotations)
    site.robots.straighten(rotations)
