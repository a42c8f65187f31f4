"""An approximate inverse Hessian on two levels: each robot alone, and the map as an elastic sheet.

It preconditions the descent, so that the steps needed do not grow with the map, and its diagonal
blocks are the covariances of a map too large to sample.
"""

import itertools

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_matrix, diags, identity

from ...model.arrays import Array
from .posterior import Geometry, Posterior, reach_of

MESH = 1.5  # radio ranges between the knots of the sheet, at the finest
MAX_UNKNOWNS = 1500  # of the sheet, which is solved densely
ROBOTS_PER_KNOT = 25
PAIRS_PER_KNOT = 150  # sampled to build the sheet
BENDING = 1.6  # A coarse sheet is stiffer than the map, by about this.
EXACT_UNKNOWNS = 600  # Up to this, a map with ranges has a knot per robot.
SLACK = 0.5  # radio ranges that a robot strays when no pair holds it


class Stiffness:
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

        # Measured in simulation: a clean edge tells more than its blurred likelihood admits.
        clean = posterior.radio.contrast * min(posterior.sharpest_edge / posterior.radio.width, 1)
        self._calibration = 1.3 - 0.65 * clean**2 * (not self._scaled)

        self._exact = n * d <= EXACT_UNKNOWNS and self._scaled
        self._knots = (
            identity(n, format="csr") if self._exact else _mesh(state[:-1].T, MESH * reach)
        )
        self._spread = self._knots.T.tocsr()
        sheet = _sheet(posterior, geometry, self._knots, springs, of_span)
        k = self._knots.shape[1]
        held = self._knots[np.flatnonzero(posterior.pinned)]
        for a, b in itertools.product(range(d), repeat=2):
            ties = blocks[posterior.pinned, a, b] * (1e3 if self._exact else 1)
            sheet[a * k : (a + 1) * k, b * k : (b + 1) * k] += (
                held.T @ diags(ties) @ held
            ).toarray()
        loose = np.arange(d * k)
        sheet[loose, loose] *= 1 + 1e-10
        sheet[loose, loose] += 1 / (reach**2 + state[:-1].var(axis=1).sum())
        self._factor = cho_factor(sheet, lower=True, check_finite=False)

    def __call__(self, gradient: Array) -> Array:
        """The step that undoes `gradient`, were the posterior quadratic."""
        load = np.concatenate([*(self._spread @ g for g in gradient[:-1]), [gradient[-1].sum()]])
        bend = cho_solve(self._factor, load, check_finite=False)
        step = np.zeros_like(gradient)
        if not self._exact:
            step[:-1] = np.einsum("abn,bn->an", self._local, gradient[:-1])
        for axis, knots in enumerate(bend[:-1].reshape(len(gradient) - 1, -1)):
            step[axis] += self._free * (self._knots @ knots)
        step[-1] = self._gain * gradient[-1] + bend[-1]
        return step

    def covariances(self) -> Array:
        """Each robot's (n, d, d). Without anchors, it leaves out moves of the map as a whole."""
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
            bending += (weights[:, i] * weights[:, j])[:, None, None] * by_knot[
                knots[:, i], knots[:, j]
            ]
        if not self._exact:
            bending = self._calibration * (BENDING * bending + self._local.transpose(2, 0, 1))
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


def _sheet(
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
    lever = (
        -2
        * of_span[chosen]
        / geometry.squared[chosen]
        * np.sqrt(weight / (springs[chosen].astype(float) + 1e-300))
    )
    sheet = np.zeros((d * k + 1,) * 2)
    sheet[:-1, :-1] = (strain.T @ strain).toarray()
    sheet[-1, :-1] = sheet[:-1, -1] = strain.T @ lever
    sheet[-1, -1] = 4 * weight @ of_span[chosen] * (1 + 1e-5) + 1
    return sheet


def _mesh(points: Array, finest: float) -> csr_matrix:
    """The (n, k) weights that interpolate each point from the corners of its cell in a grid."""
    n, d = points.shape
    limit = min(max(n // ROBOTS_PER_KNOT, 4**d), MAX_UNKNOWNS // d)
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
