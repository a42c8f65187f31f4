"""A block-diagonal matrix, with a small block for the variables of each owner."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from ...model.arrays import Array


class Layout:
    """Variable i is in `block[i]`, at `slot[i]`. `members` (b, w) is the way back, or else 0."""

    def __init__(self, owners: Sequence[Hashable]) -> None:
        self.owners, numbers = list(owners), dict[Hashable, int]()
        self.block = np.array([numbers.setdefault(owner, len(numbers)) for owner in owners])
        order, sizes = self.block.argsort(kind="stable"), np.bincount(self.block)
        self.slot = np.empty_like(order)
        self.slot[order] = np.arange(len(order)) - (sizes.cumsum() - sizes).repeat(sizes)
        self.members = np.zeros((len(sizes), sizes.max()), int)
        self.members[self.block, self.slot] = np.arange(len(order))
        self.site = self.members[[numbers[None]] if None in numbers else []].ravel()
        self.site = self.site[self.site > 0]  # The variables that all radios share.

    def gather(self, blocks: Array, columns: Array) -> Array:
        """The (..., k, k) entries among (..., k) `columns`, from (..., b, w, w) `blocks`."""
        cells, together = self._cells(columns)
        return np.asarray(blocks.reshape(*blocks.shape[:-3], -1).take(cells, axis=-1) * together)

    def scatter(self, columns: Array, entries: Array) -> Array:
        """The (b, w, w) sums of (m, k, k) `entries`, less those between two blocks."""
        (cells, together), (count, width) = self._cells(columns), self.members.shape
        sums = np.bincount(cells.ravel(), (entries * together).ravel(), count * width**2)
        return sums.reshape(count, width, width)

    def within(self, columns: Array) -> Iterator[tuple[int, int, Array | slice, Array]]:
        """Each two places a ≤ b of (m, k) `columns`, the rows in which they share a block, and
        their cells in the blocks."""
        columns, width = np.ascontiguousarray(columns.T), self.members.shape[1]
        block, slot = self.block.astype(np.int32).take(columns), self.slot.take(columns)
        for a in range(len(columns)):
            start, together = (block[a] * width + slot[a]) * width, block[a] == block[a:]
            for b in (a + np.flatnonzero(together.any(axis=1))).tolist():
                rows = slice(None) if together[b - a].all() else np.flatnonzero(together[b - a])
                yield a, b, rows, start[rows] + slot[b, rows]

    def sparse(self, blocks: Array) -> csr_matrix:
        """The (N, N) matrix."""
        return rows_matrix(self.members[self.block], blocks[self.block, self.slot], len(self.block))

    def _cells(self, columns: Array) -> tuple[Array, Array]:
        block, slot, width = self.block[columns], self.slot[columns], self.members.shape[1]
        cells = ((block * width + slot) * width)[..., :, None] + slot[..., None, :]
        return cells, block[..., :, None] == block[..., None, :]


def rows_matrix(columns: Array, values: Array, size: int) -> csr_matrix:
    """A row of `size` entries for each row of (m, k) `values` at `columns`. Column 0 is empty."""
    used = (values != 0) & (columns > 0)
    starts = np.r_[0, np.count_nonzero(used, axis=1).cumsum()]
    return csr_matrix((values[used], columns[used], starts), (len(values), size))


def inverse(blocks: Array) -> Array:
    """Of each block, among its variables that have any variance."""
    variances = blocks.diagonal(axis1=1, axis2=2)
    real = variances > 0
    padded = blocks + (1e-9 * variances + ~real)[..., None] * np.eye(blocks.shape[1])
    return np.asarray(np.linalg.inv(padded) * (real[:, :, None] & real[:, None, :]))
