"""A picture of a run: the last map with tracks or trails, and the errors over time."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.network import Network, id_order
from ..runs import Frame, RunScore, score_run
from .figures import BLACK, BLUE, GREEN, RED, ROBOTS, style_chart
from .maps import MAX_LABELS, draw_legend, map_figure

TRAIL = 10  # updates
MAX_TRACKS = 6  # Past this many robots, whole tracks would blot out the map.


class Series(NamedTuple):
    """An error at each update of a run."""

    values: Array
    label: str
    title: str
    colour: str


def run_figure(frames: Sequence[Frame], network: Network | None, title: str) -> Figure:
    """`network` is that of the last frame. The error of the whole run is added to the title."""
    last, series, colours = frames[-1], error_series(frames), robot_colours(frames)
    if len(frames) > 1:
        title += f", over {last.time - frames[0].time:,.0f} s"
    errors = last.scored.errors() if len(frames) == 1 else np.zeros(0)
    figure, (main, *charts) = map_figure(
        last.estimate,
        network,
        last.known_truth,
        title + _headline(score_run(frames)),
        len(series) + bool(len(errors)),
        colours,
    )
    if (~last.estimate.having(Status.ANCHOR)).sum() - len(last.estimate.beacons) <= MAX_TRACKS:
        _draw_tracks(main, frames, colours)
    else:
        draw_trails(main, frames[-TRAIL:], colours)
    if len(errors):
        _draw_distribution(charts.pop(), errors)
    elapsed = np.array([frame.time for frame in frames]) - frames[0].time
    for axes, one in zip(charts, series, strict=True):
        draw_series(axes, elapsed, one)
    return figure


def robot_colours(frames: Sequence[Frame]) -> dict[str, str]:
    """Where there are tracks to tell apart. The colours repeat past nine robots."""
    estimates = [frame.estimate for frame in frames]
    robots = {r for e in estimates for r in itertools.compress(e.ids, ~e.having(Status.ANCHOR))}
    robots -= estimates[-1].beacons.keys()
    if len(frames) < 2 or len(robots) > MAX_LABELS:
        return {}
    return dict(zip(sorted(robots, key=id_order), itertools.cycle(ROBOTS)))


def error_series(frames: Sequence[Frame]) -> list[Series]:
    """The errors of position and of heading, as far as the truth gives them."""
    if len(frames) < 2:
        return []
    anchored, scores = frames[-1].estimate.anchored, [frame.score() for frame in frames]
    errors = np.array([s.rmse if anchored else s.aligned_rmse for s in scores])
    turns = np.array([s.median_heading_error for s in scores])
    alone = max(s.placed for s in scores) == 1
    title = "Position error" + ", each update aligned" * (not anchored)
    series = [
        Series(errors, "metres" if alone else "RMSE of the robots (m)", title, BLUE),
        Series(turns, "degrees" if alone else "their median (degrees)", "Heading error", GREEN),
    ]
    return [one for one in series if np.isfinite(one.values).any()]


def draw_series(axes: Axes, elapsed: Array, series: Series) -> Line2D:
    marker = "." if len(elapsed) < 30 else ""
    [line] = axes.plot(elapsed, series.values, color=series.colour, marker=marker)
    axes.set(xlim=(0, elapsed[-1] or 1), ylim=(0, None))
    style_chart(axes, "time (s)", series.label, series.title)
    return line


def draw_trails(axes: Axes, frames: Sequence[Frame], colours: Mapping[str, str]) -> None:
    """Where the robots were estimated to be in these frames."""
    if len(frames) > 1 and frames[-1].estimate.anchored:
        trails = _ways(frames, [frame.estimate.positions for frame in frames])
        _draw_ways(axes, trails, colours, linewidth=1.0 if colours else 0.7, alpha=0.55)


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


def _headline(score: RunScore) -> str:
    if not math.isfinite(score.rmse):
        once = f": aligned RMSE {score.aligned_rmse:.3g} m" * math.isfinite(score.aligned_rmse)
        each = f"\n{score.shape_rmse:.3g} m if each update is aligned by itself"
        return once + each * math.isfinite(score.shape_rmse)
    headline = f": RMSE {score.rmse:.3g} m"
    if 0 < score.localized_share < 1:
        share = f"{round(score.localized_share * score.robots):,} of {score.robots:,} poses"
        headline += f"\n{share} are localized, with an RMSE of {score.localized_rmse:.3g} m"
    return headline


def _draw_tracks(axes: Axes, frames: Sequence[Frame], colours: Mapping[str, str]) -> None:
    """The whole run on its truth. An ambiguous robot's mean is no place, so it leaves a gap."""
    if len(frames) < 2 or not frames[-1].estimate.anchored:
        return
    truth = _ways(frames, [frame.truth for frame in frames])
    _draw_ways(axes, truth, dict.fromkeys(truth, BLACK), "true track", linewidth=2, alpha=0.2)
    sure = [
        np.where(e.having(Status.AMBIGUOUS)[:, None], np.nan, e.positions) for _, e, *_ in frames
    ]
    _draw_ways(axes, _ways(frames, sure), colours, "track", linewidth=0.7)
    draw_legend(axes)


def _ways(frames: Sequence[Frame], places: Sequence[Array]) -> dict[str, Array]:
    """The (m, 2) way of each robot through each frame's `places`. It ends with NaN."""
    robots = dict.fromkeys(robot for frame in frames for robot in frame.estimate.ids)
    last = frames[-1].estimate
    beacons = {*last.beacons, *itertools.compress(last.ids, last.having(Status.SUSPECT_ANCHOR))}
    index = {robot: i for i, robot in enumerate(robots)}
    ways = np.full((len(index), len(frames) + 1, 2), np.nan)
    for k, (frame, at) in enumerate(zip(frames, places, strict=True)):
        if frame.estimate.anchored:
            ways[[index[robot] for robot in frame.estimate.ids], k] = at[:, :2]
    return {
        robot: ways[i]
        for robot, i in index.items()
        if np.isfinite(ways[i]).any() and robot not in beacons
    }


def _draw_ways(
    axes: Axes, ways: Mapping[str, Array], colours: Mapping[str, str], label: str = "", **style: Any
) -> None:
    """One line for each colour, since a line for each of thousands of robots would be slow."""
    by_colour = defaultdict(list)
    for robot, way in ways.items():
        by_colour[colours.get(robot, BLUE)].append(way)
    for colour, own in by_colour.items():
        axes.plot(*np.vstack(own).T, color=colour, label=label, zorder=2, **style)
        label = ""


def _draw_distribution(axes: Axes, errors: Array) -> None:
    axes.step(np.r_[0, np.sort(errors)], np.linspace(0, 1, len(errors) + 1), RED, where="post")
    axes.set(xlim=(0, None), ylim=(0, 1.03))
    style_chart(axes, "error (m)", "share of robots within it", "Errors")
