"""Notice ranges that are in another unit than the anchors."""

import logging
from collections.abc import Callable, Mapping

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.network import Network

SOURCES = 8  # anchors from which paths are measured
SHORTFALL = 0.7  # Noise and offsets leave a path at least this share of its true length.
IMPOSSIBLE = 3  # A robot's ranges to two anchors never differ by this many times the site's size.
_UNITS = (("mm", "millimetres", 1000), ("cm", "centimetres", 100))

_log = logging.getLogger(__name__)


def check_scale(
    name: str,
    network: Network,
    anchors: Mapping[str, Array],
    cure: Callable[[str], str],
    refuse: bool = True,
) -> None:
    """A path of ranges between anchors is no shorter than their distance, and seldom far longer.

    It is far longer if a tag is far outside close anchors. Its ranges are then nearly equal, and
    that only gets a note. `cure` tells how to name a unit; `refuse` only if one can be named.
    """
    rows = [i for i, robot in enumerate(network.ids) if robot in anchors]
    ranged = network.distances > 0
    if len(rows) < 2 or not ranged.any():
        return None
    ends, lengths, n = network.ends[ranged], network.distances[ranged], len(network)
    places = np.array([np.r_[anchors[network.ids[i]], 0][:3] for i in rows])
    graph = csr_matrix((lengths, tuple(ends.T)), (n, n))
    paths = dijkstra(graph, directed=False, indices=rows[:SOURCES])[:, rows]
    distances, joined = cdist(places[:SOURCES], places), np.isfinite(paths)
    if not distances[joined].any():
        return None
    ratio = paths[joined].sum() / distances[joined].sum()
    for unit, word, factor in _UNITS:
        if ratio > SHORTFALL * factor:
            message = (
                f"{name}: the ranges are about {factor:,} times what the anchors allow, as if in "
                f"{word}; {cure(unit)}"
            )
            if not refuse or _spread(ends, lengths, rows, n) <= IMPOSSIBLE * distances.max():
                return _log.warning(message)
            raise InputError(message)
        if 0.5 < ratio * factor < 4:
            return _log.warning(
                f"{name}: the anchors are about {factor:,} times as far apart as the ranges allow; "
                f"if they are in {word}, call their columns x_{unit} and y_{unit}"
            )
    return None


def _spread(ends: Array, lengths: Array, anchors: list[int], n: int) -> float:
    """By how much a robot's ranges to the anchors differ; infinite if most robots have none."""
    (near, far), lengths = np.r_[ends, ends[:, ::-1]].T, np.r_[lengths, lengths]
    used = np.isin(far, anchors)
    least, most = np.full(n, np.inf), np.full(n, -np.inf)
    np.minimum.at(least, near[used], lengths[used])
    np.maximum.at(most, near[used], lengths[used])
    robots = np.setdiff1d(near, np.array(anchors))
    spreads = np.where(most >= least, most - least, np.inf)[robots]
    return float(np.sort(spreads)[len(spreads) // 2]) if len(spreads) else np.inf
