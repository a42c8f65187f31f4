"""Scans that come a row at a time.

A Wi-Fi or Bluetooth scanner sweeps its channels, and stamps each radio as it finds it. That a radio
is not among its newest rows then says nothing. It is silent only once a whole sweep has missed it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Collection

import numpy as np

from .measurements import Measurements

SAME_PACKET = 0.05  # s within which two rows of one source are one hearing
GAPS = 64  # between two hearings of a source, from which the time of a sweep is told
LONGEST = 30.0  # s


class _Listener:
    def __init__(self) -> None:
        self.heard: dict[str, tuple[float, float]] = {}  # When, and what share of the packets.
        self.gaps, self.time = deque[float](maxlen=GAPS), -math.inf

    def add(self, source: str, time: float, share: float) -> None:
        if SAME_PACKET < (gap := time - self.heard.get(source, (time,))[0]) < LONGEST:
            self.gaps.append(gap)
        self.heard[source] = time, share

    def still_heard(self, time: float) -> dict[str, float]:
        """The sources of the sweep that ends now. Lost packets make gaps longer than a sweep."""
        sweep = sorted(self.gaps)[len(self.gaps) // 4] if self.gaps else 0.0
        since, self.time = time - sweep + min(time - self.time, sweep) / 2, time
        self.heard = {s: last for s, last in self.heard.items() if last[0] > time - LONGEST}
        return {source: share for source, (last, share) in self.heard.items() if last > since}


class Sweeps:
    def __init__(self) -> None:
        self._whole: dict[str, float] = {}  # Each listener's rows that shared a stamp, less others.
        self._listeners: dict[str, _Listener] = {}

    def keep(self, radios: Collection[str]) -> None:
        self._whole = {radio: n for radio, n in self._whole.items() if radio in radios}
        self._listeners = {r: one for r, one in self._listeners.items() if r in radios}

    def completed(self, rows: Measurements, scans: Callable[[str], bool]) -> Measurements:
        """New rows, in order of time, as whole scans. A first sweep gives none until it ends."""
        ids, (source, listener) = rows.ids, rows.ends.T
        _, scan = np.unique(listener + 1j * rows.times, return_inverse=True)
        votes = np.bincount(
            listener, np.where(np.bincount(scan, rows.linked)[scan] > 1, 1, -1) * rows.linked
        )
        kept, held, index = np.ones(len(rows), bool), [], {r: i for i, r in enumerate(ids)}
        for i in (i for i in np.unique(listener).tolist() if scans(ids[i])):
            self._whole[ids[i]] = min(max(self._whole.get(ids[i], 0) + votes[i], -GAPS), GAPS)
            if self._whole[ids[i]] >= 0:
                continue
            one, own = (
                self._listeners.setdefault(ids[i], _Listener()),
                (listener == i) & rows.linked,
            )
            for j, time, share in zip(source[own], rows.times[own], rows.heard[own], strict=True):
                one.add(ids[j], float(time), float(share))
            now = float(rows.times[listener == i][-1])
            found = one.still_heard(now).items()
            held += [(index[radio], i, share, now) for radio, share in found if radio in index]
            kept[listener == i] = bool(one.gaps) or len(one.heard) < 2
        if not held:
            return rows if kept.all() else rows[kept]
        table = np.array(held)
        more = Measurements(ids, table[:, :2].astype(int), {"pdr": table[:, 2]}, table[:, 3])
        return Measurements.joined([rows[kept], more])
