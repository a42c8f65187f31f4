"""`released/` holds what the first release wrote with the commands below. Never write it anew."""

import json
import shutil
from pathlib import Path

import pytest

SIMULATE = "--robots 3 --side 10 --radio-range 15 --motion waypoint --odometry 1 --measure range"
SIMULATE += " --range-noise 0.05 --duration 4"
TABLES = "run/links.csv --anchors run/anchors.csv --odometry run/odometry.csv"


@pytest.fixture(autouse=True)
def _released(tmp_path):
    shutil.copytree(Path(__file__).with_name("released"), tmp_path, dirs_exist_ok=True)


def test_a_result_table_gets_the_score_that_it_got(rfl):
    """But for the fitted errors of the run, and a linear map of three points, which were wrong."""
    then = json.loads(Path("score.json").read_text())
    now = json.loads(rfl("evaluate poses.csv run/truth.csv --json").out)
    last_then, last_now = then.pop("last_update"), now.pop("last_update")
    last_then["linear_map_error"] = None
    assert {key: last_now[key] for key in last_then} == pytest.approx(last_then)
    for key in ("aligned_rmse", "linear_map_error"):
        assert then.pop(key) < now[key] < now["rmse"]
    assert then.pop("d_inv") and now["d_inv"]
    assert {key: now[key] for key in then} == pytest.approx(then)


@pytest.mark.parametrize(
    ("run", "truth"), [(TABLES, "run/truth.csv"), ("run/bag",) * 2, ("sqlite_bag",) * 2]
)
def test_a_simulated_run_opens_whole(rfl, run, truth):
    if truth == run:
        pytest.importorskip("rosbags")
    assert "dropp" not in rfl(f"localize {run} -o new.csv").err
    assert list(rfl.rows("new.csv")[0]) == list(rfl.rows("poses.csv")[0])
    score = json.loads(rfl(f"evaluate new.csv {truth} --json").out)
    assert (score["updates"], score["placed"]) == (5, 15)
    assert score["rmse"] < 0.3


def test_the_same_settings_replace_a_simulation_by_the_same_one(rfl):
    names = [f"run/{name}.csv" for name in ("links", "anchors", "odometry", "truth")]
    then = [rfl.rows(name) for name in names]
    rfl(f"simulate run {SIMULATE}")
    for name, rows in zip(names, then, strict=True):
        assert list(map(numbers, rfl.rows(name))) == [pytest.approx(numbers(row)) for row in rows]


def numbers(row):
    return {k: cell if k in ("id", "source", "target") else float(cell) for k, cell in row.items()}
