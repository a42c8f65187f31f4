"""MDS-MAP on overlapping patches, stitched together.

Shortest paths bend around walls, so one MDS of a concave arena opens it out and twists its narrow
parts. Within a patch they are nearly straight.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ....model.arrays import Array
from ...mds import classical_mds

LANDMARKS = 64
RADII = (5.0, 3.0, 1000.0, 2.2)  # of the patches, in links; the third is one patch for all


def first_maps(graph: csr_matrix, dimension: int, count: int) -> Iterator[Array]:
    """Up to `count` different (d, n) maps of a connected graph, the most promising first."""
    landmarks = Landmarks.spread_over(graph, int(np.diff(graph.indptr).argmax()))
    link = max(float(np.quantile(graph.data[:: graph.nnz // 10_000 + 1], 0.9)), landmarks.spacing)
    rng = np.random.default_rng(0)
    for radius in RADII[:count]:
        axes = stitched_map(landmarks, radius * link, dimension)
        yield axes + rng.normal(0, 0.02 * graph.data.mean(), axes.shape)  # Parts exact twins.


class Landmarks(NamedTuple):
    """k robots spread over a connected graph, and the (k, n) lengths of the paths from them."""

    robots: Array
    paths: Array

    @classmethod
    def spread_over(cls, graph: csr_matrix, start: int) -> Landmarks:
        """Each next landmark is the robot farthest from all the others."""
        n = graph.shape[0]
        robots, paths = [start], np.empty((min(LANDMARKS, n), n), np.float32)
        nearest = np.full(n, np.inf)
        for row in paths:
            row[:] = dijkstra(graph, indices=robots[-1])
            nearest = np.minimum(nearest, row)
            robots.append(int(nearest.argmax()))
        return cls(np.array(robots[:-1]), paths)

    @property
    def spacing(self) -> float:
        """The farthest that any robot is from a landmark."""
        return float(self.paths.min(axis=0).max())

    def mds(self, near: Array, members: Array, dimension: int) -> Array:
        """(d, members) points: MDS of the `near` landmarks, and the members laterated from them."""
        paths = self.paths[near]
        among = paths[:, self.robots[near]].astype(float) ** 2
        frame = classical_mds(among.copy(), dimension)
        return (
            np.linalg.pinv(frame, 1e-3) @ (among.mean(axis=1)[:, None] - paths[:, members] ** 2) / 2
        )


def stitched_map(landmarks: Landmarks, radius: float, dimension: int) -> Array:
    """(d, n) points from a patch of `radius` around each landmark."""
    weights = np.maximum(1 - (landmarks.paths / radius) ** 2, 0)
    k, n = weights.shape
    patches = np.zeros((k, dimension, n), np.float32)  # Already multiplied by the weights.
    for patch, weight in zip(patches, weights, strict=True):
        members, near = np.flatnonzero(weight), np.flatnonzero(weight[landmarks.robots])
        patch[:, members] = weight[members] * landmarks.mds(near, members, dimension)
    patches = _orientations(patches, weights).astype(np.float32) @ patches
    total = weights.sum(axis=0)
    blend = patches.sum(axis=0) / total
    # Each patch shifts to agree with the blend of them all, which shifts with it.
    coupling = np.diag(weights.sum(axis=1, dtype=float)) - (weights / total) @ weights.T
    disagreement = weights @ blend.T - patches.sum(axis=2)
    shifts = np.linalg.solve(coupling + coupling.trace() / k**2, disagreement)
    points = blend + shifts.T @ weights / total
    return points - points.mean(axis=1, keepdims=True)


def _orientations(patches: Array, weights: Array) -> Array:
    """The (k, d, d) rotation or reflection of each patch that best agrees with its overlaps."""
    k, d, n = patches.shape
    flat = patches.reshape(k * d, n)
    overlap = weights @ weights.T + 1e-30
    sums = (flat @ weights.T).reshape(k, d, k).transpose(0, 2, 1)  # Of patch a, where b overlaps.
    cross = (flat @ flat.T).reshape(k, d, k, d).transpose(0, 2, 1, 3).astype(float)
    cross -= sums[..., None] * (sums.transpose(1, 0, 2) / overlap[..., None])[..., None, :]
    u, singular, vt = np.linalg.svd(cross)
    # An overlap tells a reflection only as well as it spans its thinnest direction.
    trust = singular[..., -1] + 1e-3 * singular[..., 0]
    trust /= np.sqrt(np.outer(trust.sum(axis=1), trust.sum(axis=1))) + 1e-300
    agreement = (trust[..., None, None] * (u @ vt)).transpose(0, 2, 1, 3).reshape(k * d, k * d)
    u, _, vt = np.linalg.svd(np.linalg.eigh(agreement)[1][:, -d:].reshape(k, d, d))
    return (u @ vt).transpose(0, 2, 1)
