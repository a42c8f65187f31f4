"""Whom one robot hears now, from whole scans and from peers that are polled one at a time."""

import math
import statistics
from collections import deque
from collections.abc import Mapping

from ..model.observations import Detection
from .messages import MAX_HEARD

TIMEOUT = 3.0  # s for which a detection holds at least
ROUNDS = 3  # for which it holds, so that one lost message drops nobody
LONGEST_ROUND = 60.0  # s; a longer gap is an outage
GAPS = 9  # from which the length of a round is told


class Hearing:
    """Unless a `timeout` is given, it follows how often the driver comes round to each peer."""

    def __init__(self, timeout: float | None) -> None:
        self._given = timeout
        self._listed: tuple[float, Mapping[str, Detection]] = -math.inf, {}
        self._polled: dict[str, tuple[float, Detection]] = {}
        self._scan_gaps: deque[float] = deque(maxlen=GAPS)
        self._poll_gaps: deque[float] = deque(maxlen=GAPS)

    @property
    def timeout(self) -> float:
        rounds = [statistics.median(gaps) for gaps in (self._scan_gaps, self._poll_gaps) if gaps]
        return self._given or max(TIMEOUT, ROUNDS * max(rounds, default=0.0))

    def add_scan(self, heard: Mapping[str, Detection], now: float) -> None:
        _note(self._scan_gaps, now - self._listed[0])
        self._listed = now, heard

    def add_poll(self, peer: str, detection: Detection, now: float) -> None:
        if peer in self._polled:
            _note(self._poll_gaps, now - self._polled[peer][0])
        if peer in self._polled or len(self._polled) < MAX_HEARD:
            self._polled[peer] = now, detection

    def heard(self, now: float) -> dict[str, Detection]:
        """The union of the two. Where both have measured a value, the newer counts."""
        timeout, (scanned, listed) = self.timeout, self._listed
        heard = dict(listed if 0 <= now - scanned <= timeout else {})
        kept = max(timeout, LONGEST_ROUND)
        self._polled = {k: v for k, v in self._polled.items() if 0 <= now - v[0] <= kept}
        for peer, (arrival, polled) in self._polled.items():
            if now - arrival <= timeout:
                old, new = (heard.get(peer, polled), polled)[:: 1 if arrival >= scanned else -1]
                heard[peer] = Detection(reference=new.reference or old.reference, **{**old, **new})
        return heard


def _note(gaps: deque[float], gap: float) -> None:
    if 0 < gap <= LONGEST_ROUND:
        gaps.append(gap)
