"""How often each radio reports, and which anchors are silent where they should be heard.

Walls, a limited reach and a narrow field of view make sound anchors silent too. So a silence counts
only at a distance at which anchors have so far been heard nearly always.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Mapping

import numpy as np
from scipy.spatial import cKDTree

from ...model.arrays import Array
from ...model.estimate import Estimate, Status

PERIOD = 5.0  # s, for each of which an anchor is either heard or not
MISSED = 3  # periods in a row, after which it is silent
RELIABLE = 0.98  # The share of the periods in which anchors must have been heard at its distance.
REMEMBERED = 1000  # periods of any anchor
RECENT = 30.0  # s over which a rate is taken


class Rates:
    def __init__(self) -> None:
        self.totals, self._recent = Counter[str](), dict[str, float]()
        self._seconds = 0.0

    def add(self, counts: Mapping[str, int], seconds: float) -> None:
        """`counts` has every radio that is still of interest."""
        kept = math.exp(-seconds / RECENT)
        self._seconds = kept * self._seconds + seconds
        self._recent = {
            r: kept * self._recent.get(r, 0.0) + n * (seconds > 0) for r, n in counts.items()
        }
        self.totals = Counter({radio: self.totals[radio] + n for radio, n in counts.items()})

    def __getitem__(self, radio: str) -> float:
        return self._recent.get(radio, 0.0) / self._seconds if self._seconds else math.nan


class Attendance:
    def __init__(self) -> None:
        self.rates = Rates()
        self.silent: dict[str, float] = {}  # since when
        self._began, self._heard = -math.inf, set[str]()
        self._last: dict[str, float] = {}  # How far each was from a robot, when it was last heard,
        self._missed: dict[str, list[float]] = {}  # and in each period since.
        self._record = deque[tuple[float, bool]](maxlen=REMEMBERED)

    def count(self, counts: Mapping[str, int], seconds: float) -> None:
        """Take the number of each anchor's new rows."""
        self.rates.add(counts, seconds)
        self._heard.update(anchor for anchor, count in counts.items() if count)
        self.silent = {a: since for a, since in self.silent.items() if counts.get(a) == 0}

    def check(self, anchors: Mapping[str, Array], estimate: Estimate, time: float) -> None:
        """Given the places of the anchors that stand, and the robots' `estimate`."""
        if time < self._began + PERIOD:
            return
        robots = estimate.subset(np.flatnonzero(estimate.having(Status.LOCALIZED)).tolist())
        if self._heard and anchors and len(robots):
            places = np.array([*anchors.values()])[:, : robots.positions.shape[1]]
            spans, nearest = cKDTree(robots.positions).query(places)
            distances = dict(zip(anchors, spans.tolist(), strict=True))
            sigmas = np.sqrt(robots.covariances[nearest].trace(axis1=1, axis2=2))
            farthest = dict(zip(anchors, (spans + sigmas).tolist(), strict=True))
            for anchor in self._heard & anchors.keys():
                missed, self._last[anchor] = self._missed.pop(anchor, []), distances[anchor]
                self._record += [*((one, False) for one in missed), (distances[anchor], True)]
            for anchor in anchors.keys() - self._heard:
                self._missed[anchor] = [*self._missed.get(anchor, []), farthest[anchor]][
                    -2 * MISSED :
                ]
                if self._unexpected(anchor):
                    self.silent.setdefault(anchor, time - MISSED * PERIOD)
        self._began, self._heard = time, set()

    def _unexpected(self, anchor: str) -> bool:
        """One that was never heard is given longer, and must be the only such one within reach."""
        missed, known = self._missed[anchor], anchor in self._last
        if len(missed) < (needed := MISSED * (2 - known)) or not self._record:
            return False
        distances, heard = np.transpose(self._record)
        # Where the reach is soft, a short record proves little.
        patchy = not heard.all() or len(self._missed) > 2
        reach = np.quantile(distances[heard > 0], 0.9 if patchy else 1.0)
        others = (m[-1] for a, m in self._missed.items() if a != anchor and a not in self._last)
        if not known and min(others, default=math.inf) < distances[heard > 0].max():
            return False
        nearest = sorted(missed)[needed - 1]
        near = nearest <= max(reach, 1.05 * patchy * self._last.get(anchor, 0.0))
        alike = heard[distances <= 1.3 * max(nearest, reach)]
        return bool(near and alike.sum() >= RELIABLE * (len(alike) + 2 * patchy))
