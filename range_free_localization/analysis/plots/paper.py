"""The paper's figures, from the results of `paper`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ..bounds import bin_width, hop_bounds
from ..paper import DETECTION, EXAMPLE_ERROR, MODELS, Example, HopCounts, Point
from .figures import BLACK, BLUE, GREEN, MARKERS, RED, SERIES, new_figure, style_chart
from .maps import draw_map

_NAMES = {"mds-map": ("MDS-MAP", r"$d_\mathrm{inv}$"), "hop-terrain": ("Hop-TERRAIN", "RMSE")}


def error_figure(method: str, points: Sequence[Point]) -> Figure:
    """Error against C, connectivity-based beside range-based. Bars are standard errors."""
    name, measure = _NAMES[method]
    figure = new_figure(10, 4.2)
    for axes, model in zip(figure.subplots(1, 2), MODELS, strict=True):
        for (alpha, beta), colour, marker in zip(DETECTION, SERIES, MARKERS, strict=False):
            curve = [p for p in points if (p.model, p.alpha, p.beta) == (model, alpha, beta)]
            axes.errorbar(
                [point.c for point in curve],
                [point.mean_error for point in curve],
                [point.error_deviation / max(point.worlds, 1) ** 0.5 for point in curve],
                label=f"α = {alpha:g}, β = {beta:g}",
                color=colour,
                marker=marker,
                markersize=4,
                linewidth=1.3,
            )
        axes.set(**{"yscale": "log"} if model == "range" else {"ylim": (0, None)})
        title = f"{name}, {model}-based, n = {points[0].robots:,}"
        style_chart(axes, r"$C$, where $R = C\,\sqrt{\ln n\,/\,n}$", f"mean {measure}", title)
    axes.legend(frameon=False, fontsize=9)
    return figure


def example_figure(example: Example) -> Figure:
    figure = new_figure(13, 4.9)
    world, errors, spread = figure.subplots(1, 3)
    placed = replace(example.estimate, covariances=example.estimate.covariances * np.nan)
    draw_map(world, replace(placed, positions=example.truth), example.network, legend=False)
    draw_map(errors, placed, truth=example.truth)
    world.set(title="The median world", xlabel="x", ylabel="y")
    median = np.sort(example.errors)[len(example.errors) // 2]
    errors.set(title=f"Hop-TERRAIN on it: RMSE {median:.3f}", xlabel="x", ylabel="y")
    spread.hist(example.errors, bins=25, color=BLUE)
    spread.axvline(EXAMPLE_ERROR, color=RED, label=f"the paper's world: {EXAMPLE_ERROR}")
    spread.legend(frameon=False, fontsize=9)
    style_chart(spread, "RMSE", "worlds")
    spread.set_title(f"{len(example.errors)} connected worlds")
    return figure


def hop_figure(counts: HopCounts) -> Figure:
    figure = new_figure(6.5, 4.8)
    axes, reach = figure.subplots(), counts.radio_range
    distance = np.linspace(0, 2**0.5, 2000)
    staircase, affine = hop_bounds(distance, reach, bin_width(counts.robots))
    axes.plot(distance, staircase * reach, color=RED, label=r"upper bound $R\,F(d)$")
    axes.plot(distance, affine * reach, "--", color=GREEN, label=r"affine bound $R\,F_a(d)$")
    lengths = reach * np.arange(1, len(counts.pairs) + 1)
    label = f"all {counts.pairs.sum():,} pairs"
    axes.hlines(lengths, counts.nearest, counts.farthest, BLUE, linewidth=4, label=label)
    axes.plot(distance, distance, ":", color=BLACK, label="lower bound $d$")
    axes.set(xlim=(0, 2**0.5), ylim=(0, None))
    axes.legend(frameon=False, fontsize=9)
    title = f"Hop distance against true distance, n = {counts.robots:,}, R = {reach:.3f}"
    style_chart(axes, "true distance $d$", r"hops $\times\,R$", title)
    return figure
