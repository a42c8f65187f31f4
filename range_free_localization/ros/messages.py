"""The core's values as ROS messages. `files.messages` reads them back.

Every number is cast to `float`: an `int` or a NumPy scalar would be serialized as garbage.
"""

import math
from array import array
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import (
    Point,
    PointStamped,
    Pose,
    PoseWithCovariance,
    PoseWithCovarianceStamped,
    Quaternion,
    Transform,
    TransformStamped,
    TwistWithCovariance,
    Vector3,
)
from nav_msgs.msg import MapMetaData, OccupancyGrid, Odometry
from sensor_msgs.msg import Range
from std_msgs.msg import Header

from ..files.messages import UNKNOWN_VARIANCE, pose_covariance
from ..model.arrays import Array
from ..model.estimate import Fix
from ..model.observations import Scan
from ..model.site.floor_plan import FloorPlan

_LAST_NANOSECOND = 2**31 * 10**9 - 1


def time_of(seconds: float) -> Time:
    """To the microsecond, which is all that a float holds of today's date."""
    nanoseconds = min(round(seconds * 1e6) * 1000, _LAST_NANOSECOND)
    sec, nanosec = divmod(max(nanoseconds, 0), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def header(stamp: float, frame: str) -> Header:
    return Header(stamp=time_of(stamp), frame_id=frame)


def point(position: Iterable[float]) -> Point:
    x, y, z, *_ = *position, 0.0
    return Point(x=float(x), y=float(y), z=float(z))


def orientation(yaw: float) -> Quaternion:
    """An unknown yaw is written as zero."""
    half = 0.0 if math.isnan(yaw) else yaw / 2
    return Quaternion(z=math.sin(half), w=math.cos(half))


def pose(position: Iterable[float], yaw: float) -> Pose:
    return Pose(position=point(position), orientation=orientation(yaw))


def fix_message(fix: Fix, stamp: float, frame: str) -> PoseWithCovarianceStamped:
    return PoseWithCovarianceStamped(header=header(stamp, frame), pose=_uncertain_pose(fix))


def named_fix_message(robot: str, fix: Fix, stamp: float, frame: str) -> Odometry:
    """The one standard pose with a covariance that can say whose it is. Its twist is unknown."""
    twist = TwistWithCovariance(covariance=UNKNOWN_VARIANCE * np.eye(6).ravel())
    parts = {"header": header(stamp, frame), "pose": _uncertain_pose(fix), "twist": twist}
    return Odometry(child_frame_id=robot, **parts)


def _uncertain_pose(fix: Fix) -> PoseWithCovariance:
    assert fix.position is not None
    covariance = pose_covariance(fix).ravel()
    return PoseWithCovariance(pose=pose(fix.position, fix.heading), covariance=covariance)


def transform(parent: Header, child: str, position: Array, yaw: float) -> TransformStamped:
    at = point(position)
    motion = Transform(translation=Vector3(x=at.x, y=at.y, z=at.z), rotation=orientation(yaw))
    return TransformStamped(header=parent, child_frame_id=child, transform=motion)


def anchor_message(position: Array, stamp: float, frame: str) -> PointStamped:
    return PointStamped(header=header(stamp, frame), point=point(position))


def grid_message(plan: FloorPlan, stamp: float, frame: str) -> OccupancyGrid:
    height, width = plan.cells.shape
    origin = pose(plan.corner, 0.0)
    info = MapMetaData(resolution=float(plan.resolution), width=width, height=height, origin=origin)
    data = array("b", plan.occupancy.tobytes())
    return OccupancyGrid(header=header(stamp, frame), info=info, data=data)


def scan_message(scan: Scan, stamp: float) -> DiagnosticArray:
    entries = [
        DiagnosticStatus(
            name=peer,
            values=[KeyValue(key=key, value=text) for key, text in detection.entries().items()],
        )
        for peer, detection in scan.heard.items()
    ]
    return DiagnosticArray(header=header(stamp, scan.observer), status=entries)


def range_messages(scan: Scan, stamp: float) -> list[Range]:
    return [
        Range(
            header=header(stamp, peer),
            range=float(detection.get("range", math.nan)),
            max_range=math.inf,
        )
        for peer, detection in scan.heard.items()
    ]
