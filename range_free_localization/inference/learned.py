"""What a solver has learned of the radios and the robots, by the names that users see."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from ..model import priors
from ..model.calibration import UNITS, Calibration
from ..model.factors import PARAMETERS, links
from ..model.geometry import lengths
from ..model.robot import motion
from ..model.robot.motion import BIAS, ROTATION
from . import shadow_map, surroundings
from .filter import Filter
from .gaussian.gaussian import Key
from .motion_input import noises
from .noise import Noise
from .tracker import BaseTracker

Moments = dict[Key, tuple[float, float]]  # Each variable's mean and deviation.


def calibration_of(tracker: BaseTracker, anchors: Collection[str]) -> Calibration:
    belief, noise, joint = tracker.filter.belief, tracker.noise, tracker.filter.robots.inputs
    names = {*UNITS, *["z"] * (tracker.dimension == 2)} - {"gyro_bias", surroundings.NAME}
    keys = [key for key in belief.index if key[0] in names and not isinstance(key[1], tuple)]
    keys = [key for key in keys if not (key[0] == "z" and key[1] in anchors)]
    columns = np.array([belief.index[key] for key in keys], int)
    moments = np.c_[belief.mean[columns], np.sqrt(belief.variances(columns).clip(0))].tolist()
    found: Moments = dict(zip(keys, moments, strict=True))
    # Only the joint filter can tell how far an error lasts, or how noisy odometry is.
    found |= noise_of(noise, 2 + bool(joint))
    if joint and any(name == surroundings.NAME for name, _ in belief.index):
        found[surroundings.NAME, None] = float(noise.local.values[0]), math.nan
    if joint and (deviation := tracker.filter.local.map.deviation):
        found[shadow_map.NAME, None] = deviation, math.nan
    if robots := [*joint, *tracker.particle_filters]:
        state, covariance, inputs = tracker.beliefs_of(robots)
        variance = motion.heading_variance(state[:, ROTATION], covariance[:, ROTATION, ROTATION])
        known = np.flatnonzero((variance < motion.KNOWN_HEADING**2) & [d.aimed < 0 for d in inputs])
        sizes, own = lengths(state[:, ROTATION]), noises(inputs)
        for i in known.tolist():
            found["odometry_scale", robots[i]] = 1 / sizes[i], math.nan
            found["gyro_bias", robots[i]] = state[i, BIAS], math.sqrt(covariance[i, BIAS, BIAS])
            if i < len(joint):
                found["odometry_noise", robots[i]] = own[i, 0], math.nan
                found["heading_drift", robots[i]] = own[i, 1], math.nan
    return Calibration.of(found)


def keep_learned(site: Filter, noise: Noise, share: float) -> None:
    """Make a filter's calibration and map of shadowing the priors in `noise`, with this `share` of
    their information."""
    belief, widened = site.belief, share**-0.5
    keys = [key for key in belief.index if key[0] in (*PARAMETERS, *priors.SURVEY)]
    columns = np.array([belief.index[key] for key in keys], int)
    for key, mean, variance in zip(
        keys, belief.mean[columns], belief.variances(columns), strict=True
    ):
        noise.expect(key, mean, min(widened * math.sqrt(variance), noise.prior(key).sigma))
    if saved := site.local.map.saved():
        noise.shadows = saved._replace(nodes=saved.nodes * [1, 1, 1, widened])


def noise_of(noise: Noise, count: int = 3) -> Mapping[Key, tuple[float, float]]:
    """The first `count` values of the noise of each kind that was measured."""
    kinds = (kind for kind in noise.measured if kind is not links.KIND)
    each = (zip([*k.noise][:count], noise.radio[k.name].values, strict=False) for k in kinds)
    return {(name, None): (value, math.nan) for own in each for name, value in own}
