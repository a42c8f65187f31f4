import json
import random
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

SWARM = "simulate . --robots 30 --radio-range 13 --connected"
ANCHORED = "localize links.csv --anchors anchors.csv"

# A 3-4-5 triangle of anchors, a robot at (3, 4), and two that hear only each other.
LINKS = "source,target,range\na,b,3\na,c,4\nb,c,5\n=1+1,a,5\n=1+1,b,4\n=1+1,c,3\n7,007,1\nNA,NA,\n"
ANCHORS = "id,x,y\na,0,0\nb,3,0\nc,0,4\n"


@pytest.fixture
def small(rfl):
    Path("links.csv").write_text(LINKS)
    Path("anchors.csv").write_text(ANCHORS)


def evaluated(rfl, name="map.csv", options=""):
    return json.loads(rfl(f"evaluate {name} truth.csv --json {options}").out)


def test_every_robot_gets_a_row_and_only_the_placed_get_coordinates(rfl, small):
    rfl(f"{ANCHORED} --method mds-map -o map.csv")
    rows = {row["id"]: row for row in rfl.rows("map.csv")}
    assert list(rows["a"]) == ["id", "x", "y", "status", "component", "cov_xx", "cov_xy", "cov_yy"]
    assert {robot: (row["status"], row["component"]) for robot, row in rows.items()} == {
        **dict.fromkeys("abc", ("anchor", "0")),
        "'=1+1": ("localized", "0"),
        **dict.fromkeys(("7", "007"), ("too_few_anchors", "1")),
        "NA": ("isolated", "2"),
    }
    assert [float(rows["'=1+1"][axis]) for axis in "xy"] == pytest.approx([3, 4])
    assert rows["7"]["x"] == rows["NA"]["y"] == ""


def test_standard_output_holds_the_table_alone(rfl, small):
    summary = rfl(f"{ANCHORED} --method mds-map -o map.csv").out
    assert "7 radios, 7 linked pairs (with range)" in summary
    assert rfl(f"{ANCHORED} --method mds-map") == (Path("map.csv").read_text(), summary)


@pytest.mark.parametrize(
    ("method", "worst"),
    [("auto", 2.2), ("distributed", 3), ("mds-map", 4), ("dv-hop", 6), ("hop-terrain", 15)],
)
def test_each_method_places_a_simulated_swarm(rfl, method, worst):
    rfl(SWARM)
    said = rfl(f"{ANCHORED} --method {method} --radio-range 13 --truth truth.csv -o map.csv").out
    score = evaluated(rfl)
    assert (score["placed"], score["robots"]) == (30, 30)
    assert 0 < score["rmse"] < worst
    assert f"{score['rmse']:#.3g} m" in said


def test_the_default_reports_covariances_and_the_radio_that_it_learned(rfl):
    rfl(f"{SWARM} --measure rssi --shadowing 2")
    said = rfl(f"{ANCHORED} -o map.csv --plot map.png").out
    assert "Learned chance of a link" in said
    assert float(said.split("path-loss exponent ")[1][:4]) == pytest.approx(3, abs=0.4)
    assert evaluated(rfl)["ellipse_coverage"] > 0.7
    assert Image.open("map.png").width > 1000


def test_the_order_of_the_rows_and_the_truth_change_nothing(rfl):
    rfl(SWARM)
    table = rfl(ANCHORED).out
    header, *rows = Path("links.csv").read_text().splitlines()
    random.Random(0).shuffle(rows)
    Path("links.csv").write_text("\n".join([header, *rows]))
    assert rfl(f"{ANCHORED} --truth truth.csv").out == table


def test_exact_ranges_in_three_dimensions_give_the_truth_unless_ignored(rfl):
    rfl("simulate . --robots 10 --dimension 3 --radio-range 60 --measure range")
    line = f"{ANCHORED} --dimension 3 --method mds-map -o map.csv --plot map.svg"
    rfl(line)
    assert evaluated(rfl)["max_error"] < 1e-6
    assert "cov_zz" in rfl.rows("map.csv")[0]
    assert "connectivity only" in rfl(f"{line} --ignore range").out


def test_robots_keep_to_a_given_arena(rfl):
    rfl("simulate . --robots 30 --radio-range 11 --connected --anchors '10,10;20,10;15,20'")
    rfl(f"{ANCHORED} --arena 0,0,30,30 -o map.csv")
    positions = np.array([[row["x"], row["y"]] for row in rfl.rows("map.csv")], float)
    assert (np.abs(positions - 15) < 15.5).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method best", "method must be one of auto, mds-map"),
        ("--method hop-terrain --anchors anchors.csv", "needs the radio range"),
        ("--method dv-hop", "needs anchors"),
        ("--radio-range nan", "radio_range must be a positive"),
        ("--arena -5,0,5", "arena needs 4 numbers"),
        ("--arena 0,0,5,5", "it needs anchors"),
        ("--arena 0,0,5,5 --method mds-map", "only the method auto uses the arena"),
        ("--heading-drift 0", "heading_drift must be a positive"),
        ("--anchors anchors.csv --dimension 3", "anchors.csv has no z column"),
        ("--anchors nowhere.csv", "cannot read nowhere.csv"),
        ("--anchors links.csv", "links.csv, line 1"),
        ("--ignore snr", "--ignore must be one of"),
        ("--time follow", "need a time column"),
        ("--odometry anchors.csv", "needs a time and a yaw"),
        ("--packet-loss 0.3", "needs a run over time"),
        ("-o ./links.csv", "it is also an input"),
        ("-o nowhere/map.csv", "there is no folder nowhere"),
        ("-o map.csv --plot map.doc", "must end in .png"),
        ("-o map.csv --plot map.gif", "needs a run over time"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(rfl, small, options, message):
    assert message in rfl.refuses(f"localize links.csv {options}")


def test_a_refusal_is_not_buried_in_notes(rfl, small):
    Path("links.csv").write_text("source,target,snr,range\na,b,1,1\nb,c,1,x\n")
    Path("map.csv").write_text("an earlier map")
    assert "links.csv, line 3: range 'x' is not" in rfl.refuses("localize links.csv -o map.csv")


def test_exact_mds_map_refuses_a_huge_network_and_names_the_method_to_use(rfl):
    Path("links.csv").write_text("".join(f"r{i},r{i + 1}\n" for i in range(100_000)))
    assert "auto" in rfl.refuses("localize links.csv --method mds-map")
