"""The five methods behind one pair of calls: a still network, or a run over time."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .agent.settings import MAX_ANCHORS, AgentSettings
from .agent.settings import METHODS as AGENT_METHODS
from .estimators.settings import METHODS as CENTRAL_METHODS
from .estimators.settings import CentralSettings
from .model.arrays import Array
from .model.errors import InputError, require_choice
from .model.estimate import Estimate
from .model.network import Network
from .model.observations import Snapshot
from .model.site.floor_plan import FloorPlan

METHODS = (*CENTRAL_METHODS, *AGENT_METHODS)
TRACKERS = ("auto", "distributed")  # These take each measurement at its own time.

Progress = Callable[[float], None]  # Called with the share of the work that is done.

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Method:
    """A method by name, with what the user knows. Estimators are imported only when they run."""

    name: str = "auto"
    dimension: int = 2
    radio_range: float | None = None
    arena: tuple[float, ...] | None = None
    odometry_noise: float | None = None
    heading_drift: float | None = None
    listeners: str | None = None
    origin: str | None = None
    floor_plan: FloorPlan | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.name, METHODS)
        if self.name != "auto" and (given := self._for_auto()):
            names = " and ".join(given).replace("_", " ")
            raise InputError(f"only the method auto uses the {names}; {self.name} does not")
        if self.floor_plan and self.name not in TRACKERS:
            raise InputError(f"only auto and distributed use a floor plan; {self.name} does not")
        if self.name == "hop-terrain" and self.radio_range is None:
            raise InputError("hop-terrain needs the radio range (--radio-range); dv-hop does not")
        self._settings()

    def check_anchors(self, anchors: Mapping[str, Array]) -> None:
        if self.arena is not None and not anchors:
            raise InputError("an arena is in the anchors' frame, so it needs anchors")
        if self.floor_plan:
            if not anchors:
                raise InputError("a floor plan is in the anchors' frame, so it needs anchors")
            self.floor_plan.check_anchors(np.array([at[:2] for at in anchors.values()]))
        if self.origin is not None and anchors:
            raise InputError("anchors fix the frame, so an origin is only for a run without them")
        if self.name in AGENT_METHODS and not anchors:
            raise InputError(f"{self.name} needs anchors; auto and mds-map give a map without them")

    def solve(
        self, network: Network, anchors: Mapping[str, Array], progress: Progress | None = None
    ) -> Estimate:
        settings = self._settings()
        if isinstance(settings, CentralSettings):
            from .estimators.notes import notes
            from .estimators.solve import solve

            estimate = solve(network, anchors, settings.within(self.floor_plan, anchors), progress)
            for note in notes(network, anchors, settings, estimate):
                _log.warning(note)
            return estimate.confined(self.floor_plan)
        from .runners.swarm import settle

        return settle(network, anchors, settings, progress).confined(self.floor_plan)

    def follower(self, period: float, packet_loss: float = 0.0) -> Callable[[Snapshot], Estimate]:
        """A function to call with each snapshot of a run, `period` seconds apart.

        Agents exchange one round of beacons per snapshot, and miss the share `packet_loss`.
        """
        settings = self._settings(period)
        if isinstance(settings, CentralSettings):
            return _tracking(settings, self.floor_plan)
        from .runners.swarm import Swarm

        return Swarm(settings, packet_loss, plan=self.floor_plan).step

    def _for_auto(self) -> dict[str, Any]:
        names = ("arena", "odometry_noise", "heading_drift", "listeners", "origin")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _settings(self, period: float = 1.0) -> CentralSettings | AgentSettings:
        if self.name in CENTRAL_METHODS:
            return CentralSettings(self.dimension, self.name, self.radio_range, **self._for_auto())
        published = self.name != "distributed"  # These use every anchor, not only the nearest.
        return AgentSettings(
            self.dimension,
            self.name,
            self.radio_range,
            neighbor_timeout=AgentSettings.neighbor_timeout * period,
            max_anchors=MAX_ANCHORS if published else AgentSettings.max_anchors,
        )


def _tracking(settings: CentralSettings, plan: FloorPlan | None) -> Callable[[Snapshot], Estimate]:
    """A tracker's `update`, which notes once what it assumed."""
    from .estimators.tracking.tracker import Tracker

    tracker, noted = Tracker(settings, plan), set()

    def update(snapshot: Snapshot) -> Estimate:
        before, frames, estimate = tracker.listening, tracker.frames, tracker.update(snapshot)
        if tracker.frames not in (frames, None):
            _log.warning(f"at {snapshot.time:.1f} s: {tracker.frames}")
        settled = before if tracker.listening == before else None  # At first, few have been heard.
        for kind, note in enumerate((tracker.unused_odometry(snapshot), settled)):
            if note and kind not in noted:
                _log.warning(f"at {snapshot.time:.1f} s: {note}")
                noted.add(kind)
        return estimate

    return update
