"""Results in words and tables."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

import numpy as np

from ..analysis.metrics import Score
from ..analysis.runs import RunScore
from ..analysis.surveys import weak_beacons
from ..model.calibration import UNITS, Calibration
from ..model.errors import counted
from ..model.estimate import Estimate
from ..model.health import Health
from ..model.link_curve import LinkCurve
from ..model.network import Network, id_order

MAX_WEAK = 10  # beacons that are named
MAX_LISTED = 8  # anchors, and robots with odometry
_MEASURES = {  # The label, the unit, and the factor that gives it.
    "rmse": ("RMSE", " m", 1),
    "localized_share": ("share that is localized", "%", 100),
    "localized_rmse": ("RMSE of those", " m", 1),
    "median_error": ("median error", " m", 1),
    "max_error": ("largest error", " m", 1),
    "aligned_rmse": ("RMSE after alignment", " m", 1),
    "shape_rmse": ("RMSE with each update aligned by itself", " m", 1),
    "linear_map_error": ("RMSE after the best linear map", " m", 1),
    "d_inv": ("d_inv", " m²", 1),
    "ellipse_coverage": ("truth inside the 95% ellipse", "%", 100),
    "median_heading_error": ("median heading error", "°", 1),
}


def figure(value: float) -> str:
    """Three significant digits, without an exponent where people would write none."""
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".rstrip(".")


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip()
        for first, *others in rows
    )
    return "\n".join(lines)


def describe_network(network: Network, robots: int | None = None) -> str:
    """`robots` also counts those that it lacks for the moment."""
    measured = list(network.values)
    carrying = f"with {', '.join(measured)}" if measured else "connectivity only"
    pairs = counted(len(network.pairs.links), "linked pair")
    return f"{counted(robots or len(network), 'radio')}, {pairs} ({carrying})"


def describe_estimate(estimate: Estimate) -> str:
    counts = Counter(estimate.status).most_common()
    lines = [f"{count:>8,} {status}: {status.meaning}" for status, count in counts]
    if (parts := len(np.unique(estimate.component[estimate.placed]))) > 1 and not estimate.anchored:
        lines.append(f"The network is split: {parts:,} components each have a frame of their own.")
    if not estimate.metric:
        lines.append("Nothing gives a scale, so the unit is one radio range; see --radio-range.")
    if estimate.beacons:
        lines.append(f"Of these, {len(estimate.beacons):,} stand still, and are taken for beacons.")
    lines += describe_weak(estimate)
    curve, unit = estimate.link_curve, "m" if estimate.metric else "radio ranges"
    if curve and curve.learned:
        lines.append(_describe_chance(curve, unit))
    if estimate.calibration:
        lines += _describe_calibration(estimate.calibration)
    elif curve:
        lines += _describe_values(curve, unit)
    lines += describe_health(estimate.health)
    return "\n".join(lines)


def describe_health(health: Health) -> Iterator[str]:
    """The worst of the anchors, and of the robots' odometry."""
    rows = [["Anchor", "heard", "per second", "residual", "verdict"]]
    for anchor in sorted(health.worst_first()[:MAX_LISTED], key=id_order):
        heard, rate, residual, scatter, unit = health.anchors[anchor]
        spread = f" ± {scatter:.2f}" if heard > 1 else ""
        fit = f"{round(residual, 2) + 0:+.2f}{spread} {unit}" if unit else "-"
        rows.append([f"  {anchor}", f"{heard:,}", figure(rate), fit, health.verdict(anchor)])
    yield from _listed(rows, len(health.anchors))
    rows = [["Odometry", "per second", "residual", "verdict"]]
    for robot in sorted(health.odometry, key=lambda r: (not health.sets_aside(r), id_order(r)))[
        :MAX_LISTED
    ]:
        rate, residual = health.odometry[robot]
        fit = f"{residual:.2f} m" if math.isfinite(residual) else "-"
        rows.append([f"  {robot}", figure(rate), fit, health.odometry_verdict(robot)])
    yield from _listed(rows, len(health.odometry))


def _listed(rows: list[list[str]], total: int) -> Iterator[str]:
    """Without the columns that say nothing."""
    if total:
        yield table([*zip(*(c for c in zip(*rows, strict=True) if {*c[1:]} != {"-"}), strict=True)])
    if total > MAX_LISTED:
        yield f"  and {total - MAX_LISTED:,} more, none of them worse"


def describe_weak(estimate: Estimate) -> Iterator[str]:
    if not estimate.beacons:
        return
    d, length = estimate.positions.shape[1], estimate.site.link_length if estimate.site else 0.0
    weak = weak_beacons(estimate.beacons, d, length, np.nanmean(estimate.positions, axis=0))
    for radio, settled, deviation, visit in weak[:MAX_WEAK]:
        state = "is weak" if settled else "may be in several places"
        place = ", ".join(f"{round(value, 1) + 0:.1f}" for value in visit.tolist())
        spread = f"± {figure(deviation)} m"
        yield f"Beacon {radio!r} {state} ({spread}). To settle it, pass by ({place})."
    if len(weak) > MAX_WEAK:
        yield f"{len(weak) - MAX_WEAK:,} more beacons are weak."


def _describe_chance(curve: LinkCurve, unit: str) -> str:
    marks = curve.reach * np.array([0.25, 0.5, 0.75, 1, 1.25])
    marks = marks[marks <= curve.distance[-1]]
    chances = np.interp(marks, curve.distance, curve.probability)
    points = (f"{p:.0%} at {figure(z)}" for z, p in zip(marks, chances, strict=True))
    return f"Learned chance of a link: {', '.join(points)} {unit}"


def _describe_values(curve: LinkCurve, unit: str) -> Iterator[str]:
    if curve.rssi_at_unit_distance is not None and curve.path_loss_exponent is not None:
        yield (
            f"Learned RSSI: {curve.rssi_at_unit_distance:.1f} dBm at 1 {unit.rstrip('s')}, "
            f"path-loss exponent {curve.path_loss_exponent:.2f}"
            + ("" if curve.rssi_sigma is None else f", scatter {curve.rssi_sigma:.1f} dB")
        )
    if curve.range_sigma is not None:
        yield f"Learned range noise: {figure(curve.range_sigma)} {unit}"


def _describe_calibration(learned: Calibration) -> Iterator[str]:
    """What differs between radios is given as a span. The result's `calibration` has each."""
    rows = {}
    for name, unit in UNITS.items():
        values = [own[name] for own in (learned.site, *learned.radios.values()) if name in own]
        if values:
            ends = (f"{round(value, 3) + 0.0:.3f}" for value in (min(values), max(values)))
            rows[name.replace("_", " ")] = f"{' to '.join(dict.fromkeys(ends))} {unit}".rstrip()
    if rows:
        yield "Learned calibration:"
        width = max(18, *map(len, rows)) + 2
        yield from (f"  {name:{width}}{text}" for name, text in rows.items())


def score_table(scores: Mapping[str, Score]) -> str:
    """A column per score. Measures that apply to none are left out."""
    rows = [["", *scores]] if len(scores) > 1 else []
    rows.append(
        ["scored, without anchors", *(f"{s.placed:,} of {s.robots:,}" for s in scores.values())]
    )
    for name, (label, unit, factor) in _MEASURES.items():
        values = [getattr(score, name, math.nan) * factor for score in scores.values()]
        if any(map(math.isfinite, values)):
            rows.append([label, *(figure(v) + unit * math.isfinite(v) for v in values)])
    return table(rows)


def score_caveats(score: RunScore) -> list[str]:
    """What a reader must know about the aligned errors of a relative map."""
    if not score.placed or math.isfinite(score.rmse):
        return []
    if math.isnan(score.aligned_rmse):
        return ["the map is relative and has under 3 places, so any estimate could be aligned"]
    if math.isnan(score.shape_rmse):
        return []
    return [
        "the map is relative, so its frame may drift, or change as groups meet and part; "
        "that counts as error unless each update is aligned by itself"
    ]


def as_json(content: object) -> str:
    """Dataclasses as objects, and NaN and infinity as null, which JSON has."""
    loose = json.dumps(content, default=asdict)
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2)
