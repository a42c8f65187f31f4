import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from range_free_localization.files import messages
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
    assert scan.heard["a"] == Detection(2.5, -60, 1)
    assert len(problems) == 5
    assert "'b': range nan is a failed range" in problems[4]
    assert "'c': range -1 is a failed range" in problems[1]


def test_the_frame_names_the_observer():
    assert messages.read_scan(Message(header=header("007"), status=[]), "ns")[0].observer == "007"
    with pytest.raises(InputError, match="an id needs"):
        messages.read_scan(Message(header=header(), status=[]), "")


@pytest.mark.parametrize("distance", [math.nan, math.inf, -math.inf])
def test_a_range_that_is_no_number_is_still_a_detection(distance):
    peer, detection = messages.read_range(Message(header=header("b"), range=distance))
    assert peer == "b"
    assert math.isnan(detection.range)


def test_ranges_make_a_scan_until_they_time_out():
    scanner = messages.RangeScanner("me", timeout=3)
    for now, peer in enumerate(["a", "me", "b"]):
        scanner.add(peer, Detection(1.0), 100.0 + now, now)
    assert (list(scanner.scan(2).heard), scanner.scan(2).stamp) == (["a", "b"], 102)
    assert list(scanner.scan(4).heard) == ["b"]


def test_a_range_adds_to_a_listed_neighbor():
    listed = {"a": Detection(9, -60, 1), "b": Detection(2, -50, 1)}
    heard = messages.union(listed, {"a": Detection(4), "b": Detection(), "c": Detection(1)})
    assert heard == {"a": Detection(4, -60, 1), "b": Detection(2, -50, 1), "c": Detection(1)}


@given(st.floats(-3, 3), st.floats(-1, 1), st.floats(-1, 1))
def test_yaw_is_read_whatever_the_pitch_and_roll(yaw, pitch, roll):
    quaternion = Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_quat()
    position, found = messages.read_pose(pose(quaternion), 2)
    np.testing.assert_allclose([*position, found], [1, 2, yaw], atol=1e-9)


@pytest.mark.parametrize("bad", [pose([0, 0, 0, 0]), pose([0, 0, 0, 1], math.nan)])
def test_an_impossible_pose_is_refused(bad):
    with pytest.raises(InputError, match="a pose needs"):
        messages.read_pose(bad, 3)


@given(st.text(st.sampled_from("aZ07_-/: é"), min_size=1, max_size=12))
def test_a_namespace_gives_back_its_id(robot):
    assert robot_of("/" + escape(robot)) == robot


@pytest.mark.parametrize("failure", ["0", "-1", "65535", "NaN", "n/a"])
def test_a_failed_range_is_counted_and_the_rest_of_its_entry_used(failure):
    entries = [status("a", range=failure, lqi="51")]
    scan, (problem,) = messages.read_scan(Message(header=header(), status=entries), "me")
    assert problem == f"neighbour 'a': range {failure} is a failed range"
    assert scan.heard["a"].rssi == pytest.approx(-84)
    assert math.isnan(scan.heard["a"].range)
