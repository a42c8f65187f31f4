"""The Python API: what `rfl` does, on objects in memory or on the same files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .analysis.metrics import Score, score
from .files.floor_plans import read_floor_plan
from .files.matching import check_ids
from .files.objects import as_ids, as_network, as_positions, as_snapshot
from .files.scale import check_scale
from .files.sources import read_recording, read_truth
from .files.tables.columns import TableFormat
from .files.tables.positions import Poses, read_anchors, read_odometry
from .files.text import PathLike
from .methods import TRACKERS, Method
from .model.arrays import Array
from .model.errors import InputError, require_positive
from .model.estimate import Estimate, Status
from .model.site.anchors import anchor_place
from .model.site.geodesy import Datum
from .runners.replay import replay

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from networkx import Graph
    from scipy.sparse import sparray, spmatrix

    Links: TypeAlias = Graph | sparray | spmatrix | Array | Iterable[Sequence[Any]] | PathLike

MethodName = Literal["auto", "mds-map", "distributed", "hop-terrain", "dv-hop"]
Measurement = Literal["range", "rssi", "pdr"]
Positions = Mapping[Any, ArrayLike] | PathLike


def localize(
    links: Links,
    anchors: Positions | None = None,
    *,
    method: MethodName = "auto",
    dimension: int = 2,
    radio_range: float | None = None,
    arena: Sequence[float] | None = None,
    floor_plan: PathLike | None = None,
    listeners: str | None = None,
    ids: Sequence[Any] | None = None,
    values: Measurement | None = None,
    columns: str | None = None,
    range_unit: str | None = None,
    tag: str | None = None,
    datum: Sequence[float] | None = None,
) -> Estimate:
    """Where every robot of a still network is. Bad input raises `InputError`.

    `links` is a NetworkX graph, a square matrix (SciPy or NumPy), a list of `(source, target)` or
    `(source, target, {"range": ..., "rssi": ..., "pdr": ...})`, or a path. The target hears the
    source. `anchors` maps ids to positions, or is a path. Ids become text.

    `ids` names a matrix's rows, and `values` says what its entries, or edges' weights, measure.
    `floor_plan` is a Nav2 map's YAML file. `columns`, `range_unit`, `tag` and `datum` say of
    files what the command's options of those names do.
    """
    box = None if arena is None else tuple(arena)
    plan = None if floor_plan is None else read_floor_plan(floor_plan)
    chosen = Method(method, dimension, radio_range, box, listeners=listeners, floor_plan=plan)
    form = _form(columns or values, tag, range_unit, datum)
    given = _anchors(anchors, dimension, form.datum)
    if isinstance(links, str | os.PathLike):
        recording = read_recording(links, dimension, form, given)
        network, known, earth = recording.links.network(), recording.last_anchors(), recording.datum
    else:
        network, (known, earth) = as_network(links, ids, values), _places(given, dimension, form)
        check_ids("the anchors", known, network.ids)
        check_scale("links", network, known, lambda _: "give them in metres", refuse=False)
    chosen.check_anchors(known)
    return _on_earth(chosen.solve(network, known), earth)


def track(
    run: Iterable[tuple[Any, ...]] | PathLike,
    anchors: Positions | None = None,
    *,
    odometry: PathLike | None = None,
    period: float | None = None,
    odometry_noise: float | None = None,
    heading_drift: float | None = None,
    listeners: str | None = None,
    origin: Any = None,
    method: MethodName = "auto",
    dimension: int = 2,
    radio_range: float | None = None,
    arena: Sequence[float] | None = None,
    floor_plan: PathLike | None = None,
    ids: Sequence[Any] | None = None,
    values: Measurement | None = None,
    columns: str | None = None,
    range_unit: str | None = None,
    tag: str | None = None,
    datum: Sequence[float] | None = None,
) -> Iterator[tuple[float, Estimate]]:
    """Follow a moving swarm, and yield `(time, estimate)` for each update.

    `run` yields `(time, links)` or `(time, links, {id: (x, y[, z], yaw)})`, about `period` seconds
    apart, with `links` as in `localize` and each robot's pose in its own odometry frame. Or it is
    the path of a bag, or of a table with a time column, to which `odometry` may add a table.

    Without anchors, `origin` may name the robot whose first pose is the origin of the map.
    """
    box = None if arena is None else tuple(arena)
    more = odometry_noise, heading_drift, listeners, None if origin is None else str(origin)
    plan = None if floor_plan is None else read_floor_plan(floor_plan)
    chosen = Method(method, dimension, radio_range, box, *more, plan)
    if period is not None:
        require_positive("period", period)
    form, is_file = _form(columns, tag, range_unit, datum), isinstance(run, str | os.PathLike)
    given = _anchors(anchors, dimension, form.datum, timed=is_file)
    if isinstance(run, str | os.PathLike):
        recording = read_recording(run, dimension, form, given)
        if odometry is not None:
            recording = recording.with_odometry(read_odometry(odometry, dimension))
        known, earth = recording.last_anchors(), recording.datum
        recording.check_origin(chosen.origin)
        playback = recording.playback(period, tracked=method in TRACKERS)
        snapshots, period = replay(*playback, recording.anchors, dimension), playback.period
    elif odometry is not None:
        raise InputError("an odometry file goes with a file of links; put poses in the run's items")
    else:
        known, earth = _places(given, dimension, form)
        snapshots = (as_snapshot(item, known, dimension, ids, values) for item in run)
    chosen.check_anchors(known)
    update = chosen.follower(period or 1.0)
    return ((snapshot.time, _on_earth(update(snapshot), earth)) for snapshot in snapshots)


def evaluate(
    estimate: Estimate, truth: Positions, headings: Mapping[Any, float] | None = None
) -> Score:
    """The errors of all but the anchors. `truth` maps ids to positions, or is a path."""
    facing = {name: (headings or {})[robot] for robot, name in as_ids(headings or {}).items()}
    true_headings = np.array([facing.get(robot, np.nan) for robot in estimate.ids], float)
    return score(estimate, _truth(truth, estimate), true_headings)


def plot(
    estimate: Estimate,
    links: Links | None = None,
    truth: Positions | None = None,
    *,
    ids: Sequence[Any] | None = None,
    values: Measurement | None = None,
    columns: str | None = None,
    tag: str | None = None,
) -> Figure:
    """A Matplotlib figure of the map, to `savefig`. The links are as in `localize`."""
    from .analysis.plots.maps import map_figure

    network = None
    if isinstance(links, str | os.PathLike):
        anchors = {robot for robot in estimate if estimate[robot].status is Status.ANCHOR}
        form = replace(_form(columns or values, tag), anchors=anchors)
        network = read_recording(links, estimate.positions.shape[1], form).links.network()
    elif links is not None:
        network = as_network(links, ids, values)
    return map_figure(estimate, network, None if truth is None else _truth(truth, estimate))[0]


def _form(
    columns: str | None,
    tag: str | None,
    range_unit: str | None = None,
    datum: Sequence[float] | None = None,
) -> TableFormat:
    return TableFormat(
        columns,
        flag="columns",
        purpose="link",
        datum=Datum.of(datum),
        range_unit=range_unit,
        tag=tag,
    )


def _anchors(
    anchors: Positions | None, dimension: int, datum: Datum | None, timed: bool = False
) -> Poses | dict[str, Array]:
    if isinstance(anchors, str | os.PathLike):
        return read_anchors(anchors, dimension, TableFormat(flag="", datum=datum), timed)
    given = {} if anchors is None else as_positions(anchors, dimension)
    return {robot: anchor_place(robot, at, dimension) for robot, at in given.items()}


def _places(
    anchors: Poses | dict[str, Array], dimension: int, form: TableFormat
) -> tuple[dict[str, Array], Datum | None]:
    """For links in memory: (3,) places, of which the last is a height in 2D, and their datum."""
    if form.range_unit:
        raise InputError("range_unit is for a file; give ranges in memory in metres")
    if isinstance(anchors, dict):
        return anchors, form.datum
    places = anchors.last_places().items()
    known = {robot: anchor_place(robot, at, dimension) for robot, at in places}
    return known, form.datum or anchors.datum


def _on_earth(estimate: Estimate, datum: Datum | None) -> Estimate:
    estimate.datum = datum
    return estimate


def _truth(truth: Positions, estimate: Estimate) -> Array:
    dimension = estimate.positions.shape[1]
    if isinstance(truth, str | os.PathLike):
        poses = read_truth(truth, dimension, TableFormat(flag="", datum=estimate.datum))
        check_ids("the truth's ids", poses.ids, estimate.ids, quiet=True)
        return poses.of(estimate.ids)
    known, unknown = as_positions(truth, dimension), np.full(dimension, np.nan)
    check_ids("the truth's ids", known, estimate.ids, quiet=True)
    rows = [known.get(robot, unknown)[:dimension] for robot in estimate.ids]
    return np.reshape(rows, (-1, dimension))
