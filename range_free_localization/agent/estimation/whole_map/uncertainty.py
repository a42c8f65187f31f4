"""The error that a robot shares with its neighbours, which no listening to them reveals.

The map is a mesh of springs, pinned at the anchors. A point's variance is its compliance: that of
the pins, times the point's leverage in their layout, and that of each layer of robots in between.
To that is added the error that the anchors really find when they localize themselves.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....model.arrays import Array
from ...protocol.beacon import RadioParameters, Route
from ..frame import Frame
from .alignment import Pins

LIMP = 1 / 3  # The rigidity that silences and routes give a mesh with too few links.
MAX_DOUBT = 2.0  # reaches
THIN = 0.15, 0.3  # reaches, by how noisy the radio is. Anchors this flat allow a mirror image.


def shared(
    position: Array, frame: Frame, typical: float, neighbours: int, radio: RadioParameters
) -> float:
    """The variance per axis, where a robot's own against its `neighbours` is `typical`."""
    count, d = frame.anchors.shape
    centre = frame.anchors.sum(axis=0) / count
    layout, offset = frame.anchors - centre, position - centre
    leverage = 1 / count + offset @ offset / (layout**2).sum()
    layers = frame.hops.min() * 2 / (neighbours + 1)
    found = frame.nearness @ np.minimum(frame.doubts, MAX_DOUBT) ** 2 * radio.reach**2 / d
    return float((typical + _bias(radio) ** 2) * leverage + typical * layers + found)


def registered(
    position: Array,
    routes: Sequence[Route],
    pins: Pins,
    typical: float,
    neighbours: int,
    radio: RadioParameters,
) -> float:
    """The same for filters. A pin gives by its doubt too, and its tug is the error it finds."""
    lever, shares, unit = position - pins.centre, pins.shares, radio.reach**2 / len(position)
    leverage = shares @ shares * (1 + lever @ lever / pins.spread)
    layers = min(route.hops for route in routes) * 2 / (neighbours + 1)
    doubt = shares @ np.minimum([route.doubt for route in routes], MAX_DOUBT) ** 2 * unit
    found = shares @ (pins.tugs**2).sum(axis=1) * unit
    return float((typical + _bias(radio) ** 2 + doubt) * leverage + typical * layers + found)


def _bias(radio: RadioParameters) -> float:
    """How far off, in m, all of one anchor's links may put the map."""
    return radio.reach * (radio.softness if math.isnan(radio.range_sigma) else radio.range_sigma)


def rigidity(neighbours: int, dimension: int) -> float:
    """The share of a robot's stiffness that is left when its neighbours may move too.

    By Maxwell's count, 2d links per robot only just hold a mesh, and only the rest stiffen it.
    """
    return max(1 - 2 * dimension / max(neighbours, 1), LIMP)


def mirror(position: Array, frame: Frame, typical: float, reach: float) -> Array:
    """What a mirror image adds to the covariance, if the anchors are flat enough to allow one."""
    count, centre = len(frame.anchors), frame.anchors.mean(axis=0)
    layout, offset = frame.anchors - centre, position - centre
    extents, axes = np.linalg.eigh(layout.T @ layout)
    thin = min(max(2.5 * math.sqrt(typical), THIN[0] * reach), THIN[1] * reach)
    flip = 2 * (offset @ axes[:, 0]) * axes[:, 0] * (extents[0] <= count * thin**2)
    return np.outer(flip, flip) / 2
