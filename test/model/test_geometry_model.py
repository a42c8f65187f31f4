import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ortho_group

from range_free_localization.inference.odometry_buffer import CAPACITY, OdometryBuffer
from range_free_localization.model.errors import InputError
from range_free_localization.model.geometry import fit_similarity, laterate, min_max
from range_free_localization.model.link_curve import detection_probability
from range_free_localization.model.observations import Odometry
from range_free_localization.model.site.anchors import anchor_position

seeds, dimensions = st.integers(0, 10_000), st.sampled_from([2, 3])


@given(seeds, dimensions, st.floats(0.01, 100))
def test_any_similarity_is_recovered_and_a_point_without_weight_is_ignored(seed, d, scale):
    points = np.random.default_rng(seed).random((8, d))
    target = scale * points @ ortho_group.rvs(d, random_state=seed) + 7
    spoiled = target + 99 * np.eye(8, d)[:, :1]
    move = fit_similarity(points, spoiled, weights=1 - np.eye(8)[0])
    assert move(points) == pytest.approx(target, abs=1e-8)
    assert move.scale == pytest.approx(scale)


@given(seeds, dimensions)
def test_lateration_is_exact_at_utm_sized_coordinates(seed, d):
    points = 100 * np.random.default_rng(seed).random((7, d)) + 5.4e6
    distances = np.linalg.norm(points[1:] - points[0], axis=1)
    assert laterate(points[1:], distances) == pytest.approx(points[0], abs=1e-6)


def test_min_max_takes_the_middle_of_the_overlap():
    assert min_max(np.array([[0.0, 0], [10, 0]]), np.array([8.0, 4])).tolist() == [7, 0]


def test_the_papers_detection_law():
    chances = detection_probability(np.array([0, 2, 8, 10, 10.01]), 10, alpha=0.25, beta=1)
    assert chances == pytest.approx([1, 1, 0.3125, 0.25, 0])


@pytest.mark.parametrize("position", [(1,), (1, np.nan), (1e12, 0), ("x", "y")])
def test_a_bad_anchor_is_refused_by_name(position):
    with pytest.raises(InputError, match="anchor 'dock'"):
        anchor_position("dock", position, 2)


def test_yaw_is_interpolated_the_short_way_and_never_guessed():
    buffer = OdometryBuffer()
    buffer.add(Odometry(0, np.zeros(2), 3.0))
    buffer.add(Odometry(1, np.ones(2), -3.0))
    assert abs(buffer.at(0.5).yaw) == pytest.approx(np.pi)
    assert buffer.at(2) is None


def test_a_flood_of_odometry_pushes_out_the_oldest():
    buffer = OdometryBuffer()
    for i in range(2 * CAPACITY):
        buffer.add(Odometry(i / CAPACITY, np.zeros(2), 0.0))
    assert buffer.at(0.5) is None
    assert buffer.at(1.5) is not None
