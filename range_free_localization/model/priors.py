"""What is believed of radios and robots before anything is measured. docs/model.md says why."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Array

DEGREE = math.radians(1)


class Prior(NamedTuple):
    """A Gaussian variable, which may `drift` by this much per root second."""

    mean: float
    sigma: float
    drift: float = 0.0
    unit: str = ""


class NoisePrior(NamedTuple):
    """A positive quantity that is learned: where it starts, and its bounds."""

    start: float
    low: float
    high: float


@dataclass(frozen=True)
class Mixture:
    """Gaussian `parts`, each a share, a mean and a deviation; of the variable's log if `log`."""

    parts: tuple[tuple[float, float, float], ...]
    log: bool = False

    @classmethod
    def around(cls, usual: float, spread: float) -> Mixture:
        """A positive variable whose log has the deviation `spread`."""
        return cls(((1.0, math.log(usual), spread),), log=True)

    @property
    def usual(self) -> float:
        return float(self(np.zeros(1))[0])

    def __call__(self, normal: Array) -> Array:
        """The values whose quantiles are those of these standard normal ones."""
        value = np.interp(normal, *self._table)
        return np.exp(value) if self.log else value

    def log_density(self, values: Array) -> Array:
        """Of the parts' own variable, but for a constant."""
        share, mean, sigma = np.transpose(self.parts)
        logs = np.log(share / sigma) - ((values[:, None] - mean) / sigma) ** 2 / 2
        return np.asarray(np.logaddexp.reduce(logs, axis=1))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        share, mean, sigma = np.transpose(self.parts)
        values = np.unique(mean + sigma * np.linspace(-6, 6, 241)[:, None])
        return ndtri(ndtr((values[:, None] - mean) / sigma) @ share), values


# One moment does not show how well rangers are calibrated. Most are, and some are far off. Each row
# has a share of the sites, and then shares of those with multiples of their priors' deviations.
CALIBRATED = (0.85, ((1.0, 1 / 30),)), (0.15, ((0.98, 1.0), (0.02, 6.0)))
TAIL = Mixture.around(10.0, 0.9)  # The degrees of freedom of a noise that one moment shows.

SURVEY = ("survey_x", "survey_y", "survey_z")
VARIABLES = {
    **dict.fromkeys(SURVEY, Prior(0.0, 0.05)),  # m from an anchor's given place to its antenna
    "wall_loss": Prior(3.0, 3.0, 1e-3, "dB"),  # for each wall of a floor plan
    "z": Prior(0.0, 0.5),  # m: an antenna's height, in 2D
    "vx": Prior(0.0, 0.7),  # m/s
    "vy": Prior(0.0, 0.7),
    "vz": Prior(0.0, 0.7),
    "cos": Prior(0.0, math.sqrt(0.5)),  # Those of a uniform angle.
    "sin": Prior(0.0, math.sqrt(0.5)),
    "log_scale": Prior(0.0, 0.06),  # of the rotation's size
    "gyro_bias": Prior(0.0, math.radians(0.5), math.radians(0.002)),  # per second
}
ODOMETRY_SCALE = Prior(1.0, 0.06, 5e-4)
ROOMY = 30.0  # m: the longest usual link of the sites that these priors describe
REACH = 1.5  # link lengths, as in a disc
FLOW = 0.2  # share of their speed by which robots that set off together may move as one
CREEP = 0.003  # m per root second that a robot may move, whatever its odometry says
STIRRING = 0.003  # m/s: people and doors change a radio's surroundings, as if it moved
FREE_TURN = 1.0  # radians per root second that a robot without odometry may turn
LEVER = 1.0  # m of travel that a radian of turning is worth, as no antenna is alike all round
LATENCY = 0.15  # s by which a driver's stamp may miss the moment that it measured
CLICK, CLICK_HEADING = 0.5, math.radians(15)  # An initial pose's deviations, as RViz gives them.
ASKEW = 0.25  # The chance that a robot which was handled faces another way than is thought.
SITE_LOOKS = 3.0  # How often the prior on a place applies anew while a robot crosses its region.
ANCHOR_SIGMA = 0.01  # m
ODOMETRY_NOISE = 0.1  # share of the distance covered in a second
HEADING_DRIFT = 2.0  # degrees per root second of motion

# The deviation, in dB, of the shadowing that all of one radio's links share, and the metres for
# which it lasts. At its least, it must not blur the sharpest edge of a link curve.
LOCAL_SHADOWING = NoisePrior(1.0, 0.01, 10), NoisePrior(4.0, 1.0, 10)
PLACE_SHADOWING = NoisePrior(1.0, 0.01, 10)  # The same for what every radio meets at one place.
GAIN_SPREAD = NoisePrior(2.0, 0.01, 10)  # dB between radios
SHARED_SHADOWING = 0.3  # of a link's, in variance, which all of a robot's links have in common
SHADOW_CELL = 0.45  # link lengths between its nodes; indoors, the 3 m for which shadowing lasts
DEPARTURES = (NoisePrior(1.0, 0.3, 2.0),) * 4  # of one robot's motion noise from its fleet's


def scale_of(spacing: float, anchors: Array) -> float:
    """By what factor the lengths in these priors grow, for a usual link and (k, d) anchors.

    Anchors that are close together make a small site, however far from them a robot is.
    """
    extent = math.hypot(*np.ptp(anchors, axis=0)) if len(anchors) > 1 else math.inf
    return max(min(spacing, extent) / ROOMY, 1.0)


def motion_noise(odometry_noise: float, heading_drift: float) -> tuple[NoisePrior, ...]:
    """For each of `motion.NOISES`, from the two settings that say where learning starts.

    Odometry's noise is capped, or it would also absorb the radio's errors that look like motion.
    """
    drift = math.radians(heading_drift)
    return (
        NoisePrior(odometry_noise, min(odometry_noise, 0.01), max(2 * odometry_noise, 0.2)),
        NoisePrior(drift, min(drift, math.radians(0.05)), max(1.5 * drift, math.radians(3))),
        NoisePrior(0.02, 0.002, 0.1),  # radians per root radian turned
        NoisePrior(0.4, 0.2, 5.0),  # m/s per root second, without odometry
    )
