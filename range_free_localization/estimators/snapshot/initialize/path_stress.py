"""The map whose distances best match the shortest paths. It assumes no radio model."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ....model.arrays import Array
from ..anchors import Anchors
from ..extent import KnownBox

MAX_ROBOTS = 1500  # It holds several n × n matrices.
ITERATIONS = 60


def stress_map(graph: csr_matrix, start: Array, anchors: Anchors, box: KnownBox | None) -> Array:
    """Stress majorization with weights 1/d², a free scale and fixed anchors, from a (d, n) map."""
    paths = dijkstra(graph)
    weights = np.maximum(paths, 0.1 * graph.data.mean()) ** -2
    np.fill_diagonal(weights, 0)
    weighted, total = weights * paths, weights.sum(axis=1, keepdims=True)
    norm = np.vdot(weighted, paths)
    points = previous = start.T.copy()
    for _ in range(ITERATIONS):
        distance = cdist(points, points) + 1e-9 * points.std()
        push = np.vdot(weighted, distance) / norm * weighted / distance
        moved = ((weights - push) @ points + push.sum(axis=1, keepdims=True) * points) / total
        points, previous = moved + 0.6 * (points - previous), points
        if box:
            points = box.clip(points.T).T
        points[anchors.robots] = anchors.positions
    return points.T
