"""What an estimator has learned of the radios and the robots."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Calibration:
    """`site` holds what all radios share, and `radios` each id's own, by the names in `UNITS`.

    A name is there only if something was measured that tells of it.
    """

    site: Mapping[str, float] = field(default_factory=dict)
    radios: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


UNITS = {
    "range_scale": "",  # Ranges read this many times the distance,
    "range_offset": "m",  # and this much more.
    "range_noise": "m",
    "multipath": "m",
    "multipath_length": "m",
    "rssi_level": "dBm",
    "path_loss_exponent": "",
    "fading": "dB",
    "shadowing": "dB",
    "shadowing_length": "m",
    "local_shadowing": "dB",
    "place_shadowing": "dB",
    "antenna_delay": "m",
    "antenna_height": "m",
    "wall_loss": "dB",
    "gain": "dB",
    "odometry_scale": "",  # Odometry reads this many times the distance,
    "gyro_bias": "°/s",  # and turns this much too far left while the robot moves.
    "odometry_noise": "",
    "heading_drift": "°/√s",
}
