"""Links and positions from what Python users have: graphs, matrices, edges and mappings."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, issparse

from ..model.arrays import Array
from ..model.errors import InputError, require_choice
from ..model.estimate import Fix, Status
from ..model.factors import KINDS
from ..model.factors.features import Vector
from ..model.network import Network
from ..model.observations import Odometry
from ..model.robot.initial_pose import checked_pose
from ..model.site.anchors import MAX_COORDINATE
from .link_log import LinkLog


def as_network(links: Any, ids: Sequence[Any] | None = None, values: str | None = None) -> Network:
    """`values` names the measurement in a matrix's entries, an edge's third item or its weight."""
    if values is not None:
        require_choice("values", values, KINDS)
    robots = () if ids is None else ids
    if isinstance(links, Network):
        return links
    if _is_graph(links):
        return _from_edges(links.edges(data=True), links.nodes, values)
    if _is_matrix(links):
        if not issparse(links) and len(links) <= 3 and links.diagonal().any():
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


def as_item(
    time: Any, links: Any, poses: Any, dimension: int, ids: Sequence[Any] | None, values: str | None
) -> tuple[float, Network, Sequence[str], dict[str, Odometry]]:
    """One item of a run: its time, its network, who listened, and the odometry.

    All robots of a graph or a matrix listened. Among edges, one that is only a source did not.
    """
    if not (_finite(time, ()) and isinstance(time, numbers.Real)):
        raise InputError(f"each item of a run needs a finite time in seconds; got {time!r}")
    if not isinstance(poses := {} if poses is None else poses, Mapping):
        raise InputError(f"odometry maps ids to poses; got {type(poses).__name__}")
    odometry = {}
    for robot, name in as_ids(poses).items():
        pose = poses[robot]
        if not _finite(pose, (dimension + 1,)) or np.abs(pose).max() > MAX_COORDINATE:
            raise InputError(f"odometry is {dimension} coordinates and a yaw; got {pose!r}")
        *position, yaw = map(float, pose)
        odometry[name] = Odometry(float(time), np.array(position), yaw)
    network = as_network(links, ids, values)
    listened = np.ones(len(network), bool)
    if not (isinstance(links, Network) or _is_graph(links) or _is_matrix(links)):
        listened[network.links[:, 0]], listened[network.links[:, 1]] = False, True
    return float(time), network, [*compress(network.ids, listened)], odometry


def as_initial_pose(pose: Any, covariance: Any, dimension: int) -> Fix:
    """From `(x, y[, z], yaw)`, and the covariance of those numbers if it is known."""
    size = dimension + 1
    try:
        pose = np.array(pose, float).reshape(size)
        spread = np.array(np.zeros(size**2) if covariance is None else covariance, float)
        spread = spread.reshape(size, size)
    except (TypeError, ValueError):
        raise InputError(
            f"an initial pose is {dimension} coordinates and a yaw, with a {size} by {size} "
            f"covariance or none; got {pose!r}"
        ) from None
    fix = Fix(Status.LOCALIZED, pose[:-1], spread[:-1, :-1], float(pose[-1]), float(spread[-1, -1]))
    return checked_pose(fix, dimension)


def as_positions(positions: Any, dimension: int) -> dict[str, Array]:
    """A mapping of robots to coordinates, as arrays by id. They may add a height and a yaw."""
    if not isinstance(positions, Mapping):
        raise InputError(f"positions map ids to coordinates; got {type(positions).__name__}")
    points = {}
    for robot, name in as_ids(positions).items():
        try:
            point = np.array(positions[robot], float)
        except (TypeError, ValueError):
            point = np.zeros(0)
        if point.shape not in ((dimension,), (3,), (4,)):
            raise InputError(f"{name!r} needs {dimension} coordinates; got {positions[robot]!r}")
        points[name] = point
    return points


def as_ids(robots: Iterable[Any]) -> dict[Any, str]:
    """Each distinct robot's id, which is its text."""
    try:
        names = {robot: _id(robot) for robot in robots}
    except TypeError as error:
        raise InputError(f"a robot's id must be text or a number: {error}") from None
    first: dict[str, Any] = {}
    for robot, name in names.items():
        if first.setdefault(name, robot) is not robot:
            raise InputError(f"ids are text, so {first[name]!r} and {robot!r} would be one robot")
    return names


def _is_graph(links: Any) -> bool:
    return hasattr(links, "edges") and hasattr(links, "nodes")


def _is_matrix(links: Any) -> bool:
    dense = isinstance(links, np.ndarray) and links.ndim == 2 and links.shape[0] == links.shape[1]
    return dense or issparse(links)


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
    radios: list[Any] = []
    rows = []
    for edge in edges:
        if isinstance(edge, str | bytes) or not hasattr(edge, "__len__") or len(edge) not in (2, 3):
            raise InputError(f"an edge is (source, target) or (source, target, data); got {edge!r}")
        source, target, *data = edge
        rows.append(_measurements(edge, data[0] if data else {}, values))
        reference = data[0].get("reference") if data and isinstance(data[0], Mapping) else None
        missing = reference is None or reference == "" or reference != reference
        radios += source, target, source if missing else reference
    names = as_ids([*robots, *radios])
    number = {robot: i for i, robot in enumerate(names)}
    ends = np.array([number[robot] for robot in radios], int).reshape(-1, 3)
    present = {name for row in rows for name in row}
    measured = {
        k: np.array([row.get(k, math.nan) for row in rows], float) for k in KINDS if k in present
    }
    reference = ends[:, 2] if (ends[:, 2] != ends[:, 0]).any() else None
    log = LinkLog(list(names.values()), ends[:, :2], measured, None, reference)
    for kind in (kind for kind in log.kinds if kind.uses(Vector.TO_REFERENCE)):
        if len(log.of(kind)) < np.count_nonzero(np.nan_to_num(measured[kind.name])):
            raise InputError(f"an edge with a {kind.name} needs a third radio as its 'reference'")
    return log.without_failed_ranges("links").network()


def _measurements(edge: Any, data: Any, values: str | None) -> dict[str, float]:
    if not isinstance(data, Mapping):
        if values is None:
            raise InputError(f"what is the third item of {edge!r}? Say values='range', rssi or pdr")
        data = {values: data}
    elif values and "weight" in data:
        data = {values: data["weight"], **data}
    found = {name: value for name, value in data.items() if name in KINDS and value is not None}
    if not all(isinstance(value, numbers.Real) for value in found.values()):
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
