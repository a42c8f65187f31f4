"""Put a robot's stamps on the receiver's clock, since no two clocks need agree."""

import math

DRIFT = 1e-3  # by which two clocks' rates may differ; ten times that of a poor crystal


class Clock:
    """The offset is the least delay yet seen, as no message arrives before it is stamped.

    A message that seems later than `timeout` shows that a clock has jumped.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout, self._offset, self.used = timeout, math.inf, -math.inf

    def time_of(self, stamp: float, arrival: float) -> float:
        delay, allowed = arrival - stamp, self._offset + DRIFT * abs(arrival - self.used)
        self._offset = allowed if 0 < delay - allowed <= self._timeout else delay
        self.used = arrival
        return min(stamp + self._offset, arrival)
