"""The pairs that the likelihood sums over: every link, and the missing links that are news."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...model.arrays import Array
from .evidence import UNLINKED, Evidence
from .link_model import CELLS

CHUNK = 65_536  # pairs
MAX_MISSING_PER_LINK = 8  # Bounds memory when the edge is very soft.
ALWAYS_AFFORDABLE = 200_000  # pairs


class Pairs:
    """m pairs of radios, the links first, with sparse maps between robots and pairs.

    `ends` is (m, 2). `ranged` indexes the pairs that have a range, and `range` holds those.
    """

    def __init__(
        self, heights: Array, ends: Array, outcome: Array, ranged: Array, range: Array, dtype: type
    ) -> None:
        m, self.robots = len(ends), len(heights)
        layout = (ends.ravel(), np.arange(0, 2 * m + 1, 2, dtype=np.int32))
        ones: Array = np.ones(2 * m, dtype)
        signs = ones.copy()
        signs[1::2] = -1
        self._heights, self._ends, (self.first, self.second) = heights, ends, ends.T
        self.outcome, self.ranged, self.range, self.dtype = outcome, ranged, range, dtype
        self.difference = csr_matrix((signs, *layout), (m, self.robots))  # first minus second
        self.sum = csr_matrix((ones, *layout), (m, self.robots))
        self.scatter, self.gather = self.difference.T, self.sum.T
        self.squared_rise = self.offsets(heights[None])[0] ** 2 if heights.any() else 0.0

    @classmethod
    def within(cls, evidence: Evidence, points: Array, radius: float, heights: Array) -> Pairs:
        """All links, and the unlinked pairs closer than `radius` among (n, d) `points`."""
        first, second = missing_links(evidence, points, radius)
        ends = np.empty((len(evidence.first) + len(first), 2), np.int32)
        ends[:, 0], ends[:, 1] = np.r_[evidence.first, first], np.r_[evidence.second, second]
        outcome = np.r_[evidence.outcome, np.full(len(first), UNLINKED)].astype(np.int8)
        ranged = evidence.ranged
        dtype = np.float64 if len(ranged) else np.float32  # Ranges may be very precise.
        return cls(heights, ends, outcome, ranged, evidence.range[ranged], dtype)

    def __len__(self) -> int:
        return len(self.outcome)

    @cached_property
    def chunks(self) -> list[Pairs]:
        """The same in pieces that stay in the CPU's cache while they are worked on."""
        size, pieces = max(CHUNK, self.robots), []
        for start in range(0, len(self), size):
            rows = slice(start, start + size)
            own = slice(*self.ranged.searchsorted([start, start + size]))
            ranges = self.ranged[own] - start, self.range[own]
            pieces.append(
                Pairs(self._heights, self._ends[rows], self.outcome[rows], *ranges, self.dtype)
            )
        return pieces

    @cached_property
    def table_rows(self) -> Array:
        """Where each pair's outcome starts in the link model's tables."""
        return self.outcome.astype(np.intp) * CELLS

    def offsets(self, axes: Array) -> list[Array]:
        """First minus second, (m,) for each of the (d, n) `axes`."""
        return [self.difference @ axis for axis in axes.astype(self.dtype, copy=False)]


def missing_links(evidence: Evidence, points: Array, radius: float) -> tuple[Array, Array]:
    n, links = evidence.robots, len(evidence.first)
    if not evidence.unlinked:
        return np.zeros(0, int), np.zeros(0, int)
    tree = cKDTree(points, balanced_tree=False)
    budget = max((1 + MAX_MISSING_PER_LINK) * links, ALWAYS_AFFORDABLE)
    if evidence.unlinked > budget:
        sample = points[:: max(n // 50, 1)]
        while tree.query_ball_point(sample, radius, return_length=True).mean() * n > 2 * budget:
            radius *= 0.9
            if radius < 1e-9 * np.ptp(points):
                break
    near = tree.query_pairs(radius, output_type="ndarray")
    keys = np.append(np.sort(near[:, 0] * n + near[:, 1]), n * n)
    linked = evidence.first * n + evidence.second
    at = np.searchsorted(keys, linked)
    missing = keys < n * n
    missing[at[keys[at] == linked]] = False
    keys = keys[missing]
    first = keys // n
    second = keys - first * n
    audible = evidence.roles.audible(first, second)
    return first[audible], second[audible]
