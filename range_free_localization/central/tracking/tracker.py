"""Follow a swarm over time."""

import numpy as np

from ...model.estimate import Estimate, Fix, Status
from ...model.geometry import lengths
from ...model.observations import Odometry, Snapshot
from ..fusion.filter import MAX_ROBOTS, Filter
from ..settings import CentralSettings
from ..solve import Mapper

STIRRING = 0.01  # radio ranges of odometry after which a swarm counts as moving
MAX_BLIND = 30.0  # s without any odometry after which the filter is given up
AUDIT_EVERY = 20  # updates between checks of the filter against a map from nothing
AUDITS_TO_FAIL = 3  # in a row
ASTRAY = 0.5  # radio ranges between the two, for the median robot


class Tracker:
    """Turns successive snapshots into maps that neither flip nor spin between updates.

    Each map builds on the last. Once an anchored swarm moves with odometry, a filter takes over.
    """

    def __init__(self, settings: CentralSettings) -> None:
        self._settings = settings
        self._mapper = Mapper(settings)
        self._last: tuple[Snapshot, Estimate] | None = None
        self._at_rest = False
        self._filter: Filter | None = None
        self._first_poses: dict[str, Odometry] = {}
        self._odometry_at = -np.inf
        self._unaudited = 0  # updates since the filter last passed an audit

    def update(self, snapshot: Snapshot) -> Estimate:
        if snapshot.odometry:
            self._odometry_at = snapshot.time
        recent = 0 <= snapshot.time - self._odometry_at < MAX_BLIND
        fusing = recent and len(snapshot.network) <= MAX_ROBOTS
        if self._filter and fusing:
            fused = self._fuse(self._filter, snapshot)
            if fused is not None and self._holds_up(fused, snapshot):
                return fused
        if self._filter:
            self._filter, self._mapper, self._last = None, Mapper(self._settings), None
        estimate = self._map(snapshot)
        if fusing and self._moved(snapshot, estimate) and (fit := self._mapper.main_fit):
            self._filter, self._unaudited = Filter(snapshot, estimate, fit, self._settings), 0
            self._filter.update(snapshot)
        return estimate

    def unused_odometry(self, snapshot: Snapshot) -> str | None:
        """Why the odometry in `snapshot` can give no headings, if it has any and cannot."""
        if not snapshot.odometry or self._filter:
            return None
        if self._settings.method != "auto":
            return f"{self._settings.method} does not use odometry"
        if len(snapshot.network) > MAX_ROBOTS:
            return f"odometry is not used past {MAX_ROBOTS} robots; got {len(snapshot.network):,}"
        return None if snapshot.anchors else "odometry is not used without anchors"

    def _map(self, snapshot: Snapshot) -> Estimate:
        """A swarm at rest gets the map that `solve` would give, whatever came before."""
        repeated = self._last is not None and _same(self._last[0], snapshot)
        if self._last is None or not (repeated and self._at_rest):
            self._at_rest = repeated or self._last is None
            estimate = self._mapper.solve(snapshot.network, snapshot.anchors, afresh=repeated)
            self._last = snapshot, estimate
        return self._last[1].copy()

    def _moved(self, snapshot: Snapshot, estimate: Estimate) -> bool:
        now = snapshot.odometry
        self._first_poses = first = {r: self._first_poses.get(r, pose) for r, pose in now.items()}
        if not (estimate.anchored and estimate.link_curve):
            return False
        least = STIRRING * estimate.link_curve.reach
        return any(lengths(now[r].position - pose.position) > least for r, pose in first.items())

    def _fuse(self, fusion: Filter, snapshot: Snapshot) -> Estimate | None:
        """The filter's estimate, and the snapshot's own for robots out of the filter's sight."""
        estimate = fusion.update(snapshot)
        if estimate is None or estimate.placed.all():
            return estimate
        apart = ~np.isin(estimate.component, estimate.component[estimate.placed])
        rest = self._mapper.solve(snapshot.network.subset(np.flatnonzero(apart)), snapshot.anchors)
        for robot in rest:
            relative = not rest.anchored and rest[robot].position is not None
            estimate[robot] = Fix(Status.TOO_FEW_ANCHORS) if relative else rest[robot]
        return estimate if rest.placed.sum() <= len(estimate) / 2 else None

    def _holds_up(self, fused: Estimate, snapshot: Snapshot) -> bool:
        """A filter that started mirrored can agree with itself for good: ask a second opinion."""
        self._unaudited += 1
        if self._unaudited < AUDIT_EVERY or not (snapshot.anchors and fused.link_curve):
            return True
        other = Mapper(self._settings, hurried=True).solve(snapshot.network, snapshot.anchors)
        sure = np.array([status is Status.LOCALIZED for status in other.status]) & fused.placed
        gaps = lengths(other.positions - fused.positions)[sure]
        if sure.mean() < 0.5 or np.median(gaps) < ASTRAY * fused.link_curve.reach:
            self._unaudited = 0
        return self._unaudited < AUDIT_EVERY + AUDITS_TO_FAIL - 1


def _same(one: Snapshot, other: Snapshot) -> bool:
    return (
        one.network.same_as(other.network)
        and one.anchors.keys() == other.anchors.keys()
        and all(np.array_equal(at, other.anchors[robot]) for robot, at in one.anchors.items())
    )
