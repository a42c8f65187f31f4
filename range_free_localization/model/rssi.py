"""A received signal strength, by the log-distance law of path loss.

    rssi = level − exponent · 10 log₁₀(distance / 1 m) + gain_i + gain_j + shadowing + fading

Shadowing stays with the place of the two radios. Fading is new each time, and follows Student's t.
The line describes the packets that were heard; `links` describes which ones are.
"""

import numpy as np

from .arrays import Array
from .measurements import Kind

DECIBELS = 10 / np.log(10)  # per unit of natural logarithm
NEAR_FIELD = 0.3  # m; within a few wavelengths, and a robot's own size, a signal stops growing
LQI_SPAN = -100.0, -20.0  # dBm: from a receiver's sensitivity to where it saturates


def from_lqi(lqi: Array | float) -> Array:
    """IEEE 802.15.4's link quality, 1 to 255, as a rough RSSI. Anything else is unmeasured."""
    return np.where((lqi >= 1) & (lqi <= 255), np.interp(lqi, (0, 255), LQI_SPAN), np.nan)


def predict(distance: Array, parameters: Array) -> tuple[Array, Array, Array]:
    """The expected RSSI, and its derivatives by the distance and by the (..., k) parameters.

    The parameters are the exponent, the level, and any further terms of the sum.
    """
    squared, jacobian = distance**2 + NEAR_FIELD**2, np.ones_like(parameters)
    jacobian[..., 0] = -DECIBELS * np.log(squared) / 2
    slope = -DECIBELS * parameters[..., 0] * distance / squared
    return (jacobian * parameters).sum(axis=-1), slope, jacobian


KIND = Kind("rssi", predict, ("path_loss_exponent", "rssi_level"), "gain", "shadowing")
