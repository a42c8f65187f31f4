"""Run the tracker in a thread, so that a long solve never blocks the subscriptions."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...estimators.settings import CentralSettings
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
    unused_odometry: str | None  # why it gives no headings
    listening: str | None  # who was taken not to scan, or not to transmit
    frames: str | None  # what last happened to those of a swarm without anchors


class Solver:
    """Solves one snapshot at a time."""

    def __init__(self, settings: CentralSettings) -> None:
        self._settings = settings
        self._tracker = Tracker(settings)
        self._thread = ThreadPoolExecutor(1, "solver")
        self._work: Future[Solution] | None = None

    @property
    def busy(self) -> bool:
        return self._work is not None

    def start(self, snapshot: Snapshot, plan: FloorPlan | None) -> None:
        self._tracker.plan = plan
        self._work = self._thread.submit(self._solve, snapshot)

    def collect(self) -> Solution | None:
        """The solution, once it is ready. Raises whatever the tracker raised."""
        if self._work is None or not self._work.done():
            return None
        work, self._work = self._work, None
        if work.exception():  # It may have been left halfway through an update.
            self._tracker = Tracker(self._settings)
        return work.result()

    def _solve(self, snapshot: Snapshot) -> Solution:
        if (size := len(snapshot.network)) > MAX_MAPPED:
            raise InputError(f"the scans name {size:,} robots; the limit is {MAX_MAPPED:,}")
        start = time.monotonic()
        estimate = self._tracker.update(snapshot)
        seconds = time.monotonic() - start
        notes = (
            self._tracker.unused_odometry(snapshot),
            self._tracker.listening,
            self._tracker.frames,
        )
        network = snapshot.network
        linked = {*compress(network.ids, np.bincount(network.links.ravel())), *snapshot.anchors}
        unmeasured = (estimate.index.keys() - linked) | self._tracker.initial_poses.alone
        return Solution(snapshot, estimate, seconds, unmeasured, *notes)
