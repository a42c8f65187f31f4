"""The tracker's part in a survey: how it begins, in which frame it runs, and what it has found."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ...model.estimate import Estimate
from ...model.observations import Snapshot
from ..settings import Settings
from ..tracking.swarm import Swarm
from .frame import OwnFrame
from .maps import site_of_map
from .pool import Pool
from .start import Start

FOUNDING = 8  # beacons, with fewer than which odometry may have led a survey's robots astray


class Surveyor:
    def __init__(self, settings: Settings) -> None:
        self._given, self._site, self.start = settings, settings.site, Start(settings)
        self.pool, self._most = Pool(), len(settings.site.beacons if settings.site else ())
        self.may_begin = True  # in a frame of its own
        self.moved: set[str] = set()  # The beacons that ever have.
        self.frame: OwnFrame | None = None  # while it runs without its anchors
        self.event: str | None = None  # The last thing that happened to it.
        self.founded_at = -math.inf  # when it last changed its frame, or gained an early beacon

    @property
    def settings(self) -> Settings:
        """For a new filter, which takes over the beacons of the last."""
        return replace(self._given, site=self._site)

    @property
    def has_beacons(self) -> bool:
        return bool(self._site and self._site.beacons)

    def begin(self, snapshot: Snapshot, new_swarm: Callable[[], Swarm]) -> Swarm | None:
        """The filter of a survey in a frame of its own, if no anchors place anyone and one can."""
        if not self.may_begin:
            return None
        if robot := self.start.surveyor(snapshot):
            self.frame, swarm = OwnFrame(self._given), new_swarm()
            self.frame.begin(swarm, snapshot, robot, self.start.first[robot])
            return swarm
        if site := self.start.carried(snapshot):
            self.frame, self._site = OwnFrame(self._given), site
            self.frame.note(snapshot, f"a survey has begun, with {len(site.beacons)} beacons")
            return new_swarm()
        return None

    def update(self, swarm: Swarm, snapshot: Snapshot) -> Estimate | None:
        """In its own frame, or in the anchors' once it has met them. None if it has given up."""
        assert self.frame is not None
        # A signal's strength places robots among anchors better than it places those anchors.
        if not (swarm.filter.robots.beacons and swarm.ranged) and self.start.anchored(snapshot):
            self.frame, self._site, self.event = None, self._given.site, None
            self.founded_at = snapshot.time
            return None
        if (estimate := self.frame.update(swarm, snapshot)) is None:
            self.frame, self._site, self.start = None, self._given.site, Start(self._given)
            self.event = "the survey has lost its robot, and starts anew"
            return None
        self.founded_at, self.event = max(self.founded_at, self.frame.changed_at), self.frame.event
        self.frame = None if self.frame.pinned else self.frame
        return estimate

    def remember(self, swarm: Swarm, estimate: Estimate, snapshot: Snapshot) -> None:
        """Take a filter's estimate, and complete its site."""
        assert estimate.site is not None
        estimate.site = estimate.site.after(self._given.site)
        self.moved |= swarm.survey.moved
        beacons = {
            r: beacon for r, beacon in estimate.site.beacons.items() if r in estimate.beacons
        }
        if swarm.odometry and min(len(beacons), FOUNDING) > self._most:
            self.founded_at, self._most = snapshot.time, len(beacons)
        self._site = (
            replace(estimate.site, beacons=beacons) if self._given.site or beacons else None
        )

    def complete(self, estimate: Estimate, snapshot: Snapshot, moved: bool) -> None:
        """Give a map its site. If links have `moved`, only their values can tell which radios."""
        unmoved = (
            estimate.index.keys() - self.pool.moved_at.keys() - snapshot.latest_odometry.keys()
        )
        still = self._given.standing(() if moved and not self.pool.valued else unmoved)
        estimate.site = site_of_map(estimate, snapshot.places, still, self._given.site)
