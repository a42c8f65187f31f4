"""What a filter remembers of each pair of radios, for one kind of measurement."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from ..model.arrays import Array
from ..model.priors import STIRRING

Pair = tuple[str, str]

FORGOTTEN = 60.0  # s without a measurement
SETTLING = 0.5  # s over which a pair's disagreement is averaged, so that one outlier accuses nobody
RECENT = 3.0  # s for which that disagreement counts
_FIELDS = [
    ("travel", float),  # of both radios, since the pair was last measured
    ("age", float),
    ("residuals", float),  # the recent ones, integrated over the way
    ("rssi", float),  # the last reading
    ("misfit", float, 2),  # nats by which it prefers that a radio slipped, or is anywhere
]


class Pairs:
    def __init__(self) -> None:
        self.keys: list[Pair] = []
        self.table = np.zeros(0, _FIELDS)
        self._rows: dict[Pair, int] = {}

    def rows(self, pairs: Sequence[Pair]) -> Array:
        """The row of each of `pairs`. A new one starts as if it had come from far away."""
        if new := [pair for pair in pairs if pair not in self._rows]:
            added = np.zeros(len(new), _FIELDS)
            added["travel"], added["age"], added["rssi"] = 1e6, FORGOTTEN, np.nan
            self._set(self.keys + new, np.concatenate([self.table, added]))
        return np.array([self._rows[pair] for pair in pairs], int)

    def advance(self, travel: Mapping[str, float], seconds: float) -> Array:
        """Let the radios travel, and return how far each pair did."""
        way = np.array([travel.get(a, 0.0) + travel.get(b, 0.0) for a, b in self.keys])
        way += 2 * STIRRING * seconds
        self.table["travel"] += way
        self.table["age"] += seconds
        return way

    def forget(self, gone: Array) -> list[Pair]:
        """Drop the rows where `gone` holds, and return their pairs."""
        dropped = list(compress(self.keys, gone))
        if dropped:
            self._set(list(compress(self.keys, ~gone)), self.table[~gone])
        return dropped

    def note_misfit(self, rows: Array, misfit: Array) -> None:
        """Take (k, 2) fresh evidence for distinct `rows`, which have then been measured."""
        table = self.table
        kept = np.exp(-table["age"][rows] / SETTLING)[:, None]
        table["misfit"][rows] = kept * table["misfit"][rows] + (1 - kept) * misfit
        table["travel"][rows] = table["age"][rows] = 0.0

    def _set(self, keys: list[Pair], table: Array) -> None:
        self.keys, self.table = keys, table
        self._rows = {pair: row for row, pair in enumerate(keys)}
