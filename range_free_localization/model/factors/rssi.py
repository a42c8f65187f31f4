"""A received signal strength, by the log-distance law of path loss.

    rssi = level − exponent · 10 log₁₀(distance / 1 m) + gain_source + gain_listener
           + shadowing + fading

The line describes the packets that were heard; `links` describes which ones are.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..priors import Mixture, NoisePrior, Prior
from .features import DISTANCE
from .kind import Bias, Kind, Prediction

DECIBELS = 10 / np.log(10)  # per unit of natural logarithm
NEAR_FIELD = 0.3  # m; within a few wavelengths, and a robot's own size, a signal stops growing
NOISE_FLOOR = -110.0  # dBm. The level is learned, so another one does no harm.
LQI_SPAN = -100.0, -20.0  # dBm: from a receiver's sensitivity to where it saturates
MANY = 100  # readings
EXPONENT = Prior(2.5, 0.7, 1e-3)


def from_lqi(lqi: Array | float) -> Array:
    """IEEE 802.15.4's link quality, 1 to 255, as a rough RSSI. Anything else is unmeasured."""
    return np.where((lqi >= 1) & (lqi <= 255), np.interp(lqi, (0, 255), LQI_SPAN), np.nan)


def from_snr(snr: Array | float) -> Array:
    """A signal-to-noise ratio in dB as a strength, over about the noise of a LoRa channel."""
    return np.asarray(snr) + NOISE_FLOOR


STRENGTHS = {"lqi": from_lqi, "snr": from_snr}  # What stands in for an RSSI, the better first.


def predict(features: Sequence[Array], shared: Array) -> Prediction:
    (distance,), exponent, level = features, shared[..., 0], shared[..., 1]
    squared = distance**2 + NEAR_FIELD**2
    loss = DECIBELS * np.log(squared) / 2
    value = level - exponent * loss
    jacobian = np.ones((*value.shape, 2))
    jacobian[..., 0] = -loss
    return Prediction(value, [-DECIBELS * exponent * distance / squared], jacobian)


def sensitivity(readings: Array) -> float:
    """The level under which nothing is heard, if the readings pile up against one, or else -inf."""
    readings = readings[np.isfinite(readings)]
    if len(readings) < MANY:
        return -math.inf
    lowest, low, usual = np.quantile(readings, [0.005, 0.2, 0.7])
    return float(lowest - 0.5) if low - lowest < (usual - low) / 2 else -math.inf


def centres(readings: Array, length: float) -> dict[str, float]:
    """Positive readings are not in dBm, so only they can tell what to expect at 1 m."""
    usual = float(np.median(readings))
    return {"rssi_level": usual + 10 * EXPONENT.mean * math.log10(length)} if usual > 0 else {}


KIND = Kind(
    "rssi",
    unit="dBm",
    limits=(-300.0, 300.0),
    features=(DISTANCE,),
    predict=predict,
    shared={"path_loss_exponent": EXPONENT, "rssi_level": Prior(-45.0, 12.0, 0.02, "dBm")},
    bias=Bias("gain", Prior(0.0, 2.0, 4e-3, "dB"), source=1, listener=1),
    noise={
        "fading": NoisePrior(3.0, 1.0, 20),
        "shadowing": NoisePrior(4.0, 0.3, 20),
        "shadowing_length": NoisePrior(3.0, 1.0, 8),
    },
    still_noise=Mixture.around(3.5, 0.4),
    spellings="rss meanrssi rssimean avgrssi signalstrength rxpower signal rssis",
    shadowed=True,
    centres=centres,
)
