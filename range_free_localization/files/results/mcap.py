"""A result as a bag that plays into RViz, with the topics that the central node publishes."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...model.census import Census
from ...model.errors import InputError
from ...model.estimate import Estimate
from ...model.network import Network
from ...model.site.floor_plan import FloorPlan
from ..bags.writing import MAX_ROBOTS, Bag, new_bag
from ..messages import pose_covariance
from ..names import component_frame, escape
from ..rviz.drawing import MapDrawing
from ..rviz.shapes import Kind, Scene, Shape
from ..text import PathLike
from .saving import whole_file

FRAME = "map"
STILL = range(1, 11)  # s at which a still map is repeated, so that a viewer has time to find it
ADD, DELETE = 0, 2  # a marker's actions


class ResultBag:
    def __init__(self, bag: Bag) -> None:
        self._bag, self._census, self._drawing, self._scene = bag, Census(), MapDrawing(), Scene()
        self._plan: FloorPlan | None = None
        self._delay: int | None = None  # s added to a log whose times begin below zero
        self._stamps: dict[str, float] = {}  # of each robot's last pose

    def write(self, time: float | None, estimate: Estimate, network: Network) -> None:
        if time is not None:
            stamps = estimate.stamps_or(time)
            if self._delay is None:
                self._delay = math.ceil(-stamps.min(initial=min(time, 0)))
            time, estimate = time + self._delay, replace(estimate, stamps=stamps + self._delay)
        for moment in STILL if time is None else [time]:
            self._write_plan(moment, estimate.floor_plan)
            self._write_poses(moment, estimate)
            self._write_markers(moment, self._census.complete(estimate), network)

    def _write_plan(self, time: float, plan: FloorPlan | None) -> None:
        if plan is None or plan is self._plan:
            return
        bag, header, self._plan = self._bag, self._bag.header(time, FRAME), plan
        layout = plan.resolution, *plan.cells.shape[::-1], bag.pose(plan.corner, 0.0)
        info = bag.new("nav_msgs/MapMetaData", header.stamp, *layout)
        grid = bag.new("nav_msgs/OccupancyGrid", header, info, plan.occupancy.ravel())
        bag.publish("/map", time, grid, latched=True)

    def _write_poses(self, time: float, estimate: Estimate) -> None:
        """As on a node, only a robot that has one place in the map gets a transform."""
        bag, stamps, transforms = self._bag, estimate.stamps_or(time).tolist(), []
        for i in np.flatnonzero(estimate.placed):
            robot, fix = estimate.ids[i], estimate[estimate.ids[i]]
            if stamps[i] == self._stamps.get(robot):
                continue
            self._stamps[robot], name = stamps[i], escape(robot)
            check_size(len(self._stamps))
            frame = FRAME if estimate.anchored else component_frame(FRAME, estimate.component[i])
            header = bag.header(stamps[i], frame)
            pose = bag.pose(estimate.positions[i], fix.heading)
            pose = bag.new("geometry_msgs/PoseWithCovariance", pose, pose_covariance(fix).ravel())
            pose = bag.new("geometry_msgs/PoseWithCovarianceStamped", header, pose)
            bag.publish(f"/{name}/pose", time, pose)
            if estimate.anchored and fix.status.in_map:
                shift = bag.point(estimate.positions[i], "Vector3")
                motion = bag.new("geometry_msgs/Transform", shift, bag.orientation(0.0))
                child = f"{name}/position"
                transforms.append(bag.new("geometry_msgs/TransformStamped", header, child, motion))
        if transforms:
            bag.publish("/tf", time, bag.new("tf2_msgs/TFMessage", transforms))

    def _write_markers(self, time: float, estimate: Estimate, network: Network) -> None:
        added, deleted = self._scene.replace(self._drawing.shapes(network, estimate, time))
        gone = [Shape(name, Kind.LINE_LIST, (0, 0, 0, 0), (0, 0, 0), id=i) for name, i in deleted]
        header = self._bag.header(time, FRAME)
        markers = [self._marker(header, shape, ADD) for shape in added]
        markers += [self._marker(header, shape, DELETE) for shape in sorted(gone)]
        message = self._bag.new("visualization_msgs/MarkerArray", markers)
        self._bag.publish("/swarm/markers", time, message)

    def _marker(self, header: Any, shape: Shape, action: int) -> Any:
        bag, nothing = self._bag, np.zeros(0, np.uint8)
        return bag.new(
            "visualization_msgs/Marker",
            header=header,
            ns=shape.namespace,
            id=shape.id,
            type=int(shape.kind),
            action=action,
            pose=bag.pose(shape.at, 0.0),
            scale=bag.point(shape.scale, "Vector3"),
            color=bag.new("std_msgs/ColorRGBA", *shape.colour),
            lifetime=bag.new("builtin_interfaces/Duration", 0, 0),
            frame_locked=False,
            points=[*map(bag.point, shape.points)],
            colors=[],
            texture_resource="",
            texture=bag.new("sensor_msgs/CompressedImage", header, "", nothing),
            uv_coordinates=[],
            text=shape.text,
            mesh_resource="",
            mesh_file=bag.new("visualization_msgs/MeshFile", "", nothing),
            mesh_use_embedded_materials=False,
        )


def check_size(robots: int) -> None:
    if robots > MAX_ROBOTS:
        raise InputError(f"a bag takes at most {MAX_ROBOTS:,} robots; write a .csv instead")


@contextmanager
def open_mcap(path: PathLike) -> Iterator[ResultBag]:
    """The storage file alone, which has all that a player needs."""
    with (
        whole_file(path) as draft,
        tempfile.TemporaryDirectory(prefix=".rfl-", dir=draft.parent) as scratch,
    ):
        with new_bag(Path(scratch, "result"), "mcap") as bag:
            yield ResultBag(bag)
        shutil.move(next(Path(scratch, "result").glob("*.mcap")), draft)
