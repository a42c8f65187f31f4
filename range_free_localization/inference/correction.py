"""The measurement update, by expectation propagation.

Neither a link nor a heavy-tailed range is Gaussian. So each measurement gets the Gaussian *site*
that leaves the same mean and variance as its true likelihood would, given all the other sites. A
few sweeps settle the sites. Distances are linearized once, over the spread of the prior: a point
that has seen a measurement's noise is correlated with it, and would bias a scale or a path loss.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.geometry import distance_moments
from ..model.losses import DEGREES_OF_FREEDOM, Likelihood
from .gaussian.covariance import Innovation, Sites, quadratic
from .gaussian.gaussian import Gaussian

SWEEPS = 4
SETTLED = 0.3  # Sweeps end once no site moves its prediction by this many deviations.


class Offsets(NamedTuple):
    """The vector between the two radios of each of m measurements, as a linear function."""

    columns: Array  # (m, k)
    jacobian: Array  # (m, 3, k)
    constant: Array  # (m, 3)
    covariance: Array  # (m, 3, 3) of what the filter's variables leave out
    places: Array  # (m, 2, 3) of the two radios, as now believed


@dataclass(eq=False)
class Factors:
    """m measurements of one kind. Each site is a function of how far its prediction has moved."""

    offsets: Offsets
    parameters: Array  # (m, p) columns
    coefficients: Array  # (m, p) by which each of those enters
    predict: Callable[[Array, Array], tuple[Array, Array, Array]]
    likelihood: Callable[[Array, Array], Likelihood]  # of a prediction's mean and variance
    lasting: Array | float = 0.0  # the variance of a lasting error that has no variable
    repeats: Array | float = 1.0  # how many measurements share one such error
    recurrence: Array | float = 1.0  # how many share one error of linearization
    weight: Array | float = 1.0  # the power to which each likelihood is raised

    @property
    def sites(self) -> Sites:
        return Sites(self._columns, self._jacobian, self._precision, self._score)

    def linearize(self, belief: Gaussian) -> None:
        """Start the sites."""
        (own, linear, constant, outside, _), spread_of = self.offsets, belief.covariance.spread
        offset = constant + (linear @ belief.mean[own, None])[..., 0]
        spread = spread_of(own, linear) + outside
        parameters = self.coefficients * belief.mean[self.parameters]
        distance, direction, remainder = distance_moments(offset, spread)
        self.distance = distance
        self.expected, self.slope, by_parameters = self.predict(distance, parameters)
        by_position = ((self.slope[:, None] * direction)[:, None] @ linear)[:, 0]
        self._columns = np.hstack([own, self.parameters])
        self._jacobian = np.hstack([by_position, self.coefficients * by_parameters])

        # What the line leaves out is noise: the circle's bend, and the model's over one deviation.
        along = quadratic(direction, spread)
        _, slope, moved = self.predict(distance + np.sqrt(along), parameters)
        remainder = self.slope**2 * remainder + (slope - self.slope) ** 2 * along / 2
        if (change := self.coefficients * (moved - by_parameters)).any():
            remainder += spread_of(self.parameters, change[:, None])[:, 0, 0].clip(0)
        lasting = self.slope**2 * quadratic(direction, outside) + self.lasting
        variance = spread_of(self._columns, self._jacobian[:, None])[:, 0, 0].clip(0)
        self.expected_variance = variance + remainder + lasting
        self._unexplained = remainder * self.recurrence + lasting * self.repeats
        self._fit_sites(0 * variance, variance)

    def refine(self, moved: Array, variance: Array) -> float:
        """Take each prediction's posterior under the present sites, and return how much that
        changed them."""
        gradient, precision = self._score - self._precision * moved, self._precision
        cavity_variance = variance / np.maximum(1 - precision * variance, 1e-6)
        self._fit_sites(moved - cavity_variance * gradient, cavity_variance)
        push = np.abs(self._score - self._precision * moved - gradient) * np.sqrt(variance)
        return float((push + np.abs(self._precision - precision) * variance).max())

    def _fit_sites(self, cavity: Array, variance: Array) -> None:
        self.fit = self.likelihood(self.expected + cavity, variance + self._unexplained)
        # An outlier's true site has a gradient but no precision, so several together would push
        # the belief past what they measured. The floor is the weight of reweighted least squares.
        squared = self.fit.gradient**2
        floor = squared / (DEGREES_OF_FREEDOM + 1 + 2 * squared * variance)
        information = np.maximum(self.fit.information, floor)
        share = self.weight / np.maximum(1 - information * variance, 1e-6)
        self._precision = share * information
        self._score = share * self.fit.gradient + self._precision * cavity


def correct(belief: Gaussian, kinds: Sequence[Factors]) -> Innovation:
    """Update `belief` with all the measurements at once."""
    for factors in kinds:
        factors.linearize(belief)
    for _ in range(SWEEPS - 1):
        moments = belief.covariance.preview([factors.sites for factors in kinds]) or []
        changes = [factors.refine(*one) for factors, one in zip(kinds, moments, strict=False)]
        if max(changes, default=0.0) < SETTLED:
            break
    return belief.condition([factors.sites for factors in kinds])
