"""A measured range.

    range = scale · distance + offset + delay_source + delay_listener + multipath + noise

The scale is a clock's or a camera's error, and the offset and the delays arise in the antennas.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..priors import Mixture, NoisePrior, Prior
from .features import DISTANCE
from .kind import Bias, Kind, Prediction

# The largest 16-bit number, which firmware reports for no answer, in m, cm or mm.
FAILURE_CODES = np.array([65535.0, 655.35, 65.535])


def failed(ranges: Array | float) -> Array:
    """Which ranges are a driver's way of saying that it has none."""
    ranges = np.asarray(ranges)
    coded = (np.abs(ranges - code) < 1e-7 * code for code in FAILURE_CODES)  # As a float32, too.
    return np.logical_or.reduce([ranges <= 0, *coded])


def predict(features: Sequence[Array], shared: Array) -> Prediction:
    (distance,), scale, offset = features, shared[..., 0], shared[..., 1]
    value = scale * distance + offset
    jacobian = np.ones((*value.shape, 2))
    jacobian[..., 0] = distance
    return Prediction(value, [scale * jacobian[..., 1]], jacobian)


KIND = Kind(
    "range",
    unit="m",
    limits=(0.0, 1e9),
    features=(DISTANCE,),
    predict=predict,
    shared={"range_scale": Prior(1.0, 0.03, 1e-4), "range_offset": Prior(0.0, 0.5, 1e-3, "m")},
    bias=Bias("antenna_delay", Prior(0.0, 0.1, 2e-4, "m"), source=1, listener=1),
    noise={
        "range_noise": NoisePrior(0.15, 0.02, 30),
        "multipath": NoisePrior(0.15, 0.005, 30),
        "multipath_length": NoisePrior(1.0, 0.3, 4),
    },
    # UWB in line of sight; or Wi-Fi, and UWB through walls.
    still_noise=Mixture(((0.8, np.log(0.04), 0.6), (0.2, np.log(0.4), 1.1)), log=True),
    spellings="distance dist estrange measuredrange measureddistance ranges distances",
    is_distance=True,
)
