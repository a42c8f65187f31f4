"""What ROS messages mean. Live nodes and the bag reader share this, so they cannot disagree.

Messages are duck-typed: anything with the standard fields will do, and ROS is not imported.
"""

import math
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.estimate import UNKNOWN_HEADING_VARIANCE, Fix, Status
from ..model.factors import KINDS, ranges
from ..model.factors.features import Vector
from ..model.factors.rssi import STRENGTHS
from ..model.geometry import yaw_of
from ..model.observations import Detection, Odometry, Scan
from ..model.robot.initial_pose import checked_pose
from ..model.site.anchors import MAX_COORDINATE, anchor_place
from ..model.site.geodesy import MAX_DISTANCE, Datum
from .frames import observer_of
from .text import NOT_A_NUMBER

UNKNOWN_VARIANCE = 1e6  # m². A filter ignores such a coordinate; it would trust a zero completely.
MAX_ID_LENGTH = 200  # characters
MAX_HEARD = 10_000  # neighbours in one scan
MAX_FIX_SIGMA = 5.0  # m; a plain GNSS receiver is better than this under an open sky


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

    The message's `frame_id` names the observer, unless it is empty or a TF frame.
    """
    observer = read_id(observer_of(message.header.frame_id, observer))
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
        own = any(KINDS[kind].own for kind in detection)
        if own if peer == observer else detection.get("pdr") != 0:
            heard[peer] = detection
    return Scan(observer, read_stamp(message), heard), problems


def read_range(message: Any, peer: str = "") -> tuple[str, Detection]:
    """Whom a `Range` heard: `peer` if its topic is mapped to one, else its `frame_id`.

    NaN is a detection without a range. So is an infinity, which REP 117 uses for out of limits.
    A `max_range` of zero is no limit, and a reading that equals it is a sensor's way to give up.
    """
    peer = read_id(peer or message.header.frame_id)
    distance, low, high = float(message.range), message.min_range, message.max_range
    if math.isfinite(distance) and distance > 0 and (distance < low or 0 < high <= distance):
        raise InputError(f"range {distance:g} is outside the message's limits, {low:g} to {high:g}")
    return peer, Detection(
        range=_checked("range", distance) if math.isfinite(distance) else math.nan
    )


def read_anchor(message: Any, robot: str, dimension: int) -> Array:
    """The place in a `PointStamped`. In 2D, the last is a height."""
    point = message.point
    return anchor_place(robot, (point.x, point.y, point.z), dimension)


def read_fix(message: Any, datum: Datum, dimension: int, max_sigma: float) -> Array | None:
    """The place in a `NavSatFix`, or None if there is no fix or a poor one.

    In 2D, the height is zero unless the datum has an altitude to count it from.
    """
    degrees = np.array([[message.latitude, message.longitude]], float)
    variance = max(message.position_covariance[0], message.position_covariance[4])
    poor = message.position_covariance_type and not variance <= max_sigma**2
    if message.status.status < 0 or poor or np.isnan(degrees).any():
        return None
    position = datum.to_metres(degrees)[0]
    if not np.hypot(*position) <= MAX_DISTANCE:
        raise InputError(
            f"the fix {degrees[0].tolist()} is over {MAX_DISTANCE / 1000:g} km from the datum"
        )
    level = dimension == 2 and datum.altitude is None
    height = 0.0 if level else message.altitude - (datum.altitude or 0)
    return anchor_place("fix", (*position, height), dimension)


def read_pose(pose: Any, dimension: int) -> tuple[Array, float]:
    """The (d,) position and the yaw of a `Pose`."""
    position = np.array([pose.position.x, pose.position.y, pose.position.z], float)[:dimension]
    if not (np.abs(position) <= MAX_COORDINATE).all():
        raise InputError(f"a pose needs finite coordinates; got {position.tolist()}")
    return position, yaw_of(pose.orientation)


def read_odometry(message: Any, dimension: int) -> Odometry:
    return Odometry(read_stamp(message), *read_pose(message.pose.pose, dimension))


def read_initial_pose(message: Any, dimension: int) -> Fix:
    """A `PoseWithCovarianceStamped` as a prior."""
    position, yaw = read_pose(message.pose.pose, dimension)
    full = np.reshape(message.pose.covariance, (6, 6))
    pose = Fix(Status.LOCALIZED, position, full[:dimension, :dimension], yaw, float(full[5, 5]))
    return checked_pose(pose, dimension)


def _detection(status: Any) -> tuple[Detection, str]:
    measured, failed, reference = {}, "", ""
    for entry in status.values:
        name, text = entry.key.strip().lower(), entry.value.strip()
        if name == "range" and text.lower() in NOT_A_NUMBER:
            failed = text
        elif name == "reference" and text:
            reference = read_id(text)
        elif name in (*KINDS, *STRENGTHS) and text:
            try:
                measured[name] = float(text)
            except ValueError:
                if name == "snr":  # It only stands in, so the entry is good without it.
                    continue
                raise InputError(f"{name} {entry.value[:40]!r} is not a number") from None
    detection, dropped = detection_of(measured, reference)
    return detection, failed or dropped


def detection_of(measured: dict[str, float], reference: str = "") -> tuple[Detection, str]:
    """What was measured, and how the range failed if the peer was heard all the same."""
    failed = ""
    for name in (name for name in STRENGTHS if name in measured):
        strength = float(STRENGTHS[name](measured.pop(name)))
        measured["rssi"] = (
            strength if math.isnan(measured.get("rssi", math.nan)) else measured["rssi"]
        )
    measured = {name: value for name, value in measured.items() if not math.isnan(value)}
    if len(measured) > 1 and ranges.failed(measured.get("range", math.nan)):
        failed = f"{measured.pop('range'):g}"
    needing = [name for name in measured if KINDS[name].uses(Vector.TO_REFERENCE)]
    if needing and not reference:
        raise InputError(f"a {needing[0]} needs a reference")
    values = {name: _checked(name, value) for name, value in measured.items()}
    return Detection(reference=reference if needing else "", **values), failed


def _checked(name: str, value: float) -> float:
    low, high = KINDS[name].limits
    if name == "range" and ranges.failed(value):
        raise InputError(f"range {value:g} is a failed range")
    if not low <= value <= high:
        raise InputError(f"{name} {value:g} is outside {low:g} to {high:g}")
    return value


def pose_covariance(fix: Fix) -> Array:
    """As a message has it, (6, 6). Roll, pitch, and z in 2D have variances that mean unknown."""
    covariance = np.diag([UNKNOWN_VARIANCE] * 3 + [UNKNOWN_HEADING_VARIANCE] * 3)
    if fix.covariance is not None:
        d = len(fix.covariance)
        covariance[:d, :d] = fix.covariance
    if not math.isnan(fix.heading):
        covariance[5, 5] = fix.heading_variance
    return covariance
