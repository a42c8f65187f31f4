"""Robots on signals are drawn towards the anchors that they hear best."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import SEEDS, assert_below

from range_free_localization.estimators import tags
from range_free_localization.estimators.centroid import towards_centroids
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.model.measurements import Measurements
from range_free_localization.model.network import Network

ANCHORS = np.array([[0.0, 0], [12, 0], [12, 6], [0, 6]])
ENDS = np.c_[np.arange(4), np.full(4, 4)]


def hedged(position, covariance, rssi):
    positions = np.vstack([ANCHORS, position])
    covariances = np.array([*np.zeros((4, 2, 2)), covariance])
    heard, fixed = Measurements("abcdt", ENDS, {"rssi": np.array(rssi)}), np.arange(5) < 4
    towards_centroids(heard, positions, covariances, fixed, ~fixed)
    np.testing.assert_array_equal(positions[:4], ANCHORS)
    return positions[4], covariances[4]


@settings(derandomize=True, deadline=None)
@given(
    st.tuples(st.floats(-500, 500), st.floats(-500, 500)),
    st.tuples(st.floats(1e-3, 100), st.floats(1e-3, 100)),
    st.lists(st.floats(-300, 300), min_size=4, max_size=4),
)
def test_no_robot_is_moved_by_a_deviation_and_its_ellipse_covers_the_move(place, sigmas, rssi):
    position, covariance = hedged(place, np.diag(np.square(sigmas)), rssi)
    shift = position - place
    assert np.linalg.norm(shift / sigmas) < 1
    assert covariance.trace() == pytest.approx(np.square(sigmas).sum() + shift @ shift)


def test_a_robot_that_ranges_have_placed_stays_put():
    position, _ = hedged((3, 2), 0.05**2 * np.eye(2), [-70, -40, -70, -70])
    np.testing.assert_allclose(position, (3, 2), atol=1e-3)


def test_a_vague_robot_moves_towards_the_anchor_that_it_hears_best():
    position, _ = hedged((8, 0), 2**2 * np.eye(2), [-99, -40, -99, -99])
    np.testing.assert_allclose(position, (8 + 4 * 4 / (4 + 16 / 2), 0), atol=1e-3)


@pytest.mark.slow
def test_it_helps_tags_where_walls_weaken_all_that_is_far(monkeypatch):
    def error(seed):
        rng, places = np.random.default_rng(seed), np.indices((4, 3)).reshape(2, -1).T * 15.0
        truth = rng.uniform(0, (45, 30), (12, 2))
        distance = np.linalg.norm(truth[:, None] - places, axis=2)
        rssi = rng.normal(-40 - 25 * np.log10(distance) + rng.normal(0, 6, (12, 1)), 9)
        tag, anchor = np.nonzero(rssi > -85)
        ends = [f"a{i}" for i in anchor], [f"t{i}" for i in tag]
        network = Network.from_links(*ends, rssi=rssi[tag, anchor])
        estimate = solve(network, {f"a{i}": at for i, at in enumerate(places)}, Settings())
        misses = [estimate[f"t{i}"].position - at for i, at in enumerate(truth)]
        return np.linalg.norm(misses)

    drawn = np.array([error(seed) for seed in SEEDS])
    monkeypatch.setattr(tags, "towards_centroids", lambda *_: None)
    assert_below(1.0, drawn / [error(seed) for seed in SEEDS])
