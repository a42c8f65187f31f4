"""What a user may tell the central estimators."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..model.arrays import Array
from ..model.calibration import Calibration
from ..model.errors import InputError, require_choice, require_positive
from ..model.priors import HEADING_DRIFT, ODOMETRY_NOISE
from ..model.site.floor_plan import FloorPlan
from ..model.site.site import Site
from .registry import added

METHODS = ("auto", "mds-map")
MOST = 0.8  # of a floor plan's length and width


@dataclass(frozen=True)
class Settings:
    """`radio_range` (m) scales a map that has no anchors or ranges.

    `arena` is a box in the anchors' frame that holds every robot: the lowest corner's
    coordinates, then the highest corner's. `listeners` is a regular expression for the ids of the
    radios that report all they hear, so that their silence is evidence. If unset, that is inferred.
    `origin` is the robot whose first pose is the origin of a moving map that has no anchors.
    `calibration` is what an earlier run has learned, which takes the place of the priors.
    `still` is a regular expression for the radios that stand still. If unset, that is inferred.
    `site` has beacons whose places are roughly known, and whatever else a survey has learned.
    """

    dimension: int = 2
    method: str = "auto"
    radio_range: float | None = None
    arena: tuple[float, ...] | None = None
    odometry_noise: float = ODOMETRY_NOISE  # share of the distance covered in a second
    heading_drift: float = HEADING_DRIFT  # degrees per root second of motion
    listeners: str | None = None
    origin: str | None = None
    calibration: Calibration | None = field(default=None, metadata={"parameter": False})
    still: str | None = None
    site: Site | None = field(default=None, metadata={"parameter": False})

    def __post_init__(self) -> None:
        require_choice("dimension", self.dimension, (2, 3))
        if self.method not in METHODS:
            require_choice("method", self.method, [*METHODS, *added()])
        require_positive("odometry_noise", self.odometry_noise)
        require_positive("heading_drift", self.heading_drift)
        if self.radio_range is not None:
            require_positive("radio_range", self.radio_range)
        for name in ("listeners", "still"):
            try:
                re.compile(getattr(self, name) or "")
            except re.error as error:
                raise InputError(f"{name} is no regular expression: {error}") from None
        if self.arena is None:
            return
        if len(self.arena) != 2 * self.dimension:
            raise InputError(
                f"arena needs {2 * self.dimension} numbers, its lowest corner then its highest; "
                f"got {len(self.arena)}"
            )
        low, high = np.reshape(self.arena, (2, -1))
        if not (np.isfinite(self.arena).all() and (low < high).all()):
            raise InputError(f"arena must be finite, lowest corner first; got {self.arena}")

    @property
    def box(self) -> Array | None:
        """The arena's (2, d) corners."""
        return None if self.arena is None else np.reshape(self.arena, (2, -1)).astype(float)

    @property
    def given_calibration(self) -> Calibration | None:
        return self.calibration or (self.site.calibration if self.site else None)

    def standing(self, radios: Iterable[str]) -> set[str]:
        """Those that the user has not said to move."""
        return {r for r in radios if self.still is None or re.fullmatch(self.still, r)}

    def within(self, plan: FloorPlan | None, anchors: Mapping[str, Array]) -> Settings:
        """For a still map, whose arena is the plan's outline unless it has been given one.

        Anchors that span most of the plan already bound the map, and more tightly.
        """
        if plan is None or not anchors or self.arena is not None or self.dimension != 2:
            return self
        spanned = np.ptp([at[:2] for at in anchors.values()], axis=0) / np.ptp(plan.box, axis=0)
        return self if spanned.min() > MOST else replace(self, arena=tuple(plan.box.flat))
