"""Keep everyone in the picture. An estimate by itself has only the radios that were just heard."""

from collections.abc import Mapping

import numpy as np

from .arrays import Array
from .estimate import Estimate, Fix, Status

MAX_ABSENT = 1000  # robots that are remembered while they go unheard; anchors do not count


class Census:
    def __init__(self) -> None:
        self._robots: dict[str, None] = {}  # The one that was seen last comes last.
        self._anchors: dict[str, Array] = {}

    def complete(self, estimate: Estimate, anchors: Mapping[str, Array] | None = None) -> Estimate:
        """With all who were in an earlier one: anchors at their places, and robots as `stale`.

        If the present `anchors` are given, they replace those that it remembers.
        """
        for robot, status, at in zip(
            estimate.ids, estimate.status, estimate.positions, strict=True
        ):
            self._robots.pop(robot, None)
            self._anchors.pop(robot, None)
            if status is Status.ANCHOR:
                self._anchors[robot] = at.copy()
            else:
                self._robots[robot] = None
        if anchors is not None:
            self._robots = dict.fromkeys(self._anchors.keys() - anchors.keys()) | self._robots
            self._anchors = dict(anchors)
        for robot in [robot for robot in self._robots if robot not in estimate.index][:-MAX_ABSENT]:
            del self._robots[robot]
        whole, d = estimate.including(self._robots | self._anchors), estimate.positions.shape[1]
        for robot in whole.ids[len(estimate) :]:
            if robot in self._anchors and estimate.anchored:
                whole[robot] = Fix(Status.ANCHOR, self._anchors[robot], np.zeros((d, d)))
            else:
                whole[robot] = Fix(Status.STALE)
        return whole
