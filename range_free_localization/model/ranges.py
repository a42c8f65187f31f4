"""A measured range.

    range = (1 + scale) · distance + offset + offset_i + offset_j + multipath + noise

The scale is a clock's or a camera's error, and the offsets are delays in the antennas. Multipath
stays with the place of the two radios. The noise is new each time, and follows Student's t.
"""

import numpy as np

from .arrays import Array
from .measurements import Kind

# The largest 16-bit number, which firmware reports for no answer, in m, cm or mm.
FAILURE_CODES = np.array([65535.0, 655.35, 65.535])


def failed(ranges: Array | float) -> Array:
    """Which ranges are a driver's way of saying that it has none."""
    ranges = np.asarray(ranges)
    coded = (np.abs(ranges - code) < 1e-7 * code for code in FAILURE_CODES)  # As a float32, too.
    return np.logical_or.reduce([ranges <= 0, *coded])


def predict(distance: Array, parameters: Array) -> tuple[Array, Array, Array]:
    """The expected range, and its derivatives by the distance and by the (..., k) parameters.

    The parameters are the scale, the offset, and any further terms of the sum.
    """
    slope, jacobian = 1 + parameters[..., 0], np.ones_like(parameters)
    jacobian[..., 0] = distance
    return slope * distance + parameters[..., 1:].sum(axis=-1), slope, jacobian


def invert(measured: Array, scale: float, offset: float) -> Array:
    """The distance that would be predicted as this range."""
    return (measured - offset) / (1 + scale)


KIND = Kind("range", predict, ("range_scale", "range_offset"), "antenna_delay", "multipath")
