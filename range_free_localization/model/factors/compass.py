"""A robot's own heading, from a compass or an IMU, counter-clockwise from the map's x axis.

    compass = heading + declination + offset_listener + disturbance + noise

The declination is the angle by which the map's x axis misses the direction that compasses call
zero. The offset is one sensor's own. Steel and cables make the disturbance.
"""

import math
from typing import Any

from ..geometry import yaw_of
from ..priors import DEGREE, NoisePrior, Prior
from .features import HEADING
from .kind import Bias, Kind, Topic, with_offset


def read(message: Any) -> float:
    """An IMU that estimates no orientation says so with a covariance of -1."""
    return math.nan if message.orientation_covariance[0] < 0 else yaw_of(message.orientation)


KIND = Kind(
    "compass",
    unit="rad",
    limits=(-7.0, 7.0),  # A full turn either way, rounded up.
    features=(HEADING,),
    predict=with_offset,
    shared={"declination": Prior(0.0, 10 * DEGREE, 1e-5, "rad")},
    bias=Bias("compass_offset", Prior(0.0, 5 * DEGREE, 1e-3, "rad"), listener=1),
    noise={
        "compass_noise": NoisePrior(2 * DEGREE, 0.1 * DEGREE, 60 * DEGREE),
        "disturbance": NoisePrior(4 * DEGREE, 0.1 * DEGREE, 90 * DEGREE),
        "disturbance_length": NoisePrior(4.0, 1.0, 16),
    },
    topic=Topic("sensor_msgs/msg/Imu", read),
)
