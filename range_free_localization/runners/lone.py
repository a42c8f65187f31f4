"""A robot that hears no other agent runs the central tracker for itself, and so can survey."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from ..estimators.settings import Settings
from ..estimators.tracking.inbox import Inbox
from ..estimators.tracking.tracker import Tracker
from ..model.arrays import Array
from ..model.estimate import Estimate, Fix, Status
from ..model.site.floor_plan import FloorPlan


class Lone:
    """Its `inbox` takes all that the robot's agent is given."""

    def __init__(self, settings: Settings, timeout: float) -> None:
        self.inbox = Inbox(settings.dimension, timeout)
        self._settings = settings
        self._timeout = timeout
        self._tracker: Tracker | None = None
        self._alone_since = math.inf
        self.estimate: Estimate | None = None  # The last one, which may be old.

    def update(
        self,
        robot: str,
        now: float,
        anchors: Mapping[str, Array],
        plan: FloorPlan | None,
        alone: bool,
    ) -> Estimate | None:
        """None while other agents are heard, or while every radio is an exact anchor.

        Others are given a timeout to speak up, unless the site is known to have beacons.
        """
        self.inbox.keep_anchors(anchors, now)
        snapshot, site = self.inbox.snapshot(now), self._settings.site
        strangers = snapshot.network.index.keys() - {robot, *anchors}
        self._alone_since = min(self._alone_since, now) if alone and strangers else math.inf
        wanted = (site and site.beacons) or now > self._alone_since + self._timeout
        if not (alone and (wanted or self._tracker)):
            return None
        self._tracker = self._tracker or Tracker(self._settings)
        self._tracker.plan = plan
        self.estimate = self._tracker.update(snapshot)
        return self.estimate


def better_fix(own: Fix, robot: str, surveyed: Estimate | None) -> tuple[Fix, bool]:
    """The survey's, once that has beacons or the agent has no pose. Also whether it is in `map`."""
    if surveyed is None or robot not in surveyed or own.status is Status.ANCHOR:
        return own, True
    fix = surveyed[robot]
    placed = fix.position is not None and (
        fix.status is not Status.AMBIGUOUS or own.position is None
    )
    helped = surveyed.anchored and any(beacon.settled for beacon in surveyed.beacons.values())
    if placed and (helped or not own.status.in_map):
        return replace(fix, stamp=own.stamp) if math.isnan(fix.stamp) else fix, surveyed.anchored
    return own, True
