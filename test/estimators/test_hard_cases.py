import networkx as nx
import numpy as np
import pytest
from central_helpers import error, network_from, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from worlds import world_of

from range_free_localization.estimators.settings import METHODS, Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.model.errors import InputError
from range_free_localization.model.estimate import Status
from range_free_localization.model.network import Network

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]
each_method = pytest.mark.parametrize("method", METHODS)


@each_method
def test_a_split_network_gets_a_map_per_component(method):
    graph = nx.disjoint_union_all([nx.grid_2d_graph(4, 4), nx.path_graph(5), nx.empty_graph(1)])
    estimate = solve(network_from(graph), {}, Settings(method=method))
    assert estimate.component.tolist() == [0] * 16 + [1] * 5 + [2]
    assert estimate.placed.tolist() == [True] * 21 + [False]
    assert estimate["21"].status is Status.ISOLATED
    assert not estimate.anchored
    assert not estimate.metric


@each_method
@pytest.mark.parametrize(
    ("anchors", "status"),
    [
        ({"0": (0, 0), "3": (0, 3)}, Status.TOO_FEW_ANCHORS),
        ({"0": (0, 0), "5": (1, 1), "15": (3, 3)}, Status.DEGENERATE_ANCHORS),
        ({"0": (0, 0, 1), "3": (0, 3, 1), "12": (3, 0, 1), "15": (3, 3, 1)}, "degenerate_anchors"),
        ({"elsewhere": (0, 0)}, Status.TOO_FEW_ANCHORS),
    ],
)
def test_anchors_that_fix_no_frame_give_no_pose(method, anchors, status):
    anchors = {robot: np.array(at, float) for robot, at in anchors.items()}
    dimension = len(next(iter(anchors.values())))
    network = network_from(nx.grid_2d_graph(4, 4))
    estimate = solve(network, anchors, Settings(dimension, method))
    others = [estimate[robot] for robot in estimate if robot not in anchors]
    assert {(fix.status, fix.position) for fix in others} == {(status, None)}


@each_method
def test_everyone_hearing_everyone_tells_nothing(method):
    estimate = solve(network_from(nx.complete_graph(8)), {}, Settings(method=method))
    assert set(estimate.status) == {Status.UNRESOLVED}
    assert not estimate.placed.any()


def test_everyone_hearing_everyone_is_mapped_by_signal_strength():
    world = world_of(radio_range=100, measure=("rssi",))
    assert error(world, solved(world)) * 100 < 1.0


@each_method
def test_a_grid_and_a_ring_keep_their_shape(method):
    grid = solve(network_from(nx.grid_2d_graph(7, 7)), {}, Settings(method=method))
    assert np.corrcoef(pdist(grid.positions), pdist(list(np.ndindex(7, 7))))[0, 1] > 0.98
    ring = solve(network_from(nx.cycle_graph(16)), {}, Settings(method=method))
    radii = np.linalg.norm(ring.positions - ring.positions.mean(axis=0), axis=1)
    assert radii.std() < 0.25 * radii.mean()


def test_a_robot_that_fits_on_either_side_of_its_two_neighbours_is_flagged():
    points = np.array([(0, 0), (4, 0), (2, 30), (-30, 25), (34, 25), (2, -1.5)], float)
    links = [(a, b) for a in range(5) for b in range(a)] + [(0, 5), (1, 5)]
    ranges = [np.linalg.norm(points[a] - points[b]) for a, b in links]
    network = Network.from_indices(list("abcdef"), links, range=ranges)
    estimate = solve(network, dict(zip("cde", points[2:5], strict=True)), Settings())
    fix = estimate["f"]
    for side in ((2, -1.5), (2, 1.5)):
        gap = side - fix.position
        assert gap @ np.linalg.solve(fix.covariance, gap) < 5.991


def test_the_leaves_of_a_star_are_ambiguous():
    estimate = solve(network_from(nx.star_graph(12)), {}, Settings())
    assert set(estimate.status[1:]) == {Status.AMBIGUOUS}


@each_method
@pytest.mark.parametrize(("scale", "shift"), [(1, (5e5, 5.4e6)), (1e-5, (8, 47)), (1e5, (0, 0))])
def test_neither_the_unit_nor_utm_sized_coordinates_matter(method, scale, shift):
    world = world_of()
    anchors = {robot: scale * at + shift for robot, at in world.snapshot().anchors.items()}
    moved = (solved(world, method, anchors).positions - shift) / scale
    assert np.abs(moved - solved(world, method).positions).mean() < 0.25


@each_method
def test_the_order_and_direction_of_links_change_nothing(method):
    snapshot = world_of(robots=30, measure=("rssi",)).snapshot()
    pairs, rng = snapshot.network.pairs, np.random.default_rng(0)
    order = rng.permutation(len(pairs.links))
    targets, sources = np.array(pairs.ids)[pairs.links[order].T].tolist()
    shuffled = Network.from_links(sources, targets, rssi=pairs.column("rssi")[order])
    one, other = (solve(n, snapshot.anchors, Settings(2, method)) for n in (pairs, shuffled))
    assert np.array_equal(one.positions, other.positions, equal_nan=True)


def test_an_empty_network_has_an_empty_map():
    assert len(solve(Network.from_links([], []), {}, Settings())) == 0


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=40),
    st.sampled_from([None, "range", "rssi", "pdr"]),
    st.sampled_from([2, 3]),
    st.integers(0, 6),
    st.integers(0, 100),
)
def test_any_input_gets_a_status_that_matches_its_numbers(links, name, dimension, count, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(len(links)) < 0.2, np.nan, rng.random(len(links)).round(1))
    network = Network.from_indices(list("abcdefghijkl"), links, **({name: values} if name else {}))
    anchors = {robot: rng.random(dimension) for robot in network.ids[:count]}
    estimate = solve(network, anchors, Settings(dimension))
    for fix in map(estimate.__getitem__, estimate):
        assert (fix.position is None) == fix.status.meaning.startswith("no position")
        assert (fix.position is None) == (fix.covariance is None)
        assert fix.covariance is None or np.linalg.eigvalsh(fix.covariance)[0] > -1e-9


@pytest.mark.parametrize(
    ("given_settings", "cause"),
    [
        ({"dimension": 4}, "dimension must be one of 2, 3"),
        ({"radio_range": float("nan")}, "radio_range must be a positive"),
        ({"arena": (0, 0, 1)}, "arena needs 4 numbers"),
        ({"arena": (1, 1, 0, 0)}, "lowest corner first"),
        ({"odometry_noise": 0}, "odometry_noise must be a positive"),
    ],
)
def test_bad_settings_are_refused_by_name(given_settings, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**given_settings)


def test_a_star_with_signal_strengths_is_about_as_large_as_its_radio_range():
    star = Network.from_links(list("abcde"), ["hub"] * 5, rssi=[-50, -60, -70, -65, -55])
    assert np.abs(solve(star, {}, Settings(radio_range=14)).positions).max() < 2 * 14
