"""What the protocol hands to the estimator in one round."""

from collections.abc import Collection, Sequence, Set
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.estimate import Status
from ...model.site.floor_plan import FloorPlan
from ..protocol.beacon import Beacon, RadioParameters, Route
from ..protocol.detections import Detections
from ..protocol.survey import Survey


class Round(NamedTuple):
    now: float
    routes: Sequence[Route]
    problem: Status | None  # Why the scan or the routes cannot place the robot, if they cannot.
    seen: Detections
    news: Sequence[tuple[float, Beacon]]  # The new beacons, with their times of arrival.
    talking: Set[int]  # whose beacons arrive
    survey: Survey
    outvoted: Collection[int]  # the anchors that have stepped down
    plan: FloorPlan | None
    anchor: Array | None  # Its own (3,) place, if it is one.
    hurried: bool  # Whether its computer is short of time.

    @property
    def radios(self) -> list[RadioParameters]:
        """As the neighbours have learned them."""
        return [beacon.whereabouts.radio for _, beacon in self.news if beacon.whereabouts]

    def anchors(self) -> dict[int, Array]:
        """The (3,) places of all that it knows of, and that have not stepped down."""
        routed = {route.anchor: np.r_[route.position, 0.0][:3] for route in self.routes}
        known = routed | self.survey.places
        return {anchor: at for anchor, at in known.items() if anchor not in self.outvoted}

    def company(self, peers: Array, timeout: float) -> tuple[int, int]:
        """How many robots are around, and how many anchors are heard.

        `peers` are rows of `Whereabouts.robots`. A radio that has been heard for less than
        `timeout` may yet turn out to be a robot.
        """
        seen, recent = self.seen, self.now - timeout
        sigmas = {key: sigma for key, sigma in peers[:, :2].tolist() if key in seen.heard}
        placed, rest = sum(map(bool, sigmas.values())), seen.heard.keys() - sigmas.keys()
        surveyed = rest & self.survey.places.keys()
        unplaced = sum(
            key in self.talking or seen.listened.get(key, recent) > recent
            for key in rest - surveyed
        )
        robots = max(placed + unplaced, int(np.count_nonzero(peers[:, 1])))
        return robots, len(sigmas) - placed + len(surveyed)
