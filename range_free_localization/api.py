"""The Python API: what `rfl` does, on objects in memory or on the same files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .analysis.metrics import Score, score
from .files.matching import check_ids
from .files.objects import as_ids, as_network, as_positions, as_snapshot
from .files.sources import read_recording, read_truth
from .files.tables.columns import TableFormat
from .files.tables.positions import read_anchors, read_positions
from .files.text import PathLike
from .methods import TRACKERS, Method
from .model.anchors import anchor_place
from .model.arrays import Array
from .model.errors import InputError, require_positive
from .model.estimate import Estimate
from .model.network import Network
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
    listeners: str | None = None,
    ids: Sequence[Any] | None = None,
    values: Measurement | None = None,
    columns: str | None = None,
) -> Estimate:
    """Where every robot of a still network is. Bad input raises `InputError`.

    `links` is a NetworkX graph, a square matrix (SciPy or NumPy), a list of `(source, target)` or
    `(source, target, {"range": ..., "rssi": ..., "pdr": ...})`, or a path. The target hears the
    source. `anchors` maps ids to positions, or is a path. Ids become text.

    `ids` names a matrix's rows, and `values` says what its entries, or edges' weights, measure.
    `columns` names a file's columns, as `--columns` does.
    """
    box = None if arena is None else tuple(arena)
    chosen = Method(method, dimension, radio_range, box, listeners=listeners)
    network, known = _network(links, dimension, ids, values, columns)
    given = _anchors(anchors, dimension)
    check_ids("the anchors", given, network.ids)
    chosen.check_anchors(known | given)
    return chosen.solve(network, known | given)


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
    ids: Sequence[Any] | None = None,
    values: Measurement | None = None,
    columns: str | None = None,
) -> Iterator[tuple[float, Estimate]]:
    """Follow a moving swarm, and yield `(time, estimate)` for each update.

    `run` yields `(time, links)` or `(time, links, {id: (x, y[, z], yaw)})`, about `period` seconds
    apart, with `links` as in `localize` and each robot's pose in its own odometry frame. Or it is
    the path of a bag, or of a table with a time column, to which `odometry` may add a table.

    Without anchors, `origin` may name the robot whose first pose is the origin of the map.
    """
    box = None if arena is None else tuple(arena)
    more = odometry_noise, heading_drift, listeners, None if origin is None else str(origin)
    chosen = Method(method, dimension, radio_range, box, *more)
    if period is not None:
        require_positive("period", period)
    if isinstance(run, str | os.PathLike):
        recording = read_recording(run, dimension, TableFormat(columns, flag="columns"))
        if isinstance(anchors, str | os.PathLike):
            recording = recording.with_anchors(read_positions(anchors, dimension))
        elif anchors is not None:
            recording = recording.with_anchors(_anchors(anchors, dimension))
        if odometry is not None:
            recording = recording.with_odometry(read_positions(odometry, dimension), str(odometry))
        known = recording.last_anchors()
        check_ids("the anchors", known, recording.links.ids)
        recording.check_origin(chosen.origin)
        playback = recording.playback(period, tracked=method in TRACKERS)
        snapshots, period = replay(*playback, recording.anchors, dimension), playback.period
    elif odometry is not None:
        raise InputError("an odometry file goes with a file of links; put poses in the run's items")
    else:
        known = _anchors(anchors, dimension)
        snapshots = (as_snapshot(item, known, dimension, ids, values) for item in run)
    chosen.check_anchors(known)
    update = chosen.follower(period or 1.0)
    return ((snapshot.time, update(snapshot)) for snapshot in snapshots)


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
) -> Figure:
    """A Matplotlib figure of the map, to `savefig`. The links are as in `localize`."""
    from .analysis.plots.maps import map_figure

    dimension = estimate.positions.shape[1]
    network = None if links is None else _network(links, dimension, ids, values, columns)[0]
    return map_figure(estimate, network, None if truth is None else _truth(truth, estimate))[0]


def _network(
    links: Links,
    dimension: int,
    ids: Sequence[Any] | None = None,
    values: str | None = None,
    columns: str | None = None,
) -> tuple[Network, dict[str, Array]]:
    """The network, and the anchors that a bag brings with it."""
    if not isinstance(links, str | os.PathLike):
        return as_network(links, ids, values), {}
    recording = read_recording(links, dimension, TableFormat(columns or values, flag="columns"))
    return recording.links.network(), recording.last_anchors()


def _anchors(anchors: Positions | None, dimension: int) -> dict[str, Array]:
    """Their (3,) places, of which the last is a height in 2D."""
    if isinstance(anchors, str | os.PathLike):
        given = read_anchors(anchors, dimension)
    else:
        given = {} if anchors is None else as_positions(anchors, dimension)
    return {robot: anchor_place(robot, at, dimension) for robot, at in given.items()}


def _truth(truth: Positions, estimate: Estimate) -> Array:
    dimension = estimate.positions.shape[1]
    if isinstance(truth, str | os.PathLike):
        poses = read_truth(truth, dimension)
        check_ids("the truth's ids", poses.ids, estimate.ids, quiet=True)
        return poses.of(estimate.ids)
    known, unknown = as_positions(truth, dimension), np.full(dimension, np.nan)
    check_ids("the truth's ids", known, estimate.ids, quiet=True)
    rows = [known.get(robot, unknown)[:dimension] for robot in estimate.ids]
    return np.reshape(rows, (-1, dimension))
