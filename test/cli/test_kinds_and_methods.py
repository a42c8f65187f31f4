"""Smoothing, the kinds of measurement and added methods, as the command takes them."""

import json
import math
from pathlib import Path

import pytest

ANCHORS = "id,x,y,yaw_deg\na,0,0,90\nb,8,0,\nc,8,6,180\nd,0,6,\n"
PLACES = {"a": (0, 0, 90), "b": (8, 0, 0), "c": (8, 6, 180), "d": (0, 6, 0)}
METHOD = """
import range_free_localization as rfl

class Middle:
    def __init__(self, settings):
        self.dimension = settings.dimension

    def update(self, snapshot):
        estimate = snapshot.estimate(self.dimension)
        middle = sum(snapshot.anchors.values()) / len(snapshot.anchors)
        for robot in set(estimate.ids) - set(snapshot.anchors):
            estimate[robot] = rfl.Fix(rfl.Status.LOCALIZED, middle)
        return estimate
"""


def place_of(rfl, robot):
    (row,) = (row for row in rfl.rows("map.csv") if row["id"] == robot)
    assert row["status"] == "localized"
    return float(row["x"]), float(row["y"])


def test_anchors_bearings_count_from_their_yaw_and_may_be_in_degrees(rfl):
    Path("anchors.csv").write_text(ANCHORS)
    seen = {a: math.degrees(math.atan2(2 - y, 3 - x)) - yaw for a, (x, y, yaw) in PLACES.items()}
    rows = "".join(f"tag,{anchor},{angle}\n" for anchor, angle in seen.items())
    Path("links.csv").write_text("source,target,bearing_deg\n" + rows)
    rfl("localize links.csv --anchors anchors.csv -o map.csv")
    assert place_of(rfl, "tag") == pytest.approx((3, 2), abs=0.2)

    Path("links.csv").write_text("source,target,bearing\n" + rows)
    assert "bearing_deg" in rfl.refuses("localize links.csv --anchors anchors.csv -o map.csv")


def test_a_tdoa_is_the_distance_to_the_source_less_that_to_the_reference(rfl):
    Path("anchors.csv").write_text(ANCHORS)
    far = {anchor: math.dist(at[:2], (3, 2)) for anchor, at in PLACES.items()}
    rows = "".join(f"{anchor},tag,a,{far[anchor] - far['a']}\n" for anchor in "bcd")
    Path("links.csv").write_text("source,target,reference,tdoa\nb,tag,c,NaN\n" + rows)
    rfl("localize links.csv --anchors anchors.csv -o map.csv")
    assert place_of(rfl, "tag") == pytest.approx((3, 2), abs=0.05)

    agents = rfl("localize links.csv --anchors anchors.csv --method distributed")
    assert agents.err.count("agents in a swarm do not use tdoa") == 1

    Path("links.csv").write_text("source,target,tdoa\nb,tag,1.5\n")
    assert "reference" in rfl.refuses("localize links.csv --anchors anchors.csv")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["table", "bag"])
def test_a_drones_log_is_smoothed_into_the_trackers_rows(rfl, source):
    if source == "bag":
        pytest.importorskip("rosbags", reason="bags need the extra `bags`")
    world = "--robots 1 --dimension 3 --side 8 --radio-range 30 --motion waypoint --odometry 1"
    bag = "--bag mcap" * (source == "bag")
    rfl(f"simulate run {world} --beacons --measure tdoa,bearing,height,compass --duration 20 {bag}")
    given = "run/links.csv --anchors run/anchors.csv --odometry run/odometry.csv"
    given, truth = ("run/bag",) * 2 if bag else (given, "run/truth.csv")
    rfl(f"localize {given} --dimension 3 -o tracked.csv")
    said = rfl(f"localize {given} --dimension 3 --smooth -o smoothed.csv").out
    assert all(name in said for name in ("clock delay", "bearing offset", "height", "declination"))
    tracked, smoothed = rfl.rows("tracked.csv"), rfl.rows("smoothed.csv")
    assert [(r["time"], r["id"], [*r]) for r in tracked] == [
        (r["time"], r["id"], [*r]) for r in smoothed
    ]
    score = json.loads(rfl(f"evaluate smoothed.csv {truth} --json").out)
    assert score["rmse"] < 0.15 and score["median_heading_error"] < 3


def test_an_installed_packages_method_is_localized_with_and_planned_for(rfl, monkeypatch):
    Path("middle.py").write_text(METHOD)
    (record := Path("middle-1.dist-info")).mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: middle\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[range_free_localization.methods]\nmiddle = middle:Middle\n"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    rfl("simulate swarm --robots 20 --side 20")
    rfl("localize swarm/links.csv --anchors swarm/anchors.csv --method middle -o map.csv")
    assert place_of(rfl, "r0") == (10, 10)
    assert json.loads(rfl("evaluate map.csv swarm/truth.csv --json").out)["rmse"] > 5
    assert "middle" in rfl("plan --robots 20 --side 20 --method middle --trials 2 --error 50").out
