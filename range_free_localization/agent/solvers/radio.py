"""A tracker's link curve as the three numbers that beacons carry, and back."""

import math

import numpy as np

from ...model.factors import links
from ...model.link_curve import LinkCurve
from ..codec import MAX_REACH, MIN_REACH
from ..protocol.beacon import RadioParameters

SHARPEST = 0.02  # The least softness.


def radio_of(curve: LinkCurve) -> RadioParameters:
    plateau = float(curve.probability.max())
    inner = curve.distance[curve.probability >= 0.84 * plateau][-1]  # One deviation inside.
    softness = min(max(math.log(curve.reach / inner), SHARPEST), 1.0)
    return RadioParameters(min(max(curve.reach, MIN_REACH), MAX_REACH), softness, plateau)


def curve_of(radio: RadioParameters) -> LinkCurve:
    shares = np.linspace(0, max(math.exp(2 * radio.softness), 1.25), 201)[1:]
    curve = links.Curve(radio.softness, radio.plateau, 0.0)
    return LinkCurve(radio.reach * shares, links.probability(-np.log(shares), curve))
