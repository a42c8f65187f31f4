"""A Gaussian over named variables."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array

Key = tuple[str, Hashable]  # A variable's name, and the radio or pair that owns it, or None.
ZERO: Key = ("zero", None)


class Innovation(NamedTuple):
    """What an update tells of j noise parameters, through the t variables that it measured.

    A measurement with Jacobian J, whose site has the gradient a and the precision τ, adds
    a J `shift` − τ J `spread` Jᵀ / 2 to the derivative of the log-likelihood.
    """

    shift: Array  # (j, t)
    spread: Array  # (j, t, t)
    fisher: Array  # (j,)


class Gaussian:
    """The mean and covariance of N variables.

    Column 0 is the constant zero. It stands in for any variable that is not there, so that robots
    with and without a height, a velocity or a gain go through the same arrays.

    The two are stacked on their derivatives by the log of each of the noise `parameters`, which is
    all that recursive maximum likelihood needs to learn those.
    """

    def __init__(self) -> None:
        self.index: dict[Key, int] = {ZERO: 0}
        self.parameters: dict[str, int] = {}
        self._means, self._covariances = np.zeros((1, 1)), np.zeros((1, 1, 1))
        self._drift = np.zeros(1)  # (N,) variance gained per second

    @property
    def mean(self) -> Array:
        return self._means[0]

    @property
    def covariance(self) -> Array:
        return self._covariances[0]

    def columns(self, names: Sequence[str], owners: Iterable[Hashable]) -> Array:
        """A row for each owner, and in it the column of each name."""
        find = self.index.get
        found = [find((name, owner), 0) for owner in owners for name in names]
        return np.array(found, int).reshape(-1, len(names))

    def blocks(self, columns: Array) -> Array:
        """The (..., k, k) covariances among (..., k) `columns`."""
        return self.covariance[columns[..., :, None], columns[..., None, :]]

    def add(
        self, keys: Sequence[Key], mean: Array, covariance: Array, drift: Array | float = 0.0
    ) -> None:
        """New variables, independent of the others."""
        (layers, old), new = self._means.shape, len(keys)
        self.index.update(zip(keys, range(old, old + new), strict=True))
        self._means = np.hstack([self._means, np.zeros((layers, new))])
        grown = np.zeros((layers, old + new, old + new))
        grown[:, :old, :old], self._covariances = self._covariances, grown
        self.mean[old:], self.covariance[old:, old:] = mean, covariance
        self._drift = np.concatenate([self._drift, np.broadcast_to(drift, new)])

    def add_stationary(self, keys: Sequence[Key], variance: float) -> None:
        """New Gauss-Markov variables of one name, which is also that of their learned variance."""
        self.add(keys, np.zeros(1), variance * np.eye(len(keys)))
        columns = np.array([[self.index[key]] for key in keys])
        self.disturb(columns, np.full((len(keys), 1, 1), variance), keys[0][0])

    def remove(self, keys: Collection[Key]) -> None:
        """Marginalize these variables out."""
        if gone := self.index.keys() & keys:
            kept = np.array([column for key, column in self.index.items() if key not in gone])
            self.index = {key: i for i, key in enumerate(k for k in self.index if k not in gone)}
            self._means, self._drift = self._means[:, kept], self._drift[kept]
            self._covariances = self._covariances.take(kept, axis=1).take(kept, axis=2)

    def transform(self, columns: Array, mean: Array, jacobian: Array) -> None:
        """Each row of (n, k) `columns` moves to its (n, k) `mean`, by (n, k, k) matrices."""
        used = columns.any(axis=0)
        columns, mean, jacobian = columns[:, used], mean[:, used], jacobian[:, used][..., used]
        real = columns > 0
        for array in (self._means[..., None], self._covariances, self._covariances.swapaxes(1, 2)):
            array[:, columns[real]] = (jacobian @ array[:, columns])[:, real]
        self.mean[columns] = mean * real

    def disturb(self, columns: Array, noise: Array, parameter: str | None = None) -> None:
        """Add (n, k, k) `noise` among each row of `columns`, or its derivative by `parameter`."""
        real = columns > 0
        noise = noise * (real[:, :, None] & real[:, None, :])
        if noise.any():
            layer = 0 if parameter is None else self._layer(parameter)
            self._covariances[layer, columns[:, :, None], columns[:, None, :]] += noise

    def relax(self, columns: Array, way: Array, variance: float, names: Sequence[str]) -> None:
        """First-order Gauss-Markov variables go this `way`, in correlation lengths.

        `names` are the two parameters that their `variance` and that length are. The first is
        taken at a fixed ratio of the two, since that ratio is what short steps can tell.
        """
        layers, kept = [self._layer(name) for name in names], np.ones(len(self.index))
        kept[columns] = own = np.exp(-way)
        self._means *= kept
        self._covariances *= kept[:, None] * kept
        change = way[:, None] * self.covariance[columns]
        for layer in layers:
            self._means[layer, columns] += way * self.mean[columns]
            self._covariances[layer, columns] += change
            self._covariances[layer][:, columns] += change.T
            self._covariances[layer, columns, columns] -= 2 * way * variance * own**2
        for layer in (0, layers[0]):
            self._covariances[layer, columns, columns] += variance * (1 - own**2)

    def age(self, seconds: float) -> None:
        diagonal = np.arange(len(self._drift))
        self.covariance[diagonal, diagonal] += self._drift * seconds

    def condition(self, columns: Array, information: Array, score: Array) -> Innovation:
        """Multiply by exp(scoreᵀδ − δᵀ information δ / 2), δ being the `columns` less their mean.

        No covariance is inverted, so one may be singular.
        """
        cross = self.covariance[:, columns]
        system = np.linalg.inv(np.eye(len(columns)) + information @ cross[columns])
        information, score = system @ information, system @ score
        gain = cross @ information
        self._means[0] += cross @ score
        narrowed = self.covariance - gain @ cross.T
        self._covariances[0] = (narrowed + narrowed.T) / 2
        return self._differentiate(columns, information, score, gain)

    def observe(self, columns: Array, jacobian: Array, precision: Array, score: Array) -> None:
        """Condition on m linear measurements, given as for `normal_equations`."""
        touched, local = np.unique(columns, return_inverse=True)
        local = local.reshape(columns.shape)
        self.condition(touched, *normal_equations(local, jacobian, precision, score, len(touched)))

    def _layer(self, parameter: str) -> int:
        if parameter not in self.parameters:
            self.parameters[parameter] = len(self.parameters)
            self._means = np.pad(self._means, ((0, 1), (0, 0)))
            self._covariances = np.pad(self._covariances, ((0, 1), (0, 0), (0, 0)))
        return 1 + self.parameters[parameter]

    def _differentiate(
        self, columns: Array, information: Array, score: Array, gain: Array
    ) -> Innovation:
        """Carry the derivatives through an update with this Hᵀ S⁻¹ H, Hᵀ S⁻¹ (z − ẑ) and K H."""
        d_mean, d_covariance = self._means[1:], self._covariances[1:]
        measured, rows = d_mean[:, columns], d_covariance[:, columns]
        weighted, step = information @ rows[:, :, columns], score @ rows
        fisher = ((measured @ information) * measured).sum(axis=1)
        fisher += (weighted * weighted.swapaxes(1, 2)).sum(axis=(1, 2)) / 2
        d_mean += step - (measured + step[:, columns]) @ gain.T
        d_covariance -= gain @ rows
        half = d_covariance[:, :, columns]
        d_covariance -= half @ gain.T
        return Innovation(measured + step[:, columns] / 2, half[:, columns], np.maximum(fisher, 0))


def normal_equations(
    columns: Array, jacobian: Array, precision: Array, score: Array, size: int
) -> tuple[Array, Array]:
    """Jᵀ diag(precision) J and Jᵀ score, for a Jacobian with (m, k) entries at (m, k) `columns`."""
    cells = columns[:, :, None] * size + columns[:, None, :]
    products = (precision[:, None] * jacobian)[:, :, None] * jacobian[:, None, :]
    information = np.bincount(cells.ravel(), products.ravel(), size * size)
    total = np.bincount(columns.ravel(), (score[:, None] * jacobian).ravel(), size)
    return information.reshape(size, size), total


def quadratic(vectors: Array, matrices: Array) -> Array:
    """The variances vᵀ M v."""
    return np.maximum(((matrices @ vectors[..., None])[..., 0] * vectors).sum(axis=-1), 0)
