"""Time that never runs backwards."""

import math


class SteadyClock:
    """Follows the robot's clock, but stands still while that jumps back, as when a bag loops."""

    def __init__(self) -> None:
        self._last, self._offset = -math.inf, 0.0

    def __call__(self, now: float) -> float:
        self._offset += max(self._last - now, 0.0)
        self._last = now
        return now + self._offset
