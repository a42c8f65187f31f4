"""The graph that MDS-MAP starts from: better link lengths than R, and no shortcuts."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ....model.arrays import Array
from ....model.factors.grades import rank
from ..evidence import Evidence

STRENGTH_POWER = 1.5  # 1 would suit even density; more makes paths prefer the strong links.
ROWS_AT_ONCE = 4000


def path_graph(evidence: Evidence, dimension: int) -> csr_matrix:
    """Each link's guessed length, in metres if any has a range.

    A link whose ends share few neighbours may be false, and would fold the map. It is left out,
    unless it holds the graph together.
    """
    shared = _shared_neighbours(evidence)
    lengths = _lengths(evidence, shared, dimension)
    possible = np.minimum(evidence.degree[evidence.first], evidence.degree[evidence.second]) - 1
    usual = np.median(shared / np.maximum(possible, 1))
    doubtful = shared < usual * possible / 4 - 0.25
    graph = _symmetric(evidence, lengths, ~doubtful)
    count, part = connected_components(graph, directed=False)
    if count == 1:
        return graph
    bridges = part[evidence.first] != part[evidence.second]
    return _symmetric(evidence, np.where(doubtful, 2 * lengths, lengths), ~doubtful | bridges)


def _lengths(evidence: Evidence, shared: Array, dimension: int) -> Array:
    """From the best that each link has: range, else strength, else the neighbours it shares."""
    union = evidence.degree[evidence.first] + evidence.degree[evidence.second] - shared
    apart = np.nan_to_num(rank(-(shared + 2) / union), nan=0.5)
    lengths = (0.1 + 0.9 * apart) ** (1 / dimension)
    if evidence.grades > 2:
        graded = np.isfinite(evidence.weakness)
        by_strength = _places(evidence, graded) ** (STRENGTH_POWER / dimension)
        lengths[graded] = by_strength * lengths.mean() / by_strength.mean()
    ranged = evidence.ranged
    if len(ranged) and evidence.range[ranged].any():
        lengths *= evidence.range[ranged].mean() / lengths[ranged].mean()
        lengths[ranged] = np.maximum(evidence.range[ranged], 1e-6 * lengths.mean())
    return lengths


def _places(evidence: Evidence, graded: Array) -> Array:
    """Each graded link's place among its ends' links, strongest first: no gain changes that."""
    ends = np.r_[evidence.first[graded], evidence.second[graded]]
    _, group, count = np.unique(
        ends + np.tile(evidence.weakness[graded], 2) / 2, return_inverse=True, return_counts=True
    )
    links = np.bincount(ends)
    places = (np.cumsum(count) - (count - 1) / 2)[group] - (np.cumsum(links) - links)[ends]
    return places.reshape(2, -1).mean(axis=0)


def _symmetric(evidence: Evidence, weights: Array, kept: Array | slice) -> csr_matrix:
    ends = evidence.first[kept], evidence.second[kept]
    upper = csr_matrix((weights[kept], ends), (evidence.robots,) * 2)
    return (upper + upper.T).tocsr()


def _shared_neighbours(evidence: Evidence) -> Array:
    """How many robots are linked to both ends of each link, (m,)."""
    n, first, second = evidence.robots, evidence.first, evidence.second
    graph = _symmetric(evidence, np.ones(len(first), np.float32), slice(None))
    if n <= 1500:
        dense = graph.toarray()
        return (dense @ dense.T)[first, second]
    upper = csr_matrix((np.ones(len(first), np.float32), (first, second)), (n, n))
    counts = []
    for row in range(0, n, ROWS_AT_ONCE):
        rows = slice(row, row + ROWS_AT_ONCE)
        shared = (graph[rows] @ graph).multiply(upper[rows]) + upper[rows]
        shared.sort_indices()
        counts.append(shared.data - 1)
    return np.concatenate(counts)
