import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from range_free_localization.analysis import bounds, paper
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

UNIT = Scenario(robots=1000, side=1, radio_range=0.1, anchors="unit")


def silent(share):
    assert 0 < share <= 1


def test_the_bounds_are_the_papers_and_do_not_apply_at_its_sizes():
    mds, hop = bounds.mds_map_bound(UNIT), bounds.hop_terrain_bound(UNIT)
    assert mds.needed_range == pytest.approx(9.22, abs=0.01)
    assert mds.value == pytest.approx(mds.needed_range / 0.1 + 2)
    assert hop.needed_range == pytest.approx(mds.needed_range * 12 / 32)
    assert hop.value == pytest.approx(2 * hop.needed_range / 0.1 + 4.8)
    assert [len(bound.unmet) for bound in (mds, hop)] == [1, 1]


def test_each_hypothesis_is_checked():
    huge = replace(UNIT, robots=10**6, radio_range=0.5, anchors="random", anchor_count=14)
    assert bounds.mds_map_bound(huge).unmet == bounds.hop_terrain_bound(huge).unmet == ()
    for change in ({"alpha": 0.5}, {"shape": "c"}, {"shadowing": 2}):
        assert len(bounds.mds_map_bound(replace(huge, **change)).unmet) == 1
    assert "anchors" in bounds.hop_terrain_bound(replace(huge, anchor_count=13)).unmet[0]


@pytest.mark.parametrize(
    "change", [{}, {"alpha": 0.25, "beta": 1}, {"alpha": 0.5, "dimension": 3}, {"shape": "ring"}]
)
def test_at_the_critical_range_an_inner_robot_has_ln_n_neighbors(change):
    scenario = Scenario(robots=20_000, side=50, anchors="none", **change)
    world = World(replace(scenario, radio_range=bounds.critical_range(scenario)))
    network = world.snapshot().network
    inner = (np.abs(world.truth(network.ids) - 25) < 20).all(axis=1)
    degrees = np.bincount(network.links[:, 1], minlength=len(network))
    assert degrees[inner].mean() == pytest.approx(math.log(20_000), rel=0.03)


def test_the_staircase_steps_where_the_paper_says():
    stride = 1 - 3**0.5 * 0.1
    staircase, affine = bounds.hop_bounds(np.array([1, 1.01, 1 + stride + 0.01]), 1, 0.1)
    assert staircase.tolist() == [2, 3, 4]
    assert affine[0] == pytest.approx(3.2)


def test_hop_counts_equal_breadth_first_search():
    counts = paper.hop_counts(paper.Effort(hop_count_robots=700), 0, silent)
    positions = World(Scenario(700, side=1, anchors="none")).positions
    distances = cdist(positions, positions)
    linked = distances <= counts.radio_range
    hops = np.where(linked, 1, np.where(linked @ linked, 2, 3)) - np.eye(700)
    assert shortest_path(linked, unweighted=True, indices=0).tolist() == hops[0].tolist()
    assert counts.pairs.tolist() == [(hops == k).sum() // 2 for k in (1, 2)]
    assert counts.farthest.tolist() == [distances[hops == k].max() for k in (1, 2)]


def test_the_200_robot_example_has_about_the_papers_error():
    example = paper.example(paper.Effort(example_trials=31), 0, silent)
    assert np.median(example.errors) == pytest.approx(paper.EXAMPLE_ERROR, rel=0.2)
    assert len(example.network) == 203


@pytest.mark.parametrize("method", ["mds-map", "hop-terrain"])
def test_ranges_beat_connectivity_and_gain_from_a_longer_reach(method):
    points = paper.error_against_c(method, paper.Effort(100, 100, (2, 3), trials=1), 0, silent)
    errors = np.reshape([point.mean_error for point in points], (2, 5, 2))  # model, (α, β), C
    assert (errors[1] < errors[0] / 3).all()
    assert (errors[1, :, 1] < errors[1, :, 0]).all()


def test_a_point_without_a_connected_world_has_no_error():
    points = paper.error_against_c("mds-map", paper.Effort(50, cs=(0.2,), trials=1), 0, silent)
    assert all(p.worlds == 0 and math.isnan(p.mean_error) for p in points)
