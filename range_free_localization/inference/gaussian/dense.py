"""The exact covariance, as one matrix. An update takes the cube of its size."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from ...model.arrays import Array
from .covariance import Innovation, Sites

JITTER = 1e-9  # of each variance, which makes a singular matrix invertible


class DenseCovariance:
    def __init__(self) -> None:
        self.layers = np.zeros((1, 1, 1))

    def add(self, owners: Sequence[Hashable], blocks: Array, factors: Array) -> None:
        (count, old, _), new = self.layers.shape, len(owners)
        grown = np.zeros((count, old + new, old + new))
        grown[:, :old, :old], self.layers = self.layers, grown
        grown[0, old:, old:] = factors @ factors.T
        self.add_noise(np.arange(old, old + new).reshape(len(blocks), -1), blocks, 0)

    def add_layer(self) -> None:
        self.layers = np.pad(self.layers, ((0, 1), (0, 0), (0, 0)))

    def keep(self, columns: Array) -> None:
        self.layers = self.layers.take(columns, axis=1).take(columns, axis=2)

    def blocks(self, columns: Array) -> Array:
        return self.layers[0][columns[..., :, None], columns[..., None, :]]

    def times(self, vector: Array) -> Array:
        return np.asarray(self.layers[0] @ vector)

    def spread(self, columns: Array, jacobian: Array) -> Array:
        return jacobian @ self.blocks(columns) @ jacobian.swapaxes(1, 2)

    def transform(self, columns: Array, jacobian: Array) -> None:
        real = columns > 0
        for array in (self.layers, self.layers.swapaxes(1, 2)):
            array[:, columns[real]] = (jacobian @ array[:, columns])[:, real]

    def add_noise(self, columns: Array, noise: Array, layer: int) -> None:
        self.layers[layer, columns[:, :, None], columns[:, None, :]] += noise

    def shrink(self, kept: Array, rate: Array, layers: Sequence[int]) -> None:
        self.layers *= kept[:, None] * kept
        self.layers[layers] += (rate[:, None] + rate) * self.layers[0]

    def shear(self, weights: Array, direction: Array) -> None:
        cross = self.layers @ weights
        cross += np.outer(cross @ weights / 2, direction)
        pairs = np.stack([cross, np.broadcast_to(direction, cross.shape)], axis=1)
        self.layers += pairs.swapaxes(1, 2) @ pairs[:, ::-1]

    def retune(self, layer: int, factor: float) -> None:
        self.layers[0] += (factor - 1) * self.layers[layer]
        self.layers[layer] *= factor

    def share(self, factors: Array) -> None:
        self.layers[0] += factors @ factors.T

    def separate(self, directions: Array) -> Array:
        variances = self.layers[0].diagonal()
        padded = self.layers[0] + np.diag(JITTER * variances + (variances == 0))
        most = np.linalg.pinv(directions.T @ np.linalg.solve(padded, directions))
        self.layers[0] -= directions @ most @ directions.T / 2  # All of it would leave it singular.
        return np.asarray(most / 2)

    def preview(self, sites: Sequence[Sites]) -> list[tuple[Array, Array]]:
        touched, local, information, score = _normal_equations(sites)
        prior = self.blocks(touched)
        posterior = np.linalg.solve(np.eye(len(touched)) + prior @ information, prior)
        shift, moments = posterior @ score, []
        for columns, (_, jacobian, *_) in zip(local, sites, strict=True):
            block = posterior[columns[:, :, None], columns[:, None, :]]
            variance = ((block @ jacobian[..., None])[..., 0] * jacobian).sum(axis=1)
            moments.append(((jacobian * shift[columns]).sum(axis=1), np.maximum(variance, 0)))
        return moments

    def condition(self, sites: Sequence[Sites], means: Array) -> Innovation:
        """No covariance is inverted, so one may be singular."""
        touched, _, information, score = _normal_equations(sites)
        cross = self.layers[0][:, touched]
        system = np.linalg.inv(np.eye(len(touched)) + information @ cross[touched])
        information, score = system @ information, system @ score  # Hᵀ S⁻¹ H and Hᵀ S⁻¹ (z − ẑ)
        gain = cross @ information
        means[0] += cross @ score
        narrowed = self.layers[0] - gain @ cross.T
        self.layers[0] = (narrowed + narrowed.T) / 2

        d_mean, d_covariance = means[1:], self.layers[1:]
        measured, rows = d_mean[:, touched], d_covariance[:, touched]
        weighted, step = information @ rows[:, :, touched], score @ rows
        scores = np.zeros_like(d_mean)
        scores[:, touched] = score * (measured + step[:, touched] / 2)
        scores[:, touched] -= weighted.diagonal(axis1=1, axis2=2) / 2
        fisher = ((measured @ information) * measured).sum(axis=1)
        fisher += (weighted * weighted.swapaxes(1, 2)).sum(axis=(1, 2)) / 2
        d_mean += step - (measured + step[:, touched]) @ gain.T
        d_covariance -= gain @ rows
        d_covariance -= d_covariance[:, :, touched] @ gain.T
        return Innovation(scores, np.maximum(fisher, 0))


def _normal_equations(sites: Sequence[Sites]) -> tuple[Array, list[Array], Array, Array]:
    """The touched variables, each site's among those, Jᵀ diag(precision) J and Jᵀ score."""
    touched = np.flatnonzero(np.bincount(np.concatenate([one.columns.ravel() for one in sites])))
    size, local = len(touched), [touched.searchsorted(one.columns) for one in sites]
    information, total = np.zeros(size * size), np.zeros(size)
    for columns, (_, jacobian, precision, score) in zip(local, sites, strict=True):
        cells = columns[:, :, None] * size + columns[:, None, :]
        products = (precision[:, None] * jacobian)[:, :, None] * jacobian[:, None, :]
        information += np.bincount(cells.ravel(), products.ravel(), size * size)
        total += np.bincount(columns.ravel(), (score[:, None] * jacobian).ravel(), size)
    return touched, local, information.reshape(size, size), total
