"""The command warns of each fault once, and its summary has every anchor and odometry."""

import re
from pathlib import Path

import numpy as np
import pytest

ROOM = "--robots 1 --side 12 --anchors 0,0;12,12;12,0;0,12;6,0 --radio-range 40 --beacons"
RUN = f"{ROOM} --measure range --range-noise 0.1 --motion waypoint --odometry 1 --duration 25"
LOCALIZE = "localize run/links.csv --anchors run/anchors.csv -o poses.csv"


def warnings(result):
    return [line for line in result.err.splitlines() if line.startswith("warning:")]


def test_a_swap_has_one_warning_and_is_in_the_summary_and_the_plot(rfl):
    rfl(f"simulate run {RUN} --mishap anchors_swapped")
    result = rfl(f"{LOCALIZE} --odometry run/odometry.csv --plot map.svg")
    (warning,) = warnings(result)
    assert "'a0' and 'a1'" in warning and "swap their labels" in warning
    assert re.search(r"a0 +26 +1\.00 +[-+]0\.\d\d ± 0\.\d\d m +misplaced", result.out)
    assert re.search(r"a2 .* ok", result.out) and re.search(r"r0 +1\.00 +0\.\d\d m +ok", result.out)
    assert "a0: misplaced" in Path("map.svg").read_text()


@pytest.mark.parametrize(("factor", "word"), [(1, None), (np.degrees(1), "degrees"), (-1, "clock")])
def test_yaws_in_other_conventions_give_the_same_poses(rfl, factor, word):
    rfl(f"simulate run {RUN} --speed 2")
    rfl(f"{LOCALIZE} --odometry run/odometry.csv")
    expected = np.genfromtxt("poses.csv", delimiter=",", names=True)["heading"]
    header, *rows = (line.rpartition(",") for line in Path("run/odometry.csv").read_text().split())
    lines = ["".join(header), *(f"{rest},{factor * float(yaw)}" for rest, _, yaw in rows)]
    Path("other.csv").write_text("\n".join(lines))
    found = warnings(rfl(f"{LOCALIZE} --odometry other.csv"))
    assert [word in warning for warning in found] == [True] * bool(word)
    headings = np.genfromtxt("poses.csv", delimiter=",", names=True)["heading"]
    assert headings == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_times_that_look_like_milliseconds_are_named(rfl):
    slow = "--speed 0.005 --period 100 --duration 1200"
    rfl(f"simulate run {ROOM} --measure range --motion waypoint {slow}")
    assert "time_ms" in warnings(rfl(LOCALIZE))[0]


def test_a_distance_that_firmware_derived_changes_nothing(rfl):
    rfl(f"simulate run {ROOM} --measure rssi --shadowing 3 --duration 10")
    rfl(f"{LOCALIZE}")
    expected = Path("poses.csv").read_text()
    header, *rows = Path("run/links.csv").read_text().split()
    column = header.split(",").index("rssi")
    rows = [row for row in rows if row.split(",")[column]]
    derived = (f"{row},{10 ** ((-40 - float(row.split(',')[column])) / 30):.3f}" for row in rows)
    Path("run/links.csv").write_text("\n".join([f"{header},distance", *derived]))
    assert "computed from the RSSI" in rfl(LOCALIZE).err
    assert Path("poses.csv").read_text() == expected


def test_a_fast_log_shares_its_updates(rfl):
    rfl(f"simulate run {RUN.replace('25', '2')} --period 0.01")
    assert rfl(f"{LOCALIZE} --odometry run/odometry.csv").out.startswith("11 updates")
