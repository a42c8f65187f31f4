"""A column of yaws that are not radians counter-clockwise, as its robots' own paths show."""

import logging
import math

import numpy as np

from ...model.arrays import Array
from ...model.errors import FAULT_LOGGER

DEGREES = "in degrees, and are read so; call the column yaw_deg"
CLOCKWISE = "clockwise, and are read so; a yaw counts to the left"
READINGS = {
    1.0: "",
    math.radians(1): DEGREES,
    -1.0: CLOCKWISE,
    -math.radians(1): "in degrees and " + CLOCKWISE,
}
AGREEING, BETTER = 0.8, 0.3  # The mean resultant that a reading must have, and over the plain one.


def factor_of(name: str, robots: Array, times: Array, positions: Array, yaws: Array) -> float:
    """By which the yaws are radians. A robot drives along its own axis, forwards or backwards."""
    order = np.lexsort((times, robots))
    steps = np.diff(positions[order, :2] @ [1, 1j]) * (np.diff(robots[order]) == 0)
    if not (way := np.abs(steps).sum()):
        return 1.0
    agreement = {}
    for factor in READINGS:
        along = np.abs(steps) * np.exp(2j * (np.angle(steps) - factor * yaws[order][1:]))
        sums = (np.bincount(robots[order][1:], part) for part in (along.real, along.imag))
        agreement[factor] = np.hypot(*sums).sum() / way
    best = max(agreement, key=agreement.__getitem__)
    if agreement[best] < max(AGREEING, agreement[1.0] + BETTER):
        return 1.0
    logging.getLogger(FAULT_LOGGER).warning(
        f"{name}: the odometry's yaws seem to be {READINGS[best]}"
    )
    return best
