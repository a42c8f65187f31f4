"""A time difference of arrival, in metres: how much farther the source is than a reference.

    tdoa = distance to source − distance to reference + delay_source − delay_reference
           + multipath_source − multipath_reference + noise

A delay is what the synchronization of an anchor's clock has left over. The listener's own cancels.
"""

from ..priors import NoisePrior, Prior
from .features import DISTANCE, REFERENCE_DISTANCE
from .kind import Bias, Kind, difference

KIND = Kind(
    "tdoa",
    unit="m",
    limits=(-1e9, 1e9),
    features=(DISTANCE, REFERENCE_DISTANCE),
    predict=difference,
    shared={},
    bias=Bias("clock_delay", Prior(0.0, 0.15, 2e-4, "m"), source=1, reference=-1),
    noise={
        "tdoa_noise": NoisePrior(0.15, 0.02, 30),
        "tdoa_multipath": NoisePrior(0.1, 0.005, 30),
        "tdoa_multipath_length": NoisePrior(1.0, 0.3, 4),
    },
    spellings="tdoameas rangedifference distancedifference",
)
