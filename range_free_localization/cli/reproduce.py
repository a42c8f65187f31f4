"""Rerun the experiments of Karbasi and Oh, "Robust Localization from Incomplete Local
Information". Each writes a plot and a CSV file into FOLDER.

  mds-map      d_inv against C for five (α, β), connectivity- and range-based, n = 1,000
  hop-terrain  the RMSE against C, likewise, n = 5,000
  example      range-based Hop-TERRAIN on 200 robots, which the paper puts at 0.075
  hops         hop distance against true distance, with its bounds, n = 6,000"""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..analysis import paper
from ..analysis.bounds import bin_width, hop_bounds
from ..analysis.plots import paper as paper_plots
from ..files.tables.writers import write_table
from ..files.tables.writing import value_cells
from ..methods import Progress
from ..model.errors import require_between, require_choice
from . import options, summary
from .notes import progress

EXAMPLES = """examples:
  rfl reproduce figures --quick
  rfl reproduce figures --only example,hops --plot-format pdf"""
EXPERIMENTS = ("mds-map", "hop-terrain", "example", "hops")
MAX_TRIALS = 1000


class _Outcome(NamedTuple):
    columns: Mapping[str, Any]
    figure: Figure
    finding: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folder",
        metavar="FOLDER",
        nargs="?",
        default="paper-figures",
        help="default: paper-figures",
    )
    add("--quick", action="store_true", help="smaller networks and fewer trials, in under a minute")
    add("--only", type=options.names, default=EXPERIMENTS, metavar="NAMES", help="of the above")
    add("--trials", type=int, metavar="N", help="worlds per point (default: 5, or 2 if quick)")
    add("--seed", type=int, default=0, metavar="N")
    add("--plot-format", choices=("png", "pdf", "svg"), default="png")


def run(args: argparse.Namespace) -> None:
    effort = paper.QUICK if args.quick else paper.FULL
    if args.trials is not None:
        require_between("--trials", args.trials, 1, MAX_TRIALS)
        effort = replace(effort, trials=args.trials)
    require_between("--seed", args.seed, 0, 2**63 - 1)
    for name in args.only:
        require_choice("--only", name, EXPERIMENTS)
    folder = options.make_folder(args.folder)
    for name in args.only:
        experiment = {"example": _example, "hops": _hops}.get(name, _errors)
        with progress(name) as report:
            columns, figure, finding = experiment(name, effort, args.seed, report)
        write_table(folder / f"{name}.csv", {k: value_cells(v) for k, v in columns.items()})
        options.write_figure(folder / f"{name}.{args.plot_format}", figure)
        print(f"{finding}\nWrote {folder / name}.{args.plot_format} and .csv\n", flush=True)


def _errors(method: str, effort: paper.Effort, seed: int, report: Progress) -> _Outcome:
    points = paper.error_against_c(method, effort, seed, report)
    measure = "d_inv" if method == "mds-map" else "RMSE"
    rows = [["", *(f"C = {c:g}" for c in effort.cs)]]
    for start in range(0, len(points), len(effort.cs)):
        curve: Sequence[paper.Point] = points[start : start + len(effort.cs)]
        label = f"{curve[0].model}, α = {curve[0].alpha:g}, β = {curve[0].beta:g}"
        rows.append([label, *(summary.figure(point.mean_error) for point in curve)])
    finding = (
        f"{method}, n = {points[0].robots:,}: mean {measure}\n{summary.table(rows)}\n"
        f"The theorem's hypotheses hold at {sum(p.bound_applies for p in points)} of "
        f"{len(points)} points, and its bound is at least {min(p.bound for p in points):.3g}."
    )
    columns = dict(zip(paper.Point._fields, zip(*points, strict=True), strict=True))
    return _Outcome(columns, paper_plots.error_figure(method, points), finding)


def _example(_: str, effort: paper.Effort, seed: int, report: Progress) -> _Outcome:
    example = paper.example(effort, seed, report)
    errors = example.errors
    low, median, high = np.quantile(errors, [0.1, 0.5, 0.9])
    finding = (
        f"example: over {len(errors)} worlds the median RMSE is {median:.3f}, with 80% between "
        f"{low:.3f} and {high:.3f}. The paper's world has {paper.EXAMPLE_ERROR}."
    )
    columns = {"world": range(len(errors)), "rmse": errors}
    return _Outcome(columns, paper_plots.example_figure(example), finding)


def _hops(_: str, effort: paper.Effort, seed: int, report: Progress) -> _Outcome:
    counts = paper.hop_counts(effort, seed, report)
    hops, reach = np.arange(1, len(counts.pairs) + 1), counts.radio_range
    staircase, affine = hop_bounds(counts.nearest, reach, bin_width(counts.robots))
    broken = (hops > np.minimum(staircase, affine)) | (hops * reach < counts.farthest)
    finding = (
        f"hops: {'not all' if broken.any() else 'all'} {counts.pairs.sum():,} pairs lie between "
        f"the bounds. Hops × R exceeds the distance by at most "
        f"{(hops - counts.nearest / reach).max():.3f} R."
    )
    columns = {
        "hops": hops,
        "pairs": counts.pairs,
        "hop_distance": hops * reach,
        "nearest": counts.nearest,
        "farthest": counts.farthest,
        "staircase_bound_at_nearest": staircase * reach,
        "affine_bound_at_nearest": affine * reach,
    }
    return _Outcome(columns, paper_plots.hop_figure(counts), finding)
