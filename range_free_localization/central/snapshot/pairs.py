"""The pairs that the likelihood sums over: every link, and the missing links that are news."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...model.arrays import Array
from .evidence import UNLINKED, Evidence

MAX_MISSING_PER_LINK = 8  # Bounds memory when the edge is very soft.
ALWAYS_AFFORDABLE = 200_000  # pairs


class Pairs:
    """m pairs of n robots, the links first, with sparse maps between robots and pairs."""

    def __init__(self, robots: int, first: Array, second: Array, outcome: Array, dtype: type):
        m = len(first)
        ends = np.empty((m, 2), np.int32)
        ends[:, 0], ends[:, 1] = first, second
        layout = (ends.ravel(), np.arange(0, 2 * m + 1, 2, dtype=np.int32))
        ones: Array = np.ones(2 * m, dtype)
        signs = ones.copy()
        signs[1::2] = -1
        self.first, self.second = ends.T
        self.robots, self.outcome, self.dtype = robots, outcome, dtype
        self.difference = csr_matrix((signs, *layout), (m, robots))  # first minus second
        self.sum = csr_matrix((ones, *layout), (m, robots))
        self.scatter, self.gather = self.difference.T, self.sum.T

    @classmethod
    def within(cls, evidence: Evidence, points: Array, radius: float) -> Pairs:
        """All links, and the unlinked pairs closer than `radius` among (n, d) `points`."""
        first, second = missing_links(evidence, points, radius)
        return cls(
            evidence.robots,
            np.r_[evidence.first, first],
            np.r_[evidence.second, second],
            np.r_[evidence.outcome, np.full(len(first), UNLINKED)].astype(np.int8),
            np.float64 if len(evidence.ranged) else np.float32,  # Ranges may be very precise.
        )

    def __len__(self) -> int:
        return len(self.outcome)

    def offsets(self, axes: Array) -> list[Array]:
        """First minus second, (m,) for each of the (d, n) `axes`."""
        return [self.difference @ axis for axis in axes.astype(self.dtype)]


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
