"""A coarse grid of knots, whose moves the robots follow: the second level of the Hessian."""

import itertools
import math

import numpy as np
from scipy.sparse import csr_matrix

from ....model.arrays import Array
from ..posterior import Geometry, Posterior

MAX_UNKNOWNS = 1500  # of the grid, which is solved densely
ROBOTS_PER_KNOT = 25
PAIRS_PER_KNOT = 150  # sampled to build the grid


def grid_information(
    posterior: Posterior, geometry: Geometry, knots: csr_matrix, springs: Array, of_span: Array
) -> Array:
    """The information on the k knots' moves, axis by axis, and last on the gain that all share."""
    d, k = len(geometry.offsets), knots.shape[1]
    chosen, weight = _sample(springs * geometry.squared, PAIRS_PER_KNOT * d * k // 2)
    moves = (posterior.pairs.difference[chosen] @ knots).tocsr()
    rows = np.repeat(np.arange(len(chosen)), np.diff(moves.indptr))
    offsets = np.array([offset[chosen] for offset in geometry.offsets], float)
    strain = csr_matrix(
        (
            (moves.data * (offsets * np.sqrt(weight * springs[chosen]))[:, rows]).T.ravel(),
            (moves.indices[:, None] + k * np.arange(d)).ravel(),
            moves.indptr * d,
        ),
        (len(chosen), d * k),
    )
    softness = np.sqrt(weight / (springs[chosen].astype(float) + 1e-300))
    lever = -2 * of_span[chosen] / geometry.squared[chosen] * softness
    grid = np.zeros((d * k + 1,) * 2)
    grid[:-1, :-1] = (strain.T @ strain).toarray()
    grid[-1, :-1] = grid[:-1, -1] = strain.T @ lever
    grid[-1, -1] = 4 * weight @ of_span[chosen] * (1 + 1e-5) + 1
    return grid


def mesh(points: Array, finest: float) -> csr_matrix:
    """The (n, k) weights that interpolate each point from the corners of its cell in a grid."""
    n, d = points.shape
    # A map of a few hundred robots needs more knots for its size, or its arms cannot bend.
    limit = min(max(n // ROBOTS_PER_KNOT, 2 * math.isqrt(n), 4**d), MAX_UNKNOWNS // d)
    corners = np.array(list(itertools.product((0, 1), repeat=d)))
    points = points - points.min(axis=0)
    size = max(finest, float(np.prod(points.max(axis=0)) / limit / 4) ** (1 / d))
    while True:
        cell = np.floor(points / size).astype(np.int64)
        strides = np.cumprod(np.r_[1, cell.max(axis=0)[:-1] + 2])
        cells, home = np.unique(cell @ strides, return_inverse=True)
        used, knots = np.unique(cells[:, None] + corners @ strides, return_inverse=True)
        if len(used) <= limit:
            break
        size *= max((len(used) / limit) ** (1 / d), 1.1)
    share = (points / size - cell)[:, None]
    weights = np.where(corners, share, 1 - share).prod(axis=2)
    layout = (knots.reshape(-1, 2**d)[home].ravel(), np.arange(n + 1) * 2**d)
    return csr_matrix((weights.ravel(), *layout), (n, len(used)))


def _sample(importance: Array, count: int) -> tuple[Array, Array]:
    """About `count` indices, drawn by `importance`, and how many each stands for."""
    chance = np.minimum(importance * (count / (importance.sum(dtype=float) + 1e-300)), 1)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(chance, dtype=float)), prepend=0.0))
    return chosen, 1 / chance[chosen].astype(float)
