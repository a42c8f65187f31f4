"""A robot's own height, from a rangefinder that looks down or from an altimeter.

    height = z + offset + mount_listener + terrain + noise

The offset is how far the map's zero lies above the floor. The mount is how far the sensor lies
above the antenna. The terrain is whatever stands on the floor, or a change in air pressure.
"""

import math
from typing import Any

from ..priors import NoisePrior, Prior
from .features import HEIGHT
from .kind import Bias, Kind, Topic, with_offset


def read(message: Any) -> float:
    """A reading outside the sensor's limits is none. A `max_range` of zero is no limit."""
    within = message.min_range <= message.range < (message.max_range or math.inf)
    return float(message.range) if within else math.nan


KIND = Kind(
    "height",
    unit="m",
    limits=(-1e5, 1e5),
    features=(HEIGHT,),
    predict=with_offset,
    shared={"height_offset": Prior(0.0, 0.2, 1e-4, "m")},
    bias=Bias("height_mount", Prior(0.0, 0.1, 2e-4, "m"), listener=1),
    noise={
        "height_noise": NoisePrior(0.05, 0.005, 10),
        "terrain": NoisePrior(0.05, 0.005, 10),
        "terrain_length": NoisePrior(2.0, 0.6, 8),
    },
    topic=Topic("sensor_msgs/msg/Range", read),
)
