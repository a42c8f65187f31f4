"""Swarms that move: `rfl simulate`, `localize` and `evaluate` on time series."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

pytestmark = pytest.mark.slow

RUN = "simulate . --robots 15 --side 20 --radio-range 11 --motion waypoint --speed 0.8 --odometry 1"
RUN += " --anchors '3,3;17,3;3,17;17,17'"
ANCHORED = "localize links.csv --anchors anchors.csv"


def score(rfl, line):
    return json.loads(rfl(f"evaluate {line} --json").out)


def test_a_moving_swarm_is_followed_without_being_asked(rfl):
    rfl(f"{RUN} --duration 15")
    assert "show motion" in rfl(f"{ANCHORED} --method mds-map -o poses.csv -v").err
    rows = rfl.rows("poses.csv")
    assert [float(row["time"]) for row in rows if row["id"] == "r0"] == list(range(16))
    assert {"heading", "var_heading", "stamp"} < set(rows[0])
    whole, late = (score(rfl, f"poses.csv truth.csv --after {s}") for s in (0, 10))
    assert (whole["updates"], late["updates"], late["robots"]) == (16, 6, 90)
    assert whole["rmse"] < 4


def test_the_scans_of_a_still_swarm_are_pooled(rfl):
    rfl("simulate still --robots 15 --radio-range 15")
    rfl("simulate lossy --robots 15 --radio-range 15 --duration 30 --flicker 0.4")
    clean, pooled = (rfl(f"localize {n}/links.csv --method mds-map -v") for n in ("still", "lossy"))
    assert pooled.out == clean.out
    assert "are pooled" in pooled.err


@pytest.mark.parametrize("method", ["auto", "distributed"])
def test_odometry_gives_headings(rfl, method):
    rfl(f"{RUN} --duration 60")
    rfl(f"{ANCHORED} --odometry odometry.csv --method {method} -o poses.csv")
    last = score(rfl, "poses.csv truth.csv")["last_update"]
    assert last["placed"] == 15
    assert last["rmse"] < 2
    assert last["median_heading_error"] < 20


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_gives_the_same_poses_as_the_tables(rfl, storage):
    pytest.importorskip("rosbags")
    rfl(f"{RUN} --duration 5 --anchors-move --measure range --bag {storage}")
    rfl(f"{ANCHORED} --odometry odometry.csv --method mds-map -o tables.csv")
    rfl("localize bag --method mds-map -o bag.csv")
    tables, bag = ([[r["x"], r["y"]] for r in rfl.rows(f"{n}.csv")] for n in ("tables", "bag"))
    np.testing.assert_allclose(np.array(bag, float), np.array(tables, float), atol=1e-6)
    errors = score(rfl, "bag.csv bag")["rmse"], score(rfl, "tables.csv truth.csv")["rmse"]
    assert errors[0] == pytest.approx(errors[1])


def test_a_run_is_drawn_as_a_picture_or_an_animation(rfl):
    rfl(f"{RUN} --duration 3")
    rfl(f"{ANCHORED} --time follow --method mds-map --truth truth.csv -o poses.csv --plot run.gif")
    assert Image.open("run.gif").n_frames == 4
    rfl("evaluate poses.csv truth.csv --plot run.pdf")
    assert Path("run.pdf").read_bytes().startswith(b"%PDF")


def test_odometry_of_other_robots_is_refused(rfl):
    rfl(f"{RUN} --duration 1")
    Path("odometry.csv").write_text(Path("odometry.csv").read_text().replace(",r", ",R"))
    assert "'R0' is not 'r0'" in rfl.refuses(f"{ANCHORED} --odometry odometry.csv")


def test_odometry_on_another_clock_is_pointed_out(rfl):
    rfl(f"{RUN} --duration 1")
    line = f"{ANCHORED} --odometry odometry.csv --method mds-map"
    assert (
        rfl(line).err.count("note: ") == rfl(line).err.count("mds-map does not use odometry") == 1
    )
    header, *rows = Path("odometry.csv").read_text().splitlines()
    Path("odometry.csv").write_text("\n50".join([header, *rows]))
    assert "not using the odometry of 15 robots" in rfl(line).err


def test_polled_beacons_give_a_track_and_the_summary_says_what_was_learned(rfl):
    world = "--robots 1 --side 10 --radio-range 50 --motion waypoint --odometry 1 --measure range"
    habits = "--beacons --poll 1 --anchor-height 2.5 --range-scale 1.05 --range-failures 0.1"
    rfl(f"simulate . {world} {habits} --range-noise 0.05 --period 0.1 --duration 90")
    out, err = rfl(f"{ANCHORED} --odometry odometry.csv -o poses.csv -v")
    assert "failed ranges" in err and "as only transmitting" in err
    assert float(re.search(r"range scale +(\S+)", out)[1]) == pytest.approx(1.05, abs=0.02)
    assert "gyro bias" in out and "chance of a link" not in out
    assert score(rfl, "poses.csv truth.csv --after 30")["rmse"] < 0.15
