import networkx as nx
import numpy as np
import pytest
from central_helpers import network_from, solved
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from worlds import world_of

from range_free_localization.estimators import mds
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.model.errors import InputError


@given(st.integers(0, 1000), st.sampled_from([2, 3]), st.integers(5, 30))
def test_exact_distances_are_recovered_exactly(seed, dimension, n):
    points = np.random.default_rng(seed).random((n, dimension))
    network = network_from(nx.complete_graph(n), range=pdist(points))
    estimate = solve(network, {}, Settings(dimension, "mds-map"))
    assert pdist(estimate.positions) == pytest.approx(pdist(points), abs=1e-9)


@pytest.mark.parametrize("robots", [60, 350], ids=["dense eigensolver", "sparse eigensolver"])
def test_the_map_is_the_best_rank_two_fit_to_the_hop_distances(robots):
    world = world_of(robots=robots, anchors="none")
    graph = nx.Graph(world.snapshot().network.links.tolist())
    squared = (10 * np.asarray(nx.floyd_warshall_numpy(graph, range(robots)))) ** 2
    centring = np.eye(robots) - 1 / robots
    values, vectors = np.linalg.eigh(-centring @ squared @ centring / 2)
    expected = vectors[:, -2:] * np.sqrt(values[-2:])
    estimate = solved(world, "mds-map", radio_range=10.0)
    assert pdist(estimate.positions) == pytest.approx(pdist(expected), abs=1e-6)


def test_a_line_has_its_negative_and_zero_eigenvalues_clipped():
    estimate = solve(network_from(nx.path_graph(6)), {}, Settings(3, "mds-map", 2.0))
    assert np.abs(np.diff(estimate.positions[:, 0])) == pytest.approx(2.0)
    assert estimate.positions[:, 1:] == pytest.approx(0, abs=1e-6)


def test_a_network_too_large_for_memory_is_refused_by_name():
    network = network_from(nx.path_graph(mds.MAX_EXACT_ROBOTS + 1))
    with pytest.raises(InputError, match="use the method auto"):
        solve(network, {}, Settings(method="mds-map"))
