"""Follow a swarm over time."""

import math

import numpy as np

from ...filtering.following import REACH
from ...model.anchors import frame_problem
from ...model.estimate import Estimate, Status
from ...model.geometry import lengths
from ...model.observations import Snapshot
from ..settings import CentralSettings
from ..solve import Mapper
from .report import estimate_of
from .seeding import needs_a_map, seed
from .stillness import Stillness
from .swarm import Swarm

MAX_ROBOTS = 500  # radios in the network; the time of an update grows with the cube of their number
MAX_WITHOUT_ODOMETRY = 200  # Past this, what the filter adds to a snapshot is not worth its time.
MAP_EVERY = 5  # updates between attempts to start from a snapshot's map
AUDIT_EVERY = 20  # updates between checks of the filter against a map from nothing
AUDITS_TO_FAIL = 3  # in a row
ASTRAY = 0.5  # radio ranges between the two, for the median robot


class Tracker:
    """Turns successive snapshots into estimates.

    A filter follows an anchored swarm. One that it cannot take, or that stands still,
    gets a map per snapshot, which neither flips nor spins between updates.
    """

    def __init__(self, settings: CentralSettings) -> None:
        self._settings = settings
        self._mapper = Mapper(settings)
        self._swarm: Swarm | None = None
        self._stillness, self._time = Stillness(), -math.inf
        self._map: tuple[Snapshot, Estimate] | None = None
        self._at_rest = False
        self._unmapped = self._unaudited = 0  # updates since each was last done

    def update(self, snapshot: Snapshot) -> Estimate:
        if snapshot.time < self._time and self._swarm:  # The clock jumped back.
            self._restart()
        self._time = snapshot.time
        if self._obstacle(snapshot) or self._still(snapshot):
            self._swarm = None
            return self._mapped(snapshot)
        for _ in range(2):
            if (estimate := self._filtered(snapshot)) is not None:
                return estimate
            self._restart()
            if self._obstacle(snapshot):
                break
        return self._mapped(snapshot)

    def unused_odometry(self, snapshot: Snapshot) -> str | None:
        """Why the odometry in `snapshot` can give no headings, if it has any and cannot."""
        obstacle = self._obstacle(snapshot) if snapshot.odometry else None
        if obstacle and self._settings.method != "auto":
            return f"{self._settings.method} does not use odometry"
        return obstacle and f"odometry is not used {obstacle}"

    @property
    def listening(self) -> str | None:
        """Who was taken not to scan or not to transmit, if anyone."""
        return self._swarm.listening.describe() if self._swarm else None

    def _obstacle(self, snapshot: Snapshot) -> str | None:
        """Why the filter cannot run. Once it does, it coasts without anchors."""
        driven = snapshot.odometry or (self._swarm and self._swarm.odometry)
        limit, size = MAX_ROBOTS if driven else MAX_WITHOUT_ODOMETRY, len(snapshot.network)
        if self._settings.method != "auto":
            return f"by {self._settings.method}"
        if size > limit:
            return f"past {limit} robots; got {size:,}"
        if self._swarm and any(robot in self._swarm for robot in self._swarm.odometry):
            return None
        if not snapshot.anchors:
            return "without anchors"
        degenerate = frame_problem(np.array(list(snapshot.anchors.values())))
        return "with anchors that fix no frame" if degenerate else None

    def _still(self, snapshot: Snapshot) -> bool:
        """A filter averages noise away. But where robots have only each other, and no ranges, it
        lets their map swell, so there it waits for motion."""
        self._stillness.note(snapshot)
        if self._swarm or self._stillness.moved:
            return False
        if not self._stillness.changed:
            return True
        unranged = bool(np.isnan(snapshot.network.range).all())
        return unranged and needs_a_map(snapshot, self._settings.dimension)

    def _restart(self) -> None:
        self._swarm, self._mapper, self._map = None, Mapper(self._settings), None

    def _start(self, snapshot: Snapshot) -> Swarm:
        """From the last map, if it was one that the robots need."""
        self._unmapped, self._unaudited = MAP_EVERY, 0
        last, self._map = self._map, None
        if (
            last
            and last[0].time <= snapshot.time
            and needs_a_map(last[0], self._settings.dimension)
        ):
            swarm = Swarm(self._settings, last[0].time)
            seed(swarm, last[0].news, last[1])
            return swarm
        return Swarm(self._settings, snapshot.news.measurements.time.min(initial=snapshot.time))

    def _filtered(self, snapshot: Snapshot) -> Estimate | None:
        """None if the swarm is lost."""
        news = snapshot.news
        swarm = self._swarm = self._swarm or self._start(snapshot)
        self._unmapped += 1
        if self._unmapped > MAP_EVERY and needs_a_map(snapshot, swarm.dimension, swarm):
            self._unmapped = 0
            seed(swarm, news, self._mapper.solve(snapshot.network, snapshot.places))
        if not swarm.update(snapshot.time, news, snapshot.network.index):
            return None
        estimate = estimate_of(swarm, snapshot)
        return estimate if not swarm.seeded or self._holds_up(estimate, snapshot, swarm) else None

    def _mapped(self, snapshot: Snapshot) -> Estimate:
        """A swarm at rest gets the map that `solve` would give, whatever came before."""
        repeated = self._map is not None and self._map[0].same_as(snapshot)
        if self._map is None or not (repeated and self._at_rest):
            self._at_rest = repeated or self._map is None
            estimate = self._mapper.solve(snapshot.network, snapshot.places, afresh=repeated)
            self._map = snapshot, estimate
        return self._map[1].copy()

    def _holds_up(self, tracked: Estimate, snapshot: Snapshot, swarm: Swarm) -> bool:
        """A filter that started folded can agree with itself for good: ask a second opinion."""
        self._unaudited += 1
        if self._unaudited < AUDIT_EVERY or not snapshot.anchors or not len(snapshot.network):
            return True
        other = Mapper(self._settings, hurried=True).solve(snapshot.network, snapshot.places)
        positions = tracked.positions[[tracked.index[robot] for robot in other.ids]]
        gaps = lengths(other.positions - positions)
        sure = np.array([status is Status.LOCALIZED for status in other.status]) & np.isfinite(gaps)
        if sure.mean() < 0.5 or np.median(gaps[sure]) < ASTRAY * REACH * swarm.noise.spacing:
            self._unaudited = 0
        return self._unaudited < AUDIT_EVERY + AUDITS_TO_FAIL - 1
