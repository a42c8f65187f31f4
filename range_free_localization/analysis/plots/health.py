"""What is broken, on a map and beside it."""

import math

import numpy as np
from matplotlib.axes import Axes

from ...model.estimate import Estimate
from ...model.faults import Cause
from ...model.health import OK, Health
from .figures import BLACK, GREY, PURPLE, RED, literal, style_chart

MAX_ROWS = 10


def draw_moves(axes: Axes, estimate: Estimate) -> None:
    """An arrow from each misplaced anchor's given place to where it is."""
    for fault in estimate.health.faults:
        at = estimate[fault.radio].position if fault.radio in estimate else None
        if fault.cause is Cause.MISPLACED and at is not None:
            style = {
                "arrowstyle": "-|>",
                "color": PURPLE,
                "shrinkB": 8,
                "connectionstyle": "arc3,rad=0.1",
            }
            axes.annotate(
                "", tuple(at[:2]), tuple(at[:2] - fault.shift[:2]), arrowprops=style, zorder=7
            )
            axes.update_datalim([at[:2] - fault.shift[:2]])


def draw_health(axes: Axes, health: Health) -> None:
    """A row for each fault, and then for the other anchors, with their residuals."""
    unnamed = {Cause.UNIT: "ranges", Cause.UNDECIDED: "anchors"}
    verdicts = {fault.radio or unnamed[fault.cause]: str(fault.cause) for fault in health.faults}
    radios = [*dict.fromkeys([*verdicts, *health.worst_first()])][:MAX_ROWS]
    unit, labels = next((one.unit for one in health.anchors.values() if one.unit), ""), []
    for row, radio in enumerate(radios):
        own, verdict = health.anchors.get(radio), verdicts.get(radio, OK)
        rate = f", {own.rate:.2g}/s" if own and math.isfinite(own.rate) else ""
        labels.append(literal(f"{radio[:16]}: {verdict}{rate}"))
        if own:
            colour = BLACK if verdict == OK else RED
            axes.errorbar(own.residual, row, xerr=np.nan_to_num(own.scatter), fmt=".", color=colour)
    axes.locator_params(axis="x", nbins=4)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set(yticks=range(len(radios)), ylim=(len(radios) - 0.5, -0.5))
    for label, radio in zip(axes.set_yticklabels(labels, size=7), radios, strict=True):
        label.set_color(RED if radio in verdicts else BLACK)
    style_chart(axes, f"measured less expected ({unit or 'none measured'})", "", "Health")
