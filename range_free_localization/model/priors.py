"""What is believed of radios and robots before anything is measured. docs/model.md says why."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Array
from .geometry import lengths
from .losses import student


class Prior(NamedTuple):
    """A Gaussian variable, which may `drift` by this much per root second."""

    mean: float
    sigma: float
    drift: float = 0.0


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

    def __call__(self, normal: Array) -> Array:
        """The values whose quantiles are those of these standard normal ones."""
        value = np.interp(normal, *self._table)
        return np.exp(value) if self.log else value

    def log_density(self, values: Array) -> Array:
        """Of the parts' own variable, but for a constant."""
        share, mean, sigma = np.transpose(self.parts)
        logs = np.log(share / sigma) - ((values[:, None] - mean) / sigma) ** 2 / 2
        return np.asarray(np.logaddexp.reduce(logs, axis=1))

    def centred(self, mean: float) -> Mixture:
        return replace(self, parts=tuple((share, mean, sigma) for share, _, sigma in self.parts))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        share, mean, sigma = np.transpose(self.parts)
        values = np.unique(mean + sigma * np.linspace(-6, 6, 241)[:, None])
        return ndtri(ndtr((values[:, None] - mean) / sigma) @ share), values


SURVEY = ("survey_x", "survey_y", "survey_z")
VARIABLES = {
    "range_scale": Prior(0.0, 0.03, 1e-4),
    "range_offset": Prior(0.0, 0.5, 1e-3),  # m
    "antenna_delay": Prior(0.0, 0.1, 2e-4),  # m, per radio
    **dict.fromkeys(SURVEY, Prior(0.0, 0.05)),  # m from an anchor's given place to its antenna
    "rssi_level": Prior(-45.0, 12.0, 0.02),  # dBm at 1 m
    "path_loss_exponent": Prior(2.5, 0.7, 1e-3),
    "gain": Prior(0.0, 2.0, 4e-3),  # dB, per radio
    "log_reach": Prior(math.log(15.0), 1.0, 3e-4),
    "wall_loss": Prior(3.0, 3.0, 1e-3),  # dB, for each wall of a floor plan
    "z": Prior(0.0, 0.5),  # m: an antenna's height, in 2D
    "vx": Prior(0.0, 0.7),  # m/s
    "vy": Prior(0.0, 0.7),
    "vz": Prior(0.0, 0.7),
    "cos": Prior(0.0, math.sqrt(0.5)),  # Those of a uniform angle.
    "sin": Prior(0.0, math.sqrt(0.5)),
    "gyro_bias": Prior(0.0, math.radians(0.5), math.radians(0.002)),  # per second
}
ODOMETRY_SCALE = Prior(1.0, 0.06, 5e-4)
FLOW = 0.2  # share of their speed by which robots that set off together may move as one
CREEP = 0.003  # m per root second that a robot may move, whatever its odometry says
STIRRING = 0.003  # m/s: people and doors change a radio's surroundings, as if it moved
LEVER = 1.0  # m of travel that a radian of turning is worth, as no antenna is alike all round
LATENCY = 0.15  # s by which a driver's stamp may miss the moment that it measured
CLICK, CLICK_HEADING = 0.5, math.radians(15)  # An initial pose's deviations, as RViz gives them.
ASKEW = 0.25  # The chance that a robot which was handled faces another way than is thought.
ANCHOR_SIGMA = 0.01  # m
ODOMETRY_NOISE = 0.1  # share of the distance covered in a second
HEADING_DRIFT = 2.0  # degrees per root second of motion

# For ranges in m and RSSI in dB: the scale of the noise, the deviation of the error that stays with
# a place, and the metres that two radios travel before that error is another.
RANGE_NOISE = NoisePrior(0.15, 0.02, 30), NoisePrior(0.15, 0.005, 30), NoisePrior(1.0, 0.3, 4)
RSSI_NOISE = NoisePrior(3.0, 1.0, 20), NoisePrior(4.0, 0.3, 20), NoisePrior(3.0, 1.0, 8)
# The same two for the shadowing that all of one radio's links share. At its least, it must
# not blur the sharpest edge of a link curve.
LOCAL_SHADOWING = NoisePrior(1.0, 0.01, 10), NoisePrior(4.0, 1.0, 10)
PLACE_SHADOWING = NoisePrior(1.0, 0.01, 10)  # The same for what every radio meets at one place.
SHADOW_CELL = 0.45  # link lengths between its nodes; indoors, the 3 m for which shadowing lasts
# The width of the link curve's edge, the share of links missed within it, and of false ones beyond.
LINK_NOISE = NoisePrior(0.3, 0.004, 1.5), NoisePrior(0.05, 1e-3, 0.97), NoisePrior(2e-3, 1e-4, 0.02)
DEPARTURES = (NoisePrior(1.0, 0.3, 2.0),) * 4  # of one robot's motion noise from its fleet's


def _plain(mean: float, sigma: float, log: bool = False) -> Mixture:
    return Mixture(((1.0, math.log(mean) if log else mean, sigma),), log)


def _rangers(*parts: tuple[float, float]) -> dict[str, Mixture]:
    """Each part is a share, and a multiple of the usual deviations."""
    sigmas = {name: VARIABLES[name].sigma for name in ("range_scale", "range_offset")}
    return {n: Mixture(tuple((p, 0.0, k * s) for p, k in parts)) for n, s in sigmas.items()}


# A snapshot cannot tell noise from what stays with a place, so each kind has one noise for both.
SNAPSHOT = {
    "range_noise": Mixture(((0.92, math.log(0.05), 0.6), (0.08, math.log(0.4), 1.1)), log=True),
    "range_dof": _plain(10.0, 0.9, log=True),
    "path_loss_exponent": _plain(*VARIABLES["path_loss_exponent"][:2]),
    "rssi_level": _plain(*VARIABLES["rssi_level"][:2]),
    "rssi_noise": _plain(3.5, 0.4, log=True),
    "rssi_dof": _plain(10.0, 0.9, log=True),
    "log_reach": _plain(*VARIABLES["log_reach"][:2]),
    "width": _plain(LINK_NOISE[0].start, 0.7, log=True),
    "odds_of_a_miss": _plain(LINK_NOISE[1].start, 1.5, log=True),
}
# Nor does it see robots move, so it matters that most rangers are calibrated, and some are not.
RANGERS = (0.85, _rangers((1.0, 1 / 30))), (0.15, _rangers((0.98, 1.0), (0.02, 6.0)))


def usual_level(readings: Array, distance: float) -> float:
    """The RSSI to expect at 1 m. Positive readings are not in dBm, so only they can tell."""
    usual, loss = float(np.median(readings)), 10 * VARIABLES["path_loss_exponent"].mean
    return usual + loss * math.log10(distance) if usual > 0 else VARIABLES["rssi_level"].mean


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


SITE_LOOKS = 1.5  # How often the prior on a place applies anew while a robot crosses its site.
MARGIN = 0.5  # link lengths by which a site extends past its anchors
WALL = 0.02  # link lengths by which a robot may be outside its arena


class Site(NamedTuple):
    """Where robots are: in the `arena` if one is given, and else most likely among the anchors."""

    anchors: Array  # (k, d)
    spacing: float  # m: the usual length of a link
    arena: Array | None  # (2, d)

    def log_prior(self, positions: Array, way: float) -> Array:
        """At (n, d) `positions`, for a robot that has come this `way` since it was last applied."""
        if self.arena is not None:
            beyond = (positions - positions.clip(*self.arena)) / (WALL * self.spacing)
            return -student(lengths(beyond), 1.0)[0]
        if not len(self.anchors):
            return np.zeros(len(positions))
        centre, d = self.anchors.mean(axis=0), positions.shape[1]
        spread = (self.anchors - centre).T @ (self.anchors - centre) / len(self.anchors)
        spread += (MARGIN * self.spacing) ** 2 * np.eye(d)
        away = positions - centre
        squared = (away @ np.linalg.inv(spread) * away) @ np.ones(d)
        looks = min(SITE_LOOKS * way / math.sqrt(spread.trace()), 1.0)
        return -looks * student(np.sqrt(squared), 1.0)[0]
