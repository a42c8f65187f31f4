"""What `-o` writes under each name."""

import json
from pathlib import Path

import numpy as np
import pytest

RUN = "localize run/links.csv --anchors run/anchors.csv --odometry run/odometry.csv"
SIMULATE = "simulate run --side 10 --radio-range 15 --motion waypoint --odometry 1 --measure range"


@pytest.fixture
def rows(rfl):
    rfl(f"{SIMULATE} --range-noise 0.05 --robots 2 --duration 8")
    rfl(f"{RUN} -o poses.csv")
    return rfl.rows("poses.csv")


@pytest.mark.parametrize("suffix", ["tsv", "json", "jsonl", "XLSX"])
def test_each_kind_of_table_is_what_its_name_says_and_scores_the_same(rfl, rows, suffix):
    if suffix == "XLSX":
        pytest.importorskip("openpyxl")
    rfl(f"{RUN} -o poses.{suffix}")
    start = {"tsv": b"time\tid", "json": b"[\n{", "jsonl": b'{"time": 0.0', "XLSX": b"PK"}
    assert Path(f"poses.{suffix}").read_bytes().startswith(start[suffix])
    scores = (rfl(f"evaluate poses.{s} run/truth.csv --json").out for s in ("csv", suffix))
    assert len(set(scores)) == 1


def test_ids_stay_text_and_numbers_numbers(rfl):
    openpyxl = pytest.importorskip("openpyxl")
    Path("links.csv").write_text("source,target\n007,=1+1\n=1+1,背\nlone,lone", encoding="utf-8")
    rfl("localize links.csv -o map.json")
    rfl("localize links.csv -o map.xlsx")
    records = {row["id"]: row for row in json.loads(Path("map.json").read_bytes())}
    assert records.keys() == {"007", "=1+1", "背", "lone"} and records["lone"]["x"] is None
    _, *cells = openpyxl.load_workbook("map.xlsx").active.iter_rows()
    assert {(row[0].value, row[0].data_type) for row in cells} == {(i, "s") for i in records}
    assert [row[1].value for row in cells] == [row["x"] for row in records.values()]


@pytest.mark.parametrize("name", ["a.parquet", "a.csv.gz", "a.db3", "a.png", "a.yaml"])
def test_another_formats_name_is_refused_before_the_input_is_read(rfl, name):
    assert "end its name in one of .csv" in rfl.refuses(f"localize nowhere.csv -o {name}")


def test_a_tum_file_is_one_robots_track(rfl, rows):
    assert "choose one with --robot" in rfl.refuses(f"{RUN} -o track.tum")
    assert "is no anchor" in rfl.refuses(f"{RUN} -o track.tum --robot a0")
    assert "needs a run" in rfl.refuses(f"{RUN} -o track.tum --robot r1 --time pool")
    rfl(f"{RUN} -o track.tum --robot r1")
    track = np.loadtxt("track.tum", delimiter=" ")
    own = [row for row in rows if row["id"] == "r1" and row["status"] == "localized"]
    wanted = np.array([[row[k] or 0 for k in ("stamp", "x", "y", "heading")] for row in own], float)
    np.testing.assert_allclose(track[:, :3], wanted[:, :3])
    np.testing.assert_allclose(2 * np.arctan2(*track[:, 6:].T), wanted[:, 3], atol=1e-6)
    assert not track[:, 3:6].any() and wanted[-1, 3]


def test_a_bag_has_the_markers_poses_transforms_and_plan_that_rviz_shows(rfl):
    reading = pytest.importorskip("rosbags.highlevel")
    rfl(f"{SIMULATE} --robots 2 --duration 3 --floor-plan office --radio-range 60")
    for name in ("poses.csv", "poses.mcap"):
        rfl(f"{RUN} --floor-plan office -o {name}")
    with reading.AnyReader([Path("poses.mcap")]) as bag:
        last = {c.topic: bag.deserialize(data, c.msgtype) for c, _, data in bag.messages()}
        (latched,) = bag.topics["/map"].connections[0].ext.offered_qos_profiles
    row = [row for row in rfl.rows("poses.csv") if row["id"] == "r1"][-1]
    pose, at = last["/r1/pose"].pose, pytest.approx((float(row["x"]), float(row["y"])))
    assert (pose.pose.position.x, pose.pose.position.y) == at
    assert pose.covariance[0] == pytest.approx(float(row["cov_xx"]), rel=1e-5)
    markers = {marker.ns: marker for marker in last["/swarm/markers"].markers}
    assert at in [(point.x, point.y) for point in markers["central/robots"].points]
    assert len(markers["anchors"].points) == len(rfl.rows("run/anchors.csv"))
    assert "r1/position" in [one.child_frame_id for one in last["/tf"].transforms]
    assert latched.durability.name == "TRANSIENT_LOCAL" and 100 in last["/map"].data


def test_those_who_were_last_heard_long_ago_stay_in_the_summary_and_the_score(rfl, rows):
    header, *links = Path("run/links.csv").read_text().splitlines()
    kept = [line for line in links if line.startswith("0") or not ("a3" in line or "r1" in line)]
    Path("run/links.csv").write_text("\n".join([header, *kept]))
    said = rfl(
        "localize run/links.csv --anchors run/anchors.csv --period 1 --truth run/truth.csv -o p.csv"
    )
    assert "4 anchor:" in said.out and "1 stale:" in said.out
    score = json.loads(rfl("evaluate p.csv run/truth.csv --json").out)
    assert score["robots"] == 18 and score["localized_share"] < 0.75


@pytest.mark.parametrize(("time", "span"), [("follow", (0.5, 1.5)), ("pool", (1, 10))])
def test_a_bag_begins_at_a_time_that_ros_has(rfl, time, span):
    reading = pytest.importorskip("rosbags.highlevel")
    Path("links.csv").write_text("time,source,target\n-2.5,a,b\n-1.5,a,b")
    rfl(f"localize links.csv --time {time} -o map.mcap")
    with reading.AnyReader([Path("map.mcap")]) as bag:
        assert (bag.start_time / 1e9, bag.end_time / 1e9) == pytest.approx(span)
