"""One robot's `map` -> `odom`: as its last fix gave it, for as long as that can be trusted."""

import math
from dataclasses import replace

from ...inference.reckoning import AIMLESS, CONTRADICTED, Reckoning, deviations_apart
from ...model.estimate import Fix, Status
from ...model.observations import Odometry
from ...model.robot.resets import MAX_GAP

LAG = 0.2  # m by which a fix may differ from the present pose, for being a little older
COASTS = "map -> odom coasts on odometry alone"
OLD_HEADING = "map -> odom keeps the heading from before the search, until the robot has moved"
NO_HEADING = "no heading, so no map -> odom: give an initial pose, or move the robot"


class Correction:
    """Once no fix has rested on measurements for `hold` seconds, it coasts up to a `bound` (m)."""

    def __init__(self, bound: float, hold: float) -> None:
        self._bound, self._hold = bound, hold
        self._reckoning: Reckoning | None = None
        self._measured, self._headless, self._lost = -math.inf, False, ""
        self._checked: Odometry | None = None
        self._trusted = True
        self._searching: Fix | None = None  # The pose at which a search was asked for.

    def expect(self, pose: Fix | None) -> None:
        """The estimator was given this initial pose, or with None was asked to search anew.

        During a search the last heading serves, since only driving can give a new one.
        """
        self._searching = self._reckoning.fix if self._reckoning and pose is None else None
        self._reckoning, self._lost = self._reckoning if self._searching else None, ""

    def trust(self, odometry: bool) -> None:
        """No transform to a frame of wrong odometry is right for more than a moment."""
        self._trusted = odometry

    def take(self, fix: Fix, odometry: Odometry | None, measured: bool, now: float) -> Fix | None:
        """`odometry` is that of the fix's moment. Returns the fix, if the transform rests on it."""
        self._headless = fix.status.in_map and math.isnan(fix.heading) and self._trusted
        if not self._trusted:
            self._reckoning, self._lost = None, "the odometry is set aside"
            return None
        if fix.status is Status.AMBIGUOUS and measured and self._reckoning and not self._searching:
            self._reckoning, self._lost = None, "the measurements fit more than one place"
        if fix.status.in_map and not self._headless:
            self._searching = None
        if self._headless and self._searching and self._reckoning and odometry:
            self._reckoning.advance(odometry)
            if (last := self._reckoning.fix).heading_variance < AIMLESS**2:
                fix = replace(fix, heading=last.heading, heading_variance=last.heading_variance)
        if fix.status.in_map and odometry and not math.isnan(fix.heading):
            self._reckoning, self._checked, self._lost = Reckoning(fix, odometry), None, ""
            self._measured = now if measured else self._measured
            return fix
        if self._reckoning and deviations_apart(fix, self._reckoning.fix, LAG) > CONTRADICTED:
            self._reckoning, self._lost = None, "the measurements contradict the last pose"
        return None

    def coasting(self, now: float) -> bool:
        return not 0 <= now - self._measured <= self._hold

    def at(self, now: float, arrival: float, odometry: Odometry) -> Reckoning | None:
        """Given the newest odometry, and when that came. None if it cannot be sent."""
        if self._reckoning and odometry is not self._checked:
            self._reckoning.advance(odometry)
            if self.coasting(now):
                self._checked, fix = odometry, self._reckoning.fix
                bound = math.hypot(self._bound, self._searching.sigma if self._searching else 0.0)
                if not (fix.sigma <= bound and fix.heading_variance < AIMLESS**2):
                    self._reckoning = None
                    self._lost = f"odometry alone has passed max_coasting_sigma, {self._bound:g} m"
        return None if self._stalled(now, arrival) else self._reckoning

    def problem(self, now: float, arrival: float) -> str:
        """Why there is no transform, or only one that coasts."""
        if self._stalled(now, arrival):
            return "no map -> odom: the odometry has stopped"
        if self._reckoning:
            return COASTS if self.coasting(now) else OLD_HEADING * bool(self._searching)
        reasons = [f"no map -> odom: {self._lost}"] * bool(self._lost)
        return "; ".join(reasons + [NO_HEADING] * self._headless)

    def _stalled(self, now: float, arrival: float) -> bool:
        return not 0 <= now - arrival <= max(MAX_GAP, self._hold)
