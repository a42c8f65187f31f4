"""What ROS messages mean. Live nodes and the bag reader share this, so they cannot disagree.

Messages are duck-typed: anything with the standard fields will do, and ROS is not imported.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model import ranges
from ..model.anchors import MAX_COORDINATE, anchor_place
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.network import MEASUREMENTS
from ..model.observations import Detection, Odometry, Scan
from ..model.rssi import from_lqi
from .text import NOT_A_NUMBER

MAX_ID_LENGTH = 200  # characters
MAX_HEARD = 10_000  # neighbours in one scan


def read_stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def read_id(text: str) -> str:
    """An id without the spaces around it."""
    robot = text.strip()
    if not 0 < len(robot) <= MAX_ID_LENGTH:
        raise InputError(f"an id needs 1 to {MAX_ID_LENGTH} characters; got {len(robot)}")
    return robot


def read_scan(message: Any, observer: str) -> tuple[Scan, list[str]]:
    """A `DiagnosticArray` as a scan, and why each bad entry was dropped from it.

    The message's `frame_id` names the observer; `observer` stands in if it is empty.
    """
    observer = read_id(message.header.frame_id.strip() or observer)
    if len(message.status) > MAX_HEARD:
        raise InputError(f"a scan lists at most {MAX_HEARD:,} robots; got {len(message.status):,}")
    heard, problems = {}, []
    for status in message.status:
        try:
            peer, (detection, failed) = read_id(status.name), _detection(status)
        except InputError as error:
            problems.append(f"neighbour {status.name[:40]!r}: {error}")
            continue
        if failed:
            problems.append(f"neighbour {peer[:40]!r}: range {failed} is a failed range")
        if peer != observer and detection.pdr != 0:
            heard[peer] = detection
    return Scan(observer, read_stamp(message), heard), problems


def read_range(message: Any, peer: str = "") -> tuple[str, Detection]:
    """Whom a `Range` heard: `peer` if its topic is mapped to one, else its `frame_id`.

    NaN is a detection without a range. So is an infinity, which REP 117 uses for out of limits.
    """
    peer = read_id(peer or message.header.frame_id)
    distance = float(message.range)
    return peer, Detection(_checked("range", distance) if math.isfinite(distance) else math.nan)


def read_anchor(message: Any, robot: str, dimension: int) -> Array:
    """The (3,) place in a `PointStamped`. In 2D, the last is a height."""
    point = message.point
    return anchor_place(robot, (point.x, point.y, point.z), dimension)


def read_pose(pose: Any, dimension: int) -> tuple[Array, float]:
    """The (d,) position and the yaw of a `Pose`."""
    position = np.array([pose.position.x, pose.position.y, pose.position.z], float)[:dimension]
    x, y, z, w = (float(getattr(pose.orientation, axis)) for axis in "xyzw")
    if not (np.abs(position) <= MAX_COORDINATE).all():
        raise InputError(f"a pose needs finite coordinates; got {position.tolist()}")
    if not 0.5 < math.hypot(x, y, z, w) < 2:
        raise InputError(f"a pose needs a unit quaternion; got {[x, y, z, w]}")
    return position, math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def read_odometry(message: Any, dimension: int) -> Odometry:
    return Odometry(read_stamp(message), *read_pose(message.pose.pose, dimension))


def union(listed: Mapping[str, Detection], ranged: Mapping[str, Detection]) -> dict[str, Detection]:
    """What a robot hears that uses both detection inputs. A `Range` has the last word on range."""
    heard = dict(listed)
    for peer, detection in ranged.items():
        if peer not in heard or not math.isnan(detection.range):
            heard[peer] = heard.get(peer, detection)._replace(range=detection.range)
    return heard


class RangeScanner:
    """Gathers one observer's `Range` messages into scans of whom it heard within `timeout`."""

    def __init__(self, observer: str, timeout: float) -> None:
        self._observer, self._timeout = observer, timeout
        self._heard: dict[str, tuple[float, Detection]] = {}
        self._stamp = 0.0

    def add(self, peer: str, detection: Detection, stamp: float, now: float) -> None:
        """`stamp` is on the observer's clock, and `now` on the receiver's."""
        self._stamp = stamp
        if peer != self._observer and (peer in self._heard or len(self._heard) < MAX_HEARD):
            self._heard[peer] = (now, detection)

    def scan(self, now: float) -> Scan:
        """The latest detection of each peer, stamped as the latest of all."""
        self._heard = {k: v for k, v in self._heard.items() if 0 <= now - v[0] <= self._timeout}
        return Scan(self._observer, self._stamp, {k: v[1] for k, v in self._heard.items()})


def _detection(status: Any) -> tuple[Detection, str]:
    """What was measured, and how the range failed if the peer was heard all the same."""
    measured, failed = {}, ""
    for entry in status.values:
        name, text = entry.key.strip().lower(), entry.value.strip()
        if name == "range" and text.lower() in NOT_A_NUMBER:
            failed = text
        elif name in (*MEASUREMENTS, "lqi") and text:
            try:
                measured[name] = float(text)
            except ValueError:
                raise InputError(f"{name} {entry.value[:40]!r} is not a number") from None
    if "lqi" in measured:
        measured.setdefault("rssi", float(from_lqi(measured.pop("lqi"))))
    measured = {name: value for name, value in measured.items() if not math.isnan(value)}
    if len(measured) > 1 and ranges.failed(measured.get("range", math.nan)):
        failed = f"{measured.pop('range'):g}"
    return Detection(**{name: _checked(name, value) for name, value in measured.items()}), failed


def _checked(name: str, value: float) -> float:
    low, high = MEASUREMENTS[name]
    if name == "range" and ranges.failed(value):
        raise InputError(f"range {value:g} is a failed range")
    if not low <= value <= high:
        raise InputError(f"{name} {value:g} is outside {low:g} to {high:g}")
    return value
