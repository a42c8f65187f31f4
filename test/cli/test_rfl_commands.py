"""`rfl` itself, and `simulate`, `evaluate`, `plan` and `reproduce`."""

import importlib
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import range_free_localization
from range_free_localization.analysis import paper
from range_free_localization.cli import main, notes

PLAN = "plan --method mds-map --trials 3 --ranges 4,12 --anchor-counts 4 --jobs 1"
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(range_free_localization.__file__).parents[1])}


@pytest.mark.parametrize("command", main.COMMANDS)
def test_the_examples_in_the_help_parse(command):
    text = importlib.import_module(f"range_free_localization.cli.{command}").EXAMPLES
    examples = re.findall(r"^  rfl (.*?)(?:  |$)", text, re.MULTILINE)
    assert len(examples) >= 2
    for example in examples:
        assert main.build_parser(command).parse_args(shlex.split(example)).run


def test_the_first_examples_run(rfl):
    for example in re.findall(r"^  rfl (.*)", main.EXAMPLES, re.MULTILINE):
        said = rfl(example).out
    assert re.search(r"scored, without anchors +50 of 50", said)


def test_numpy_is_not_imported_before_its_threads_are_limited():
    code = "import sys, range_free_localization.cli.main; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], env=ENVIRONMENT) == b"False\n"


def test_localizing_a_table_imports_neither_ros_nor_plotting(rfl):
    rfl("simulate . --robots 8 --radio-range 20")
    code = "import sys; from range_free_localization.cli.main import main; main(sys.argv[1:]); "
    code += "print(*{'rclpy', 'matplotlib', 'networkx', 'rosbags'} & set(sys.modules), end='.')"
    command = [sys.executable, "-c", code, "localize", "links.csv", "-o", "map.csv"]
    assert subprocess.check_output(command, env=ENVIRONMENT, text=True).endswith("\n.")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_leaves_no_file(rfl, number):
    command = "-m range_free_localization simulate . --motion waypoint --duration 50000"
    with subprocess.Popen(
        [sys.executable, *command.split()],
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # Background jobs ignore SIGINT.
    ) as process:
        while not any(p.stat().st_size > 5000 for p in Path().iterdir()) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(number)
        assert process.stderr.read() == b"rfl: interrupted\n"
    assert (process.returncode, list(Path().iterdir())) == (130, [])


def test_only_long_work_shows_progress(capsys):
    with notes.progress("waiting", iter([0, 1, 11, 12, 22]).__next__) as report:
        for share in (0.1, 0.5, 0.6, 1):
            report(share)
    assert capsys.readouterr().err == "waiting: 50% after 11 s\nwaiting: 100% after 22 s\n"


def test_a_seed_fixes_the_simulation(rfl):
    for folder, seed in zip("abc", (1, 1, 2), strict=True):
        rfl(f"simulate {folder} --seed {seed}")
    a, b, c = (Path(folder, "links.csv").read_bytes() for folder in "abc")
    assert a == b != c


def test_simulate_suggests_a_command_that_works(rfl):
    said = rfl("simulate 'my swarm' --robots 8 --dimension 3 --radio-range 30").out
    assert "8 of 8" in rfl(said.split("  rfl ")[1]).out


def test_a_simulation_replaces_an_earlier_one_entirely(rfl):
    pytest.importorskip("rosbags")
    for _ in range(2):
        rfl("simulate . --robots 3 --motion waypoint --odometry 1 --duration 1 --bag mcap")
    rfl("simulate . --anchors none")
    assert {path.name for path in Path().iterdir()} == {"links.csv", "truth.csv", "scenario.json"}


@pytest.mark.parametrize("name", ["links.csv", "scenario.json", "bag"])
def test_a_simulation_never_replaces_measurements(rfl, name):
    Path(name).write_text("[]")
    assert f"will not replace {name}" in rfl.refuses("simulate . --bag mcap")


def test_evaluate_scores_any_table(rfl):
    Path("theirs.txt").write_text("a 3 4\nb 10 0\nc 0 10\nlost nan nan\n")
    Path("truth.csv").write_text("Node;X;Y\nc;0;10\nb;10;0\na;0;0\nlost;1;1\n")
    Path("anchors.csv").write_text("id,x,y\nc,0,10\n")
    score = json.loads(rfl("evaluate theirs.txt truth.csv --anchors anchors.csv --json").out)
    assert (score["robots"], score["placed"], score["max_error"]) == (3, 2, 5)
    assert (score["rmse"], score["ellipse_coverage"]) == (pytest.approx(12.5**0.5), None)
    assert re.search(r"largest error +5.00 m", rfl("evaluate theirs.txt truth.csv").out)


@pytest.mark.parametrize("status", ["relative", "ambiguous"])
def test_a_map_without_anchors_has_no_absolute_error(rfl, status):
    Path("map.csv").write_text(f"id,x,y,status\na,0,0,{status}\nb,0,1,ambiguous\nc,1,0,{status}")
    Path("truth.csv").write_text("id,x,y\na,5,5\nb,7,5\nc,5,7")
    score = json.loads(rfl("evaluate map.csv truth.csv --json").out)
    assert (score["rmse"], score["aligned_rmse"]) == (None, pytest.approx(0))
    Path("truth.csv").write_text("id,x,y\na,5,5\nb,7,5")
    said = rfl("evaluate map.csv truth.csv --json")
    assert json.loads(said.out)["aligned_rmse"] is None and "under 3 places" in said.err


def test_a_plan_names_the_range_that_reaches_the_goal_and_what_the_theorems_lack(rfl):
    said = rfl(f"{PLAN} --error 4 --plot plan.png").out
    assert "4 anchors and a radio range of 12 m" in said
    assert "The critical range is 4.73 m" in said
    assert "no guarantee, as it assumes\n    - a radio range above" in said
    assert Path("plan.png").exists()


def test_a_plan_says_when_nothing_reaches_the_goal(rfl):
    assert "No option tried reaches 0.01 m" in rfl(f"{PLAN} --error 0.01").out
    plan = json.loads(rfl(f"{PLAN} --error 0.01 --json").out)
    assert json.loads(rfl(f"{PLAN} --error 0.01 --json --jobs 2").out) == plan
    assert plan["answers"] == []
    assert [option["connected"] for option in plan["options"]] == [0, 1]


def test_reproduce_writes_a_plot_and_a_table_of_each_experiment(rfl, monkeypatch):
    monkeypatch.setattr(paper, "QUICK", paper.Effort(40, 40, (3,), 1, 3, 600))
    assert "pairs lie between the bounds" in rfl("reproduce . --quick --plot-format svg").out
    sizes = {"mds-map": 10, "hop-terrain": 10, "example": 3, "hops": 2}
    assert {path.stem: len(rfl.rows(path)) for path in Path().glob("*.csv")} == sizes
    assert {path.stem for path in Path().glob("*.svg")} == set(sizes)


@pytest.mark.parametrize("poll", [0, 1])
def test_a_swarm_is_called_split_only_if_its_radios_are_out_of_reach(rfl, poll):
    line = f"simulate . --robots 1 --side 10 --beacons --poll {poll} --radio-range"
    assert "starts in 5 separate parts" in rfl(f"{line} 0.01").out
    assert "separate parts" not in rfl(f"{line} 50").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("locate", "invalid choice: 'locate'"),
        ("simulate . --beta 3", "beta must be in [0, 3)"),
        ("simulate . --robots 2000000", "robots must be"),
        ("simulate . --robots 5000 --bag mcap", "with --bag, robots must be"),
        ("simulate . --duration 1e9", "--duration must be"),
        ("simulate . --radio-range 0.1 --connected", "was connected"),
        ("simulate . --anchors 0,0;1", "needs 2 coordinates"),
        ("plan", "--error"),
        ("plan --error -1", "the wanted error must be"),
        ("plan --error 1 --anchor-counts 2", "an anchor count must be"),
        ("reproduce . --only everything", "--only must be one of"),
    ],
)
def test_bad_options_are_refused(rfl, line, message):
    assert message in rfl.refuses(line)
