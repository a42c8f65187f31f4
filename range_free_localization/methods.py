"""From a method's name to its `Estimator`, for every caller."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .agent.settings import MAX_ANCHORS, AgentSettings
from .agent.settings import METHODS as AGENT_METHODS
from .estimators.registry import BUILT_IN, Estimator, added
from .estimators.settings import Settings
from .estimators.survey.maps import site_of_map
from .model.arrays import Array
from .model.calibration import Calibration
from .model.errors import InputError, require_choice
from .model.estimate import Estimate
from .model.health import Warner
from .model.network import Network
from .model.observations import Snapshot
from .model.site.anchors import anchor_place
from .model.site.floor_plan import FloorPlan
from .model.site.site import Site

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
    calibration: Calibration | None = None
    still: str | None = None
    site: Site | None = None

    def __post_init__(self) -> None:
        if self.name not in BUILT_IN:
            require_choice("method", self.name, [*BUILT_IN, *added()])
        elif self.name != "auto" and (given := self._for_auto()):
            names = " and ".join(given).replace("_", " ")
            raise InputError(f"only the method auto uses the {names}; {self.name} does not")
        if self.floor_plan and self.name not in TRACKERS:
            raise InputError(f"only auto and distributed use a floor plan; {self.name} does not")
        if self.name == "hop-terrain" and self.radio_range is None:
            raise InputError("hop-terrain needs the radio range (--radio-range); dv-hop does not")
        self._settings()

    def anchors(self, given: Mapping[str, Array]) -> dict[str, Array]:
        """The places that it takes as exact: those `given`, and those of its site."""
        return self.site.exact(given, refining=self.name == "auto") if self.site else dict(given)

    def check_anchors(self, anchors: Mapping[str, Array]) -> None:
        anchors = {**(self.site.places if self.site else {}), **anchors}
        if self.arena is not None and not anchors:
            raise InputError("an arena is in the anchors' frame, so it needs anchors")
        if self.floor_plan:
            if not anchors:
                raise InputError("a floor plan is in the anchors' frame, so it needs anchors")
            self.floor_plan.check_anchors(np.array([at[:2] for at in anchors.values()]))
        if self.origin is not None and anchors:
            raise InputError("anchors fix the frame, so an origin is only for a run without them")
        if self.name in AGENT_METHODS and self.name not in TRACKERS and not anchors:
            raise InputError(f"{self.name} needs anchors; auto and mds-map give a map without them")

    def solve(
        self, network: Network, anchors: Mapping[str, Array], progress: Progress | None = None
    ) -> Estimate:
        """A still network."""
        from .estimators.faults import health_of_map

        places = {**(self.site.places if self.site else {}), **anchors}
        estimate = self._solve(network, places, progress)
        estimate.health = health_of_map(estimate, network, places)
        Warner()(estimate.health)
        exact = {a: anchor_place(a, at, self.dimension) for a, at in self.anchors(anchors).items()}
        still = Settings(still=self.still).standing(estimate.ids)
        estimate.site = site_of_map(estimate, exact, still, self.site)
        return estimate

    def _solve(
        self, network: Network, anchors: Mapping[str, Array], progress: Progress | None
    ) -> Estimate:
        settings, d = self._settings(), self.dimension
        if isinstance(settings, AgentSettings):
            from .runners.swarm import settle

            return settle(network, anchors, settings, progress).confined(self.floor_plan)
        if self.name not in BUILT_IN:
            places = {anchor: anchor_place(anchor, at, d) for anchor, at in anchors.items()}
            return self.estimator(1.0).update(Snapshot.at(0.0, network, places, d))
        from .estimators.notes import notes
        from .estimators.solve import solve

        estimate = solve(network, anchors, settings.within(self.floor_plan, anchors), progress)
        if self.site and self.name == "auto":
            from .estimators.survey.still import loosened

            estimate = loosened(estimate, network, anchors, settings)
        for note in notes(network, anchors, settings, estimate):
            _log.warning(note)
        return estimate.confined(self.floor_plan)

    def estimator(self, period: float, packet_loss: float = 0.0) -> Estimator:
        """For a run whose snapshots are `period` seconds apart.

        Agents exchange one round of beacons per snapshot, and miss the share `packet_loss`.
        """
        settings = self._settings(period)
        if isinstance(settings, AgentSettings):
            from .runners.swarm import Swarm

            return Swarm(settings, packet_loss, plan=self.floor_plan)
        if self.name not in BUILT_IN:
            return added()[self.name](settings)
        from .estimators.notes import NotingTracker

        return NotingTracker(settings, self.floor_plan)

    def run(
        self,
        snapshots: Iterable[Snapshot],
        period: float,
        smooth: bool = False,
        packet_loss: float = 0.0,
    ) -> Iterator[tuple[Snapshot, Estimate]]:
        """Each snapshot with its estimate: from those so far or, to `smooth`, from all."""
        if not smooth:
            estimator = self.estimator(period, packet_loss)
            return ((snapshot, estimator.update(snapshot)) for snapshot in snapshots)
        settings = self._settings()
        if self.name != "auto" or isinstance(settings, AgentSettings):
            raise InputError(f"only the method auto smooths; {self.name} does not")
        from .estimators.notes import NotingTracker
        from .estimators.smoothing import smoother

        return smoother.smooth(snapshots, NotingTracker(settings, self.floor_plan))

    def _for_auto(self) -> dict[str, Any]:
        names = (
            "arena",
            "odometry_noise",
            "heading_drift",
            "listeners",
            "origin",
            "calibration",
            "still",
        )
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _settings(self, period: float = 1.0) -> Settings | AgentSettings:
        if self.name not in AGENT_METHODS:
            return Settings(
                self.dimension, self.name, self.radio_range, site=self.site, **self._for_auto()
            )
        published = self.name != "distributed"  # These use every anchor, not only the nearest.
        return AgentSettings(
            self.dimension,
            self.name,
            self.radio_range,
            neighbor_timeout=AgentSettings.neighbor_timeout * period,
            max_anchors=MAX_ANCHORS if published else AgentSettings.max_anchors,
        )
