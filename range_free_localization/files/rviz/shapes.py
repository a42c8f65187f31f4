"""The content of markers. Many points go in one marker, which is 20 times cheaper than one each."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array

Colour = tuple[float, float, float, float]

MAX_SEGMENTS = 20_000  # per marker; past that, an even sample is drawn
MAX_LABELS = 300  # each is a marker of its own, and more could not be read


class Kind(IntEnum):
    """As `visualization_msgs/Marker` numbers its types."""

    LINE_LIST = 5
    CUBE_LIST = 6
    SPHERE_LIST = 7
    TEXT_VIEW_FACING = 9


class Shape(NamedTuple):
    namespace: str
    kind: Kind
    colour: Colour
    scale: tuple[float, float, float]
    points: Sequence[Sequence[float]] = ()
    text: str = ""
    at: Sequence[float] = (0.0, 0.0)
    id: int = 0


class Scene:
    """One set of shapes at a time. DELETEALL is never used: it would erase other nodes' too."""

    def __init__(self) -> None:
        self._shown: set[tuple[str, int]] = set()

    def replace(self, shapes: Iterable[Shape]) -> tuple[list[Shape], set[tuple[str, int]]]:
        """The shapes to add, and the namespace and id of each to delete."""
        drawn = [shape for shape in shapes if shape.points or shape.text]
        before, self._shown = self._shown, {(shape.namespace, shape.id) for shape in drawn}
        return drawn, before - self._shown


def dots(name: str, points: Array, size: float, colour: Colour, cubes: bool = False) -> Shape:
    """At those of the (k, d) points that are known."""
    kind, known = Kind.CUBE_LIST if cubes else Kind.SPHERE_LIST, np.isfinite(points).all(axis=1)
    return Shape(name, kind, colour, (size, size, size), points[known].tolist())


def lines(name: str, starts: Array, ends: Array, width: float, colour: Colour) -> Shape:
    """From each of the (..., d) starts to its end, where both are known."""
    d = starts.shape[-1]
    segments = np.stack([starts, ends], axis=-2).reshape(-1, 2, d)
    segments = segments[np.isfinite(segments).all(axis=(1, 2))]
    segments = segments[:: len(segments) // MAX_SEGMENTS + 1]
    return Shape(name, Kind.LINE_LIST, colour, (width, 0, 0), segments.reshape(-1, d).tolist())


def labels(
    name: str, texts: Sequence[str], points: Array, size: float, colour: Colour
) -> list[Shape]:
    return [
        Shape(
            name, Kind.TEXT_VIEW_FACING, colour, (0, 0, size), (), texts[i], points[i].tolist(), i
        )
        for i in np.flatnonzero(np.isfinite(points).all(axis=1))[:MAX_LABELS].tolist()
    ]
