"""RViz markers. Many points go in one marker, which is 20 times cheaper than one each."""

from collections.abc import Iterable, Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...model.arrays import Array
from .. import messages
from ..runtime import BaseNode

Colour = tuple[float, float, float, float]

MAX_SEGMENTS = 20_000  # per marker; past that, an even sample is drawn
MAX_LABELS = 300  # each is a marker of its own, and more could not be read
LIFETIME = 5  # s, or updates if those are longer: then a dead node's markers vanish


class Canvas:
    """Shows one set of markers at a time, and deletes what the last had and this has not."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._publisher = node.advertise(MarkerArray, f"{node.settings.swarm_prefix}/markers")
        self._lifetime = Duration(sec=round(LIFETIME / min(node.settings.update_rate, 1)))
        self._shown: set[tuple[str, int]] = set()

    @property
    def watched(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def show(self, markers: Iterable[Marker]) -> None:
        """DELETEALL is never used: it would also erase other nodes' markers."""
        drawn = [marker for marker in markers if marker.points or marker.text]
        shown = {(marker.ns, marker.id) for marker in drawn}
        drawn += [Marker(ns=ns, id=i, action=Marker.DELETE) for ns, i in self._shown - shown]
        self._shown = shown
        header = messages.header(self._node.stamp(), self._node.settings.map_frame)
        for marker in drawn:
            marker.header, marker.lifetime = header, self._lifetime
        self._publisher.publish(MarkerArray(markers=drawn))


def dots(name: str, points: Array, size: float, colour: Colour, cubes: bool = False) -> Marker:
    """At those of the (k, d) points that are known."""
    marker = _marker(name, Marker.CUBE_LIST if cubes else Marker.SPHERE_LIST, colour)
    marker.scale = Vector3(x=float(size), y=float(size), z=float(size))
    marker.points = [messages.point(p) for p in points[np.isfinite(points).all(axis=1)].tolist()]
    return marker


def lines(name: str, starts: Array, ends: Array, width: float, colour: Colour) -> Marker:
    """From each of the (..., d) starts to its end, where both are known."""
    d = starts.shape[-1]
    segments = np.stack([starts, ends], axis=-2).reshape(-1, 2, d)
    segments = segments[np.isfinite(segments).all(axis=(1, 2))]
    segments = segments[:: len(segments) // MAX_SEGMENTS + 1]
    marker = _marker(name, Marker.LINE_LIST, colour)
    marker.scale.x = float(width)
    marker.points = [messages.point(p) for p in segments.reshape(-1, d).tolist()]
    return marker


def labels(
    name: str, texts: Sequence[str], points: Array, size: float, colour: Colour
) -> list[Marker]:
    markers = []
    for i in np.flatnonzero(np.isfinite(points).all(axis=1))[:MAX_LABELS].tolist():
        marker = _marker(name, Marker.TEXT_VIEW_FACING, colour)
        marker.id, marker.text, marker.scale.z = i, texts[i], float(size)
        marker.pose.position = messages.point(points[i])
        markers.append(marker)
    return markers


def _marker(name: str, kind: int, colour: Colour) -> Marker:
    r, g, b, a = map(float, colour)
    return Marker(ns=name, type=kind, action=Marker.ADD, color=ColorRGBA(r=r, g=g, b=b, a=a))
