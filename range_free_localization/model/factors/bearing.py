"""The direction in which the listener hears the source, counter-clockwise from its x axis.

    bearing = direction to source − heading of listener + offset_listener + multipath + noise

The offset is the angle by which the listener's antenna array or camera is mounted askew.
"""

from ..priors import DEGREE, NoisePrior, Prior
from .features import DIRECTION, HEADING
from .kind import Bias, Kind, difference

KIND = Kind(
    "bearing",
    unit="rad",
    limits=(-7.0, 7.0),  # A full turn either way, rounded up.
    features=(DIRECTION, HEADING),
    predict=difference,
    shared={},
    bias=Bias("bearing_offset", Prior(0.0, 5 * DEGREE, 1e-5, "rad"), listener=1),
    noise={
        "bearing_noise": NoisePrior(8 * DEGREE, 0.2 * DEGREE, 60 * DEGREE),
        "bearing_multipath": NoisePrior(5 * DEGREE, 0.05 * DEGREE, 60 * DEGREE),
        "bearing_multipath_length": NoisePrior(1.0, 0.3, 4),
    },
    spellings="aoa azimuth angleofarrival",
)
