"""The learned calibration, as a user reads it."""

from collections.abc import Mapping

import numpy as np

from ....inference.gaussian.gaussian import Key
from ....model.calibration import Calibration
from ....model.link_curve import LinkCurve
from ..report import POINTS
from .calibration import Belief
from .likelihood import Calibrations


def calibration(belief: Belief, gains: Mapping[str, float]) -> Calibration:
    moments: dict[Key, tuple[float, float]] = {
        (name, None): (value, belief.deviations[name]) for name, value in belief.medians.items()
    }
    if fading := moments.pop(("fading", None), None):  # In one moment, nearly all of it stays.
        moments["shadowing", None] = fading
    return Calibration.of(moments | {("gain", r): (gain, np.nan) for r, gain in gains.items()})


def link_curve(belief: Belief, longest: float) -> LinkCurve:
    """Where no silence tells the reach, the curve only marks the `longest` link."""
    usual, steps = belief.medians, np.linspace(0, 1, POINTS + 1)[1:]
    distance, probability = 1.25 * longest * steps, (steps <= 0.8).astype(float)
    if learned := "log_reach" in usual:
        distance = np.exp(usual["log_reach"] + max(2 * usual["width"], 0.25)) * steps
        one = Calibrations({name: np.array([value]) for name, value in usual.items()})
        probability = one.detection(distance)[0]
    names = "rssi_level", "path_loss_exponent", "fading", "range_noise"
    level, exponent, rssi_sigma, range_sigma = map(usual.get, names)
    return LinkCurve(distance, probability, level, exponent, rssi_sigma, range_sigma, learned)
