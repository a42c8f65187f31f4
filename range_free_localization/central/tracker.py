"""Follow a swarm over time."""

import copy

import numpy as np

from ..model.estimate import Estimate, Fix, Status
from ..model.geometry import lengths
from ..model.observations import Odometry, Snapshot
from .fusion.filter import MAX_ROBOTS, Filter
from .settings import CentralSettings
from .solve import Mapper

STIRRING = 0.01  # radio ranges of odometry after which a swarm counts as moving
MAX_BLIND = 30.0  # s without any odometry after which the filter is given up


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

    def update(self, snapshot: Snapshot) -> Estimate:
        if snapshot.odometry:
            self._odometry_at = snapshot.time
        usable = (
            snapshot.time - self._odometry_at < MAX_BLIND and len(snapshot.network) <= MAX_ROBOTS
        )
        if self._filter and usable and (fused := self._fuse(self._filter, snapshot)):
            return fused
        self._filter = None
        estimate = self._map(snapshot)
        if usable and self._moved(snapshot, estimate) and (fit := self._mapper.main_fit):
            self._filter = Filter(snapshot, estimate, fit.posterior, fit.reach, self._settings)
            self._filter.update(snapshot)
        return estimate

    def _map(self, snapshot: Snapshot) -> Estimate:
        """A swarm at rest gets the map that `solve` would give, whatever came before."""
        repeated = self._last is not None and _same(self._last[0], snapshot)
        if self._last is None or not (repeated and self._at_rest):
            self._at_rest = repeated or self._last is None
            estimate = self._mapper.solve(snapshot.network, snapshot.anchors, afresh=repeated)
            self._last = snapshot, estimate
        return copy.deepcopy(self._last[1])

    def _moved(self, snapshot: Snapshot, estimate: Estimate) -> bool:
        first = {r: self._first_poses.get(r, pose) for r, pose in snapshot.odometry.items()}
        self._first_poses = first
        if not (estimate.anchored and estimate.link_curve):
            return False
        least = STIRRING * estimate.link_curve.reach
        return any(
            lengths(p.position - first[r].position) > least for r, p in snapshot.odometry.items()
        )

    def _fuse(self, fusion: Filter, snapshot: Snapshot) -> Estimate | None:
        """The filter's estimate, and the snapshot's own for robots out of the filter's sight."""
        estimate = fusion.update(snapshot)
        if estimate is None or estimate.placed.all():
            return estimate
        component = estimate.component
        apart = np.flatnonzero(~np.isin(component, component[estimate.placed]))
        rest = self._mapper.solve(snapshot.network.subset(apart), snapshot.anchors)
        for robot in rest:
            estimate[robot] = rest[robot] if rest.anchored else Fix(Status.TOO_FEW_ANCHORS)
        return estimate if rest.placed.sum() <= len(estimate) / 2 else None


def _same(one: Snapshot, other: Snapshot) -> bool:
    return (
        one.network.same_as(other.network)
        and one.anchors.keys() == other.anchors.keys()
        and all(np.array_equal(at, other.anchors[robot]) for robot, at in one.anchors.items())
    )
