"""Publish shapes as RViz's markers."""

import zlib
from collections.abc import Iterable, Sequence

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...files.rviz.drawing import AGENTS, beacon_shapes, dot_size, specks
from ...files.rviz.shapes import Scene, Shape
from ...model.arrays import Array
from ...model.estimate import Estimate
from .. import messages
from ..runtime import BaseNode

LIFETIME = 5  # s, or updates if those are longer: then a dead node's markers vanish


class Canvas:
    """Shows one set of shapes at a time, and deletes what the last had and this has not."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._scene = node, Scene()
        self._publisher = node.advertise(MarkerArray, f"{node.settings.swarm_prefix}/markers")
        self._lifetime = Duration(sec=round(LIFETIME / min(node.settings.update_rate, 1)))

    @property
    def watched(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def show(self, shapes: Iterable[Shape]) -> None:
        added, deleted = self._scene.replace(shapes)
        markers = [*map(_marker, added)]
        markers += [Marker(ns=name, id=i, action=Marker.DELETE) for name, i in deleted]
        header = messages.header(self._node.stamp(), self._node.settings.map_frame)
        for marker in markers:
            marker.header, marker.lifetime = header, self._lifetime
        self._publisher.publish(MarkerArray(markers=markers))


class AgentCanvas:
    """Where the agents of one node may be while particles follow them, and any beacons surveyed."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._canvas: Canvas | None = None  # Most agents never need one.
        self._id = zlib.crc32(node.get_fully_qualified_name().encode()) >> 1
        self._surveyed: Estimate | None = None

    def show_beacons(self, estimate: Estimate | None) -> None:
        """From the next `show` on."""
        self._surveyed = estimate if estimate and estimate.beacons else None

    def show(self, clouds: Sequence[Array]) -> None:
        if (clouds or self._surveyed) and self._canvas is None:
            self._canvas = Canvas(self._node)
        if self._canvas and self._canvas.watched:
            shapes = [specks("agents/hypotheses", clouds, AGENTS)]
            if found := self._surveyed:
                shapes += beacon_shapes(
                    "agents/beacons", found, found.positions, dot_size(found.positions)
                )
            self._canvas.show([shape._replace(id=self._id) for shape in shapes])


def _marker(shape: Shape) -> Marker:
    (x, y, z), (r, g, b, a) = map(float, shape.scale), map(float, shape.colour)
    return Marker(
        ns=shape.namespace,
        id=shape.id,
        type=int(shape.kind),
        action=Marker.ADD,
        pose=messages.pose(shape.at, 0.0),
        scale=Vector3(x=x, y=y, z=z),
        color=ColorRGBA(r=r, g=g, b=b, a=a),
        points=[*map(messages.point, shape.points)],
        text=shape.text,
    )
