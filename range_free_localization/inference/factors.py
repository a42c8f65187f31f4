"""Measurements as a Gaussian solver takes them, by expectation propagation.

Neither a link nor a heavy-tailed range is Gaussian. So each measurement gets the Gaussian *site*
that leaves the same mean and variance as its true likelihood would, given all the other sites.
What those others leave of its prediction is called the *cavity*.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.factors.kind import Kind
from ..model.losses import DEGREES_OF_FREEDOM, Likelihood
from .gaussian.covariance import Innovation, Sites, quadratic
from .gaussian.gaussian import Gaussian
from .linear import Linear

SWEEPS = 4
SETTLED = 0.3  # Sweeps end once no site moves its prediction by this many deviations.


class Terms(NamedTuple):
    """Variables that are added to m predictions, such as biases and correlated errors."""

    columns: Array  # (m, k)
    coefficients: Array  # (m, k)

    def __add__(self, other: Terms) -> Terms:  # type: ignore[override]
        return Terms(*map(np.hstack, zip(self, other, strict=True)))


class Line(NamedTuple):
    """m predictions, linearized."""

    value: Array
    jacobian: Array  # (m, k) by the factors' columns
    features: list[Array]
    gradients: list[Array]  # (m, 3) of each feature by its vector
    slopes: Sequence[Array]  # of the value by each feature
    remainder: Array  # the variance that the features' own curvature adds
    outside: Array  # the variance that the vectors have besides that of the variables


@dataclass(eq=False)
class Factors:
    """m measurements of one kind. Each site is a function of how far its prediction has moved."""

    kind: Kind
    vectors: Sequence[Linear]  # one for each of the kind's features
    shared: Array  # (p,) the columns of its shared parameters
    terms: Terms
    likelihood: Callable[[Array, Array], Likelihood]  # of a prediction's mean and variance
    correlated: Array | float = 0.0  # the variance of a correlated error that has no variable
    repeats: Array | float = 1.0  # how many measurements share one such error
    recurrence: Array | float = 1.0  # how many share one error of linearization
    weight: Array | float = 1.0  # the power to which each likelihood is raised
    curved: Array | float = 1.0  # the share of their curvature that is left in polar coordinates

    def __post_init__(self) -> None:
        shared = np.tile(self.shared, (len(self.terms.columns), 1))
        parts = [*(vector.columns for vector in self.vectors), shared, self.terms.columns]
        self.columns, self._bounds = np.hstack(parts), np.cumsum([p.shape[1] for p in parts[:-1]])

    def line(self, values: Array, spreads: Sequence[Array]) -> Line:
        """At the (m, k) `values` of its columns, where the vectors have these covariances."""
        *own, shared, terms = np.split(values, self._bounds, axis=1)
        each = zip(self.kind.features, self.vectors, own, spreads, strict=True)
        moments = [
            f.moments(v.constant + (v.jacobian @ at[..., None])[..., 0], s) for f, v, at, s in each
        ]
        features, gradients, remainders = map(list, zip(*moments, strict=True))
        value, slopes, by_shared = self.kind.predict(features, shared)
        parts, remainder, outside = [], 0 * value, 0 * value
        for vector, gradient, left, slope in zip(
            self.vectors, gradients, remainders, slopes, strict=True
        ):
            parts.append(((slope[:, None] * gradient)[:, None] @ vector.jacobian)[:, 0])
            remainder += slope**2 * left
            outside += slope**2 * quadratic(gradient, vector.covariance)
        value = value + np.einsum("mk,mk->m", terms, self.terms.coefficients)
        jacobian = np.hstack([*parts, by_shared, self.terms.coefficients])
        return Line(value, jacobian, features, gradients, slopes, remainder, outside)

    def bend(self, line: Line, spreads: Sequence[Array], mean: Array) -> tuple[Array, Array]:
        """What a line leaves out is noise. Returns its variance, and how the Jacobian by the shared
        parameters changes over one deviation of the features."""
        along = [quadratic(*pair) for pair in zip(line.gradients, spreads, strict=True)]
        further = [
            at + np.sqrt(variance) for at, variance in zip(line.features, along, strict=True)
        ]
        _, slopes, moved = self.kind.predict(further, mean[self.shared])
        bends = zip(slopes, line.slopes, along, strict=True)
        remainder = line.remainder + sum(
            (new - old) ** 2 * variance / 2 for new, old, variance in bends
        )
        return remainder, moved - line.jacobian[:, slice(*self._bounds[-2:])]

    @property
    def sites(self) -> Sites:
        return Sites(self.columns, self.now.jacobian, self._precision, self._score)

    def linearize(self, prior: Gaussian) -> None:
        """Start the sites, over the spread of a belief that has not seen these measurements.

        A point that had seen a measurement's noise would bias a scale or a path loss.
        """
        spread_of = prior.covariance.spread
        curved = np.reshape(self.curved, (-1, 1, 1))
        spreads = [curved * spread_of(v.columns, v.jacobian) + v.covariance for v in self.vectors]
        self.now = line = self.line(prior.mean[self.columns], spreads)
        remainder, change = self.bend(line, spreads, prior.mean)
        remainder += quadratic(change, prior.blocks(self.shared))
        correlated = line.outside + self.correlated
        variance = spread_of(self.columns, line.jacobian[:, None])[:, 0, 0].clip(0)
        self.expected_variance = variance + remainder + correlated
        self._unexplained = remainder * self.recurrence + correlated * self.repeats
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
        self.fit = self.likelihood(self.now.value + cavity, variance + self._unexplained)
        self._precision, self._score = site(self.fit, cavity, variance, self.weight)


def site(
    fit: Likelihood, mean: Array, variance: Array, weight: Array | float
) -> tuple[Array, Array]:
    """The precision and the score of a site whose cavity has this `mean` and `variance`."""
    # An outlier's true site has a gradient but no precision, so several together would push the
    # belief past what they measured. The floor is the weight of reweighted least squares.
    squared = fit.gradient**2
    floor = squared / (DEGREES_OF_FREEDOM + 1 + 2 * squared * variance)
    information = np.maximum(fit.information, floor)
    share = weight / np.maximum(1 - information * variance, 1e-6)
    return share * information, share * (fit.gradient + information * mean)


def correct(belief: Gaussian, kinds: Sequence[Factors], priors: Sequence[Sites] = ()) -> Innovation:
    """Update `belief` with all the measurements at once, and with any new `priors`."""
    for factors in kinds:
        factors.linearize(belief)
    for _ in range(SWEEPS - 1):
        moments = belief.covariance.preview([factors.sites for factors in kinds]) or []
        changes = [factors.refine(*one) for factors, one in zip(kinds, moments, strict=False)]
        if max(changes, default=0.0) < SETTLED:
            break
    return belief.condition([*(factors.sites for factors in kinds), *priors])
