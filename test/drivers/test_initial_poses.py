"""An initial pose is a prior: it gives a standing robot a whole pose, and can be overruled."""

import math

import numpy as np
import pytest
from driver_harness import BEACONS, Central, OnBoard, Robot
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.inference.reckoning import Reckoning
from range_free_localization.model.estimate import Fix, Status
from range_free_localization.model.geometry import rotate
from range_free_localization.model.observations import Odometry
from range_free_localization.model.robot.antenna import Antenna

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("estimator", [Central, OnBoard])


def within(error, metres, degrees):
    return error[0] < metres and error[1] < degrees


@both
@pytest.mark.parametrize("before", [0, 2])
def test_a_standing_robot_has_a_whole_pose_which_driving_refines(estimator, before):
    robot = Robot(estimator, seed=before)
    if before:
        assert math.isnan(robot.go(before)[1])
    robot.click()
    assert within(robot.go(2), 0.4, 15)
    assert robot.fix.heading_variance == pytest.approx(math.radians(15) ** 2)
    assert within(robot.drive(25), 0.1, 3)


@both
def test_a_wrong_place_is_overruled_with_its_heading_and_a_wrong_heading_by_motion(estimator):
    robot = Robot(estimator)
    robot.go(2)
    robot.click(off=(5, 0))
    metres, degrees = robot.go(2)
    assert metres < 0.4 and math.isnan(degrees)
    robot.click(turn=180)
    assert robot.go(2)[1] > 170
    assert within(robot.drive(4), 0.3, 10)


@both
def test_it_settles_the_mirror_image_of_two_beacons(estimator):
    robot = Robot(estimator, beacons={name: BEACONS[name] for name in "ad"}, bias=0)
    robot.go(2)
    assert robot.fix.status is not Status.LOCALIZED
    robot.click()
    assert within(robot.drive(10), 0.3, 5) and robot.fix.status is Status.LOCALIZED


@both
def test_without_any_measurement_it_is_carried_on_by_odometry(estimator):
    robot = Robot(estimator)
    robot.radio = lambda robot: None
    robot.go(1)
    robot.click(off=(0, 0), turn=0)
    assert within(robot.go(2), 1e-6, 1e-6) and robot.fix.sigma == pytest.approx(0.5)
    assert within(robot.drive(6), 0.2, 5) and robot.fix.sigma > 0.8


@both
def test_it_keeps_the_measured_place_when_the_radio_stops(estimator):
    robot = Robot(estimator)
    robot.click(off=(1, 0))
    robot.go(3)
    robot.radio = lambda robot: None
    assert within(robot.go(8), 0.3, 15)


@both
def test_a_robot_that_is_told_to_forget_searches_anew(estimator):
    robot = Robot(estimator)
    assert within(robot.drive(6), 0.3, 10)
    robot.forget()
    metres, degrees = robot.go(2)
    assert metres < 0.4 and math.isnan(degrees)


@pytest.mark.parametrize("seed", range(4))
def test_a_robot_that_is_silently_turned_round_finds_that_out(seed):
    robot = Robot(OnBoard, seed)
    robot.drive(12)
    robot.heading += math.pi
    assert within(robot.drive(8), 0.3, 10)


@both
def test_an_antenna_away_from_the_centre_gives_a_heading_by_turning_on_the_spot(estimator):
    robot = Robot(estimator, offset=(0.5, -0.2, 0.8))
    metres, degrees = robot.go(2)
    assert math.isnan(degrees) and 0.4 < metres < 2 * robot.fix.sigma
    assert within(robot.go(12, rate=0.8), 0.1, 5)


angles, metres = st.floats(-3, 3), st.floats(-5, 5)


@given(metres, metres, angles, angles, metres)
def test_reckoning_moves_a_body_and_its_antenna_as_one(x, y, heading, turn, way):
    antenna, body = Antenna((x, y), 2), Fix(Status.LOCALIZED, np.ones(2), np.eye(2), heading, 0.01)
    start = Odometry(0.0, np.array([2.0, 3.0]), 1.0)
    end = Odometry(1.0, start.position + rotate(np.array([way, 0]), 1.0), 1.0 + turn)
    reckoning = Reckoning(antenna.of_body(body), antenna.odometry(start))
    reckoning.advance(antenna.odometry(end))
    moved = antenna.to_body(reckoning.fix)
    assert moved.position == pytest.approx(1 + rotate(np.array([way, 0]), heading), abs=1e-9)
    assert moved.sigma >= body.sigma - 1e-9
