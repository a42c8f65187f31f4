"""A picture of a run: the last map with trails, and the errors over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..model.network import Network
from .figures import BLUE, GREEN, style_chart
from .plots import map_figure
from .runs import Frame

TRAIL = 15  # updates


def run_figure(frames: Sequence[Frame], network: Network | None, title: str) -> Figure:
    """`network` is that of the last frame, whose error is added to the title."""
    last, scores = frames[-1], [frame.score() for frame in frames]
    anchored = last.estimate.anchored
    errors = np.array([s.rmse if anchored else s.aligned_rmse for s in scores])
    turns = np.array([s.median_heading_error for s in scores])
    series = [
        (errors, "RMSE (m)", "Position error" if anchored else "Position error, aligned", BLUE),
        (turns, "median (degrees)", "Heading error", GREEN),
    ]
    series = [chart for chart in series if np.isfinite(chart[0]).any() and len(frames) > 1]
    if len(frames) > 1:
        title += f", after {last.time - frames[0].time:.0f} s"
    if np.isfinite(errors[-1]):
        title += f": {'' if anchored else 'aligned '}RMSE {errors[-1]:.3g} m"
    truth = last.truth if np.isfinite(last.truth).any() else None
    figure, (main, *charts) = map_figure(last.estimate, network, truth, title, len(series))
    if anchored and len(frames) > 1:
        draw_trails(main, frames[-TRAIL:])
    elapsed = np.array([frame.time for frame in frames]) - frames[0].time
    for axes, (values, label, name, colour) in zip(charts, series, strict=True):
        axes.plot(elapsed, values, color=colour, marker="." if len(frames) < 30 else "")
        axes.set(xlim=(0, elapsed[-1] or 1), ylim=(0, None))
        style_chart(axes, "time (s)", label, name)
    return figure


def draw_trails(axes: Axes, frames: Sequence[Frame]) -> None:
    """Where the robots of the last frame were estimated to be in the frames before."""
    ids = frames[-1].estimate.ids
    trails = np.full((len(ids), len(frames) + 1, 2), np.nan)  # The last point parts the lines.
    for k, (_, estimate, *_) in enumerate(frames):
        rows = np.array([estimate.index.get(robot, -1) for robot in ids], int)
        if estimate.anchored:
            trails[rows >= 0, k] = estimate.positions[rows[rows >= 0], :2]
    axes.plot(*trails.reshape(-1, 2).T, color=BLUE, linewidth=0.7, alpha=0.35, zorder=2)
