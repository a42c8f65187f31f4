"""Run the tracker in a thread, so that a long solve never blocks the subscriptions."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...estimators.registry import BUILT_IN, Estimator, added
from ...estimators.settings import Settings
from ...estimators.tracking.tracker import Tracker
from ...model.errors import InputError
from ...model.estimate import Estimate
from ...model.observations import Snapshot
from ...model.site.floor_plan import FloorPlan

MAX_MAPPED = 10_000  # ids, counting those that are only heard


class Solution(NamedTuple):
    snapshot: Snapshot
    estimate: Estimate
    seconds: float
    unmeasured: set[str]  # the robots whose poses rest on odometry and initial poses alone
    unused_odometry: str | None = None  # why it gives no headings
    listening: str | None = None  # who was taken not to scan, or not to transmit
    frames: str | None = None  # what last happened to those of a swarm without anchors


class Solver:
    """Solves one snapshot at a time."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.surveyed: Estimate | None = None  # The last one that had a site.
        self._estimator = self._fresh()
        self._thread = ThreadPoolExecutor(1, "solver")
        self._work: Future[Solution] | None = None

    @property
    def busy(self) -> bool:
        return self._work is not None

    def start(self, snapshot: Snapshot, plan: FloorPlan | None) -> None:
        if isinstance(self._estimator, Tracker):
            self._estimator.plan = plan
        self._work = self._thread.submit(self._solve, snapshot)

    def collect(self) -> Solution | None:
        """The solution, once it is ready. Raises whatever the tracker raised."""
        if self._work is None or not self._work.done():
            return None
        work, self._work = self._work, None
        if work.exception():  # It may have been left halfway through an update.
            self._estimator = self._fresh()
        if (estimate := work.result().estimate).site and estimate.site.places:
            self.surveyed = estimate
        return work.result()

    def _solve(self, snapshot: Snapshot) -> Solution:
        if (size := len(snapshot.network)) > MAX_MAPPED:
            raise InputError(f"the scans name {size:,} robots; the limit is {MAX_MAPPED:,}")
        start = time.monotonic()
        estimate, network = (tracker := self._estimator).update(snapshot), snapshot.network
        linked = {*compress(network.ids, np.bincount(network.links.ravel())), *snapshot.anchors}
        solution = Solution(
            snapshot, estimate, time.monotonic() - start, estimate.index.keys() - linked
        )
        if not isinstance(tracker, Tracker):
            return solution
        return solution._replace(
            unmeasured=solution.unmeasured | tracker.initial_poses.alone,
            unused_odometry=tracker.unused_odometry(snapshot),
            listening=tracker.listening,
            frames=tracker.frames,
        )

    def _fresh(self) -> Estimator:
        settings, last = self._settings, self.surveyed
        if last and last.anchored and last.beacons:  # A failure must not lose a survey.
            settings = replace(settings, site=last.site)
        return (Tracker if settings.method in BUILT_IN else added()[settings.method])(settings)
