"""A picture of a run: the last map with tracks or trails, and the errors over time."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.network import Network
from ..runs import Frame
from .figures import BLACK, BLUE, GREEN, RED, style_chart
from .maps import draw_legend, map_figure

TRAIL = 10  # updates
MAX_TRACKS = 6  # Past this many robots, whole tracks would blot out the map.


class Series(NamedTuple):
    """An error at each update of a run."""

    values: Array
    label: str
    title: str
    colour: str


def run_figure(frames: Sequence[Frame], network: Network | None, title: str) -> Figure:
    """`network` is that of the last frame, whose error is added to the title."""
    last, series = frames[-1], error_series(frames)
    if len(frames) > 1:
        title += f", after {last.time - frames[0].time:.0f} s"
    score = last.score()
    if np.isfinite(error := score.rmse if last.estimate.anchored else score.aligned_rmse):
        title += f": {'' if last.estimate.anchored else 'aligned '}RMSE {error:.3g} m"
    errors = last.errors() if len(frames) == 1 else np.zeros(0)
    panels = len(series) + bool(len(errors))
    figure, (main, *charts) = map_figure(last.estimate, network, last.known_truth, title, panels)
    if sum(status is not Status.ANCHOR for status in last.estimate.status) <= MAX_TRACKS:
        _draw_tracks(main, frames)
    else:
        draw_trails(main, frames[-TRAIL:])
    if len(errors):
        _draw_distribution(charts.pop(), errors)
    elapsed = np.array([frame.time for frame in frames]) - frames[0].time
    for axes, one in zip(charts, series, strict=True):
        draw_series(axes, elapsed, one)
    return figure


def error_series(frames: Sequence[Frame]) -> list[Series]:
    """The errors of position and of heading, as far as the truth gives them."""
    if len(frames) < 2:
        return []
    anchored, scores = frames[-1].estimate.anchored, [frame.score() for frame in frames]
    errors = np.array([s.rmse if anchored else s.aligned_rmse for s in scores])
    turns = np.array([s.median_heading_error for s in scores])
    series = [
        Series(errors, "RMSE (m)", "Position error" + ", aligned" * (not anchored), BLUE),
        Series(turns, "median (degrees)", "Heading error", GREEN),
    ]
    return [one for one in series if np.isfinite(one.values).any()]


def draw_series(axes: Axes, elapsed: Array, series: Series) -> Line2D:
    marker = "." if len(elapsed) < 30 else ""
    [line] = axes.plot(elapsed, series.values, color=series.colour, marker=marker)
    axes.set(xlim=(0, elapsed[-1] or 1), ylim=(0, None))
    style_chart(axes, "time (s)", series.label, series.title)
    return line


def draw_trails(axes: Axes, frames: Sequence[Frame]) -> None:
    """Where the robots were estimated to be in these frames."""
    if len(frames) > 1 and frames[-1].estimate.anchored:
        trails = _lines(frames, [frame.estimate.positions for frame in frames])
        axes.plot(*trails.T, color=BLUE, linewidth=0.7, alpha=0.35, zorder=2)


def draw_own_frame(axes: Axes, estimates: Sequence[Estimate]) -> None:
    """The first component of relative maps as they were given, so that any jump or turn shows."""
    last = estimates[-1]
    shown = last.component == last.component[last.placed].min(initial=len(last) + 1)
    for robot in itertools.compress(last.ids, shown):
        fixes = [estimate[robot].position for estimate in estimates if robot in estimate]
        trail = np.reshape([at[:2] for at in fixes if at is not None], (-1, 2))
        axes.plot(*trail.T, color=BLUE, linewidth=0.8, alpha=0.6)
    at, heading = last.positions[shown], last.headings[shown]
    axes.plot(*at.T[:2], "o", color=BLUE, markersize=3)
    if (known := np.isfinite(heading)).any():
        axes.quiver(
            *at[known].T[:2], np.cos(heading[known]), np.sin(heading[known]), width=0.004, scale=30
        )
    axes.set_aspect("equal", "datalim")
    style_chart(axes, "x", "y", f"The last {len(estimates)} updates, in the map's own frame")


def _draw_tracks(axes: Axes, frames: Sequence[Frame]) -> None:
    """The whole run on its truth. An ambiguous robot's mean is no place, so it leaves a gap."""
    if len(frames) < 2 or not frames[-1].estimate.anchored:
        return
    truth = _lines(frames, [frame.truth for frame in frames])
    if np.isfinite(truth).any():
        axes.plot(*truth.T, color=BLACK, linewidth=2, alpha=0.2, zorder=1, label="true track")
    sure = [
        np.where(np.array([s is Status.AMBIGUOUS for s in e.status])[:, None], np.nan, e.positions)
        for _, e, *_ in frames
    ]
    axes.plot(*_lines(frames, sure).T, color=BLUE, linewidth=0.7, zorder=2, label="track")
    draw_legend(axes)


def _lines(frames: Sequence[Frame], places: Sequence[Array]) -> Array:
    """The (m, 2) way of each robot through each frame's `places`, parted by NaN."""
    robots = dict.fromkeys(robot for frame in frames for robot in frame.estimate.ids)
    index = {robot: i for i, robot in enumerate(robots)}
    lines = np.full((len(index), len(frames) + 1, 2), np.nan)
    for k, (frame, at) in enumerate(zip(frames, places, strict=True)):
        if frame.estimate.anchored:
            lines[[index[robot] for robot in frame.estimate.ids], k] = at[:, :2]
    return lines.reshape(-1, 2)


def _draw_distribution(axes: Axes, errors: Array) -> None:
    axes.step(np.r_[0, np.sort(errors)], np.linspace(0, 1, len(errors) + 1), RED, where="post")
    axes.set(xlim=(0, None), ylim=(0, 1.03))
    style_chart(axes, "error (m)", "share of robots within it", "Errors")
