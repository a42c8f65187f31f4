"""What was measured between one radio and peers with places, thinned to a bounded size."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from ....inference import paths
from ....model.arrays import Array
from ....model.factors.kind import Kind
from ....model.geometry import Similarity, lengths
from ....model.priors import STIRRING

MOST = 96  # that are kept
SOONEST = 0.2  # s between two of one peer and kind
FIELDS = [
    ("time", float),
    ("peer", object),
    ("kind", object),
    ("value", float),
    ("place", float, 3),  # of the peer, as was then believed; NaN if it had none
    ("variance", float),  # of that, per axis
    ("path", object),  # the peer's odometry, if it had any,
    ("reading", float, paths.COLUMNS),  # and what that read
]


class Sightings:
    def __init__(self) -> None:
        self._rows, self._new = np.zeros(0, FIELDS), list[tuple[object, ...]]()
        self._last: dict[Hashable, tuple[float, Array]] = {}
        self.first, self.newest = math.inf, -math.inf
        self.travel = 0.0  # m that the peers have come between sightings

    @property
    def rows(self) -> Array:
        if self._new:
            self._rows, self._new = np.r_[self._rows, np.array(self._new, FIELDS)], []
        return self._rows

    def add(self, time: float, peer: str, kind: Kind, value: float, *where: object) -> None:
        """`where` is the rest of `FIELDS`."""
        place, _, path, reading = where
        at = np.asarray(reading)[paths.POSITION] if path else np.asarray(place)
        before, was = self._last.get((peer, kind), (-math.inf, at))
        if time - before < SOONEST:
            return
        self.travel += math.dist(at, was)
        self._last[peer, kind] = time, at
        self.first, self.newest = min(self.first, time), max(self.newest, time)
        self._new.append((time, peer, kind, value, *where))
        if len(self._rows) + len(self._new) > MOST:
            self._thin()

    def halve(self) -> None:
        """Forget the older half."""
        self.first = float(np.median(self.rows["time"]))
        self._rows = self._rows[self._rows["time"] >= self.first]

    def move(self, move: Similarity) -> None:
        places = self.rows["place"][:, : len(move.shift)]
        places[:] = move(places)

    def _thin(self) -> None:
        """Drop every other one of the half that are nearest to the one before."""
        rows, numbers = self.rows, dict[Hashable, int]()
        series = np.array([numbers.setdefault(key, len(numbers)) for key in _keys(rows)])
        order = np.lexsort((rows["time"], series))
        driven = rows["path"].astype(bool)[:, None]
        at = np.where(driven, rows["reading"][:, paths.POSITION], rows["place"])[order]
        gaps = lengths(np.diff(at, axis=0)) + STIRRING * np.diff(rows["time"][order])
        gaps[np.diff(series[order]) != 0] = np.inf
        near = np.sort(np.argsort(gaps, kind="stable")[: len(rows) // 2])
        self._rows = np.delete(rows, order[near[1::2]])
        self._last = {key: self._last[key] for key in _keys(self._rows)}


def _keys(rows: Array) -> list[Hashable]:
    return list(zip(rows["peer"], rows["kind"], strict=True))
