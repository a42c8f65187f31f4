"""From a robot's uncertainty against its neighbours to its uncertainty on the map.

The neighbours' errors are shared, so no amount of listening to them reveals those. They are
modelled instead: each anchor pins the map about as well as a robot is pinned by its neighbours,
and the error grows with the hops to the nearest anchor and the leverage of the anchors' layout.
To that is added the error that the anchors really find when they localize themselves.
The constants are fitted to simulation, so that 95% ellipses hold the truth about that often.
"""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from .frame import Frame

OWN, OWN_FRESH = 0.45, 0.6  # times the robot's own covariance; more if it rests on one scan
PER_HOP, PER_LEVERAGE = 0.17, 1.2  # times the variance that is typical of its neighbourhood
BY_SOFTNESS, BY_MISSES = 70.0, 9.0  # One scan of a noisy radio also misjudges the map's scale.
BY_DOUBT, MAX_DOUBT = 0.4, 2.0
FLOOR = 0.021  # reaches, for one scan
UNSETTLED, SETTLING = 0.25, 0.88  # reaches at the start, and the share of its square left per round
HEADING_OWN, HEADING_SHARED = 1.2, 8.0
THIN = 0.15, 0.3  # reaches, by how noisy the radio is. Anchors this flat allow a mirror image.


class Local(NamedTuple):
    """What a robot knows of its own precision."""

    covariance: Array  # (d, d), were its peers where they say
    heading_variance: float  # likewise; infinite without a heading
    typical: float  # m, the standard deviation among its neighbours
    fresh: float  # the share of its information that the last scan gave
    reach: float
    softness: float
    plateau: float
    age: int  # rounds


def on_the_map(position: Array, local: Local, frame: Frame) -> tuple[Array, float, bool]:
    """The position's covariance, the heading's variance, and whether a mirror image fits too."""
    count, d = frame.anchors.shape
    centre = frame.anchors.sum(axis=0) / count
    layout, offset = frame.anchors - centre, position - centre
    extents, axes = np.linalg.eigh(layout.T @ layout)
    extent = extents.sum()
    leverage = 1 / count + offset @ offset / extent

    blur = (local.typical / local.reach) ** 2
    noise = BY_SOFTNESS * local.softness + BY_MISSES * (1 - local.plateau)
    shared = (
        blur * (PER_HOP * frame.hops.min() + (PER_LEVERAGE + local.fresh**2 * noise) * leverage)
        + BY_DOUBT * frame.nearness @ np.minimum(frame.doubts, MAX_DOUBT) ** 2
        + UNSETTLED**2 * SETTLING**local.age
        + FLOOR**2 * local.fresh
    )
    covariance = (OWN + OWN_FRESH * local.fresh) / local.plateau**2 * local.covariance
    covariance += shared * local.reach**2 * np.eye(d)
    heading = HEADING_OWN * local.heading_variance + HEADING_SHARED * local.typical**2 / extent

    thin = min(max(2.5 * local.typical, THIN[0] * local.reach), THIN[1] * local.reach)
    if extents[0] > count * thin**2 or heading < np.inf:  # A mirror would turn left into right.
        return covariance, float(heading), False
    flip = 2 * (offset @ axes[:, 0]) * axes[:, 0]
    return covariance + np.outer(flip, flip) / 2, np.inf, bool(flip @ flip > covariance.trace())
