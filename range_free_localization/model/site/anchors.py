"""Robots that know where they are, and whether they are enough to fix a frame."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..estimate import Status
from ..geometry import FLATNESS, spans_space

MAX_COORDINATE = 1e9  # metres; UTM and Earth-centred coordinates stay under 1e8
HIGHEST_MAST = 20.0  # m


def anchor_position(robot: str, position: ArrayLike, dimension: int) -> Array:
    """`position` as a checked (d,) array."""
    return anchor_place(robot, position, dimension)[:dimension]


def anchor_place(robot: str, position: ArrayLike, dimension: int) -> Array:
    """`position` as a checked x, y, z and yaw, with zero for what it leaves out.

    In 2D, z is a height.
    """
    try:
        point = np.array(position, float)
    except (TypeError, ValueError):
        raise InputError(f"anchor {robot!r} has a position that is not numbers") from None
    if point.shape not in ((dimension,), (3,), (4,)):
        raise InputError(f"anchor {robot!r} needs {dimension} coordinates; got {point.size}")
    if not (np.abs(point[:dimension]) <= MAX_COORDINATE).all():
        raise InputError(
            f"anchor {robot!r} needs finite coordinates within {MAX_COORDINATE:g} m; "
            f"got {point.tolist()}"
        )
    place = np.zeros(4)
    place[: len(point)] = np.where(np.abs(point) <= MAX_COORDINATE, point, 0.0)
    return place


def checked_anchors(anchors: Mapping[str, ArrayLike] | None, dimension: int) -> dict[str, Array]:
    return {robot: anchor_position(robot, at, dimension) for robot, at in (anchors or {}).items()}


def floor_level(heights: Array) -> float:
    """The z of the robots in a 2D map. Anchors that are all far from zero give altitudes."""
    return float(heights.min()) if len(heights) and np.abs(heights).min() > HIGHEST_MAST else 0.0


def frame_problem(positions: Array, arena: bool = False, oriented: bool = False) -> Status | None:
    """Why anchors at these (k, d) positions cannot fix a frame, or None if they can.

    With an `arena`, it is enough that they fix it up to a mirror image. With measurements that are
    `oriented`, such as bearings, one anchor may be enough, and the solver finds out if it is.
    """
    if (arena and mirror_normal(positions) is not None) or (oriented and len(positions)):
        return None
    if len(positions) <= positions.shape[1]:
        return Status.TOO_FEW_ANCHORS
    return None if spans_space(positions) else Status.DEGENERATE_ANCHORS


def mirror_normal(positions: Array) -> Array | None:
    """The normal of the line, or in 3D the plane, that (k, d) anchors lie in and fix; or None."""
    k, d = positions.shape
    if k < d or spans_space(positions):
        return None
    _, extents, axes = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)
    return axes[-1] if extents[-2] > FLATNESS * extents[0] else None
