"""A Gaussian over named variables."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Sequence

import numpy as np

from ...model.arrays import Array
from .covariance import Covariance, Innovation, Sites
from .dense import DenseCovariance
from .factored import FactoredCovariance

Key = tuple[str, Hashable]  # A variable's name, and the radio or pair that owns it, or None.
ZERO: Key = ("zero", "")


class Gaussian:
    """The mean and covariance of N variables. The covariance is exact up to `exact` of them.

    Column 0 is the constant zero. It stands in for any variable that is not there, so that robots
    with and without a height, a velocity or a gain go through the same arrays.

    The two are stacked on their derivatives by the log of each of the noise `parameters`, which is
    all that recursive maximum likelihood needs to learn those.
    """

    def __init__(self, exact: float = math.inf) -> None:
        self.index: dict[Key, int] = {ZERO: 0}
        self.parameters: dict[str, int] = {}
        self.covariance: Covariance = DenseCovariance()
        self.revision = 0  # Columns stay valid for as long as this does not change.
        self._exact, self._means = exact, np.zeros((1, 1))
        self._drift = np.zeros(1)  # (N,) variance gained per second

    @property
    def mean(self) -> Array:
        return self._means[0]

    def columns(self, names: Sequence[str], owners: Iterable[Hashable]) -> Array:
        """A row for each owner, and in it the column of each name."""
        find = self.index.get
        found = [find((name, owner), 0) for owner in owners for name in names]
        return np.array(found, int).reshape(-1, len(names))

    def blocks(self, columns: Array) -> Array:
        """The (..., k, k) covariances among (..., k) `columns`."""
        return self.covariance.blocks(columns)

    def variances(self, columns: Array) -> Array:
        return self.covariance.blocks(columns[..., None])[..., 0, 0]

    def covariances_with(self, key: Key) -> Array:
        """The (N,) covariances of all variables with one."""
        return self.covariance.times(np.eye(1, len(self.mean), self.index[key])[0])

    def add(
        self,
        keys: Sequence[Key],
        mean: Array,
        blocks: Array,
        drift: Array | float = 0.0,
        factors: Array | None = None,
    ) -> None:
        """New variables, independent of the others. Their covariance has (n, k, k) `blocks`, each
        within one owner's variables, plus factors · factorsᵀ."""
        (layers, old), new = self._means.shape, len(keys)
        if old + new > self._exact and isinstance(self.covariance, DenseCovariance):
            self.covariance = FactoredCovariance(self.covariance.layers, _owners(self.index))
        self.covariance.add(
            _owners(keys), blocks, np.zeros((new, 0)) if factors is None else factors
        )
        self.index.update(zip(keys, range(old, old + new), strict=True))
        self._means = np.hstack([self._means, np.zeros((layers, new))])
        self.mean[old:], self.revision = mean, self.revision + 1
        self._drift = np.concatenate([self._drift, np.broadcast_to(drift, new)])

    def add_stationary(
        self, keys: Sequence[Key], variance: float, parameter: str, drift: float = 0.0
    ) -> None:
        """New variables that are alike and independent, whose `variance` is a learned parameter."""
        self.add(keys, np.zeros(1), blocks := np.full((len(keys), 1, 1), variance), drift)
        self.add_noise(np.array([[self.index[key]] for key in keys]), blocks, parameter)

    def remove(self, keys: Collection[Key]) -> None:
        """Marginalize these variables out."""
        if gone := {key for key in keys if key in self.index}:
            kept = np.array([column for key, column in self.index.items() if key not in gone])
            self.index = {key: i for i, key in enumerate(k for k in self.index if k not in gone)}
            self._means, self._drift = self._means[:, kept], self._drift[kept]
            self.covariance.keep(kept)
            self.revision += 1

    def transform(self, columns: Array, mean: Array, jacobian: Array) -> None:
        """Each row of (n, k) `columns` moves to its (n, k) `mean`, by (n, k, k) matrices."""
        used = columns.any(axis=0)
        columns, mean, jacobian = columns[:, used], mean[:, used], jacobian[:, used][..., used]
        real = columns > 0
        self._means[:, columns[real]] = (jacobian @ self._means[:, columns, None])[:, real, 0]
        self.mean[columns] = mean * real
        self.covariance.transform(columns, jacobian)

    def add_noise(self, columns: Array, noise: Array, parameter: str | None = None) -> None:
        """Add (n, k, k) `noise` among each row of `columns`, or its derivative by `parameter`."""
        real = columns > 0
        noise = noise * (real[:, :, None] & real[:, None, :])
        if (used := noise.any(axis=(0, 1))).any():
            layer = 0 if parameter is None else self._layer(parameter)
            self.covariance.add_noise(columns[:, used], noise[:, used][..., used], layer)

    def predict_markov(
        self, columns: Array, way: Array, variance: float, names: Sequence[str]
    ) -> None:
        """First-order Gauss-Markov variables go this `way`, in correlation lengths.

        `names` are the two parameters that their `variance` and that length are. The first is
        taken at a fixed ratio of the two, since that ratio is what short steps can tell.
        """
        layers, rate = [self._layer(name) for name in names], np.zeros(len(self.index))
        rate[columns] = way
        self._means *= np.exp(-rate)
        self._means[layers] += rate * self.mean
        self.covariance.shrink(np.exp(-rate), rate, layers)
        kept = np.exp(-2 * way)
        fresh, slower = variance * (1 - kept), -2 * way * variance * kept
        for layer, noise in zip((0, *layers), (fresh, fresh + slower, slower), strict=True):
            self.covariance.add_noise(columns[:, None], noise[:, None, None], layer)

    def shear(self, weights: Array, direction: Array) -> None:
        """Add (N,) `direction` times an error of the whole site, Σ weights · errors, to all."""
        self._means[1:] += np.outer(self._means[1:] @ weights, direction)
        self.covariance.shear(weights, direction)

    def retune(self, parameter: str, factor: float) -> None:
        """Become, to first order, what it would be had that variance always been `factor` times as
        large. Constant variables would otherwise keep the prior that they began with."""
        layer = self._layer(parameter)
        self._means[0] += math.log(factor) * self._means[layer]
        self.covariance.retune(layer, factor)

    def age(self, seconds: float) -> None:
        columns = self._drift.nonzero()[0][:, None]
        self.covariance.add_noise(columns, seconds * self._drift[columns, None], 0)

    def condition(self, sites: Sequence[Sites]) -> Innovation:
        return self.covariance.condition(sites, self._means)

    def observe(self, columns: Array, jacobian: Array, precision: Array, score: Array) -> None:
        """Condition on m linear measurements, given as for `Sites`."""
        if len(columns):
            self.condition([Sites(columns, jacobian, precision, score)])

    def _layer(self, parameter: str) -> int:
        if parameter not in self.parameters:
            self.parameters[parameter] = len(self.parameters)
            self._means = np.pad(self._means, ((0, 1), (0, 0)))
            self.covariance.add_layer()
        return 1 + self.parameters[parameter]


def _owners(keys: Iterable[Key]) -> list[Hashable]:
    return [owner for _, owner in keys]
