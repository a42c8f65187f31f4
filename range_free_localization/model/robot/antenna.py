"""An antenna that is mounted away from the origin of its robot's body.

    antenna = body + R(heading) · offset

Radios measure between antennas, so the estimators follow the antenna. They are given the odometry
that it would have itself, in which a turn on the spot is an arc, and so reveals the heading.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimate import Fix
from ..geometry import rotate
from ..observations import Odometry

MAX_OFFSET = 20.0  # m


class Antenna:
    def __init__(self, offset: Sequence[float] | None, dimension: int) -> None:
        """`offset` is x, y and perhaps z in the body's frame. In 2D, z is a height."""
        given = np.array((0, 0) if offset is None else offset, float)
        if len(given) not in (2, 3) or not (np.abs(given) <= MAX_OFFSET).all():
            raise InputError(
                f"antenna_offset needs x, y[, z] in metres, each within {MAX_OFFSET:g}; "
                f"got {given.tolist()}"
            )
        given = np.append(given, 0.0)
        self.offset, self._height = given[:dimension], given[2] * (dimension == 2)
        self.dimension = dimension
        self._centred = not self.offset.any()

    def odometry(self, body: Odometry) -> Odometry:
        """The antenna's. Its frame is shifted by `offset`, so that a reset still reads zero."""
        if self._centred:
            return body
        return replace(body, position=body.position + rotate(self.offset, body.yaw) - self.offset)

    def above(self, anchor: Array) -> Array:
        """An anchor's place, with any height taken from the antenna's and not from the floor."""
        return anchor - self._height * (np.arange(len(anchor)) == 2)

    def of_body(self, body: Fix) -> Fix:
        return self._moved(body, self.offset)

    def to_body(self, antenna: Fix) -> Fix:
        return self._moved(antenna, -self.offset)

    def _moved(self, fix: Fix, offset: Array) -> Fix:
        """Without a heading, the other point is anywhere on a circle."""
        if self._centred or fix.position is None or fix.covariance is None:
            return fix
        level = np.arange(len(offset)) < 2
        if math.isnan(fix.heading):
            arm, spread = offset * ~level, np.diag(level * (offset[:2] @ offset[:2]) / 2)
        else:
            arm, normal = rotate(offset, fix.heading), rotate(offset, fix.heading + math.pi / 2)
            spread = fix.heading_variance * np.outer(normal * level, normal * level)
        return replace(fix, position=fix.position + arm, covariance=fix.covariance + spread)
