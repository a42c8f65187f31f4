"""A floor plan, as a prior on where robots are and on how they get there.

    log p(path) = − Σ ENTRY[cell] over each entry into a cell that is less free than the last
                  − ∫ DWELL[cell] ds

Each wall between two radios takes `wall_loss` from their signal, as a longer distance would.

Plans are out of date, so nothing is impossible: a door may be drawn shut, or a shelf be gone.
Radios are not bound by the plan, and neither are anchors.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..errors import InputError
from ..geometry import lengths

FREE, UNKNOWN, WALL = 0, 1, 2
OPEN, SHUT = 25, 65  # Occupancies under the first are free, and those from the second are walls.
ENTRY = np.array([0.0, 3.0, 5.0])  # nats: one pass in 20 leaves the plan, and one in 150 a wall
DWELL = np.array([0.0, 1.0, 2.0])  # nats per metre
FINEST = 0.1  # m. No robot is narrower, so finer cells are pooled.
MAX_CELLS = 100_000_000  # as given; 10,000 by 10,000
FARTHEST = 1.0  # of the plan's diagonal, by which at least one anchor must be near it
MAX_SAMPLES = 256  # along one step or ray
MOST_WALLS = 4  # Past a few, a signal finds another way round.
RAYS, SWEEP_LENGTH, RING = 240, 400, 3  # of a sweep for walls; the last two are in cells
SWEEP_CELL, SWEEPS = 0.5, 512  # m within which sources share a sweep, and how many are kept


class FloorPlan:
    """`occupancy` is (rows, columns) from the lower left, as in an `OccupancyGrid`: 0 to 100, or
    −1 for unknown. `corner` is where that is in the map. All that is off the plan is unknown."""

    def __init__(self, occupancy: Array, resolution: float, corner: Sequence[float]) -> None:
        if not 1e-4 <= resolution <= 100:
            raise InputError(f"a floor plan's resolution must be 0.0001 to 100 m; got {resolution}")
        if len(corner) != 2 or not all(abs(value) < 1e9 for value in corner):
            raise InputError(f"a floor plan's origin must be a finite x and y; got {list(corner)}")
        kinds = np.full(occupancy.shape, UNKNOWN, np.uint8)
        kinds[(occupancy >= 0) & (occupancy < OPEN)], kinds[occupancy >= SHUT] = FREE, WALL
        factor = max(min(round(FINEST / resolution), min(kinds.shape)), 1)
        self.cells = pooled(kinds, factor)
        if not (self.cells == FREE).any():
            raise InputError("the floor plan has no free cell; check negate and free_thresh")
        self.resolution, self.corner = resolution * factor, np.array(corner, float)
        self._padded = np.pad(self.cells, 1, constant_values=UNKNOWN)
        self._sweeps: dict[tuple[float, ...], Array] = {}  # The one used last comes last.

    @property
    def occupancy(self) -> Array:
        """Its cells as an `OccupancyGrid` has them."""
        return np.array([0, -1, 100], np.int8)[self.cells]

    @property
    def size(self) -> Array:
        return self.resolution * np.array(self.cells.shape[::-1])

    @property
    def corners(self) -> Array:
        """(4, 2), in the map."""
        return self.in_map(np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self.cells.shape[::-1])

    @cached_property
    def box(self) -> Array:
        """The lowest and highest corners of a box round all free cells."""
        free = self.cells == FREE
        (left, right), (low, high) = (
            np.flatnonzero(free.any(axis))[[0, -1]] + [0, 1] for axis in (0, 1)
        )
        return self.in_map(np.array([[left, low], [right, high]]))

    def in_map(self, cells: Array) -> Array:
        """The points at these (..., 2) columns and rows, which may have fractions."""
        return self.corner + cells * self.resolution

    def in_cells(self, points: Array) -> Array:
        return (points[..., :2] - self.corner) / self.resolution

    def at(self, points: Array) -> Array:
        """The kind of cell at (..., d) points."""
        return self._look_up(self._padded, self.in_cells(points))

    def clearance(self, points: Array) -> Array:
        """The metres for which it is free all round each point, at least."""
        return self.resolution * self._look_up(self._clearances, self.in_cells(points))

    def log_prior(self, points: Array) -> Array:
        """Of a robot that is just there, having come a metre into whatever it is in."""
        return -(ENTRY + DWELL)[self.at(points)]

    def log_passage(self, starts: Array, ends: Array) -> Array:
        """Of going straight from each of (n, d) starts to its end."""
        logs, way = np.zeros(len(starts)), lengths((ends - starts)[:, :2])
        if (near := way > self.clearance(starts)).any():
            kinds = self._along(starts[near], ends[near])
            entries = np.maximum(np.diff(ENTRY[kinds], axis=1), 0).sum(axis=1)
            logs[near] = -entries - way[near] * DWELL[kinds[:, 1:]].mean(axis=1)
        return logs

    def walls_between(self, starts: Array, ends: Array) -> Array:
        """How many walls each straight line meets."""
        if not len(starts):
            return np.zeros(0, int)
        walls = self._along(starts, ends, 16 * MAX_SAMPLES) == WALL
        return np.asarray((walls[:, 1:] > walls[:, :-1]).sum(axis=1))

    def walls_from(self, source: Array, points: Array) -> Array:
        """The same from one place to (n, d) points, roughly but fast, and up to `MOST_WALLS`."""
        key = tuple(np.round(source[:2] / SWEEP_CELL).tolist())
        known = self._sweeps.pop(key, None)
        counts = self._sweeps[key] = self._swept(source) if known is None else known
        if len(self._sweeps) > SWEEPS:
            del self._sweeps[next(iter(self._sweeps))]
        offsets = (points[:, :2] - source[:2]) @ np.array([1, 1j])
        rays = np.round(np.angle(offsets) / math.tau * RAYS).astype(np.intp) % RAYS
        rings = (np.abs(offsets) / (RING * self.resolution)).astype(np.intp)
        return counts[rays, np.minimum(rings, counts.shape[1] - 1)]

    @cached_property
    def wall_density(self) -> float:
        """The walls that a straight line meets per metre indoors, by Crofton's formula."""
        free, walls = self.cells == FREE, self.cells == WALL
        faces = np.count_nonzero(free[1:] & walls[:-1]) + np.count_nonzero(
            free[:, 1:] & walls[:, :-1]
        )
        return float(2 * faces / (math.pi * np.count_nonzero(free) * self.resolution))

    def confine(self, means: Array, covariances: Array) -> tuple[Array, Array]:
        """The moments of n Gaussians, (n, d) and (n, d, d), times the prior. Heights stay."""
        variances, axes = np.linalg.eigh(covariances[:, :2, :2])
        offsets = _NORMAL @ (axes * np.sqrt(variances.clip(0))[:, None]).swapaxes(1, 2)
        weights = np.exp(self.log_prior(means[:, None, :2] + offsets))[..., None]
        weights /= weights.sum(axis=1, keepdims=True)
        shift = (weights * offsets).sum(axis=1, keepdims=True)
        spread = (weights * (offsets - shift)).swapaxes(1, 2) @ (offsets - shift)
        spread += covariances[:, :2, :2] * 4 / len(_NORMAL)  # The grain of the samples.
        means, covariances = means.copy(), covariances.copy()
        means[:, :2] += shift[:, 0]
        covariances[:, :2, :2] = spread
        return means, covariances

    def check_anchors(self, anchors: Array) -> None:
        """(k, d) anchors may be in walls or outside. If all are far off, frames are mixed up."""
        local = self.in_cells(anchors) * self.resolution
        away = lengths(local - local.clip(0, self.size))
        if len(away) and away.min() > FARTHEST * math.hypot(*self.size):
            raise InputError(
                f"the nearest anchor is {away.min():,.0f} m off the floor plan; "
                "check the plan's origin and resolution, and the anchors' frame"
            )

    @cached_property
    def _clearances(self) -> Array:
        steps = ndimage.distance_transform_cdt(self._padded == FREE, "chessboard")
        return np.asarray((steps - 1).clip(0, 255), np.uint8)

    def _swept(self, source: Array) -> Array:
        """The (RAYS, rings) walls round a place."""
        steps = np.arange(min(math.hypot(*self.cells.shape), SWEEP_LENGTH))[:, None]
        angles = np.arange(RAYS) * math.tau / RAYS
        rays = np.c_[np.cos(angles), np.sin(angles)][:, None] * steps
        walls = self._look_up(self._padded, self.in_cells(source) + rays) == WALL
        met = np.cumsum(walls[:, 1:] > walls[:, :-1], axis=1, dtype=np.uint8)
        return np.minimum(met[:, ::RING], MOST_WALLS) if met.size else np.zeros((RAYS, 1), np.uint8)

    def _along(self, starts: Array, ends: Array, most: int = MAX_SAMPLES) -> Array:
        """The (n, k) kinds of cell along n lines, so close that no wall is stepped over."""
        first, last = self.in_cells(starts), self.in_cells(ends)
        count = min(math.ceil(1.5 * lengths(last - first).max()) + 1, most)
        shares = np.linspace(0, 1, max(count, 2))[:, None]
        return self._look_up(self._padded, first[:, None] + shares * (last - first)[:, None])

    @staticmethod
    def _look_up(padded: Array, cells: Array) -> Array:
        height, width = padded.shape
        column = (cells[..., 0] + 1).clip(0, width - 1).astype(np.intp)
        return padded[(cells[..., 1] + 1).clip(0, height - 1).astype(np.intp), column]


def pooled(kinds: Array, factor: int) -> Array:
    """Each block of cells becomes the least free of them, so that thin walls stay."""
    blocks = kinds[::factor, ::factor].copy()
    for i, j in np.ndindex(factor, factor):
        part = kinds[i::factor, j::factor]
        covered = blocks[: part.shape[0], : part.shape[1]]
        np.maximum(covered, part, out=covered)
    return blocks


def _even_normal(count: int) -> Array:
    """Points that stand for a standard normal in the plane: a sunflower's seeds, made exact."""
    rank = np.arange(count) + 0.5
    points = np.sqrt(-2 * np.log(rank / count)) * np.exp(1j * np.pi * (1 + 5**0.5) * rank)
    points = np.c_[points.real, points.imag] - [points.real.mean(), points.imag.mean()]
    return np.asarray(points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T)


_NORMAL = _even_normal(400)
