"""Being heard, or not.

    margin = ln reach − ln distance + (gain_i + gain_j) / (dB per unit of ln distance)
    P(heard) = false + (plateau − false) · Φ(margin / width)

This is the paper's disc with the soft edge that shadowing and fading give it. The plateau is the
paper's α. A delivery ratio counts as that share of one hearing, and the rest of one silence.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .arrays import Array
from .losses import Likelihood
from .measurements import Kind
from .rssi import DECIBELS

LOSS = 3 * DECIBELS  # per unit of ln distance, at a usual exponent; links alone cannot tell it
FAINT = 3.0  # deviations past the reach at which silence is no news
NEAR_FIELD = 0.01  # m, which keeps the logarithm finite


class Detection(NamedTuple):
    """The shape of the curve. Scores are by ln width², ln(1 − plateau) and ln false."""

    width: Array | float
    plateau: Array | float
    false: float


def predict(distance: Array, parameters: Array) -> tuple[Array, Array, Array]:
    """The margin, and its derivatives by the distance and by the (..., k) parameters.

    The parameters are the log of the reach, and any gains.
    """
    squared = distance**2 + NEAR_FIELD**2
    jacobian = np.full(parameters.shape, 1 / LOSS)
    jacobian[..., 0] = 1.0
    margin = (jacobian * parameters).sum(axis=-1) - np.log(squared) / 2
    return margin, -distance / squared, jacobian


def probability(margin: Array, curve: Detection) -> Array:
    return curve.false + (curve.plateau - curve.false) * ndtr(margin / curve.width)


def likelihood(
    heard: Array, margin: Array, variance: Array | float, curve: Detection
) -> Likelihood:
    """Of the share `heard`, where the margin is Gaussian with this mean and `variance`."""
    spread = curve.width**2 + variance
    z, span = margin / np.sqrt(spread), curve.plateau - curve.false
    within = ndtr(z)
    chance = curve.false + span * within
    rise = span * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi * spread)
    bend = -rise * margin / spread
    by_chance = heard / chance - (1 - heard) / (1 - chance)
    curvature = heard / chance**2 + (1 - heard) / (1 - chance) ** 2
    changes = bend * curve.width**2 / 2, (curve.plateau - 1) * within, curve.false * (1 - within)
    by_shape = np.stack(changes, axis=-1)
    return Likelihood(
        heard * np.log(chance) + (1 - heard) * np.log1p(-chance),
        by_chance * rise,
        curvature * rise**2 - by_chance * bend,
        by_chance[..., None] * by_shape,
        by_shape**2 / (chance * (1 - chance))[..., None],
    )


KIND = Kind("heard", predict, ("log_reach",), "gain")


def stretch(wall_loss: float, walls: Array) -> Array:
    """By what factor these many walls make a link seem longer."""
    return np.exp(max(wall_loss, 0.0) * walls / LOSS)
