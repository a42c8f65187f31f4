"""A picture of a plan: error and connection against radio range."""

import itertools
from collections.abc import Sequence

from matplotlib.figure import Figure

from ..planning import Goal, Option
from .figures import BLACK, GREY, MARKERS, SERIES, new_figure, style_chart


def plan_figure(options: Sequence[Option], goal: Goal, critical_range: float) -> Figure:
    figure = new_figure(10, 4.2)
    errors, chances = figure.subplots(1, 2)
    counts = sorted({option.anchors for option in options})
    for count, colour, marker in zip(counts, itertools.cycle(SERIES), itertools.cycle(MARKERS)):
        rows = [
            (o.radio_range, o.rmse_p10, o.rmse_median, o.rmse_p90, o.connected)
            for o in options
            if o.anchors == count
        ]
        ranges, low, median, high, connected = zip(*rows, strict=True)
        errors.fill_between(ranges, low, high, color=colour, alpha=0.15, linewidth=0)
        for axes, values in ((errors, median), (chances, connected)):
            axes.plot(ranges, values, color=colour, marker=marker, ms=4, label=f"{count} anchors")
    errors.axhline(goal.error, color=BLACK, linestyle="--", linewidth=1, label="wanted")
    chances.axvline(critical_range, color=GREY, linestyle=":", label="critical range")
    best = min((o.rmse_median for o in options if o.placed), default=0.0)
    errors.set_ylim(0, min(errors.get_ylim()[1], 3 * max(goal.error, best)))  # Failures run off it.
    chances.set_ylim(-0.03, 1.03)
    title = f"Error of {goal.method}: median, and 80% of worlds"
    style_chart(errors, "radio range (m)", "RMSE of placed robots (m)", title)
    style_chart(chances, "radio range (m)", "share of worlds", "Chance of being connected")
    for axes in (errors, chances):
        axes.legend(frameon=False, fontsize=9)
    return figure
