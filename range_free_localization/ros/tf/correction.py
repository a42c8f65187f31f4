"""One robot's `map` -> `odom`: as its last fix gave it, for as long as that can be trusted."""

import math

from ...filtering.odometry_buffer import MAX_GAP
from ...filtering.reckoning import AIMLESS, CONTRADICTED, Reckoning, deviations_apart
from ...model.estimate import Fix
from ...model.observations import Odometry

LAG = 0.2  # m by which a fix may differ from the present pose, for being a little older
NO_HEADING = "no heading, so no map -> odom: give an initial pose, or move the robot"


class Correction:
    """Once no fix has rested on measurements for `hold` seconds, it coasts up to a `bound` (m)."""

    def __init__(self, bound: float, hold: float) -> None:
        self._bound, self._hold = bound, hold
        self.forget()

    def forget(self) -> None:
        self._reckoning: Reckoning | None = None
        self._measured, self._headless, self._lost = -math.inf, False, ""
        self._checked: Odometry | None = None

    def take(self, fix: Fix, odometry: Odometry | None, measured: bool, now: float) -> None:
        """`odometry` is that of the fix's moment."""
        self._headless = fix.status.in_map and math.isnan(fix.heading)
        if fix.status.in_map and odometry and not math.isnan(fix.heading):
            self._reckoning, self._checked, self._lost = Reckoning(fix, odometry), None, ""
            self._measured = now if measured else self._measured
        elif self._reckoning and deviations_apart(fix, self._reckoning.fix, LAG) > CONTRADICTED:
            self._reckoning, self._lost = None, "the measurements contradict the last pose"

    def coasting(self, now: float) -> bool:
        return not 0 <= now - self._measured <= self._hold

    def at(self, now: float, arrival: float, odometry: Odometry) -> Reckoning | None:
        """Given the newest odometry, and when that came. None if it cannot be sent."""
        if self._reckoning and odometry is not self._checked:
            self._reckoning.advance(odometry)
            if self.coasting(now):
                self._checked, fix = odometry, self._reckoning.fix
                if not (fix.sigma <= self._bound and fix.heading_variance < AIMLESS**2):
                    self._reckoning = None
                    self._lost = f"odometry alone has passed max_coasting_sigma, {self._bound:g} m"
        return None if self._stalled(now, arrival) else self._reckoning

    def problem(self, now: float, arrival: float) -> str:
        """Why there is no transform, or only one that coasts."""
        if self._stalled(now, arrival):
            return "no map -> odom: the odometry has stopped"
        if self._reckoning:
            return "map -> odom coasts on odometry alone" * self.coasting(now)
        reasons = [f"no map -> odom: {self._lost}"] * bool(self._lost)
        return "; ".join(reasons + [NO_HEADING] * self._headless)

    def _stalled(self, now: float, arrival: float) -> bool:
        return not 0 <= now - arrival <= max(MAX_GAP, self._hold)
