"""From a robot's uncertainty against its neighbours to its uncertainty on the map.

The neighbours' errors are shared, so no amount of listening to them reveals those. They are
modelled instead: each anchor pins the map about as well as a robot is pinned by its neighbours,
and the error grows with the hops to the nearest anchor and the leverage of the anchors' layout.
The constants are fitted to simulation, so that 95% ellipses hold the truth about that often.
"""

import numpy as np

from ..model.arrays import Array
from .frame import Frame

OWN = 2.0  # times the robot's own covariance
PER_HOP, PER_LEVERAGE = 0.5, 4.0  # times the variance that is typical of its neighbourhood
UNSETTLED, SETTLING = 0.3, 0.85  # reaches at the start, and the share of its square left per round
DOUBT = 1.0  # times the square of the errors that the anchors find in their own estimates
THIN = 0.15  # reaches. Anchors that lie this near to a line or plane allow a mirror image.


def on_the_map(
    position: Array, own: Array, typical: float, frame: Frame, reach: float, age: int
) -> tuple[Array, bool]:
    """The covariance of `position`, and whether it spans a mirror image as well."""
    count, d = frame.anchors.shape
    centre = frame.anchors.sum(axis=0) / count
    layout, offset = frame.anchors - centre, position - centre
    extents, axes = np.linalg.eigh(layout.T @ layout)
    leverage = 1 / count + offset @ offset / extents.sum()
    shared = typical * (PER_HOP * frame.hops.min() + PER_LEVERAGE * leverage)
    shared += DOUBT * reach**2 * (frame.nearness @ np.minimum(frame.doubts, 2.0) ** 2)
    covariance = OWN * own + (shared + (UNSETTLED * reach) ** 2 * SETTLING**age) * np.eye(d)
    if extents[0] > count * (THIN * reach) ** 2:
        return covariance, False
    flip = 2 * (offset @ axes[:, 0]) * axes[:, 0]
    return covariance + np.outer(flip, flip) / 2, bool(flip @ flip > covariance.trace())
