"""What a tracker has learned of the radios and the robots, by the names that users see."""

import math
from collections.abc import Collection

from ..model import motion
from ..model.calibration import Calibration
from ..model.motion import BIAS, TURN
from . import surroundings
from .following import Follower

_NOISES = {  # By kind: a variable which shows that it was measured, and the names of its noise.
    "range": ("range_scale", "range_noise", "multipath", "multipath_length"),
    "rssi": ("rssi_level", "fading", "shadowing", "shadowing_length"),
}


def calibration_of(tracker: Follower, anchors: Collection[str]) -> Calibration:
    belief, noise = tracker.filter.belief, tracker.noise
    site: dict[str, float] = {}
    radios: dict[str, dict[str, float]] = {}
    for (name, owner), column in belief.index.items():
        value = float(belief.mean[column])
        if name in ("range_scale", "range_offset", "rssi_level", "path_loss_exponent"):
            site[name] = value + (name == "range_scale")
        elif name in ("gain", "antenna_delay"):
            radios.setdefault(str(owner), {})[name] = value
        elif name == "z" and tracker.dimension == 2 and owner not in anchors:
            radios.setdefault(str(owner), {})["antenna_height"] = value
    # Only the joint filter can tell how far an error lasts, or how noisy odometry is.
    joint = tracker.filter.robots.drives
    for kind, (sign, *names) in _NOISES.items():
        if sign in site:
            site.update(
                zip(names[: 2 + bool(joint)], noise.radio[kind].values.tolist(), strict=False)
            )
    if joint and any(name == surroundings.NAME for name, _ in belief.index):
        site[surroundings.NAME] = float(noise.local.values[0])
    for robot in (*joint, *tracker.searches):
        state, covariance, drive = tracker.belief_of(robot)
        if motion.heading_variance(state[TURN], covariance[TURN, TURN]) < motion.KNOWN_HEADING**2:
            radios.setdefault(robot, {}).update(
                odometry_scale=1 / math.hypot(*state[TURN]),
                gyro_bias=-math.degrees(state[BIAS]),
            )
            if robot in joint:
                radios[robot].update(
                    odometry_noise=float(drive.noise[0]), heading_drift=math.degrees(drive.noise[1])
                )
    return Calibration(site, radios)
