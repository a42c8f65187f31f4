import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from range_free_localization.files import messages
from range_free_localization.files.frames import sees_obstacles
from range_free_localization.files.hearing import Hearing
from range_free_localization.files.names import escape, robot_of
from range_free_localization.model.errors import InputError
from range_free_localization.model.observations import Detection


def header(frame=""):
    return Message(frame_id=frame, stamp=Message(sec=3, nanosec=500_000_000))


def status(name, **values):
    return Message(name=name, values=[Message(key=k, value=v) for k, v in values.items()])


def pose(quaternion, x=1.0):
    return Message(
        position=Message(x=x, y=2.0, z=3.0),
        orientation=Message(**dict(zip("xyzw", quaternion, strict=True))),
    )


def test_bad_entries_are_dropped_and_the_rest_of_a_scan_is_used():
    good = [status(" a ", range="2.5", RSSI="-60", pdr="1", snr="x"), status("b", range="nan")]
    silent = [status("me"), status("lost", pdr="0")]
    bad = [status(""), status("c", range="-1"), status("d", rssi="loud"), status("e", pdr="75")]
    scan, problems = messages.read_scan(Message(header=header(), status=bad + good + silent), "me")
    assert (scan.observer, scan.stamp, list(scan.heard)) == ("me", 3.5, ["a", "b"])
    assert scan.heard["a"] == Detection(range=2.5, rssi=-60, pdr=1)
    assert len(problems) == 5
    assert "'b': range nan is a failed range" in problems[4]
    assert "'c': range -1 is a failed range" in problems[1]


def test_the_frame_names_the_observer():
    assert messages.read_scan(Message(header=header("007"), status=[]), "ns")[0].observer == "007"
    with pytest.raises(InputError, match="an id needs"):
        messages.read_scan(Message(header=header("x" * 201), status=[]), "")


@pytest.mark.parametrize(
    ("frame", "known", "observer"),
    [
        ("base_link", "r1", "r1"),
        ("/r9/base_footprint", "r1", "r1"),
        ("r9/uwb_link", "", "r9"),
        ("base_link", "", "robot"),
        ("", "", "robot"),
        ("base", "r1", "base"),
        ("fleet/one", "r1", "fleet/one"),
    ],
)
def test_a_tf_frame_is_no_id(frame, known, observer):
    assert (
        messages.read_scan(Message(header=header(frame), status=[]), known)[0].observer == observer
    )


def ranged(distance, low=0.0, high=0.0, frame="b", beam=0.0):
    limits = {"min_range": low, "max_range": high, "field_of_view": beam}
    return Message(header=header(frame), range=distance, **limits)


@pytest.mark.parametrize("distance", [math.nan, math.inf, -math.inf])
def test_a_range_that_is_no_number_is_still_a_detection(distance):
    peer, detection = messages.read_range(ranged(distance, 0.1, 30))
    assert peer == "b"
    assert "range" not in detection


@given(st.floats(0.01, 100), st.floats(0, 5), st.sampled_from([0.0, 10.0, 50.0, math.inf]))
def test_a_range_is_used_only_within_its_limits(distance, low, high):
    if low <= distance < (high or math.inf):
        assert messages.read_range(ranged(distance, low, high))[1]["range"] == distance
    else:
        with pytest.raises(InputError, match="outside the message's limits"):
            messages.read_range(ranged(distance, low, high))


@pytest.mark.parametrize(
    ("frame", "beam", "high", "sonar"),
    [
        ("sonar_link", 0, 0, True),
        ("r1/Ultrasonic3", 0, 0, True),
        ("front", 0.5, 4, True),
        ("r2", 0, 4, False),
        ("r2", 2 * math.pi, 10, False),
        ("r2", 0.5, 100, False),
    ],
)
def test_an_obstacle_sensor_is_told_from_a_radio(frame, beam, high, sonar):
    assert sees_obstacles(ranged(1.0, 0, high, frame, beam)) == sonar


@given(st.floats(0.05, 20), st.booleans())
def test_detections_hold_for_three_rounds_unless_a_timeout_is_set(period, polled):
    following, fixed = Hearing(None), Hearing(2.0)
    for hearing in (following, fixed):
        for now in (0, period, 2 * period, 3 * period, 3 * period + 45):  # The last is an outage.
            if polled:
                hearing.add_poll("a", Detection(range=1.0), now)
            else:
                hearing.add_scan({"a": Detection()}, now)
    timeout = max(3, 3 * period)
    assert (following.timeout, fixed.timeout) == pytest.approx((timeout, 2))
    assert list(following.heard(now + 0.99 * timeout)) == ["a"]
    assert following.heard(now + 1.01 * timeout) == {}


def test_a_poll_adds_to_a_listed_neighbor_and_the_newer_range_counts():
    hearing = Hearing(3.0)
    hearing.add_poll("d", Detection(range=7), 0)
    listed = {
        "a": Detection(range=9, rssi=-60, pdr=1),
        "b": Detection(range=2, rssi=-50, pdr=1),
        "d": Detection(range=8, rssi=-1, pdr=1),
    }
    hearing.add_scan(listed, 1)
    for peer, detection in {
        "a": Detection(range=4),
        "b": Detection(),
        "c": Detection(range=1, rssi=-9, pdr=1),
    }.items():
        hearing.add_poll(peer, detection, 2)
    assert hearing.heard(2) == {
        **listed,
        "a": Detection(range=4, rssi=-60, pdr=1),
        "c": Detection(range=1, rssi=-9, pdr=1),
    }


@given(st.lists(st.floats(), min_size=3, max_size=3))
def test_any_covariance_gives_a_usable_initial_pose_or_a_refusal(entries):
    covariance = np.zeros((6, 6))
    covariance[0, 0], covariance[0, 1], covariance[5, 5] = entries
    message = Message(pose=Message(pose=pose((0, 0, 0, 1)), covariance=covariance.ravel()))
    try:
        prior = messages.read_initial_pose(message, 2)
    except InputError as error:
        assert "variances" in str(error)
    else:
        assert np.isfinite(prior.covariance).all() and prior.sigma >= 0.5 - 1e-9
        assert 0 < prior.heading_variance < 4


@given(st.floats(-3, 3), st.floats(-1, 1), st.floats(-1, 1))
def test_yaw_is_read_whatever_the_pitch_and_roll(yaw, pitch, roll):
    quaternion = Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_quat()
    position, found = messages.read_pose(pose(quaternion), 2)
    np.testing.assert_allclose([*position, found], [1, 2, yaw], atol=1e-9)


@pytest.mark.parametrize("bad", [pose([0, 0, 0, 0]), pose([0, 0, 0, 1], math.nan)])
def test_an_impossible_pose_is_refused(bad):
    with pytest.raises(InputError, match=r"(pose|orientation) needs"):
        messages.read_pose(bad, 3)


@given(st.text(st.sampled_from("aZ07_-/: é"), min_size=1, max_size=12))
def test_a_namespace_gives_back_its_id(robot):
    assert robot_of("/" + escape(robot)) == robot


@pytest.mark.parametrize("failure", ["0", "-1", "65535", "NaN", "n/a"])
def test_a_failed_range_is_counted_and_the_rest_of_its_entry_used(failure):
    entries = [status("a", range=failure, lqi="51")]
    scan, (problem,) = messages.read_scan(Message(header=header(), status=entries), "me")
    assert problem == f"neighbour 'a': range {failure} is a failed range"
    assert scan.heard["a"]["rssi"] == pytest.approx(-84)
    assert "range" not in scan.heard["a"]
