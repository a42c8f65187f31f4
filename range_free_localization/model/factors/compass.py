"""A robot's own heading, from a compass or an IMU, counter-clockwise from the map's x axis.

    compass = heading + declination + offset_listener + disturbance + noise

The declination is the angle by which the map's x axis misses the direction that compasses call
zero. The offset is one sensor's own. Steel and cables make the disturbance.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry import yaw_of
from ..priors import NoisePrior, Prior
from .features import HEADING
from .kind import Bias, Kind, Prediction, Topic

DEGREE = math.radians(1)


def predict(features: Sequence[Array], shared: Array) -> Prediction:
    value = features[0] + shared[..., 0]
    return Prediction(value, [0 * value + 1], np.ones((*value.shape, 1)))


def read(message: Any) -> float:
    """An IMU that estimates no orientation says so with a covariance of -1."""
    return math.nan if message.orientation_covariance[0] < 0 else yaw_of(message.orientation)


KIND = Kind(
    "compass",
    unit="rad",
    limits=(-7.0, 7.0),  # A full turn either way, rounded up.
    features=(HEADING,),
    predict=predict,
    shared={"declination": Prior(0.0, 10 * DEGREE, 1e-5, "rad")},
    bias=Bias("compass_offset", Prior(0.0, 5 * DEGREE, 1e-3, "rad"), listener=1),
    noise={
        "compass_noise": NoisePrior(2 * DEGREE, 0.1 * DEGREE, 60 * DEGREE),
        "disturbance": NoisePrior(4 * DEGREE, 0.1 * DEGREE, 90 * DEGREE),
        "disturbance_length": NoisePrior(4.0, 1.0, 16),
    },
    topic=Topic("sensor_msgs/msg/Imu", read),
)
