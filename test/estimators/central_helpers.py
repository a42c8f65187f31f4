"""Worlds to solve, and how wrong the answers are."""

import numpy as np

from range_free_localization.analysis.metrics import score
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.model.network import Network


def solved(world, method="auto", anchors=None, **settings):
    snapshot = world.snapshot()
    settings = Settings(world.scenario.dimension, method, **settings)
    return solve(snapshot.network, snapshot.anchors if anchors is None else anchors, settings)


def scored(world, estimate):
    rows = [world.index[robot] for robot in estimate.ids]
    return score(estimate, world.positions[rows], world.headings[rows])


def error(world, estimate):
    """RMSE in radio ranges; after alignment if the map is relative."""
    result = scored(world, estimate)
    return (result.rmse if estimate.anchored else result.aligned_rmse) / world.scenario.radio_range


def miss(world, estimate, robot):
    """One robot's error in radio ranges."""
    gap = estimate[robot].position - world.positions[world.index[robot]]
    return np.linalg.norm(gap) / world.scenario.radio_range


def network_from(graph, **measured):
    """A network from a NetworkX graph, with each node's index as its id."""
    index = {node: i for i, node in enumerate(graph)}
    links = [(index[a], index[b]) for a, b in graph.edges]
    return Network.from_indices([str(i) for i in index.values()], links, **measured)


def claimed(estimate):
    """The RMSE that the covariances promise."""
    variances = np.trace(estimate.covariances, axis1=1, axis2=2)
    return np.sqrt(variances[variances > 0].mean())
