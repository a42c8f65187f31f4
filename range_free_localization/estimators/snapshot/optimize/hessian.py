"""An approximate inverse Hessian on two levels: each robot alone, and the map as a coarse grid.

It preconditions the descent, so that the steps needed do not grow with the map, and its diagonal
blocks shape the covariances of a map too large to sample.
"""

import itertools

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import diags, identity

from ....model.arrays import Array
from ..posterior import Posterior, reach_of
from .coarse_grid import grid_information, mesh

MESH = 1.5  # radio ranges between the knots of the grid, at the finest
EXACT_UNKNOWNS = 600  # Up to this, a map with ranges has a knot per robot.
SLACK = 0.5  # radio ranges that a robot strays when no pair holds it


class Hessian:
    """Built from the Fisher information of every pair, at one state."""

    def __init__(self, posterior: Posterior, state: Array) -> None:
        geometry = posterior.geometry(state)
        of_span, of_range = posterior.information(geometry)
        pairs, reach, (d, n) = posterior.pairs, reach_of(state), state[:-1].shape
        self._axes, self._free = state[:-1], ~posterior.pinned
        self._scaled = len(posterior.evidence.ranged) > 0
        springs = (of_span / geometry.squared + of_range) / geometry.squared
        blocks = np.empty((n, d, d))
        for a, b in itertools.combinations_with_replacement(range(d), 2):
            products = springs * geometry.offsets[a] * geometry.offsets[b]
            blocks[:, a, b] = blocks[:, b, a] = pairs.gather @ products
        floor = (SLACK * reach) ** -2 + 1e-12 * np.trace(blocks, axis1=1, axis2=2)
        blocks += np.eye(d) * floor[:, None, None]
        self._local = np.ascontiguousarray(np.linalg.inv(blocks).transpose(1, 2, 0)) * self._free
        variance = posterior.radio.gain_sigma**2
        self._gain = variance / (1 + variance * (pairs.gather @ of_span))

        self.exact = n * d <= EXACT_UNKNOWNS and self._scaled
        knots = identity(n, format="csr") if self.exact else mesh(state[:-1].T, MESH * reach)
        self._knots, self._spread, k = knots, knots.T.tocsr(), knots.shape[1]
        grid = grid_information(posterior, geometry, knots, springs, of_span)
        if posterior.pinned.any():
            held = knots[np.flatnonzero(posterior.pinned)]
            ties = blocks[posterior.pinned] * (1e3 if self.exact else 1)
            for a, b in itertools.product(range(d), repeat=2):
                tied = held.T @ diags(ties[:, a, b]) @ held
                grid[a * k : (a + 1) * k, b * k : (b + 1) * k] += tied.toarray()
        loose = np.arange(d * k)
        grid[loose, loose] *= 1 + 1e-10
        grid[loose, loose] += 1 / (reach**2 + state[:-1].var(axis=1).sum())
        self._factor = cho_factor(grid, lower=True, check_finite=False)

    def __call__(self, gradient: Array) -> Array:
        """The step that undoes `gradient`, were the posterior quadratic."""
        load = np.concatenate([*(self._spread @ g for g in gradient[:-1]), [gradient[-1].sum()]])
        bend = cho_solve(self._factor, load, check_finite=False)
        step = np.zeros_like(gradient)
        if not self.exact:
            step[:-1] = np.einsum("abn,bn->an", self._local, gradient[:-1])
        for axis, knots in enumerate(bend[:-1].reshape(len(gradient) - 1, -1)):
            step[axis] += self._free * (self._knots @ knots)
        step[-1] = self._gain * gradient[-1] + bend[-1]
        return step

    def covariances(self, inflation: float = 1.0) -> Array:
        """Each robot's (n, d, d). Without anchors, it leaves out moves of the map as a whole.

        A map has too few bends to show that they are smaller than their curvature says. So an
        `inflation` under one narrows only each robot's own part.
        """
        (d, n), k = self._axes.shape, self._knots.shape[1]
        inverse = cho_solve(self._factor, np.eye(d * k + 1), check_finite=False)[:-1, :-1]
        if self._free.all():
            loads = np.array([(self._spread @ move.T).T.ravel() for move in self._whole_moves()]).T
            reaction = inverse @ loads
            inverse -= reaction @ np.linalg.pinv(loads.T @ reaction) @ reaction.T
        knots, weights = self._knots.indices.reshape(n, -1), self._knots.data.reshape(n, -1)
        by_knot = inverse.reshape(d, k, d, k).transpose(1, 3, 0, 2)
        bending = np.zeros((n, d, d))
        for i, j in itertools.product(range(knots.shape[1]), repeat=2):
            share = weights[:, i] * weights[:, j]
            bending += share[:, None, None] * by_knot[knots[:, i], knots[:, j]]
        if not self.exact:
            bending = max(inflation, 1) * bending + inflation * self._local.transpose(2, 0, 1)
        return bending * self._free[:, None, None]

    def _whole_moves(self) -> list[Array]:
        """The (d, n) shifts and turns of the map, and its swelling if no range fixes its size."""
        centred = self._axes - self._axes.mean(axis=1, keepdims=True)
        centred /= centred.std()
        unit = np.eye(len(centred))
        moves = [np.broadcast_to(axis[:, None], centred.shape) for axis in unit]
        for a, b in itertools.combinations(unit, 2):
            moves.append((np.outer(a, b) - np.outer(b, a)) @ centred)
        return moves if self._scaled else [*moves, centred]
