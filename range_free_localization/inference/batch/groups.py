"""The two sorts of factor in a graph: measurements, and Gaussian constraints such as priors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.losses import Likelihood
from ...model.site.region import Region
from ..factors import Factors, Line, site
from ..linear import Linear
from ..noise import Learned

DAMPING = 0.25  # The share of its old self that a site keeps, since all are refitted at once.
# The share of a prediction's precision that the other factors are taken to give.
LEAST_CAVITY = 1e-3
SLIP = 4.0  # deviations, past which a constraint that may slip has done so


class Propagated(ABC):
    """Factors that are not Gaussian, and so get sites. A subclass linearizes `value` and its
    Jacobian, the first of its `maps`."""

    columns: Array
    weight: Array | float = 1.0  # the power to which each is raised
    _value: Array
    _maps: Array

    @abstractmethod
    def _fit(self, mean: Array, variance: Array) -> Likelihood: ...

    def assess(self, covariances: Array, first: bool) -> None:
        variance, self._first = covariances[:, 0, 0].clip(0), first
        self._cavity = 0 * variance, variance
        if not first:
            self._score -= self._precision * self._moved()
            variance = variance / np.maximum(1 - self._precision * variance, LEAST_CAVITY)
            self._cavity = -variance * self._score, variance

    def sites(self) -> tuple[Array, Array]:
        precision, score = site(self._fit(*self._cavity), *self._cavity, self.weight)
        if not self._first:
            precision += DAMPING * (self._precision - precision)
            score += DAMPING * (self._score - score)
        self._precision: Array = precision
        self._score: Array = score
        self._last = self._value
        return precision, score[:, None] * self._maps[:, 0]

    def _moved(self) -> Array:
        """By how much each value has changed since its site was fitted."""
        return self._value - self._last


class Measured(Propagated):
    """`vectors` gives the `factors`' vectors, linearized at a mean. `learn` takes their fit."""

    def __init__(
        self,
        factors: Factors,
        vectors: Callable[[Array], Sequence[Linear]],
        learn: Callable[[Likelihood], None],
    ) -> None:
        self.columns, self.weight = factors.columns, factors.weight
        self._factors, self._vectors, self._learn = factors, vectors, learn
        self._spreads = [vector.covariance for vector in factors.vectors]

    def linearize(self, mean: Array) -> Array:
        """The maps are the Jacobian, and each axis of each vector."""
        factors, self._used, (m, k) = self._factors, self._spreads, self.columns.shape
        line = self.line_at(mean)
        self._unexplained = (
            factors.bend(line, self._used, mean)[0]
            + line.outside
            + factors.correlated * factors.repeats
        )
        self._value, self._maps, start = line.value, np.zeros((m, 1 + 3 * len(self._used), k)), 0
        self._maps[:, 0] = line.jacobian
        for i, vector in enumerate(factors.vectors):
            end = start + vector.columns.shape[1]
            self._maps[:, 1 + 3 * i : 4 + 3 * i, start:end], start = vector.jacobian, end
        return self._maps

    def line_at(self, mean: Array) -> Line:
        self._factors.vectors = self._vectors(mean)
        return self._factors.line(mean[self.columns], self._spreads)

    def assess(self, covariances: Array, first: bool) -> None:
        super().assess(covariances, first)
        blocks = (slice(1 + 3 * i, 4 + 3 * i) for i in range(len(self._used)))
        each = zip(blocks, self._factors.vectors, strict=True)
        self._spreads = [covariances[:, block, block] + v.covariance for block, v in each]

    def jacobian(self, values: Array) -> Array:
        return self._factors.line(values, self._used).jacobian

    def learn(self) -> None:
        self._learn(self._fit(*self._cavity))

    def _fit(self, mean: Array, variance: Array) -> Likelihood:
        return self._factors.likelihood(self._value + mean, variance + self._unexplained)

    def _moved(self) -> Array:
        return self._factors.kind.residual(self._value, self._last)


class Walls(Propagated):
    """The prior of a `region` on positions with (n, d) `columns`, each with its `weight`."""

    def __init__(self, region: Region, columns: Array, weight: Array) -> None:
        walls, self._region = len(region.normals), region
        self.columns, self.weight = columns.repeat(walls, axis=0), weight.repeat(walls)
        self._places, self._maps = columns, np.tile(region.normals, (len(columns), 1))[:, None]

    def linearize(self, mean: Array) -> Array:
        self._value = self._region.depths(mean[self._places]).ravel()
        return self._maps

    def jacobian(self, values: Array) -> Array:
        return self._maps[:, 0]

    def learn(self) -> None:
        """It has no noise."""

    def _fit(self, mean: Array, variance: Array) -> Likelihood:
        return self._region.likelihood(self._value + mean, variance)


@dataclass(eq=False)
class Constraints:
    """m functions of some variables that are zero, give or take Gaussian errors.

    Each error's variance is `fixed`, plus its (m, j) `parts` times the squares of `learned` values.
    A constraint with `slack` has that much more variance at first, and may slip: if it is then far
    off, it gets the square of its miss as its variance.
    """

    columns: Array  # (m, k)
    function: Callable[[Array], tuple[Array, Array]]  # from (m, k) values; with its Jacobian
    fixed: Array | float
    parts: Array | None = None
    learned: Learned | None = None
    slack: Array | None = None
    # If the errors' unit varies: from the values to the (m, k) gradient of its log.
    unit: Callable[[Array], Array] | None = None

    @classmethod
    def linear(
        cls, columns: Array, coefficients: Array, target: Array | float, *noise: Any
    ) -> Constraints:
        jacobian = np.broadcast_to(coefficients, columns.shape)
        return cls(columns, lambda at: ((at * jacobian).sum(axis=1) - target, jacobian), *noise)

    def linearize(self, mean: Array) -> Array:
        self._miss, self._jacobian = self.function(mean[self.columns])
        self._stretch = self.unit(mean[self.columns]) if self.unit else 0.0
        return self._jacobian[:, None]

    def assess(self, covariances: Array, first: bool) -> None:
        self._spread, self._first = covariances[:, 0, 0], first

    def sites(self) -> tuple[Array, Array]:
        miss, self._shares = self._miss, np.zeros((len(self._miss), 0))
        if self.learned and self.parts is not None:
            self._shares = self.parts * self.learned.values[: self.parts.shape[1]] ** 2
        variance = self.fixed + self._shares.sum(axis=1)
        if self.slack is not None:
            slipped = (self.slack > 0) & (miss**2 > SLIP**2 * variance)
            variance = variance + (self.slack if self._first else slipped * miss**2)
        self._precision = 1 / variance
        return self._precision, -(miss * self._precision)[:, None] * self._jacobian - self._stretch

    def jacobian(self, values: Array) -> Array:
        return self.function(values)[1]

    def learn(self) -> None:
        """MacKay's update: each variance is its squared misses over its degrees of freedom."""
        if self.learned:
            shares = self._shares * self._precision[:, None] / 2
            freedom = (1 - self._spread * self._precision).clip(0)
            self.learned.note(
                (self._miss**2 * self._precision - freedom) @ shares, freedom @ shares
            )
