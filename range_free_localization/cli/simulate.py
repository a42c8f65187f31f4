"""Write a simulated swarm to FOLDER: links.csv, anchors.csv, truth.csv and scenario.json.

A swarm that moves or fails is written over time, with odometry.csv if it has odometry.
The defaults, in brackets, are the paper's model: a perfect disc, and robots still in a box."""

import argparse
import json
import os
import shlex
import shutil
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..files.bags.simulated import open_bag
from ..files.bags.writing import MAX_ROBOTS, STORAGES
from ..files.floor_plans import read_floor_plan
from ..files.results.saving import whole_file
from ..files.tables.writers import TableWriter, open_table
from ..files.tables.writing import (
    link_columns,
    number_cells,
    pose_columns,
    time_cells,
)
from ..model.errors import InputError, require_between, require_positive
from ..model.network import MAX_LINKS
from ..model.observations import Snapshot
from ..simulation.scenario import Scenario
from ..simulation.world import World, connected_world, count_components
from . import options, summary
from .notes import progress
from .scenario_options import add_scenario_options, scenario_of

EXAMPLES = """examples:
  rfl simulate swarm
  rfl simulate swarm --robots 500 --shape c --radio-range 3.5 --anchors random --connected
  rfl simulate swarm --measure rssi,pdr --shadowing 4 --gain-spread 2 --seed 7
  rfl simulate run --motion waypoint --odometry 1 --duration 60 --bag mcap"""
TABLES = ("links", "anchors", "odometry", "truth")
RECORD, BAG = "scenario.json", "bag"
FORMAT_VERSION = 1
DURATION = 60.0  # s, of a swarm that changes
MAX_SCANS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="made if missing; an earlier simulation in it is replaced")
    add("--connected", action="store_true", help="draw worlds until one starts connected")
    add("--duration", type=float, metavar="S", help="[60 if robots move or fail, else one scan]")
    add("--period", type=float, default=1.0, metavar="S", help="between scans [1.0]")
    add("--bag", choices=STORAGES, help="also write a ROS 2 bag in that storage, to FOLDER/bag")
    add_scenario_options(parser)


def run(args: argparse.Namespace) -> None:
    scenario = scenario_of(args)
    scans = _count_scans(args, scenario)
    if args.bag:
        require_between("with --bag, robots", scenario.robots, 1, MAX_ROBOTS)
    stale_bag = _check_folder(Path(args.folder), bool(args.bag))
    plan = read_floor_plan(scenario.floor_plan) if scenario.floor_plan else None
    world = connected_world(scenario, plan=plan) if args.connected else World(scenario, plan)
    first = world.snapshot()
    if scans * len(first.network.links) > MAX_LINKS:
        raise InputError(f"{scans:,} such scans are past the limit of {MAX_LINKS:,} links in all")
    folder = options.make_folder(args.folder)
    present = {
        "anchors": bool(world.surveyed),
        "odometry": scans > 1 and world.has_odometry.any(),
    }
    paths = {name: folder / f"{name}.csv" for name in TABLES if present.get(name, True)}
    with ExitStack() as stack:
        record = {"version": FORMAT_VERSION, "scans": scans, "period": args.period, "bag": args.bag}
        content = summary.as_json(record | {"scenario": asdict(world.scenario)})
        stack.enter_context(whole_file(folder / RECORD)).write_text(content + "\n")
        tables = {name: stack.enter_context(open_table(path)) for name, path in paths.items()}
        bag = stack.enter_context(open_bag(folder / BAG, args.bag)) if args.bag else None
        report = stack.enter_context(progress("simulating"))
        for scan in range(scans):
            snapshot = world.snapshot() if scan else first
            _write(tables, world, snapshot, scan, timed=scans > 1)
            if bag:
                rows = [world.index[robot] for robot in snapshot.network.ids]
                bag.write(snapshot, world.positions[rows], world.headings[rows])
            world.step(args.period)
            report((scan + 1) / scans)
    for name in set(TABLES) - set(paths):
        (folder / f"{name}.csv").unlink(missing_ok=True)
    if stale_bag and not args.bag:
        shutil.rmtree(folder / BAG, ignore_errors=True)
    print(_describe(first, scans, paths, world))


def _count_scans(args: argparse.Namespace, scenario: Scenario) -> int:
    changes = scenario.motion != "still" or scenario.failure_rate > 0
    duration = DURATION * changes if args.duration is None else args.duration
    require_positive("--period", args.period)
    require_between("--duration", duration, 0, MAX_SCANS * args.period)
    return int(duration / args.period + 1e-9) + 1


def _check_folder(folder: Path, bag: bool) -> bool:
    """Measurements are never overwritten, only an earlier simulation. Returns if it left a bag."""
    try:
        earlier = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        earlier = None
    ours = set()
    if isinstance(earlier, dict) and {"version", "scenario"} <= earlier.keys():
        ours = {RECORD, *TABLES, *([BAG] if earlier.get("bag") else [])}
    paths = {name: folder / f"{name}.csv" for name in TABLES} | ({BAG: folder / BAG} if bag else {})
    for name, path in (paths | {RECORD: folder / RECORD}).items():
        if name not in ours and os.path.lexists(path):
            raise InputError(f"will not replace {path}, which is not from rfl simulate")
    return BAG in ours


def _write(
    tables: dict[str, TableWriter], world: World, snapshot: Snapshot, scan: int, timed: bool
) -> None:
    def write(table: str, columns: dict) -> None:
        rows = len(next(iter(columns.values())))
        clock = {"time": time_cells(np.array([snapshot.time])) * rows} if timed else {}
        tables[table].write(clock | columns)

    for block in link_columns(snapshot.network, list(dict.fromkeys(world.scenario.measure))):
        write("links", dict(block))
    headings = {"heading": number_cells(world.headings)} if timed else {}
    write("truth", pose_columns(world.ids, world.positions) | headings)
    if "anchors" in tables:
        columns = pose_columns(world.surveyed, world.given())
        if height := world.scenario.anchor_height:
            columns["z"] = number_cells([height] * len(world.surveyed))
        if world.scenario.anchors_move:
            write("anchors", columns)
        elif scan == 0:
            tables["anchors"].write(columns)
    if "odometry" in tables:
        poses = snapshot.odometry.values()
        positions = np.reshape([pose.position for pose in poses], (-1, world.scenario.dimension))
        yaws = number_cells([pose.yaw for pose in poses])
        write("odometry", pose_columns(list(snapshot.odometry), positions) | {"yaw": yaws})


def _describe(first: Snapshot, scans: int, paths: dict[str, Path], world: World) -> str:
    scenario = world.scenario
    opening = f"{scans:,} scans; the first has " if scans > 1 else ""
    lines = [opening + summary.describe_network(first.network)]
    if (parts := count_components(scenario, world.plan)) > 1:
        lines.append(f"It starts in {parts:,} separate parts; see --radio-range, --connected.")
    command = ["rfl", "localize", paths["links"]]
    command += [word for name in TABLES[1:] if name in paths for word in (f"--{name}", paths[name])]
    if scenario.floor_plan:
        command += ["--floor-plan", scenario.floor_plan]
    if scenario.dimension == 3:
        command += ["--dimension", "3"]
    if scenario.packet_loss and scans > 1:  # Beacons are lost as agents run, not in the log.
        command += [
            "--method=distributed",
            "--time=follow",
            f"--packet-loss={scenario.packet_loss}",
        ]
    return "\n".join([*lines, "Next:", f"  {shlex.join(map(str, command))} -o map.csv"])
