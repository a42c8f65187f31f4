"""What a `Gaussian` asks of its covariance, however that is stored.

It is stacked on its derivatives by the log of each noise parameter, as layers 1 and up.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...model.arrays import Array


class Sites(NamedTuple):
    """m factors exp(score · u − precision · u² / 2), where u = jacobian · (x − mean)[columns]."""

    columns: Array  # (m, k)
    jacobian: Array  # (m, k)
    precision: Array  # (m,)
    score: Array  # (m,)


class Innovation(NamedTuple):
    """What an update tells of j noise parameters."""

    scores: Array  # (j, N): each variable's part of the derivative of the log-likelihood
    fisher: Array  # (j,)


class Covariance(Protocol):
    def add(self, owners: Sequence[Hashable], blocks: Array, factors: Array) -> None:
        """n·k more variables, with (n, k, k) `blocks` on the diagonal, plus factors · factorsᵀ."""

    def add_layer(self) -> None: ...

    def keep(self, columns: Array) -> None: ...

    def blocks(self, columns: Array) -> Array:
        """The (..., k, k) covariances among (..., k) `columns`."""

    def times(self, vector: Array) -> Array:
        """Its product with an (N,) vector."""

    def spread(self, columns: Array, jacobian: Array) -> Array:
        """The (m, q, q) covariances of linear functions, (m, q, k), of (m, k) `columns`."""

    def transform(self, columns: Array, jacobian: Array) -> None:
        """Each row of (n, k) `columns`, which has one owner, is multiplied by a (k, k) matrix."""

    def add_noise(self, columns: Array, noise: Array, layer: int) -> None:
        """Add (n, k, k) `noise` among each such row."""

    def shrink(self, kept: Array, rate: Array, layers: Sequence[int]) -> None:
        """Multiply variables by (N,) `kept`, whose log has the derivative `rate` in `layers`."""

    def shear(self, weights: Array, direction: Array) -> None:
        """The errors gain (N,) `direction` times an error of the whole site, Σ weights · errors."""

    def retune(self, layer: int, factor: float) -> None:
        """Multiply the part of it that is the derivative in `layer` by `factor`."""

    def share(self, factors: Array) -> None:
        """Add factors · factorsᵀ."""

    def separate(self, directions: Array) -> Array:
        """Take out, and return, the (q, q) covariance of a motion along the (N, q) `directions`
        that is independent of all else."""

    def preview(self, sites: Sequence[Sites]) -> list[tuple[Array, Array]] | None:
        """The mean and variance that each u would get, or None if that costs a whole update."""

    def condition(self, sites: Sequence[Sites], means: Array) -> Innovation:
        """Multiply by the `sites`. The (layers, N) `means` are updated in place."""


def quadratic(vectors: Array, matrices: Array) -> Array:
    """The variances vᵀ M v."""
    return np.maximum(np.einsum("...a,...ab,...b->...", vectors, matrices, vectors), 0)
