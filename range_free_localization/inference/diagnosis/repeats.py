"""Radios that repeat their last readings.

A stuck radio predicts each reading exactly. A working one repeats itself only by chance, and how
often is learned: drivers round, and some send each reading several times. Without any noise, a
robot that stands repeats itself too. So repeats count if odometry shows motion, and otherwise only
as far as earlier readings were noisy.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...model.arrays import Array
from ...model.factors.kind import Kind
from ...model.measurements import Measurements
from ..pairs import FORGOTTEN, Pairs

STALE, STUCK = 4.0, 20.0  # nats, past which repeats are not used, and their radio is named
LASTING = 8.0  # s for which it must have repeated itself, too
RAREST = 0.05  # The least chance of a repeat.
WAY = 0.005  # of a kind's span: the change that motion must cause for a repeat to count in full
MEMORY = 500.0  # readings


class Repeats:
    """For one kind."""

    def __init__(self, kind: Kind) -> None:
        self._kind, self._pairs = kind, Pairs(directed=True)
        self._counts = np.array([1.0, 0.0, 1.0])  # Repeats, zigzags, and all readings.
        self._runs: dict[str, tuple[float, float]] = {}  # Each radio's nats, and since when.
        self._extremes = math.inf, -math.inf  # A signal's reading saturates at both ends.
        self.stuck: dict[str, float] = {}  # since when

    def stale(
        self, rows: Measurements, travel: Mapping[str, float], seconds: float, spacing: float
    ) -> Array:
        """Take new rows of the kind, and return which are not to be used."""
        self._pairs.advance(travel, seconds)
        self._pairs.forget(self._pairs.table["age"] > FORGOTTEN)
        if not len(rows):
            return np.zeros(0, bool)
        change, way, zigzag = self._changes(rows)
        values, n = rows.values[self._kind.name], len(rows.ids)
        self._extremes = min(self._extremes[0], values.min()), max(self._extremes[1], values.max())
        repeated = (change == 0) & ~(np.isin(values, self._extremes) & self._kind.shadowed)
        chances = (self._counts[0] / self._counts[2], 1.1 - self._counts[1] / self._counts[2])
        by_chance, by_standing = -np.log(np.clip(chances, RAREST, 1))
        per_metre = 1.0 if self._kind.is_distance else self._kind.span(spacing) / spacing / 4
        moved = np.minimum(way * per_metre / (WAY * self._kind.span(spacing)), 1)
        moved *= np.array([travel.get(radio, 0.0) > 0 for radio in rows.ids])[rows.ends].any(axis=1)
        nats = np.maximum(by_chance * moved, min(by_chance, by_standing) * self._kind.polled)
        gains = np.bincount(rows.ends.ravel(), (nats * repeated).repeat(2), n)
        changed = np.bincount(rows.ends.ravel(), (np.abs(change) > 0).repeat(2), n) > 0
        runs = {r: run for r, run in self._runs.items() if r in self._pairs.radios}
        for i in np.flatnonzero(gains * ~changed).tolist():
            before, since = runs.get(rows.ids[i], (0.0, float(rows.times.min())))
            runs[rows.ids[i]] = before + gains[i], since
        working = {rows.ids[i] for i in np.flatnonzero(changed).tolist()} if runs else ()
        self._runs = {radio: run for radio, run in runs.items() if radio not in working}
        self._name({rows.ids[i] for i in np.flatnonzero(gains).tolist()}, float(rows.times.max()))
        doubts = np.array([self._runs.get(radio, (0.0,))[0] for radio in rows.ids])
        stale = (doubts[rows.ends] > STALE).any(axis=1)
        counted = np.isfinite(change) & ~stale
        news = np.array([(repeated & counted).sum(), (zigzag & counted).sum(), counted.sum()])
        self._counts = self._counts * math.exp(-news[2] / MEMORY) + news
        return np.asarray(stale & repeated)

    def _changes(self, rows: Measurements) -> tuple[Array, Array, Array]:
        """Since each row's pair was last read: the change, the way, and whether it zigzags."""
        codes, pair, counts = np.unique(rows.ends @ [len(rows.ids), 1], False, True, True)
        own = self._pairs.rows(rows.ids, np.column_stack(np.divmod(codes, len(rows.ids))))
        table, order = self._pairs.table, np.lexsort((rows.times, pair))
        first, last = counts.cumsum() - counts, counts.cumsum() - 1
        values = rows.values[self._kind.name][order]
        change = np.diff(values, prepend=0)
        change[np.diff(rows.times[order], prepend=0) == 0] = np.nan  # The same row again.
        change[first] = values[first] - table["reading"][own]
        before = np.roll(change, 1)
        before[first] = table["changes"][own, 0]
        bent = np.roll(bend := change - before, 1)
        bent[first] = table["changes"][own, 1]
        way = (table["travel"][own] / counts)[pair]
        table["reading"][own], table["changes"][own] = values[last], np.c_[change, bend][last]
        table["travel"][own] = table["age"][own] = 0.0
        back, least = np.argsort(order), next(iter(self._kind.noise.values())).low / 2
        return change[back], way, (bend * bent < -(least**2))[back]

    def _name(self, repeating: set[str], now: float) -> None:
        """All the peers of a stuck radio repeat themselves too, but it has the most evidence."""
        self.stuck = {radio: since for radio, since in self.stuck.items() if radio in self._runs}
        for radio, (nats, since) in sorted(self._runs.items(), key=lambda item: -item[1][0]):
            if nats > STUCK and now - since > LASTING and radio in repeating - self.stuck.keys():
                own = self._pairs.of([radio]) & ~self._pairs.of(self.stuck)
                if own.any():
                    self.stuck[radio] = since
