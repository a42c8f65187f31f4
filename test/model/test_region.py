"""The prior on where a robot is."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.model.geometry import rotate
from range_free_localization.model.site.region import Region

HALL = np.array([(0, 0), (30, 0), (30, 12), (0, 12), (14, 5)], float)


@given(st.floats(-3.2, 3.2), st.floats(-1e5, 1e5), st.integers(0, 99))
def test_it_turns_and_moves_with_the_anchors(angle, shift, seed):
    places = np.random.default_rng(seed).uniform(-20, 50, (20, 2))
    moved = Region.of(rotate(HALL, angle) + shift).log_prior(rotate(places, angle) + shift)
    np.testing.assert_allclose(moved, Region.of(HALL).log_prior(places), atol=1e-4)


def test_it_is_even_inside_and_rules_nothing_out():
    inside, near_wall, outside, far = Region.of(HALL).log_prior(
        np.array([(15, 6), (2, 6), (-5, 6), (-5000, 6)], float)
    )
    assert near_wall == pytest.approx(inside, abs=0.05)
    assert -15 < far < outside < inside - 3


def test_anchors_on_one_wall_do_not_keep_robots_to_that_wall():
    on_it, in_the_room = Region.of(HALL[:2]).log_prior(np.array([(15, 0), (15, 12)], float))
    assert in_the_room == pytest.approx(on_it, abs=0.05)


@given(st.floats(-10, 10), st.floats(0, 9), st.booleans())
def test_a_walls_likelihood_has_its_derivatives(depth, variance, arena):
    region, step = Region.of(HALL, HALL[[0, 2]] if arena else None), 1e-5
    fit = region.likelihood(depth + step * np.arange(-1, 2), np.full(3, variance))
    assert fit.gradient[1] == pytest.approx(np.gradient(fit[0], step)[1], rel=1e-3, abs=1e-6)
    slope = np.gradient(fit.gradient, step)[1]
    assert fit.information[1] == pytest.approx(-slope, rel=1e-3, abs=1e-6)


def test_a_wall_that_a_robot_is_clearly_beyond_is_dropped_unless_it_was_given():
    beyond = np.array([(-9.0, 6.0)])
    assert len(Region.of(HALL).holding(beyond, np.array([0.2])).normals) == 3
    assert len(Region.of(HALL).holding(beyond, np.array([5.0])).normals) == 4
    assert len(Region.of(HALL, HALL[[0, 2]]).holding(beyond, np.array([0.2])).normals) == 4
