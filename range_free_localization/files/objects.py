"""Links and positions from what Python users have: graphs, matrices, edges and mappings."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, issparse

from ..model.arrays import Array
from ..model.errors import InputError, require_choice
from ..model.network import MEASUREMENTS, Network
from ..model.observations import Odometry, Snapshot
from .link_log import LinkLog


def as_network(links: Any, ids: Sequence[Any] | None = None, values: str | None = None) -> Network:
    """`values` names the measurement in a matrix's entries, an edge's third item or its weight."""
    if values is not None:
        require_choice("values", values, MEASUREMENTS)
    robots = () if ids is None else ids
    if isinstance(links, Network):
        return links
    if hasattr(links, "edges") and hasattr(links, "nodes"):
        return _from_edges(links.edges(data=True), links.nodes, values)
    if issparse(links):
        return _from_matrix(coo_matrix(links), ids, values)
    if isinstance(links, np.ndarray) and links.ndim == 2 and links.shape[0] == links.shape[1]:
        if len(links) <= 3 and links.diagonal().any():
            raise InputError(
                "a small square array could be a matrix or edges; pass edges as a list"
            )
        return _from_matrix(coo_matrix(links), ids, values)
    if hasattr(links, "itertuples"):
        return _from_edges(_frame_edges(links), robots, values)
    if isinstance(links, Mapping) or not isinstance(links, Iterable):
        raise InputError(
            "links must be a NetworkX graph, a square matrix, a list of edges or a path; "
            f"got {type(links).__name__}"
        )
    edges = links.tolist() if isinstance(links, np.ndarray) else links
    return _from_edges(edges, robots, values)


def as_snapshot(
    item: tuple[Any, ...],
    anchors: dict[str, Array],
    dimension: int,
    ids: Sequence[Any] | None,
    values: str | None,
) -> Snapshot:
    """One item of a run: `(time, links)` or `(time, links, {id: (x, y[, z], yaw)})`.

    `anchors` are (3,) places.
    """
    if not isinstance(item, Sequence) or len(item) not in (2, 3) or not _finite(item[0], ()):
        raise InputError("each item of a run is (time, links) or (time, links, odometry)")
    time, poses = float(item[0]), item[2] if len(item) == 3 else {}
    if not isinstance(poses, Mapping):
        raise InputError(f"odometry maps ids to poses; got {type(poses).__name__}")
    odometry = {}
    for robot, name in as_ids(poses).items():
        if not _finite(poses[robot], (dimension + 1,)):
            raise InputError(f"odometry is {dimension} coordinates and a yaw; got {poses[robot]!r}")
        *position, yaw = map(float, poses[robot])
        odometry[name] = Odometry(time, np.array(position), yaw)
    network = as_network(item[1], ids, values)
    stamps = dict.fromkeys(network.ids, time)
    positions = {robot: at[:dimension] for robot, at in anchors.items()}
    heights = {robot: at[2] for robot, at in anchors.items()}
    return Snapshot(time, network, positions, odometry, stamps, heights=heights)


def as_positions(positions: Any, dimension: int) -> dict[str, Array]:
    """A mapping of robots to coordinates, as arrays by id. In 2D, they may have a height."""
    if not isinstance(positions, Mapping):
        raise InputError(f"positions map ids to coordinates; got {type(positions).__name__}")
    points = {}
    for robot, name in as_ids(positions).items():
        try:
            point = np.array(positions[robot], float)
        except (TypeError, ValueError):
            point = np.zeros(0)
        if point.shape not in ((dimension,), (3,)):
            raise InputError(f"{name!r} needs {dimension} coordinates; got {positions[robot]!r}")
        points[name] = point
    return points


def as_ids(robots: Iterable[Any]) -> dict[Any, str]:
    """Each distinct robot's id, which is its text."""
    names = {robot: _id(robot) for robot in robots}
    first: dict[str, Any] = {}
    for robot, name in names.items():
        if first.setdefault(name, robot) is not robot:
            raise InputError(f"ids are text, so {first[name]!r} and {robot!r} would be one robot")
    return names


def _id(robot: Any) -> str:
    """An array of edges and their ranges turns robot 7 into 7.0."""
    if robot is None or robot == "" or (isinstance(robot, float) and math.isnan(robot)):
        raise InputError(f"a robot's id is missing; got {robot!r}")
    return str(int(robot) if isinstance(robot, float) and robot.is_integer() else robot)


def _frame_edges(frame: Any) -> Iterable[tuple[Any, Any, Mapping[str, Any]]]:
    if not {"source", "target"} <= set(frame.columns):
        raise InputError(
            f"a data frame needs the columns source and target; got {[*frame.columns]}"
        )
    return ((row["source"], row["target"], row) for row in frame.to_dict("records"))


def _from_edges(edges: Iterable[Any], robots: Iterable[Any], values: str | None) -> Network:
    sources, targets, rows = [], [], []
    for edge in edges:
        if isinstance(edge, str | bytes) or not hasattr(edge, "__len__") or len(edge) not in (2, 3):
            raise InputError(f"an edge is (source, target) or (source, target, data); got {edge!r}")
        source, target, *data = edge
        sources.append(source)
        targets.append(target)
        rows.append(_measurements(edge, data[0] if data else {}, values))
    robots = list(robots)
    names = as_ids([*robots, *sources, *targets])
    number = {robot: i for i, robot in enumerate(names)}
    ends = np.array([[number[robot] for robot in end] for end in (sources, targets)], int).T
    measured = dict(zip(MEASUREMENTS, np.array(rows, float).reshape(-1, 3).T, strict=True))
    return LinkLog(list(names.values()), ends, measured).without_failed_ranges("links").network()


def _measurements(edge: Any, data: Any, values: str | None) -> list[float]:
    if not isinstance(data, Mapping):
        if values is None:
            raise InputError(f"what is the third item of {edge!r}? Say values='range', rssi or pdr")
        data = {values: data}
    elif values and "weight" in data:
        data = {values: data["weight"], **data}
    found = [math.nan if data.get(name) is None else data[name] for name in MEASUREMENTS]
    if not all(isinstance(value, numbers.Real) for value in found):
        raise InputError(f"the measurements of an edge must be numbers; got {edge!r}")
    return found


def _from_matrix(matrix: coo_matrix, ids: Sequence[Any] | None, values: str | None) -> Network:
    """The robot of each column hears the robot of each row. Zero, NaN or infinity is no link."""
    n = matrix.shape[0]
    if matrix.shape != (n, n):
        raise InputError(f"a matrix of links must be square; got the shape {matrix.shape}")
    names = list(as_ids(range(n) if ids is None else ids).values())
    if len(names) != n:
        raise InputError(f"a matrix of {n} rows needs {n} distinct ids; got {len(names)}")
    entries = matrix.data.astype(float)
    heard = (entries != 0) & np.isfinite(entries) & (matrix.row != matrix.col)
    if values is None and (entries[heard] != 1).any():
        raise InputError("the matrix holds more than ones; say values='range', rssi or pdr")
    links = np.column_stack([matrix.row, matrix.col])[heard]
    log = LinkLog(names, links, {values: entries[heard]} if values else {})
    return log.without_failed_ranges("links").network()


def _finite(value: Any, shape: tuple[int, ...]) -> bool:
    try:
        return np.shape(value) == shape and bool(np.isfinite(value).all())
    except (TypeError, ValueError):
        return False
