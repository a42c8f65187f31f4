"""Time that never runs backwards, and how long rounds take."""

import math


class SteadyClock:
    """Follows the robot's clock, but stands still while that jumps back, as when a bag loops."""

    def __init__(self) -> None:
        self._last, self._offset = -math.inf, 0.0

    def __call__(self, now: float) -> float:
        self._offset += max(self._last - now, 0.0)
        self._last = now
        return now + self._offset


class Pace:
    """The seconds that a round takes. It is the shorter of the last two, so one pause is none."""

    def __init__(self) -> None:
        self._last, self._before = math.inf, 0.0

    def __call__(self, now: float) -> float:
        before, self._before, self._last = self._before, max(now - self._last, 0.0), now
        return min(before, self._before)
