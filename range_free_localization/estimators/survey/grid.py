"""The posterior of a still radio's place, as a sum of Gaussians.

Each cell of a grid is a Gaussian prior, which one robust Gauss-Newton step takes to its posterior.
The cells that keep any weight are split, until the measurements are linear within each. So the sum
can be a ring, or a place and its mirror image.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ...model.arrays import Array
from ...model.factors import links
from ...model.losses import student
from ...model.site.region import Region
from .evidence import Evidence

SIDE = {2: 20, 3: 10}  # cells along each side of the first grid, which spans 3 deviations each way
REFINED = {2: 100, 3: 250}  # cells, past which the posterior is too wide to need finer ones
LEVELS = 4
NEGLIGIBLE = 20.0  # nats below the best cell
REWEIGHTINGS = 3
FREEDOM = 6.0  # of Student's t for whitened residuals, over several of which an outlier is spread


class Sum(NamedTuple):
    means: Array  # (m, 3)
    covariances: Array  # (m, d, d)
    logs: Array  # (m,) of the weights, which add up to the evidence

    @property
    def best(self) -> Array:
        return np.asarray(self.means[self.logs.argmax()])

    @property
    def weights(self) -> Array:
        return np.asarray(np.exp(self.logs - np.logaddexp.reduce(self.logs)))

    def moments(self) -> tuple[Array, Array]:
        """The (3,) mean and the (3, 3) covariance."""
        weights, d = self.weights, self.covariances.shape[1]
        centred = self.means - (mean := weights @ self.means)
        covariance = centred.T * weights @ centred
        covariance[:d, :d] += np.tensordot(weights, self.covariances, 1)
        return mean, covariance


class Prior(NamedTuple):
    """A round Gaussian in d dimensions, within any arena."""

    centre: Array  # (3,)
    sigma: float
    dimension: int
    arena: Region | None


def search(kinds: Sequence[Evidence], prior: Prior, near: Array, excess: Array) -> Sum:
    """The errors' covariance is at first that of a place `near`, and then that of the best."""
    d = prior.dimension

    def grid(side: int) -> Array:
        steps = np.array([*itertools.product(np.arange(side) - (side - 1) / 2, repeat=d)])
        return np.pad(steps, ((0, 0), (0, 3 - d)))

    cell = 6 * prior.sigma / SIDE[d]
    points = prior.centre + cell * grid(SIDE[d])
    for _ in range(LEVELS):
        found = _update(kinds, points, (cell / 2) ** 2, d, near, excess)
        found.logs[:] += d * np.log(cell) - (((found.means - prior.centre) / prior.sigma) ** 2).sum(1) / 2
        if prior.arena:
            found.logs[:] += prior.arena.log_prior(found.means[:, :d], cell**2 / 12)
        kept, near = found.logs > found.logs.max() - NEGLIGIBLE, found.best
        if kept.sum() > REFINED[d]:
            break
        cell /= 2
        points = (points[kept, None] + cell * grid(2)).reshape(-1, 3)
    return found


def _update(
    kinds: Sequence[Evidence], points: Array, variance: float, d: int, near: Array, excess: Array
) -> Sum:
    logs, rows = np.zeros(len(points)), [np.zeros((len(points), 0, 1 + d))]
    for one in kinds:
        if one.kind is links.KIND:
            logs += one.link_likelihood(points, variance)
            continue
        line, (residual, gradient) = one.linearized(near), one.residuals(points)
        errors = line.errors(excess) + line.calibration
        # A circle bends away from its tangent within a cell.
        distances = np.maximum(np.linalg.norm(near - one.places, axis=1), np.sqrt(variance))
        errors += np.diag(((line.gradient**2).sum(axis=1) * (variance / distances) ** 2))
        whiten = dtrtri(np.linalg.cholesky(errors), lower=True)[0]
        table = np.concatenate([residual[:, None], gradient.swapaxes(1, 2)[:, :d]], axis=1)
        rows.append((table.reshape(-1, len(whiten)) @ whiten.T).reshape(table.shape).swapaxes(1, 2))
        logs += np.log(whiten.diagonal()).sum()
    residual, gradient = (table := np.concatenate(rows, axis=1))[..., 0], table[..., 1:]
    weights = np.ones(residual.shape)
    for _ in range(REWEIGHTINGS):
        weighted = gradient.swapaxes(1, 2) * weights[:, None]
        covariances = np.linalg.inv(weighted @ gradient + np.eye(d) / variance)
        shift = covariances @ (weighted @ residual[..., None])
        loss, weights = student(residual - (gradient @ shift)[..., 0], 1.0, FREEDOM)
    logs += np.linalg.slogdet(covariances / variance)[1] / 2 - loss.sum(axis=1)
    logs -= (shift**2).sum(axis=(1, 2)) / variance / 2
    return Sum(points + np.pad(shift[..., 0], ((0, 0), (0, 3 - d))), covariances, logs)
