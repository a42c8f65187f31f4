"""A robot that has never met another runs the central tracker for itself, and so can survey."""

import math
from collections.abc import Collection, Mapping

from ...estimators.settings import Settings
from ...estimators.tracking.inbox import Inbox
from ...estimators.tracking.tracker import Tracker
from ...model.arrays import Array
from ...model.estimate import Estimate, Fix, Status
from ...model.factors import KINDS
from ...model.observations import Detection, Scan
from ...model.site.floor_plan import FloorPlan


class OwnSolver:
    """Its `inbox` takes all that the robot's agent is given."""

    def __init__(self, robot: str, settings: Settings, timeout: float) -> None:
        self._robot, self._timeout, self._tracker = robot, timeout, Tracker(settings)
        self._beacons: Collection[str] = settings.site.beacons if settings.site else ()
        self.inbox = Inbox(settings.dimension, timeout)
        self._strange_since = math.inf
        self.estimate: Estimate | None = None

    @property
    def unmeasured(self) -> bool:
        """Whether its pose rests on an initial pose alone."""
        return self._robot in self._tracker.initial_poses.alone

    def named(self, scan: Scan, now: float) -> Scan:
        """As the inbox takes it: by this robot, with a stamp, and with no impossible value."""
        heard = {
            self._robot if radio == scan.observer else radio: found
            if _is_possible(found)
            else Detection()
            for radio, found in scan.heard.items()
        }
        return Scan(self._robot, scan.stamp if math.isfinite(scan.stamp) else now, heard)

    def solve(self, anchors: Mapping[str, Array], plan: FloorPlan | None, now: float) -> Fix | None:
        """A radio that it does not know has a timeout to show that it is a robot. Until then it is
        left out, and if those are the most, there is no pose."""
        self.inbox.keep_anchors({a: at for a, at in anchors.items() if a not in self._beacons}, now)
        snapshot = self.inbox.snapshot(now)
        strangers = snapshot.network.index.keys() - {self._robot, *anchors, *self._beacons}
        self._strange_since = min(self._strange_since, now if strangers else math.inf)
        if now <= self._strange_since + self._timeout and strangers:
            if self.estimate is None and 2 * len(strangers) >= len(snapshot.network) - 1:
                return None
            snapshot = snapshot.without(strangers)
        self._tracker.plan = plan
        self.estimate = estimate = self._tracker.update(snapshot)
        return estimate[self._robot] if self._robot in estimate else Fix(Status.STALE)


def _is_possible(found: Detection) -> bool:
    return all(KINDS[kind].limits[0] <= v <= KINDS[kind].limits[1] for kind, v in found.items())
