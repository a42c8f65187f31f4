"""The baselines without the wait: the tables that the flood converges to, by Dijkstra.

A test holds this equal to what agents reach by exchanging packets.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..agent.hop_terrain import locate, metres_per_cost
from ..agent.protocol.costs import published_cost
from ..agent.protocol.keys import robot_key
from ..agent.settings import AgentSettings
from ..model.arrays import Array
from ..model.estimate import Estimate, Fix, Status
from ..model.geometry import lengths
from ..model.network import Network
from ..model.site.anchors import frame_problem

BATCH = 64  # Anchors flooded at once, which bounds the memory.


def converged_estimate(
    network: Network, anchors: Mapping[str, Array], settings: AgentSettings
) -> Estimate:
    d = settings.dimension
    estimate = Estimate.blank(network.ids, network.components(), d)
    estimate.anchored = True
    names = sorted((robot for robot in anchors if robot in network.index), key=robot_key)
    sources = np.array([network.index[robot] for robot in names], int)
    at = np.reshape([anchors[robot] for robot in names], (-1, d))
    graph = _cost_graph(network, settings)
    known, costs = _nearest_anchors(graph, sources, settings.max_anchors)
    routed = known[:, sources] >= 0
    spans = (lengths(at[known[:, sources]] - at) * routed).sum(axis=0)
    span_costs = np.where(routed, costs[:, sources], 0).sum(axis=0)
    typical_link = graph.data.mean() if graph.nnz else 1.0

    status = np.full(len(network), None)
    for members in _groups(known):
        rows = known[:, members[0]] >= 0
        table = known[rows, members[0]]
        problem = frame_problem(at[table])
        total = span_costs[table].sum()
        scale = metres_per_cost(spans[table].sum() / total if total else np.nan, settings)
        status[members] = [problem or (Status.UNRESOLVED if np.isnan(scale) else Status.LOCALIZED)]
        if status[members[0]] is Status.LOCALIZED:
            paths = costs[:, members][rows]
            estimate.positions[members], estimate.covariances[members] = locate(
                at[table], paths * scale, np.ceil(paths / typical_link), settings.solver
            )
    status[np.bincount(network.links.ravel(), minlength=len(network)) == 0] = [Status.ISOLATED]
    estimate.status = status.tolist()
    for robot, position in zip(names, at, strict=True):
        estimate[robot] = Fix(Status.ANCHOR, position, np.zeros((d, d)))
    return estimate


def _cost_graph(network: Network, settings: AgentSettings) -> csr_matrix:
    ranges = network.pairs.distances
    costs = np.full(len(ranges), published_cost(np.nan, settings))
    if settings.metric == "ranges":
        costs = np.where(np.isnan(ranges), costs, ranges)
    graph = network.adjacency(np.where(np.isfinite(costs), np.maximum(costs, 1e-12), 0))
    graph.eliminate_zeros()
    return graph


def _nearest_anchors(graph: csr_matrix, sources: Array, capacity: int) -> tuple[Array, Array]:
    """Each robot's table as a column: ascending indices into `sources` (-1 for none), and costs."""
    n = graph.shape[0]
    known, costs = np.zeros((0, n), int), np.zeros((0, n))
    for start in range(0, len(sources), BATCH):
        batch = np.arange(start, min(start + BATCH, len(sources)))
        paths = dijkstra(graph, indices=sources[batch])
        paths[batch - start, sources[batch]] = np.inf  # An anchor has no route to itself.
        known = np.vstack([known, np.broadcast_to(batch[:, None], paths.shape)])
        costs = np.vstack([costs, paths])
        nearest = np.sort(np.argsort(costs, axis=0, kind="stable")[:capacity], axis=0)
        known, costs = (np.take_along_axis(table, nearest, axis=0) for table in (known, costs))
    return np.where(np.isfinite(costs), known, -1), costs


def _groups(known: Array) -> list[Array]:
    """The robots, grouped by the anchors that they know."""
    if not known.shape[1]:
        return []
    order = np.lexsort(known) if len(known) else np.arange(known.shape[1])
    return np.split(order, 1 + np.flatnonzero(np.diff(known[:, order], axis=1).any(axis=0)))
