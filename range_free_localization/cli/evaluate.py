"""Score an estimate against the truth.

ESTIMATE is the output of rfl localize, or any table of id,x,y[,z]. TRUTH is such a table
or a bag. With a time column, each pose is compared with the truth at its own time.
Anchors are left out, and of a relative map only the largest component is scored."""

import argparse
import logging
from dataclasses import asdict

from ..analysis.runs import Frame, score_run
from ..files.matching import check_ids, only_robot
from ..files.tables.estimates import datum_of, estimates_of
from ..files.tables.positions import read_positions
from ..model.census import Census
from ..model.errors import InputError, require_between
from . import options, summary

EXAMPLES = """examples:
  rfl evaluate map.csv truth.csv
  rfl evaluate theirs.csv truth.csv --anchors anchors.csv --json
  rfl evaluate poses.csv my_bag --after 30 --plot errors.png"""
FORMAT_VERSION = 1

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("estimate", metavar="ESTIMATE")
    add("truth", metavar="TRUTH")
    add("--anchors", metavar="FILE", help="robots to leave out, if no status marks them")
    add("--dimension", type=int, choices=(2, 3), help="default: that of the estimate")
    add("--after", type=float, default=0.0, metavar="S", help="skip a run's first seconds")
    add("--json", action="store_true", help="print JSON, with null for what does not apply")
    add("--plot", metavar="FILE", help="draw the errors, as .png, .pdf or .svg")
    tables = {"--columns": "of ESTIMATE", "--truth-columns": "of TRUTH"}
    options.add_format_options(parser, tables | {"--anchor-columns": "of that file"})


def run(args: argparse.Namespace) -> None:
    require_between("--after", args.after, 0)
    options.check_outputs([args.plot], [args.estimate, args.truth, args.anchors])
    options.check_plot(args.plot)
    frames = _frames(args)
    whole, last = score_run(frames), frames[-1].score()
    for caveat in summary.score_caveats(whole):
        _log.warning(caveat)
    if args.plot:
        from ..analysis.plots.runs import run_figure

        options.write_figure(args.plot, run_figure(frames, None, args.estimate))
    if args.json:
        content = {"version": FORMAT_VERSION, "updates": len(frames), **asdict(whole)}
        print(summary.as_json(content | ({"last_update": last} if len(frames) > 1 else {})))
    else:
        earlier = {f"{len(frames):,} updates": whole} if len(frames) > 1 else {}
        print(summary.score_table(earlier | {"last update": last}))


def _frames(args: argparse.Namespace) -> list[Frame]:
    form = options.table_format(args, "--columns")
    poses = read_positions(args.estimate, args.dimension, form, gaps=True)
    anchors: set[str] = set()
    if args.anchors:
        form = options.table_format(args, "--anchor-columns")
        anchors = set(read_positions(args.anchors, None, form).ids)
    fixed = (poses.ids[i] for i in {*poses.robots[poses.extra.get("status", "") == "anchor"].flat})
    tag = only_robot(poses.ids, {*anchors, *fixed})
    truth = options.read_given_truth(args, poses.positions.shape[1], datum_of(poses), tag)
    check_ids(f"the ids in {args.truth}", truth.ids, poses.ids)
    census, timed = Census(), poses.times is not None
    updates = [(time, census.complete(estimate)) for time, estimate in estimates_of(poses, anchors)]
    frames = [
        Frame(time, estimate, *truth.at(estimate.ids, estimate.stamps_or(time) if timed else None))
        for time, estimate in updates
        if time >= updates[0][0] + args.after
    ]
    if not frames:
        raise InputError(f"--after skips all {updates[-1][0] - updates[0][0]:g} s of the run")
    if not any(frame.score().robots for frame in frames):
        raise InputError(f"{args.truth} covers no robot but anchors at the estimate's times")
    return frames
