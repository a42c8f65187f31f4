"""The radios round a robot whose places it knows, as its filter takes them."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

import numpy as np

from ...inference.diagnosis.monitor import Around
from ...inference.filter import Locator, Others
from ...inference.noise import OTHERS
from ...inference.particles.direct import Neighbour
from ...inference.particles.particle_filters import as_neighbours
from ...inference.paths import SWERVE
from ...model.arrays import Array
from ...model.faults import Corrections
from ...model.geometry import lengths
from ...model.measurements import Measurements
from ...model.robot.motion import free_axes

CROWD = 2  # neighbours per dimension, past which a mesh is rigid
SELF = "."  # A robot's id in its own filter, where the others have numbers.


class Landmarks:
    """Radio 0 is the robot itself, and the rest are the rows of `Peers.with_survey` at `time`.

    `heard` are the keys of those that it hears. Anchors are corrected `by` their faults.
    """

    def __init__(
        self, owner: int, time: float, table: Array, heard: Collection[int], by: Corrections
    ) -> None:
        self._owner, self._keys, self._time = owner, table[:, 0], time
        self._d = d = (table.shape[1] - 6) // 2
        keys = self._keys.astype(int).tolist()
        self._ids, table = [SELF, *map(str, keys)], np.vstack([np.zeros(table.shape[1]), table])
        height, age, log_reach, self.audible = table[:, -4:].T
        self._position, self._velocity = np.zeros((2, len(table), 3))
        self._position[:, 2], self.raised = height, bool(height.any())
        self._position[:, :d], self._velocity[:, :d] = table[:, 2 : 2 + d], table[:, 2 + d : -4]
        for i, radio in enumerate(self._ids if by else ()):
            self._position[i] += by.shifts.get(radio, 0.0)
            self.audible[i] *= radio not in by.ignored
        self._speed, self._robot = lengths(self._velocity), table[:, 1] > 0
        self._variance = table[:, 1] ** 2 + age**3 * (SWERVE * self._speed) ** 2 / d
        told = self._robot & (log_reach == log_reach)
        self.lift = np.where(told, log_reach - log_reach[told].sum() / max(told.sum(), 1), 0.0)

        self.robots = {self._ids[i] for i in self._robot.nonzero()[0].tolist()}
        fixed = (~self._robot).nonzero()[0][1:].tolist()
        self.anchors: dict[str, Locator] = {self._ids[i]: partial(self._locate, i) for i in fixed}
        self.standing = {self._ids[i]: self._position[i] for i in fixed if not self._speed[i]}
        near = np.array([False, *(key in heard for key in keys)])
        variances = np.sort(self._variance[near & self._robot])
        self.neighbours = len(variances)
        self.typical = float(variances[len(variances) // 2]) if len(variances) else 0.0
        # The variance of their mean error. A few robots err alike, and only a crowd averages out.
        self.shared = self.typical * min(CROWD * d / max(len(variances), 1), 1.0)
        self.reliance = len(variances) / max(int(near.sum()), 1)  # on robots, against anchors

    def measurements(self, rows: Array) -> Measurements:
        """Those rows of `Journal.take` that are of a landmark, or only say that it listened."""
        time, key, distance, rssi, pdr = rows.T
        at = self._keys.searchsorted(key)
        known = np.append(self._keys, -1)[at] == key
        ends, heard = np.c_[known * (at + 1), 0 * at], known * np.fmin(pdr, 1.0)
        values = {"range": distance, "rssi": rssi, "pdr": heard}
        return Measurements(self._ids, ends, values, time)[known | (key == self._owner)]

    def others(self, time: float) -> Others:
        position = self._position + (time - self._time) * self._velocity
        return Others(self._robot, position, self._velocity, self._variance)

    def present(self) -> Around:
        standing = np.array([radio in self.standing for radio in self._ids])
        return Around(self._time, self._position, self._velocity, self._variance, standing)

    def placed(self, time: float) -> dict[str, Neighbour]:
        return as_neighbours(self._ids[1:], self.others(time).position[1:], self._variance[1:])

    def travel(self, seconds: float) -> dict[str, float]:
        """How far each goes in that time, and the typical robot."""
        ways = seconds * self._speed
        typical = float(ways[self._robot].mean()) if self.robots else 0.0
        return {**dict(zip(self._ids[1:], ways[1:].tolist(), strict=True)), OTHERS: typical}

    def _locate(self, i: int, times: Array) -> tuple[Array, Array]:
        places = self._position[i] + (times - self._time)[:, None] * self._velocity[i]
        return places, np.full((len(times), 1, 1), self._variance[i]) * free_axes(self._d)
