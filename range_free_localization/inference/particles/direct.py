"""The kinds that depend on more than one distance, which are evaluated at each particle."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...model.arrays import Array
from ...model.factors.features import Vector
from ...model.factors.kind import Kind
from ...model.measurements import Measurements
from ...model.robot.motion import POSITION, TURN, free_axes
from ..drive import Drive, odometry_yaws
from ..filter import Filter
from ..gaussian.covariance import quadratic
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
        drive: Drive,
    ) -> None:
        self._robot, self._looks, self._neighbours = robot, looks, neighbours
        self._site, self._drive = site, drive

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
        (kind, rows, _), belief, noise = look, self._site.belief, self._site.noise
        shared, (own, weights) = noise.calibration(belief, kind, rows.ids, rows.radios)
        features, spreads = [], []
        for feature in kind.features:
            vector, variance = self._vector(feature.vector, rows, states, any_heading)
            covariance = variance[:, None, None, None, None] * free_axes(self._site.dimension)
            value, gradient, remainder = feature.moments(vector, covariance)
            features.append(value)
            spreads.append(remainder + quadratic(gradient, covariance))
        expected, slopes, jacobian = kind.predict(features, belief.mean[shared])
        variance = quadratic(jacobian, belief.blocks(shared))
        variance += sum(slope**2 * spread for slope, spread in zip(slopes, spreads, strict=True))
        variance += quadratic(weights, belief.blocks(own))[:, None, None]
        measured = rows.values[kind.name] - (weights * belief.mean[own]).sum(axis=1)
        residual = kind.residual(measured[:, None, None], expected)
        scales = noise.radio[kind.name].values * [1, math.sqrt(len(kind.signs)), 1]
        return residual, variance, scales

    def _vector(
        self, name: Vector, rows: Measurements, states: Array, any_heading: bool
    ) -> tuple[Array, Array]:
        """The (k, n, headings, 3) vectors, and their (k,) variances per axis."""
        radios = [[rows.ids[i] for i in end] for end in rows.radios.T.tolist()]
        if name is Vector.FORWARD:
            return self._forward(radios[1], rows.times, states, any_heading)
        at, variance = self._positions(radios[1], states)
        if name is not Vector.POSITION:
            there, more = self._positions(radios[0 if name is Vector.TO_SOURCE else 2], states)
            at, variance = there - at, variance + more
        speed = self._drive.path.speed if self._drive.path else states[:, 3:6].std()
        return at[:, :, None], variance + (speed * (self._site.time - rows.times)) ** 2

    def _positions(self, radios: list[str], states: Array) -> tuple[Array, Array]:
        at, variance = np.tile(states[:, POSITION], (len(radios), 1, 1)), np.zeros(len(radios))
        for i, radio in enumerate(radios):
            if radio != self._robot:
                points, own, *_ = self._neighbours[radio]
                at[i], variance[i] = points.mean(axis=0), own + points.var(axis=0).max()
        return at, variance

    def _forward(
        self, radios: list[str], times: Array, states: Array, any_heading: bool
    ) -> tuple[Array, Array]:
        own, blur = np.array([radio == self._robot for radio in radios]), 0.0
        turns = np.arctan2(*states[:, TURN].T[::-1])[:, None]
        if own.any() and (any_heading or not self._drive.path):
            turns, blur = HEADINGS[None], HEADINGS[1] ** 2 / 12
        yaws = odometry_yaws([self._drive], np.zeros(len(times), int), times)
        given = np.array([self._neighbours[radio][2:] for radio in radios])
        angles = np.where(own[:, None, None], yaws[:, None, None] + turns, given[:, :1, None])
        vectors = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1)
        return vectors, np.where(own, blur, given[:, 1])
