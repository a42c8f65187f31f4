"""Being heard, or not.

    margin = ln reach − ln distance + (gain_source + gain_listener) / LOSS
    P(heard) = false + (plateau − false) · Φ(margin / width)

This is the paper's disc with the soft edge that shadowing and fading give it. The plateau is the
paper's min(1, α (distance / reach)^-β). Only a still mesh learns β, which is otherwise zero. A
delivery ratio counts as that share of one hearing, and the rest of one silence.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..losses import Likelihood
from ..priors import NoisePrior, Prior
from . import rssi
from .features import DISTANCE
from .kind import Kind, Prediction

LOSS = 3 * rssi.DECIBELS  # dB per unit of ln distance, at a usual exponent; links cannot tell it
FAINT = 3.0  # deviations past the reach at which silence is no news
KNEE = 8.0  # The sharpness of the plateau's corner.
NEAR_FIELD = 0.01  # m, which keeps the logarithm finite


class Curve(NamedTuple):
    """The shape of the curve. Scores are by ln width², ln(1 − plateau) and ln false."""

    width: Array | float
    plateau: Array | float
    false: Array | float


def predict(features: Sequence[Array], shared: Array) -> Prediction:
    """The margin."""
    squared = features[0] ** 2 + NEAR_FIELD**2
    margin = shared[..., 0] - np.log(squared) / 2
    return Prediction(margin, [0 * margin - features[0] / squared], np.ones((*margin.shape, 1)))


def plateau(margin: Array, log_alpha: Array | float, beta: Array | float) -> Array:
    """With the corner of the minimum rounded, so that it has a derivative."""
    return (1 + np.exp(np.minimum(-KNEE * (log_alpha + beta * margin), 60.0))) ** (-1 / KNEE)


def probability(margin: Array, curve: Curve, variance: Array | float = 0.0) -> Array:
    """Of being heard, where the margin is Gaussian with this mean and `variance`."""
    within = ndtr(margin / np.sqrt(curve.width**2 + variance))
    return curve.false + (curve.plateau - curve.false) * within


def likelihood(heard: Array, margin: Array, variance: Array | float, curve: Curve) -> Likelihood:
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


KIND = Kind(
    "pdr",
    unit="",
    limits=(0.0, 1.0),
    features=(DISTANCE,),
    predict=predict,
    shared={"log_reach": Prior(math.log(15.0), 1.0, 3e-4)},
    bias=rssi.KIND.bias._replace(source=1 / LOSS, listener=1 / LOSS),
    noise={  # The width of the edge, the share of links missed within it, and of false ones beyond.
        "width": NoisePrior(0.3, 0.004, 1.5),
        "missed": NoisePrior(0.05, 1e-3, 0.97),
        "false": NoisePrior(2e-3, 1e-4, 0.02),
    },
    spellings="prr deliveryratio packetdeliveryratio deliveryrate delivery packetreceptionratio "
    "receptionratio probability",
    shadowed=True,
)


def stretch(wall_loss: float, walls: Array) -> Array:
    """By what factor these many walls make a link seem longer."""
    return np.exp(max(wall_loss, 0.0) * walls / LOSS)
