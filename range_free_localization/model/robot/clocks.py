"""Put a robot's stamps on the receiver's clock, since no two clocks need agree."""

import math

DRIFT = 1e-3  # by which two clocks' rates may differ; ten times that of a poor crystal
RESTAMPED = 0.05  # s by which the difference of two clocks must change to be followed
LATE, PERSISTENT = 0.25, 1.0  # s by which all messages must be late, and for how long


class Clock:
    """The offset is the least delay yet seen, as no message arrives before it is stamped.

    A clock has stepped back if one message seems later than `timeout`, or all stay late.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout, self.offset, self.used = timeout, math.inf, -math.inf
        self._late_since, self._least = math.inf, math.inf

    def time_of(self, stamp: float, arrival: float) -> float:
        delay, allowed = arrival - stamp, self.offset + DRIFT * abs(arrival - self.used)
        self.offset = allowed if 0 < delay - allowed <= self._timeout else delay
        if delay - self.offset <= LATE:
            self._late_since = self._least = math.inf
        else:
            self._late_since, self._least = min(self._late_since, arrival), min(self._least, delay)
            if arrival - self._late_since > PERSISTENT:
                self.offset = self._least
        self.used = arrival
        return min(stamp + self.offset, arrival)


class Stamps:
    """Puts a robot's scans on its odometry's clock, where a radio counts time since its boot."""

    def __init__(self, timeout: float) -> None:
        self._scans, self._odometry = Clock(timeout), Clock(timeout)
        self.skew = 0.0  # s that are added to the stamps of scans

    def of_odometry(self, stamp: float, arrival: float) -> None:
        self._odometry.time_of(stamp, arrival)

    def of_scan(self, stamp: float, arrival: float, latency: float) -> float:
        """A difference of less than the `latency` that a driver may have is left as it is."""
        self._scans.time_of(stamp, arrival)
        skew = self._scans.offset - self._odometry.offset
        if not latency < abs(skew) < math.inf:
            self.skew = 0.0
        elif abs(skew - self.skew) > RESTAMPED:
            self.skew = skew
        return stamp + self.skew
