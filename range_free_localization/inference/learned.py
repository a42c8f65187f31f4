"""What a tracker has learned of the radios and the robots, by the names that users see."""

from collections.abc import Collection

import numpy as np

from ..model.calibration import Calibration
from ..model.geometry import lengths
from ..model.robot import motion
from ..model.robot.motion import BIAS, TURN
from . import shadow_map, surroundings
from .drive import noises
from .following import Follower

_NOISES = {  # By kind: a variable which shows that it was measured, and the names of its noise.
    "range": ("range_scale", "range_noise", "multipath", "multipath_length"),
    "rssi": ("rssi_level", "fading", "shadowing", "shadowing_length"),
}
_ODOMETRY = "odometry_scale", "gyro_bias", "odometry_noise", "heading_drift"


def calibration_of(tracker: Follower, anchors: Collection[str]) -> Calibration:
    belief, noise = tracker.filter.belief, tracker.noise
    site: dict[str, float] = {}
    radios: dict[str, dict[str, float]] = {}
    for (name, owner), value in zip(belief.index, belief.mean.tolist(), strict=True):
        if name in ("range_scale", "range_offset", "rssi_level", "path_loss_exponent", "wall_loss"):
            site[name] = value + (name == "range_scale")
        elif name in ("gain", "antenna_delay"):
            radios.setdefault(str(owner), {})[name] = value
        elif name == "z" and tracker.dimension == 2 and owner not in anchors:
            radios.setdefault(str(owner), {})["antenna_height"] = value
    # Only the joint filter can tell how far an error lasts, or how noisy odometry is.
    joint = tracker.filter.robots.drives
    for kind, (sign, *labels) in _NOISES.items():
        if sign in site:
            site.update(
                zip(labels[: 2 + bool(joint)], noise.radio[kind].values.tolist(), strict=False)
            )
    if joint and any(name == surroundings.NAME for name, _ in belief.index):
        site[surroundings.NAME] = float(noise.local.values[0])
    if joint and (deviation := tracker.filter.local.map.deviation):
        site[shadow_map.NAME] = deviation
    if robots := [*joint, *tracker.searches]:
        state, covariance, drives = tracker.beliefs_of(robots)
        variance = motion.heading_variance(state[:, TURN], covariance[:, TURN, TURN])
        known = np.flatnonzero(variance < motion.KNOWN_HEADING**2)
        state, own = state[known], noises(drives)[known]
        table = np.c_[1 / lengths(state[:, TURN]), -state[:, BIAS], own[:, :2]]
        table[:, 1::2] = np.degrees(table[:, 1::2])
        for i, row in zip(known.tolist(), table.tolist(), strict=True):
            names = _ODOMETRY if i < len(joint) else _ODOMETRY[:2]
            radios.setdefault(robots[i], {}).update(zip(names, row, strict=False))
    return Calibration(site, radios)
