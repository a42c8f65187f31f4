"""What real drivers do must not cost accuracy. Ranges have 5 cm of noise."""

import numpy as np
import pytest
from driver_harness import (
    BEACONS,
    TICK,
    Central,
    OnBoard,
    Robot,
    polling,
    range_message,
    scan_message,
)

from range_free_localization.model.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[Central, OnBoard])
def robot(request):
    return Robot(request.param, bias=0)


def assert_followed(robot, settling, rmse):
    """Every pose after the first few has a heading, and a covariance that covers its error."""
    fixes, errors = zip(*robot.fixes[settling:], strict=True)
    metres, degrees = np.transpose(errors)
    assert all(fix.status.in_map for fix in fixes) and degrees.max() < 10
    assert np.sqrt(np.mean(metres**2)) < rmse
    assert np.mean(metres < 2.45 * np.array([fix.sigma for fix in fixes])) >= 0.9


def scanning_slowly(frame):
    def radio(robot):
        if robot.ticks % round(5 / TICK) == 1:
            ranges = {peer: robot.range(peer) for peer in BEACONS}
            robot.feed.on_neighbors(scan_message(robot.stamp, frame, ranges), robot.arrival)

    return radio


def test_a_scan_every_five_seconds_from_base_link(robot):
    robot.radio = scanning_slowly("base_link")
    robot.drive(60)
    assert_followed(robot, 20, 0.25)
    assert (robot.feed.robot, robot.feed.hearing.timeout) == ("r", pytest.approx(15))


def test_a_standing_robot_keeps_its_pose_between_slow_scans(robot):
    robot.radio = scanning_slowly("")
    robot.go(30)
    assert all(error[0] < 2.45 * fix.sigma for fix, error in robot.fixes[6:])
    assert robot.error()[0] < 0.1


def test_two_ranges_a_second_polled_in_turn(robot):
    robot.radio = polling(round(0.5 / TICK))
    robot.drive(50)
    assert_followed(robot, 20, 0.15)


def test_readings_past_the_limits_are_dropped_and_a_sonar_is_ignored(robot):
    def radio(robot):
        peer, feed = list(BEACONS)[robot.ticks % 5], robot.feed
        feed.on_range(range_message(robot.stamp, "sonar_link", 1.2, 0.02, 4, 0.5), robot.arrival)
        if robot.rng.random() < 0.6:
            wild = range_message(robot.stamp, peer, robot.rng.choice([0.1, 31.0]), 0.2, 30)
            with pytest.raises(InputError, match="outside the message's limits"):
                feed.on_range(wild, robot.arrival)
        else:
            feed.on_range(
                range_message(robot.stamp, peer, robot.range(peer), 0.2, 30), robot.arrival
            )

    robot.radio = radio
    robot.drive(15)
    assert_followed(robot, 6, 0.1)
    assert robot.feed.hearing.heard(robot.arrival.time).keys() == BEACONS.keys()
    assert "'sonar_link'" in robot.feed.notes()[0]


@pytest.mark.parametrize("skew", [-1.7e9 + 50, -2.0, 40.0], ids=["boot", "behind", "ahead"])
def test_ranges_on_another_clock_than_the_odometry(robot, skew):
    def radio(robot):
        peer = list(BEACONS)[robot.ticks % 5]
        robot.feed.on_range(
            range_message(robot.stamp + skew, peer, robot.range(peer)), robot.arrival
        )

    robot.radio = radio
    robot.drive(15)
    assert_followed(robot, 6, 0.1)
    assert robot.fix.stamp == pytest.approx(robot.stamp, abs=0.1)
    assert "another clock" in robot.feed.notes()[0]


@pytest.mark.parametrize("step", [-3600, -1, 3600])
def test_a_step_of_the_drivers_clock(robot, step):
    robot.drive(8)
    robot.clock_offset += step
    robot.drive(7)
    assert_followed(robot, 11, 0.1)
