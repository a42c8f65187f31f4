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
from scipy.linalg import block_diag
from scipy.linalg.lapack import dtrtri

from ....model.arrays import Array
from ....model.factors import links
from ....model.geometry import lengths
from ....model.losses import student
from ....model.site.region import Region
from .evidence import Evidence

SIDE = {2: 20, 3: 10}  # cells along each side of the first grid, which spans 3 deviations each way
REFINED = {2: 100, 3: 250}  # cells, past which the posterior is too wide to need finer ones
LEVELS = 4
NEGLIGIBLE = 20.0  # nats below the best cell
REWEIGHTINGS = 3
PLACE = slice(0, 3)
FREEDOM = 6.0  # of Student's t for whitened residuals, over several of which an outlier is spread


class Sum(NamedTuple):
    """Its variables are x, y and z, and then the shared parameters of each kind that has values."""

    means: Array  # (m, k)
    covariances: Array  # (m, k, k)
    logs: Array  # (m,) of the weights, which add up to the evidence

    @property
    def best(self) -> Array:
        return np.asarray(self.means[self.logs.argmax()])

    @property
    def weights(self) -> Array:
        return np.asarray(np.exp(self.logs - np.logaddexp.reduce(self.logs)))

    def moments(self, part: slice = PLACE) -> tuple[Array, Array]:
        weights, means = self.weights, self.means[:, part]
        centred = means - weights @ means
        within = np.tensordot(weights, self.covariances[:, part, part], 1)
        return weights @ means, centred.T * weights @ centred + within


def parts_of(kinds: Sequence[Evidence]) -> dict[Evidence, slice]:
    """Where in a `Sum` each kind's parameters are."""
    valued = [one for one in kinds if one.kind is not links.KIND]
    bounds = np.cumsum([3, *(len(one.calibration) for one in valued)]).tolist()
    return dict(zip(valued, map(slice, bounds, bounds[1:]), strict=True))


class Prior(NamedTuple):
    """A round Gaussian in d dimensions, within a region."""

    centre: Array  # (3,)
    sigma: float
    dimension: int
    region: Region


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
        found.logs[:] += (
            d * np.log(cell)
            - (((found.means[:, PLACE] - prior.centre) / prior.sigma) ** 2).sum(1) / 2
        )
        found.logs[:] += prior.region.log_prior(found.means[:, :d], cell**2 / 12)
        kept, near = found.logs > found.logs.max() - NEGLIGIBLE, found.best[PLACE]
        for one, part in parts_of(kinds).items():
            one.calibration = found.best[part]
        if kept.sum() > REFINED[d]:
            break
        cell /= 2
        points = (points[kept, None] + cell * grid(2)).reshape(-1, 3)
    return found


def _update(
    kinds: Sequence[Evidence], points: Array, variance: float, d: int, near: Array, excess: Array
) -> Sum:
    parts, m = parts_of(kinds), len(points)
    means = np.c_[points, np.tile(np.concatenate([[], *(one.prior[0] for one in parts)]), (m, 1))]
    prior = block_diag(variance * np.eye(3), *(one.prior[1] for one in parts))
    logs, tables = np.zeros(m), [np.zeros((m, 1 + len(prior), 0))]
    for one in kinds:
        if one not in parts:
            logs += one.link_likelihood(points, variance)
            continue
        line, own = one.linearized(near), one.table(points, d)
        # A circle bends away from its tangent within a cell.
        distances = np.maximum(lengths(near - one.places), np.sqrt(variance))
        bend = np.diag((lengths(line.gradient) * variance / distances) ** 2)
        whiten = dtrtri(np.linalg.cholesky(line.errors(excess) + line.biases + bend), lower=True)[0]
        tables.append(np.zeros((m, 1 + len(prior), len(whiten))))
        rows = np.r_[: 1 + d, 1 + np.r_[parts[one]]]
        tables[-1][:, rows] = (own.reshape(-1, len(whiten)) @ whiten.T).reshape(own.shape)
        logs += np.log(whiten.diagonal()).sum()
    table, precision = np.concatenate(tables, axis=2), np.linalg.inv(prior)
    residual, jacobian, weights = table[:, :1], table[:, 1:], np.ones(1)
    for _ in range(REWEIGHTINGS):
        normal = (weighted := jacobian * weights) @ jacobian.swapaxes(1, 2) + precision
        shift = np.linalg.solve(normal, weighted @ residual.swapaxes(1, 2))[..., 0]
        loss, weights = student(residual - shift[:, None] @ jacobian, 1.0, FREEDOM)
    logs -= (
        loss.sum(axis=(1, 2))
        + (np.linalg.slogdet(normal @ prior)[1] + (shift @ precision * shift).sum(axis=1)) / 2
    )
    covariances = np.linalg.inv(normal)
    covariances[:, d:3, d:3] = 0.0
    return Sum(means + shift, covariances, logs)
