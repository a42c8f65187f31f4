"""A sparse Cholesky factor by the frontal method, and the covariances that factors need of it.

Variables are eliminated in a given order, some dozens at a time. The *front* holds those that share
a factor with one that has been eliminated. Along a track it stays small, so time and memory are
linear in the track's length. Going back over the fronts gives the covariance within each of them,
by Takahashi's recursion.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.sparse import csr_matrix, vstack

from ...model.arrays import Array
from ..gaussian.blocks import rows_matrix

FEWEST = 48  # variables that are eliminated together; with fewer, Python's overhead dominates


class Fronts:
    """The plan of an elimination, for groups of factors that each have (m, k) `columns`.

    Variables go in the `order` of their keys. Column 0 is the constant zero, and goes last.
    """

    def __init__(self, columns: Sequence[Array], order: Array) -> None:
        n = self.size = len(order)
        self.place = np.argsort(np.argsort(np.r_[np.nan, order[1:]], kind="stable"))
        places = [self.place[own] for own in columns]
        firsts, entry = [own.min(axis=1) for own in places], np.arange(n)
        for own, first in zip(places, firsts, strict=True):
            np.minimum.at(entry, own.ravel(), first.repeat(own.shape[1]))
        entry[-1] = 0
        arrivals, entered = np.argsort(entry, kind="stable"), np.bincount(entry, None, n).cumsum()
        self.bounds, self.members, front = [0], [], np.zeros(0, int)
        while (start := self.bounds[-1]) < n:
            end = min(start + max(FEWEST, len(front) // 2), n)
            new = arrivals[entered[start - 1] if start else 0 : entered[end - 1]]
            self.members.append(np.sort(np.r_[front, new]))
            self.bounds.append(end)
            front = self.members[-1][end - start :]
        # Each factor's variables are all in the front that eliminates the first of them.
        self.rows = [np.argsort(first, kind="stable") for first in firsts]
        each = zip(firsts, self.rows, strict=True)
        self.cuts = [first[rows].searchsorted(self.bounds) for first, rows in each]
        self.places = places


class Cholesky:
    """Of Σ rootᵀ root, over the (m, k) `roots` of the groups that the `fronts` were planned for."""

    def __init__(self, fronts: Fronts, roots: Sequence[Array]) -> None:
        self._fronts, n = fronts, fronts.size
        each = zip(fronts.places, roots, strict=True)
        root = vstack([rows_matrix((own + 1) % n, values, n) for own, values in each], "csr")
        root = csr_matrix((root.data, root.indices - 1, root.indptr), root.shape)
        information, slot = (root.T @ root).tocsr(), np.zeros(n, int)
        self._blocks: list[tuple[Array, Array]] = []
        left, rest = np.ones((1, 1)), np.array([n - 1])
        for (start, end), members in zip(pairwise(fronts.bounds), fronts.members, strict=True):
            slot[members], size = np.arange(len(members)), end - start
            front = np.zeros((len(members), len(members)))
            front[np.ix_(slot[rest], slot[rest])] = left
            entries = slice(*information.indptr[[start, end]])
            row = np.arange(size).repeat(np.diff(information.indptr[start : end + 1]))
            later = (column := information.indices[entries]) >= start
            front[row[later], slot[column[later]]] += information.data[entries][later]
            inverse = dtrtri(np.linalg.cholesky(front[:size, :size]), lower=True)[0]
            coupling = inverse @ front[:size, size:]
            left, rest = front[size:, size:] - coupling.T @ coupling, members[size:]
            self._blocks.append((inverse, coupling))

    def solve(self, score: Array) -> Array:
        """The step that this information turns a `score` into."""
        fronts, work = self._fronts, np.zeros(len(score))
        work[fronts.place[1:]] = score[1:]
        steps = [*zip(pairwise(fronts.bounds), fronts.members, self._blocks, strict=True)]
        for (start, end), members, (inverse, coupling) in steps:
            work[start:end] = inverse @ work[start:end]
            work[members[end - start :]] -= work[start:end] @ coupling
        for (start, end), members, (inverse, coupling) in reversed(steps):
            work[start:end] = (work[start:end] - coupling @ work[members[end - start :]]) @ inverse
        return work[fronts.place]

    def times_covariance(self, maps: Sequence[Array]) -> list[Array]:
        """For each group, its (m, q, k) linear `maps` times the covariance among its columns."""
        fronts, found = self._fronts, [np.zeros(own.shape) for own in maps]
        slot, covariance = np.zeros(fronts.size, int), np.zeros((0, 0))
        for i in reversed(range(len(self._blocks))):
            (inverse, coupling), members = self._blocks[i], fronts.members[i]
            rest = slot[members[len(inverse) :]]
            later, gain = covariance[np.ix_(rest, rest)], inverse.T @ coupling
            cross = -gain @ later
            covariance = np.block([[inverse.T @ inverse - cross @ gain.T, cross], [cross.T, later]])
            covariance[-1, -1], slot[members] = 0.0, np.arange(len(members))
            for group, (order, cuts) in enumerate(zip(fronts.rows, fronts.cuts, strict=True)):
                if len(rows := order[cuts[i] : cuts[i + 1]]):
                    at = slot[fronts.places[group][rows]]
                    local = covariance.take(at[:, :, None] * len(members) + at[:, None])
                    found[group][rows] = maps[group][rows] @ local
        return found
