import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.model.errors import InputError
from range_free_localization.model.site.floor_plan import DWELL, ENTRY, UNKNOWN, WALL, FloorPlan


def two_rooms(origin=(0, 0)):
    """10 by 6 m, with a wall along x = 5 that has a door from y = 1 to 2."""
    occupancy = np.zeros((60, 100), np.int8)
    occupancy[:, 50], occupancy[10:20, 50] = 100, 0
    return FloorPlan(occupancy, 0.1, origin)


@given(st.floats(-1e6, 1e6))
def test_a_wall_costs_a_door_does_not_and_nothing_is_impossible(shift):
    plan = two_rooms((shift, -shift))
    starts = plan.in_map(np.array([[40, 15], [40, 40], [5, 30], [20, 30]]))
    ends = plan.in_map(np.array([[60, 15], [60, 45], [-5, 30], [25, 35]]))
    expected = [0, ENTRY[WALL] + 0.1 * DWELL[WALL], ENTRY[UNKNOWN] + 0.5 * DWELL[UNKNOWN], 0]
    assert -plan.log_passage(starts, ends) == pytest.approx(expected, abs=0.15)
    assert plan.walls_between(starts, ends).tolist() == [0, 1, 0, 0]
    assert plan.walls_from(starts[0], ends[:1]) == 0 and plan.walls_from(starts[1], ends[1:2]) == 1


def test_a_gaussian_is_left_alone_in_the_open_and_cut_at_the_edge():
    means, covariances = np.array([[2.5, 3], [2.5, 0]]), np.tile(0.09 * np.eye(2), (2, 1, 1))
    moved, narrowed = two_rooms().confine(means, covariances)
    assert moved[0] == pytest.approx(means[0]) and narrowed[0] == pytest.approx(
        covariances[0], 0.02
    )
    assert moved[1, 1] == pytest.approx(0.3 * np.sqrt(2 / np.pi), rel=0.1)  # A half normal's mean.
    assert narrowed[1, 1, 1] < 0.5 * 0.09


def test_anchors_may_be_outside_but_not_all_far_off():
    two_rooms().check_anchors(np.array([[5.05, 4], [-8, 0], [1e6, 0]]))
    with pytest.raises(InputError, match="the nearest anchor is 490 m off the floor plan"):
        two_rooms().check_anchors(np.array([[500, 3], [600, 3]]))
