"""A map of an estimate: links, anchors, truth, errors, ellipses and headings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.geometry import CHI2_95, fit_similarity, lengths
from ...model.link_curve import LinkCurve
from ...model.network import Network
from ...model.site.floor_plan import FloorPlan, pooled
from .figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, literal, new_figure, style_chart
from .health import draw_health, draw_moves

# Past these counts, a layer would only blot out the map.
MAX_LINKS = 30_000
MAX_ELLIPSES = 1_100
MAX_LABELS = 60
LINK_INK = 5.0  # Links fade as their total length grows, so that they never bury the map.
MAX_PIXELS = 1000  # along a floor plan
PLAN_SHADES = 1.0, 0.93, 0.45  # of free cells, unknown ones and walls

LEGEND: dict[str, Any] = {
    "ncol": 8,
    "frameon": False,
    "fontsize": 8,
    "columnspacing": 1,
    "handletextpad": 0.4,
}
_STYLES = {  # The label, marker, colour and relative size of each kind of robot.
    Status.LOCALIZED: ("estimate", "o", BLUE, 1.0),
    Status.RELATIVE: ("estimate", "o", BLUE, 1.0),
    Status.AMBIGUOUS: ("ambiguous", "D", PURPLE, 1.0),
    Status.SUSPECT_ANCHOR: ("suspect anchor", "X", RED, 3.0),
    Status.ANCHOR: ("anchor", "^", ORANGE, 3.0),
}


def draw_map(
    axes: Axes,
    estimate: Estimate,
    network: Network | None = None,
    truth: Array | None = None,
    title: str = "",
    *,
    plane: tuple[int, int] = (0, 1),
    labels: bool = True,
    legend: bool = True,
    colours: Mapping[str, str] | None = None,
) -> None:
    """Draw the coordinates in `plane`. `truth` is (n, d) in the order of `estimate.ids`.

    A relative map is moved onto the truth, or without one has its components set side by side.
    Robots are blue unless they have `colours`.
    """
    shown = estimate if estimate.anchored else _arranged(estimate, truth)
    points = shown.positions[:, plane]
    own = to_rgba_array([(colours or {}).get(robot, BLUE) for robot in shown.ids])
    size = float(np.clip(2500 / max(len(points), 1), 0.4, 20))
    if estimate.floor_plan and plane == (0, 1):
        _draw_plan(axes, estimate.floor_plan)
    if network is not None:
        _draw_links(axes, network, estimate, points)
    if truth is not None:
        _draw_truth(axes, points, truth[:, plane], size)
    still = np.array([r in shown.beacons and shown.beacons[r].settled for r in shown.ids], bool)
    if still.any():
        own[still] = to_rgba_array(GREEN)
        x, y = points[still].T
        axes.scatter(x, y, max(size, 8), GREEN, marker="s", label="beacon", zorder=5)
    for status, (label, marker, colour, weight) in _STYLES.items():
        if (chosen := shown.having(status) & shown.placed & ~still).any():
            usual = label == "estimate"
            dots = axes.scatter(*points[chosen].T, marker=marker, label=label)
            dots.set(sizes=[size if usual else max(size, 15) * weight])
            dots.set(facecolor=own[chosen] if usual else colour)
            dots.set(edgecolor=BLACK, linewidth=0.5 * (weight > 1), zorder=4 + weight)
    if plane == (0, 1):
        draw_moves(axes, shown)
    if len(points) <= MAX_ELLIPSES:
        _draw_ellipses(axes, points, shown.covariances[:, plane][:, :, plane], own)
    if plane == (0, 1):
        _draw_headings(axes, points, shown.headings, own)
    if labels and len(points) <= MAX_LABELS:
        for i in np.flatnonzero(shown.placed):
            text = literal(shown.ids[i][:24])
            axes.annotate(text, points[i], (3, 3), textcoords="offset points", size=6, zorder=8)
    unit = "m" if shown.metric else "radio ranges"
    axes.set(xlabel=f"{'xyz'[plane[0]]} ({unit})", ylabel=f"{'xyz'[plane[1]]} ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(literal(title), fontsize=11)
    if missing := int((~shown.placed).sum()):
        note = f"{missing:,} of {len(points):,} robots not placed"
        axes.text(0.01, 0.99, note, transform=axes.transAxes, va="top", size=8, color=RED)
    if legend:
        draw_legend(axes)


def draw_legend(axes: Axes) -> None:
    """Below the map, where it hides no robot."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), **LEGEND)


def draw_link_curve(axes: Axes, curve: LinkCurve, unit: str = "m") -> None:
    axes.plot(curve.distance, curve.probability, color=BLUE)
    axes.set(xlim=(0, None), ylim=(0, 1.03))
    style_chart(axes, f"distance ({unit})", "chance of a link", "Link curve, as learned")


def map_figure(
    estimate: Estimate,
    network: Network | None = None,
    truth: Array | None = None,
    title: str = "",
    charts: int = 0,
    colours: Mapping[str, str] | None = None,
) -> tuple[Figure, Sequence[Axes]]:
    """The map, with a side view in 3D, any faults, and the link curve if there is one.

    Also returns the map's axes, followed by those of `charts` more panels for the caller to fill.
    """
    solid, curve = estimate.positions.shape[1] == 3, estimate.link_curve
    curve = curve if curve and curve.learned else None
    panels = solid + (curve is not None) + bool(estimate.health.faults) + charts
    figure = new_figure(10.5 if panels else 7, 6.8)
    widths = [1.8, 1] if panels else [1]
    grid = figure.add_gridspec(max(panels, 2), len(widths), width_ratios=widths)
    main = figure.add_subplot(grid[:, 0])
    side = [figure.add_subplot(grid[row, 1]) for row in range(panels)]
    draw_map(main, estimate, network, truth, title, colours=colours)
    if solid:
        view: dict[str, Any] = {"plane": (0, 2), "labels": False, "legend": False}
        view["colours"] = colours
        draw_map(side.pop(0), estimate, network, truth, "From the side", **view)
    if estimate.health.faults:
        draw_health(side.pop(0), estimate.health)
    if curve is not None:
        draw_link_curve(side.pop(0), curve, "m" if estimate.metric else "radio ranges")
    return figure, [main, *side]


def _arranged(estimate: Estimate, truth: Array | None) -> Estimate:
    """A relative map's components in one frame, for display only."""
    positions, covariances = estimate.positions.copy(), estimate.covariances.copy()
    headings, metric = estimate.headings.copy(), estimate.metric
    edge, gap = None, 0.0
    for label in np.unique(estimate.component[estimate.placed]):
        members = np.flatnonzero((estimate.component == label) & estimate.placed)
        known = members[:0] if truth is None else members[np.isfinite(truth[members]).all(axis=1)]
        if truth is not None and len(known) > 1:
            move = fit_similarity(positions[known], truth[known])
            positions[members], metric = move(positions[members]), True
            covariances[members] = move.linear.T @ covariances[members] @ move.linear
            facing = np.c_[np.cos(headings[members]), np.sin(headings[members])]
            headings[members] = np.arctan2(*(facing @ move.linear[:2, :2]).T[::-1])
        elif edge is not None:
            positions[members, 0] += edge + gap - positions[members, 0].min()
        gap = gap or 0.15 * np.ptp(positions[members], axis=0).max()
        edge = max(positions[members, 0].max(), -np.inf if edge is None else edge)
    return replace(
        estimate, metric=metric, positions=positions, covariances=covariances, headings=headings
    )


def _draw_plan(axes: Axes, plan: FloorPlan) -> None:
    """Underneath. A large one is thinned to what a picture can show, and keeps its walls."""
    step = max(plan.cells.shape) // MAX_PIXELS + 1
    shades = np.array(PLAN_SHADES)[pooled(plan.cells, step), None].repeat(3, axis=2)
    (left, low), (right, high) = plan.corner, plan.corner + plan.size
    image = AxesImage(axes, origin="lower", extent=(left, right, low, high), zorder=0)
    image.set_data(shades)
    axes.add_image(image)
    axes.update_datalim(plan.corners)


def _draw_links(axes: Axes, network: Network, estimate: Estimate, points: Array) -> None:
    if not 0 < len(network.pairs.links) <= MAX_LINKS:
        return
    ends = estimate.link_ends(network, points)
    ends = ends[np.isfinite(ends).all(axis=(1, 2))]
    if not len(ends):
        return
    width = np.ptp(ends.reshape(-1, 2), axis=0).max()
    across = lengths(ends[:, 0] - ends[:, 1]).sum() / width if width else 0.0
    alpha = float(np.clip(LINK_INK / max(across, 1) ** 0.75, 0.1, 0.5))
    lines = LineCollection(list(ends), colors=GREY, linewidths=0.4, alpha=alpha, zorder=1)
    axes.add_collection(lines, autolim=False)
    axes.plot([], [], color=GREY, linewidth=0.6, label="link")


def _draw_truth(axes: Axes, points: Array, truth: Array, size: float) -> None:
    width = min(size / 8, 0.7)
    rings = axes.scatter(truth[:, 0], truth[:, 1], size, label="truth")
    rings.set(facecolor="none", edgecolor=BLACK, linewidth=width, zorder=3)
    broken = np.stack([points, truth, np.full_like(truth, np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*broken.T, color=RED, linewidth=max(1.3 * width, 0.3), zorder=3, label="error")


def _draw_ellipses(axes: Axes, points: Array, covariances: Array, colours: Array) -> None:
    known = np.isfinite(points).all(axis=1) & (np.trace(covariances, axis1=1, axis2=2) > 0)
    if not known.any():
        return
    variances, directions = np.linalg.eigh(covariances[known])
    semi_axes = directions * np.sqrt(CHI2_95[2] * variances.clip(0))[:, None]
    turn = np.linspace(0, 2 * np.pi, 48)
    outlines = points[known, None] + np.einsum(
        "nij,jk->nki", semi_axes, [np.cos(turn), np.sin(turn)]
    )
    ellipses = PolyCollection(list(outlines), zorder=2, linewidths=0.4)
    area = np.pi * CHI2_95[2] * np.sqrt(variances.clip(0).prod(axis=1)).sum()
    overlap = max(area / (np.ptp(points[known], axis=0).prod() or area or 1.0), 1.0)
    face, edge = colours[known], colours[known]
    face[:, 3], edge[:, 3] = 0.09 / overlap, 0.4 / overlap**0.3  # Fainter in a crowd.
    ellipses.set(facecolor=face, edgecolor=edge)
    axes.add_collection(ellipses, autolim=False)
    axes.scatter([], [], 90, BLUE + "22", edgecolors=BLUE + "66", label="95% ellipse")


def _draw_headings(axes: Axes, points: Array, headings: Array, colours: Array) -> None:
    known = np.isfinite(points).all(axis=1) & np.isfinite(headings)
    if known.any():
        facing = np.cos(headings[known]), np.sin(headings[known])
        at, colour = points[known].T, colours[known]
        axes.quiver(*at, *facing, scale=28, width=0.003, color=colour, zorder=4)
