"""When map -> odom is sent, and when it stops. None of this needs ROS."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.model.estimate import Fix, Status
from range_free_localization.model.geometry import rotate
from range_free_localization.model.observations import Odometry
from range_free_localization.model.robot.resets import Resets
from range_free_localization.ros.tf.correction import Correction

HERE, NARROW = np.array([10.0, 20.0]), 0.01 * np.eye(2)


def wheels(time, x=1.0):
    return Odometry(time, np.array([x, 0.0]), 0.25)


@pytest.fixture
def correction():
    correction = Correction(bound=1.0, hold=3.0)
    fix = Fix(Status.LOCALIZED, HERE, NARROW, 0.25 + math.pi / 2, 1e-4)
    correction.take(fix, wheels(0), measured=True, now=0)
    return correction


def test_it_puts_the_body_at_the_fix(correction):
    found = correction.at(0, 0, wheels(0))
    assert [*found.origin, found.turn] == pytest.approx([10, 19, math.pi / 2])
    assert correction.problem(0, 0) == ""


def test_it_coasts_up_to_the_bound_and_then_says_why_not(correction):
    sent = [t for t in range(1, 60) if correction.at(t, t, wheels(t, 1 + t / 2))]
    assert sent == list(range(1, len(sent) + 1)) and 5 < len(sent) < 20
    assert "max_coasting_sigma, 1 m" in correction.problem(60, 60)


def test_a_robot_that_stands_coasts_for_as_long_as_its_odometry_comes(correction):
    assert correction.at(9000, 9000, wheels(9000)) and "coasts" in correction.problem(9000, 9000)
    assert not correction.at(9004, 9000, wheels(9000))
    assert "odometry has stopped" in correction.problem(9004, 9000)


def test_the_bound_does_not_apply_to_a_measured_fix(correction):
    correction.take(Fix(Status.LOCALIZED, HERE, 9 * np.eye(2), 0.0, 0.01), wheels(1), True, 1)
    assert correction.at(2, 2, wheels(2))


def test_a_fix_without_a_heading_ends_it_only_if_that_is_elsewhere(correction):
    correction.take(Fix(Status.LOCALIZED, HERE + 0.1, NARROW), wheels(1), True, 1)
    assert correction.at(1, 1, wheels(1))
    correction.take(Fix(Status.LOCALIZED, HERE + 2, NARROW), wheels(2), True, 2)
    assert not correction.at(2, 2, wheels(2))
    assert "contradict" in correction.problem(2, 2) and "initial pose" in correction.problem(2, 2)


@pytest.mark.parametrize("status", [Status.AMBIGUOUS, Status.RELATIVE])
def test_a_guess_gives_no_transform(status):
    correction = Correction(1.0, 3.0)
    correction.take(Fix(status, HERE, NARROW, 1.0, 0.01), wheels(0), True, 0)
    assert correction.at(0, 0, wheels(0)) is None


def test_it_ends_at_once_when_the_measurements_fit_two_places(correction):
    correction.take(Fix(Status.AMBIGUOUS, HERE, 25 * np.eye(2)), wheels(1), True, 1)
    assert correction.at(1, 1, wheels(1)) is None
    assert "more than one place" in correction.problem(1, 1)


def test_there_is_none_while_the_odometry_is_set_aside(correction):
    fix = Fix(Status.LOCALIZED, HERE, NARROW, 1.0, 0.01)
    correction.trust(False)
    correction.take(fix, wheels(1), True, 1)
    assert correction.at(1, 1, wheels(1)) is None
    assert correction.problem(1, 1) == "no map -> odom: the odometry is set aside"
    correction.trust(True)
    correction.take(fix, wheels(2), True, 2)
    assert correction.at(2, 2, wheels(2))


def body(reckoning, odometry):
    return [
        *(reckoning.origin + rotate(odometry.position, reckoning.turn)),
        reckoning.turn + odometry.yaw,
    ]


@given(st.floats(3, 50), st.floats(-3, 3), st.sampled_from([0.0, 0.02]), st.booleans())
def test_a_reset_of_the_odometry_never_moves_the_robot(away, yaw, first, overtaken):
    """If `overtaken`, a fix from before the reset is finished only after it."""
    resets, correction = Resets(), Correction(1.0, 3.0)
    before = resets.framed(Odometry(0.0, np.array([away, 1.0]), yaw))
    fix = Fix(Status.LOCALIZED, HERE, NARROW, math.pi / 2, 1e-4)
    correction.take(fix, before, True, 0)
    for step in range(5):  # It drives straight on at 1 m/s.
        now = 0.02 + step / 10
        odometry = resets.framed(Odometry(now, np.array([first + step / 10, 0]), 0.0))
        if overtaken:
            correction.take(fix, before, True, now)
        pose = body(correction.at(now, now, odometry), odometry)
        assert pose == pytest.approx([10, 20 + step / 10, math.pi / 2])


def test_a_search_keeps_the_last_heading_until_there_is_a_new_one(correction):
    correction.expect(None)
    correction.take(Fix(Status.AMBIGUOUS, HERE + 1, 9 * np.eye(2)), wheels(1), True, 1)
    assert body(correction.at(1, 1, wheels(1)), wheels(1))[:2] == pytest.approx(HERE)
    correction.take(Fix(Status.LOCALIZED, HERE + 3, 4 * np.eye(2)), wheels(9), True, 9)
    found = body(correction.at(9, 9, wheels(9)), wheels(9))
    assert found == pytest.approx([13, 23, 0.25 + math.pi / 2])
    assert "from before the search" in correction.problem(9, 9)
    correction.take(Fix(Status.LOCALIZED, HERE, NARROW, 0.5, 0.01), wheels(10), True, 10)
    assert correction.at(10, 10, wheels(10)).turn == 0.25 and not correction.problem(10, 10)
