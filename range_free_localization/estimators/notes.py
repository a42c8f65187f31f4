"""What a user should know of how a network was solved."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np

from ..model.arrays import Array
from ..model.estimate import Estimate, Status
from ..model.health import Warner
from ..model.listening import Roles
from ..model.network import Network
from ..model.observations import Snapshot
from ..model.site.anchors import mirror_normal
from ..model.site.floor_plan import FloorPlan
from .settings import Settings
from .tracking.tracker import Tracker

_log = logging.getLogger(__name__)


class NotingTracker(Tracker):
    """A tracker that logs once what it has assumed."""

    def __init__(self, settings: Settings, plan: FloorPlan | None) -> None:
        super().__init__(settings, plan)
        self._noted: set[int] = set()
        self._warn = Warner()

    def update(self, snapshot: Snapshot) -> Estimate:
        before, frames, estimate = self.listening, self.frames, super().update(snapshot)
        if self.frames not in (frames, None):
            _log.warning(f"at {snapshot.time:.1f} s: {self.frames}")
        settled = before if self.listening == before else None  # At first, few have been heard.
        found = {logging.WARNING: self.unused_odometry(snapshot), logging.INFO: settled}
        for level, note in found.items():
            if note and level not in self._noted:
                _log.log(level, f"at {snapshot.time:.1f} s: {note}")
                self._noted.add(level)
        self._warn(estimate.health, snapshot.time)
        return estimate


def notes(
    network: Network, anchors: Mapping[str, Array], settings: Settings, estimate: Estimate
) -> Iterator[str]:
    if settings.method != "auto":
        return
    if listening := Roles.of(network, settings.listeners).describe(network.ids):
        _log.info(listening)
    unframed = Status.TOO_FEW_ANCHORS, Status.DEGENERATE_ANCHORS
    stuck = [i for i, status in enumerate(estimate.status) if status in unframed]
    if stuck:
        members = np.flatnonzero(estimate.component == estimate.component[stuck[0]]).tolist()
        radios, d = (estimate.ids[i] for i in members), settings.dimension
        places = np.reshape([anchors[r][:d] for r in radios if r in anchors], (-1, d))
        if mirror_normal(places) is not None:
            shape = "line" if d == 2 else "plane"
            yield (
                f"{estimate.ids[stuck[0]]!r} fits on either side of its anchors, which are in one "
                f"{shape}; to settle it, give an arena (--arena) or an anchor off that {shape}"
            )
