"""Find every robot's position from a log of who hears whom.

LINKS is a table of source,target with optional range, rssi, pdr and time, or one with
a column per anchor, as CSV, JSON or .xlsx; a square matrix; GraphML; a ROS 2 bag; or
- for standard input. The target hears the source.
The result is CSV: id,x,y[,z],status,component and the covariance."""

import argparse
import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..analysis.runs import Frame, score_run
from ..files.adapters.description import read_description
from ..files.bags.topics import Layout
from ..files.floor_plans import read_floor_plan
from ..files.matching import check_ids
from ..files.recording import Recording
from ..files.sources import is_bag, read_recording
from ..files.tables.positions import Poses, read_anchors, read_odometry
from ..files.tables.writing import estimate_columns, open_table, time_cells
from ..files.text import STANDARD_STREAM, whole_file
from ..methods import AGENT_METHODS, TRACKERS, Method
from ..model.arrays import Array
from ..model.errors import InputError, require_choice
from ..model.estimate import Estimate
from ..model.network import Network
from ..model.site.geodesy import Datum
from . import options, summary
from .localize_options import EXAMPLES, IGNORABLE, add_arguments
from .notes import progress, show_notes

__all__ = ["EXAMPLES", "add_arguments", "run"]

_log = logging.getLogger(__name__)


class _Result(NamedTuple):
    frames: list[Frame]  # At least the last.
    networks: dict[int, Network]  # By the number of their frame; at least the last.
    updates: int | None  # None for a still network.

    @property
    def network(self) -> Network:
        return self.networks[max(self.networks)]


def run(args: argparse.Namespace) -> None:
    arena = tuple(args.arena) if args.arena else None
    more = args.odometry_noise, args.heading_drift, args.listeners, args.origin
    plan = read_floor_plan(args.floor_plan) if args.floor_plan else None
    method = Method(args.method, args.dimension, args.radio_range, arena, *more, plan)
    inputs = [args.links, args.anchors, args.truth, args.odometry, args.floor_plan]
    options.check_outputs([args.output, args.plot], inputs)
    if not _animated(args):
        options.check_plot(args.plot)
    recording = _read(args)
    method.check_anchors(recording.last_anchors())
    recording.check_origin(args.origin)
    truth = None
    if args.truth:
        truth = options.read_given_truth(args, args.dimension, recording.datum)
        truth = recording.on_its_clock(truth, args.truth)
        check_ids(f"the ids in {args.truth}", truth.ids, recording.links.ids, quiet=True)
    solve = _follow if _is_run(args, recording) else _pool
    if args.packet_loss and (solve is _pool or args.method not in AGENT_METHODS):
        raise InputError("--packet-loss needs a run over time, and one of the agents' methods")
    if args.origin and solve is _pool:
        raise InputError("--origin needs a run over time, so not --time pool")
    if _animated(args) and solve is _pool:
        raise InputError("a .gif needs a run over time; see --time follow, or plot a .png")
    result = solve(args, method, recording, truth)
    if args.plot:
        _plot(args, result)
    show_notes()
    _report(args, result)


def _read(args: argparse.Namespace) -> Recording:
    for name in args.ignore:
        require_choice("--ignore", name, IGNORABLE)
    datum = Datum.of(args.datum)
    form = options.table_format(args, "--anchor-columns", datum)
    anchors = read_anchors(args.anchors, args.dimension, form, timed=True) if args.anchors else None
    adapter = read_description(args.adapter) if args.adapter else None
    if adapter and not is_bag(args.links):
        raise InputError(f"--adapter reads a bag, and {args.links} is none")
    layout = Layout(args.pair_topics, args.odom_topic, adapter)
    form = options.table_format(args, "--columns", datum)
    form = replace(form, purpose="link", range_unit=args.range_unit, tag=args.tag)
    with progress("reading") as report:
        recording = read_recording(
            args.links, args.dimension, form, anchors, args.format, layout, report
        )
    if args.odometry:
        form = replace(options.table_format(args, "--odometry-columns"), purpose="odom")
        odometry = read_odometry(args.odometry, args.dimension, form)
        check_ids(f"the robots in {args.odometry}", odometry.ids, recording.links.ids)
        recording = recording.with_odometry(odometry)
    return recording.without(args.ignore)


def _is_run(args: argparse.Namespace, recording: Recording) -> bool:
    if args.time != "auto":
        return bool(args.time == "follow")
    if args.period is not None or recording.odometry_robots():
        return True
    if recording.shows_motion():
        _log.warning("the links show motion, so this follows it; --time pool gives one map of all")
        return True
    if recording.links.times is not None:
        _log.warning("the links show no motion, so all samples are pooled; see --time follow")
    return False


def _pool(
    args: argparse.Namespace, method: Method, recording: Recording, truth: Poses | None
) -> _Result:
    network = recording.links.network()
    with open_table(args.output) as table, progress("localizing") as report:
        estimate = method.solve(network, recording.last_anchors(), report)
        estimate.datum = recording.datum
        table.write(estimate_columns(estimate))
    return _Result([_frame(0.0, estimate, truth, None)], {0: network}, None)


def _follow(
    args: argparse.Namespace, method: Method, recording: Recording, truth: Poses | None
) -> _Result:
    from ..runners.replay import replay

    playback = recording.playback(args.period, tracked=method.name in TRACKERS)
    times, snapshots = playback.times, replay(*playback, recording.anchors, args.dimension)
    update = method.follower(playback.period, args.packet_loss)
    frames: list[Frame] = []
    unmatched = recording.odometry_robots()
    networks, wanted = {}, {len(times) - 1}
    if _animated(args):
        from ..analysis.plots.animation import pictured

        wanted = pictured(len(times))
    with open_table(args.output) as table, progress("following") as report:
        for number, snapshot in enumerate(snapshots):
            estimate = update(snapshot)
            estimate.datum = recording.datum
            unmatched -= {*snapshot.odometry, *snapshot.news.odometry}
            latest = max(snapshot.stamps.values(), default=snapshot.time)
            stamps = np.array([snapshot.stamps.get(robot, latest) for robot in estimate.ids])
            stamps = stamps if estimate.stamps is None else estimate.stamps
            moment = time_cells(np.full(len(stamps), snapshot.time))
            poses = estimate_columns(estimate, headings=True)
            table.write({"time": moment, **poses, "stamp": time_cells(stamps)})
            if not (args.truth or args.plot):
                frames.clear()
            frames.append(_frame(snapshot.time, estimate, truth, stamps))
            if number in wanted:
                networks[number] = snapshot.network
            report((number + 1) / len(times))
    if unmatched:
        _log.warning(
            f"not using the odometry of {len(unmatched):,} robots, such as {min(unmatched)!r}: "
            "none of it is near the time of a scan of theirs"
        )
    return _Result(frames, networks, len(times))


def _frame(time: float, estimate: Estimate, truth: Poses | None, stamps: Array | None) -> Frame:
    estimate.hypotheses = {}  # A long run could not keep them all.
    if truth is None:
        return Frame(time, estimate, estimate.positions * np.nan, estimate.headings * np.nan)
    return Frame(time, estimate, *truth.at(estimate.ids, stamps))


def _animated(args: argparse.Namespace) -> bool:
    return Path(args.plot or "").suffix.lower() == ".gif"


def _plot(args: argparse.Namespace, result: _Result) -> None:
    from ..analysis.plots.animation import animate
    from ..analysis.plots.runs import run_figure

    title = f"{args.method} on {Path(args.links).name}"
    if not _animated(args):
        options.write_figure(args.plot, run_figure(result.frames, result.network, title))
        return
    with whole_file(args.plot) as draft, progress("drawing") as report:
        draft.write_bytes(animate(result.frames, result.networks, title, report))


def _report(args: argparse.Namespace, result: _Result) -> None:
    last = result.frames[-1]
    opening = f"{result.updates:,} updates; the last has " if result.updates else ""
    lines = [opening + summary.describe_network(result.network)]
    lines.append(summary.describe_estimate(last.estimate))
    if args.truth:
        scores = {"whole run": score_run(result.frames)} if result.updates else {}
        lines += ["", summary.score_table(scores | {"last update": last.score()})]
    print("\n".join(lines), file=sys.stderr if args.output == STANDARD_STREAM else sys.stdout)
