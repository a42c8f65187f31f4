"""The kinds that depend on more than one distance, which are evaluated at each particle."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...model.arrays import Array
from ...model.factors.kind import Kind
from ...model.measurements import Measurements
from ...model.robot.motion import POSITION, ROTATION, VELOCITY
from ..direct import Sightings
from ..filter import Filter
from ..gaussian.covariance import quadratic
from ..motion_input import MotionInput, odometry_yaws
from .messages import another_look, one_look

HEADINGS = np.arange(16) * math.tau / 16  # over which an unknown heading is summed


class Neighbour(NamedTuple):
    """A radio that is equally likely at each of its (k, 3) `points`, give or take `variance`."""

    points: Array
    variance: float
    heading: float = math.nan
    heading_variance: float = 0.0


class Look(NamedTuple):
    """One kind's k measurements, and each one's share of a fresh look."""

    kind: Kind
    rows: Measurements
    novelty: Array


class Direct:
    """The likelihood of one robot's `looks`, with each neighbour as a Gaussian."""

    def __init__(
        self,
        robot: str,
        looks: list[Look],
        neighbours: Mapping[str, Neighbour],
        site: Filter,
        motion_input: MotionInput,
    ) -> None:
        self._robot, self._looks, self._neighbours = robot, looks, neighbours
        self._site, self._input = site, motion_input

    def news(self, states: Array, any_heading: bool = False) -> Array:
        """The (n,) log-likelihood that they add to what earlier looks told."""
        total = np.zeros((len(states), 1))
        for look in self._looks:
            given = self._residuals(look, states, any_heading)
            total = total + another_look(*given, look.novelty[:, None, None]).sum(axis=0)
        return np.asarray(logsumexp(total, axis=1))

    def ratios(self, states: Array, weights: Array) -> Array:
        """For each link, the log of how much likelier it is with the robot anywhere than here."""
        ratios = [np.zeros(0)]
        for look in (look for look in self._looks if not look.kind.own):
            chances = np.exp(one_look(*self._residuals(look, states, False)).log).mean(axis=2)
            span = look.kind.span(self._site.noise.spacing)
            ratios.append(-np.log(span * chances @ weights + 1e-300))
        return np.concatenate(ratios)

    def _residuals(
        self, look: Look, states: Array, any_heading: bool
    ) -> tuple[Array, Array, Array]:
        """The (k, n, headings) residuals, their variances, and the kind's noise."""
        (kind, rows, _), site, sightings = look, self._site, self._sightings(look)
        belief, headings = site.belief, np.arctan2(*states[:, ROTATION].T[::-1])[:, None]
        if (own := sightings.own[:, 1]).any() and (any_heading or not self._input.path):
            blurred = sightings.heading_variance + own * HEADINGS[1] ** 2 / 12
            sightings, headings = sightings._replace(heading_variance=blurred), HEADINGS[None]
        speed = self._input.path.speed if self._input.path else states[:, VELOCITY].std()
        blur = (speed * (site.time - rows.times.mean())) ** 2
        shared, (biases, weights) = site.noise.calibration(belief, kind, rows.ids, rows.radios)
        line, variance = sightings.predict(
            states[:, POSITION], headings, blur, belief.mean[shared], site.dimension
        )
        variance += quadratic(line.jacobian, belief.blocks(shared))
        variance += quadratic(weights, belief.blocks(biases))[:, None, None]
        measured = sightings.values - (weights * belief.mean[biases]).sum(axis=1)
        scales = site.noise.radio[kind.name].values * [1, math.sqrt(len(kind.signs)), 1]
        return kind.residual(measured[:, None, None], line.value), variance, scales

    def _sightings(self, look: Look) -> Sightings:
        kind, rows, _ = look
        known = [self._neighbours[radio] for radio in rows.ids]
        places = np.array([one.points.mean(axis=0) for one in known])[rows.radios]
        variances = np.array([one.variance + one.points.var(axis=0).max() for one in known])
        variance = variances[rows.radios]
        own = rows.radios == rows.ids.index(self._robot)
        facing = np.array([one[2:] for one in known])[rows.ends[:, 1]]
        facing[own[:, 1]] = np.c_[
            odometry_yaws([self._input], 0 * own[:, 1], rows.times), 0 * rows.times
        ][own[:, 1]]
        return Sightings(kind, rows.values[kind.name], own, places, variance * ~own, *facing.T)
