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
from .gaussian import Gaussian, Innovation, normal_equations, quadratic

SWEEPS = 4
SETTLED = 0.3  # Sweeps end once no site moves its prediction by this many deviations.


class Offsets(NamedTuple):
    """The vector between the two radios of each of m measurements, as a linear function."""

    columns: Array  # (m, k)
    jacobian: Array  # (m, 3, k)
    constant: Array  # (m, 3)
    covariance: Array  # (m, 3, 3) of what the filter's variables leave out


@dataclass(eq=False)
class Factors:
    """m measurements of one kind. Each site is a function of how far its prediction has moved."""

    offsets: Offsets
    parameters: Array  # (m, p) columns
    predict: Callable[[Array, Array], tuple[Array, Array, Array]]
    likelihood: Callable[[Array, Array], Likelihood]  # of a prediction's mean and variance
    lasting: Array | float = 0.0  # the variance of a lasting error that has no variable
    repeats: Array | float = 1.0  # how many measurements share one such error
    recurrence: Array | float = 1.0  # how many share one error of linearization
    weight: Array | float = 1.0  # the power to which each likelihood is raised

    def linearize(self, belief: Gaussian, touched: Array) -> None:
        """Start the sites. From here on, columns count among the `touched` ones."""
        own, linear, constant, outside = self.offsets
        columns, k = np.hstack([own, self.parameters]), own.shape[1]
        at, block = belief.mean[columns], belief.blocks(columns)
        offset = constant + (linear @ at[:, :k, None])[..., 0]
        spread = linear @ block[:, :k, :k] @ linear.swapaxes(1, 2) + outside
        distance, direction, remainder = distance_moments(offset, spread)
        self.distance = distance
        self.expected, self.slope, by_parameters = self.predict(distance, at[:, k:])
        by_position = ((self.slope[:, None] * direction)[:, None] @ linear)[:, 0]
        self.columns = touched.searchsorted(columns)
        self.jacobian = np.hstack([by_position, by_parameters])

        # What the line leaves out is noise: the circle's bend, and the model's over one deviation.
        along = quadratic(direction, spread)
        _, slope, moved = self.predict(distance + np.sqrt(along), at[:, k:])
        remainder = self.slope**2 * remainder + (slope - self.slope) ** 2 * along / 2
        remainder += quadratic(moved - by_parameters, block[:, k:, k:])
        lasting = self.slope**2 * quadratic(direction, outside) + self.lasting
        variance = quadratic(self.jacobian, block)
        self.expected_variance = variance + remainder + lasting
        self._unexplained = remainder * self.recurrence + lasting * self.repeats
        self._fit_sites(0 * variance, variance)

    def refine(self, shift: Array, covariance: Array) -> float:
        """Take the posterior under the present sites, and return how much that changed them."""
        block = covariance[self.columns[:, :, None], self.columns[:, None, :]]
        moved, variance = self._moved(shift), quadratic(self.jacobian, block)
        gradient, precision = self.score - self.precision * moved, self.precision
        cavity_variance = variance / np.maximum(1 - precision * variance, 1e-6)
        self._fit_sites(moved - cavity_variance * gradient, cavity_variance)
        push = np.abs(self.score - self.precision * moved - gradient) * np.sqrt(variance)
        return float((push + np.abs(self.precision - precision) * variance).max())

    def noise_scores(self, innovation: Innovation, shift: Array) -> Array:
        """(j, m): what each measurement says of the noise parameters that drive the variables."""
        jacobian, columns = self.jacobian, self.columns
        push = (innovation.shift[:, columns] * jacobian).sum(axis=-1)
        spread = innovation.spread[:, columns[:, :, None], columns[:, None, :]]
        spread = ((spread @ jacobian[..., None])[..., 0] * jacobian).sum(axis=-1)
        gradient = self.score - self.precision * self._moved(shift)
        return gradient * push - self.precision * spread / 2

    def _fit_sites(self, cavity: Array, variance: Array) -> None:
        self.fit = self.likelihood(self.expected + cavity, variance + self._unexplained)
        # An outlier's true site has a gradient but no precision, so several together would push
        # the belief past what they measured. The floor is the weight of reweighted least squares.
        squared = self.fit.gradient**2
        floor = squared / (DEGREES_OF_FREEDOM + 1 + 2 * squared * variance)
        information = np.maximum(self.fit.information, floor)
        share = self.weight / np.maximum(1 - information * variance, 1e-6)
        self.precision = share * information
        self.score = share * self.fit.gradient + self.precision * cavity

    def _moved(self, shift: Array) -> Array:
        return (self.jacobian * shift[self.columns]).sum(axis=-1)


def correct(belief: Gaussian, kinds: Sequence[Factors]) -> tuple[Array, Array]:
    """Update `belief` with all the measurements at once.

    Returns their `noise_scores`, side by side, and the Fisher information of those parameters.
    """
    used = [part.ravel() for one in kinds for part in (one.offsets.columns, one.parameters)]
    touched = np.unique(np.concatenate(used))
    prior, covariance, size = belief.mean[touched], belief.blocks(touched), len(touched)

    def sites() -> tuple[Array, Array]:
        each = [normal_equations(f.columns, f.jacobian, f.precision, f.score, size) for f in kinds]
        information, score = (np.sum(parts, axis=0) for parts in zip(*each, strict=True))
        return information, score

    for factors in kinds:
        factors.linearize(belief, touched)
    for _ in range(SWEEPS - 1):
        information, score = sites()
        posterior = np.linalg.solve(np.eye(size) + covariance @ information, covariance)
        if max([factors.refine(posterior @ score, posterior) for factors in kinds]) < SETTLED:
            break
    innovation = belief.condition(touched, *sites())
    shift = belief.mean[touched] - prior
    return np.hstack([f.noise_scores(innovation, shift) for f in kinds]), innovation.fisher
