"""MDS-MAP as the paper gives it: shortest paths, then classical multidimensional scaling."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import eigsh

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.network import Network

MAX_EXACT_ROBOTS = 20_000  # One 8-byte number per pair: 3.2 GB.


def link_lengths(network: Network, radio_range: float | None) -> Array:
    """The paper's proximity per pair: its range if measured, else the radio range.

    An unknown radio range is taken as the longest range, or as the unit if there is none.
    """
    ranges = network.pairs.distances
    measured = ranges[~np.isnan(ranges)]
    reach = radio_range or measured.max(initial=0.0) or 1.0
    return np.maximum(np.where(np.isnan(ranges), reach, ranges), 1e-12 * reach)


def mds_map(graph: csr_matrix, dimension: int) -> Array:
    """The (n, d) relative map of a connected graph whose weights are lengths."""
    n = graph.shape[0]
    if n > MAX_EXACT_ROBOTS:
        raise InputError(
            f"mds-map needs {8 * n**2 / 1e9:.0f} GB at once for {n:,} connected robots, and takes "
            f"at most {MAX_EXACT_ROBOTS:,}; use the method auto"
        )
    paths = dijkstra(graph)
    return classical_mds(np.square(paths, out=paths), dimension)


def classical_mds(squared: Array, dimension: int) -> Array:
    """Embed an (n, n) matrix of squared distances, which is overwritten.

    The paper says singular values, but a matrix of path lengths is indefinite, so this takes the
    largest eigenvalues, clipped at zero. Each axis points towards its farthest robot.
    """
    n, gram = len(squared), squared
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    gram *= -0.5
    if n <= 300:
        values, vectors = np.linalg.eigh(gram)
    else:
        values, vectors = eigsh(gram, dimension, which="LA", v0=np.cos(np.arange(n)))
    largest = np.argsort(-values)[:dimension]
    axes = vectors[:, largest] * np.sqrt(values[largest].clip(0))
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(largest))])
    return np.pad(axes, ((0, 0), (0, dimension - len(largest))))
