"""Find every robot's position from a log of who hears whom.

LINKS is a table of source,target with optional range, rssi, pdr and time, or one with
a column per anchor, as CSV, JSON or .xlsx; a square matrix; GraphML; a ROS 2 bag; or
- for standard input, which may be live. The target hears the source.
The result is a table of id,x,y[,z],status,component and the covariance."""

import argparse
import logging
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..analysis.runs import Frame, score_run
from ..estimators.motion import shows_motion
from ..files.aliases import unpaired
from ..files.floor_plans import read_floor_plan
from ..files.matching import check_ids, only_robot
from ..files.recording import Recording
from ..files.results import mcap, tum
from ..files.results.opening import MCAP, TUM, check_result_name, open_result, suffix_of
from ..files.results.saving import whole_file
from ..files.sites.writing import write_site
from ..files.tables.positions import Poses
from ..files.text import STANDARD_STREAM
from ..methods import AGENT_METHODS, TRACKERS, Method, Progress
from ..model.arrays import Array
from ..model.census import Census
from ..model.errors import FAULT_LOGGER, InputError, counted
from ..model.estimate import Estimate
from ..model.network import Network
from ..model.observations import Snapshot
from . import options, summary
from .localize_input import Input, read_input
from .localize_options import EXAMPLES, add_arguments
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
    method = Method(
        args.method, args.dimension, args.radio_range, arena, *more, plan, still=args.still
    )
    if args.smooth and (args.method != "auto" or args.time == "pool"):
        raise InputError(
            "--smooth is for the method auto over time, so not with --time pool or --method"
        )
    inputs = [args.links, args.anchors, args.truth, args.odometry, args.floor_plan, args.aliases]
    options.check_outputs([args.output, args.plot, args.save_site], inputs)
    options.check_outputs([args.output, args.plot], [args.site])
    check_result_name(args.output)
    if not _animated(args):
        options.check_plot(args.plot)
    given = read_input(args)
    method = replace(method, site=given.site)
    recording = replace(given.recording, anchors=method.anchors(given.recording.anchors))
    given = given._replace(recording=recording)
    method.check_anchors(recording.last_anchors())
    recording.check_origin(args.origin)
    truth = None
    if args.truth:
        tag = args.tag or only_robot(recording.links.ids, recording.last_anchors())
        truth = options.read_given_truth(args, args.dimension, recording.datum, tag)
        truth = recording.on_its_clock(truth, args.truth)
        check_ids(f"the ids in {args.truth}", truth.ids, recording.links.ids, quiet=True)
    _check_robots(args, given)
    solve = _follow if given.live or _is_run(args, recording) else _pool
    if args.packet_loss and (solve is _pool or args.method not in AGENT_METHODS):
        raise InputError("--packet-loss needs a run over time, and one of the agents' methods")
    if args.origin and solve is _pool:
        raise InputError("--origin needs a run over time, so not --time pool")
    if _animated(args) and solve is _pool:
        raise InputError("a .gif needs a run over time; see --time follow, or plot a .png")
    if suffix_of(args.output) == TUM and solve is _pool:
        raise InputError("a .tum file is a track, so it needs a run over time; write a .csv")
    result = solve(args, method, given, truth)
    if args.save_site:
        _save_site(args.save_site, result.frames[-1].estimate, bool(recording.last_anchors()))
    if args.plot:
        _plot(args, result)
    if problem := unpaired(result.network, recording.last_anchors()):
        logging.getLogger(FAULT_LOGGER).warning(problem)
    show_notes()
    _report(args, result)


def _save_site(path: str, last: Estimate, with_anchors: bool) -> None:
    write_site(path, last.site)
    if with_anchors and not last.anchored:
        _log.warning(f"{path} is not in the anchors' frame, as too few of them were passed")


def _check_robots(args: argparse.Namespace, given: Input) -> None:
    """Whether the output can hold them. More may yet turn up in a live log."""
    robots = [*given.recording.links.ids] if args.robot is None else [args.robot]
    if args.robot is not None and not given.live:
        check_ids("the ids given to --robot", robots, given.recording.links.ids)
    if suffix_of(args.output) == MCAP:
        mcap.check_size(len(robots))
    if suffix_of(args.output) == TUM:
        anchors = given.recording.last_anchors() | (given.site.places if given.site else {})
        if not (robots := [robot for robot in robots if robot not in anchors]):
            raise InputError("a .tum file holds the track of a robot that is no anchor")
        tum.check_one_robot(robots)


def _is_run(args: argparse.Namespace, recording: Recording) -> bool:
    if args.time != "auto":
        return bool(args.time == "follow")
    if args.period is not None or recording.odometry_robots():
        return True
    if recording.has_moving_anchors() and recording.links.time is not None:
        return True
    if suffix_of(args.output) == TUM and recording.links.time is not None:
        return True
    if shows_motion(recording.moments()):
        _log.info("the links show motion, so robots are tracked; --time pool gives one map")
        return True
    if recording.links.time is not None:
        _log.info("the links show no motion, so all samples are pooled; see --time follow")
    return False


def _pool(args: argparse.Namespace, method: Method, given: Input, truth: Poses | None) -> _Result:
    recording, network = given.recording, given.recording.links.network()
    with open_result(args.output) as write, progress("localizing") as report:
        estimate = method.solve(network, recording.last_anchors(), report)
        estimate.place_on_earth(recording.datum)
        write(None, _chosen(args, estimate), network)
    return _Result([_frame(0.0, estimate, truth, None)], {0: network}, None)


def _follow(args: argparse.Namespace, method: Method, given: Input, truth: Poses | None) -> _Result:
    from ..runners.replay import replay

    recording, live = given.recording, given.live is not None
    recording.check_time_unit()
    updates, count, period = given.playback(args.period, tracked=method.name in TRACKERS)
    snapshots, census = replay(updates, period, recording.anchors, args.dimension), Census()
    unmatched, pictured = recording.odometry_robots(), set[int]()
    frames: list[Frame] = []
    networks: dict[int, Network] = {}
    if _animated(args) and count:
        from ..analysis.plots import animation

        pictured = animation.pictured(count)
    with open_result(args.output, live) as write, progress("following") as report:
        snapshots = _reporting(snapshots, count, report)
        estimates = method.run(snapshots, period, args.smooth, args.packet_loss)
        for number, (snapshot, estimate) in enumerate(estimates):
            estimate.place_on_earth(recording.datum)
            unmatched -= {*snapshot.odometry, *snapshot.news.odometry}
            if estimate.stamps is None:
                latest = max(snapshot.stamps.values(), default=snapshot.time)
                estimate.stamps = np.array([snapshot.stamps.get(r, latest) for r in estimate.ids])
            write(snapshot.time, _chosen(args, estimate), snapshot.network)
            if not (args.truth or args.plot):
                frames.clear()
            elif frames:  # A long run could not keep them all.
                frames[-1].estimate.site = None
            estimate = census.complete(estimate)
            frames.append(_frame(snapshot.time, estimate, truth, estimate.stamps_or(snapshot.time)))
            if not (number - 1 in pictured or (live and _animated(args))):
                networks.pop(number - 1, None)
            networks[number] = snapshot.network
    if unmatched:
        _log.warning(
            f"not using the odometry of {counted(len(unmatched), 'robot')}, such as "
            f"{min(unmatched)!r}: none of it is near the time of a scan of theirs"
        )
    return _Result(frames, networks, number + 1)


def _reporting(
    snapshots: Iterator[Snapshot], count: int | None, report: Progress
) -> Iterator[Snapshot]:
    """A live log has no `count`, and shows its notes as they come."""
    for number, snapshot in enumerate(snapshots):
        yield snapshot
        if count:
            report((number + 1) / count)
        else:
            show_notes(once=True)


def _chosen(args: argparse.Namespace, estimate: Estimate) -> Estimate:
    if args.robot is None:
        return estimate
    return estimate.subset(np.flatnonzero([robot == args.robot for robot in estimate.ids]))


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
    lines = [opening + summary.describe_network(result.network, len(last.estimate))]
    lines.append(summary.describe_estimate(last.estimate))
    if args.truth:
        whole = score_run(result.frames)
        scores = {"whole run": whole} if result.updates else {}
        lines += ["", summary.score_table(scores | {"last update": last.score()})]
        for caveat in summary.score_caveats(whole):
            _log.warning(caveat)
    print("\n".join(lines), file=sys.stderr if args.output == STANDARD_STREAM else sys.stdout)
