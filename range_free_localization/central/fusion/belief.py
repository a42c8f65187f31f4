"""A joint Gaussian over robots.

Each has k = d + 3 unknowns: its position, its radio's gain, and the cosine and sine of the turn
from its odometry frame to the map. Motion is linear in those two, so a heading may start unknown.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_matrix

from ...model.arrays import Array

GAIN, COS, SIN = -3, -2, -1
POSITION, SEEN, TURN = slice(GAIN), slice(COS), slice(COS, None)  # Links see position and gain.


@dataclass(frozen=True, eq=False)
class Belief:
    mean: Array  # (n, k)
    covariance: Array  # (n, k, n, k)

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def blocks(self) -> Array:
        """Each robot's own (n, k, k) covariance."""
        return np.einsum("iaib->iab", self.covariance)

    @property
    def seen(self) -> Array:
        """The covariance of what links see, as a square matrix."""
        size = self.mean[:, SEEN].size
        return self.covariance[:, SEEN, :, SEEN].reshape(size, size)

    def of(self, robots: Array) -> Belief:
        return Belief(self.mean[robots], self.covariance[robots][:, :, robots])

    def transformed(self, linear: Array, shift: Array, noise: Array) -> Belief:
        """Each robot's x -> `linear` x + `shift` + `noise`: (n, k, k), (n, k) and (n, k, k)."""
        n, k = self.mean.shape
        rows = (linear @ self.covariance.reshape(n, k, -1)).reshape(n * k, n * k)
        covariance = (linear @ rows.T.reshape(n, k, -1)).reshape(n, k, n, k)
        covariance[np.arange(n), :, np.arange(n)] += noise
        return Belief(np.einsum("nab,nb->na", linear, self.mean) + shift, covariance)

    def informed(self, unknowns: Array, precision: csr_matrix, pull: Array) -> Belief:
        """Times exp(pullᵀδ - δᵀ precision δ / 2), δ being the `unknowns` less their mean.

        `unknowns` is an (n, k) mask. No covariance is inverted, so one may be singular.
        """
        size, chosen = self.mean.size, np.flatnonzero(unknowns)
        covariance = self.covariance.reshape(size, size)
        cross = covariance[chosen]
        system = lu_factor(np.eye(len(chosen)) + precision @ cross[:, chosen], check_finite=False)
        gain = lu_solve(system, cross, trans=1, check_finite=False).T
        covariance = covariance - gain @ (precision @ cross)
        mean = self.mean + (gain @ pull).reshape(self.mean.shape)
        return Belief(mean, ((covariance + covariance.T) / 2).reshape(self.covariance.shape))
