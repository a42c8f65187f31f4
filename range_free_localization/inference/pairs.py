"""What a filter remembers of each pair of radios, for one kind of measurement."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..model.arrays import Array
from ..model.priors import STIRRING

Pair = tuple[str, str]

FORGOTTEN = 60.0  # s without a measurement
SETTLING = 0.5  # s over which a pair's disagreement is averaged, so that one outlier accuses nobody
RECENT = 3.0  # s for which that disagreement counts
SPARE_NAMES = 64  # of radios that no pair has any more, which may be kept
_FIELDS = [
    ("ends", int, 2),  # numbers of `Pairs.radios`, the lower first unless directed
    ("variable", bool),  # whether the filter has one for its correlated error
    ("travel", float),  # of both radios, since the pair was last measured
    ("age", float),
    ("residuals", float),  # the recent ones, integrated over the way
    ("reading", float),  # the last value
    ("changes", float, 2),  # the last one of that, and how much more it was than the one before
    ("log_ratio", float, 2),  # nats by which it prefers that a radio slipped, or is anywhere
]


def star(peers: int) -> Array:
    """The ends of the pairs of radio 0 with each of the next `peers`."""
    return np.arange(1, peers + 1)[:, None] * np.array([0, 1])


class Pairs:
    def __init__(self, directed: bool = False) -> None:
        self._directed = directed
        self.radios: dict[str, int] = {}
        self.table = np.zeros(0, _FIELDS)

    def __len__(self) -> int:
        return len(self.table)

    def keys(self, rows: Array) -> list[Pair]:
        ids = list(self.radios)
        return [(ids[a], ids[b]) for a, b in self.table["ends"][rows].tolist()]

    def rows(self, radios: Sequence[str], ends: Array) -> Array:
        """The row of each of (m, 2) distinct pairs among `radios`.

        A new one starts as if it had come from far away.
        """
        number = np.array([self.radios.setdefault(radio, len(self.radios)) for radio in radios])
        ends = number[ends] if self._directed else np.sort(number[ends], axis=1)
        digits = np.array([len(self.radios), 1])
        known, codes = np.append(self.table["ends"] @ digits, digits[0] ** 2), ends @ digits
        order = known.argsort(kind="stable")
        rows = order[known[order].searchsorted(codes)]
        if (new := known[rows] != codes).any():
            added = np.zeros(np.count_nonzero(new), _FIELDS)
            added["travel"], added["age"], added["reading"] = 1e6, FORGOTTEN, np.nan
            added["ends"], rows[new] = ends[new], len(self) + np.arange(len(added))
            self.table = np.concatenate([self.table, added])
        return rows

    def of(self, radios: Collection[str]) -> Array:
        """Which rows have one of these radios."""
        return np.array([r in radios for r in self.radios], bool)[self.table["ends"]].any(axis=1)

    def advance(self, travel: Mapping[str, float], seconds: float) -> Array:
        """Let the radios travel, and return how far each pair did."""
        each = np.array([travel.get(radio, 0.0) for radio in self.radios])[self.table["ends"]]
        way = each[:, 0] + each[:, 1] + 2 * STIRRING * seconds
        self.table["travel"] += way
        self.table["age"] += seconds
        return way

    def forget(self, gone: Array) -> None:
        """Drop the rows where `gone` holds."""
        if gone.any():
            self.table = self.table.compress(~gone)
        if len(self.radios) > 2 * len(self) + SPARE_NAMES:
            used, ids = np.unique(self.table["ends"]), list(self.radios)
            self.table["ends"] = used.searchsorted(self.table["ends"])
            self.radios = {ids[old]: new for new, old in enumerate(used.tolist())}

    def log_ratios(self) -> dict[str, Array]:
        """For each radio, the (2,) sum over its recent pairs, where any of that is positive."""
        ends, log_ratio = (
            self.table[f][self.table["age"] <= RECENT] for f in ("ends", "log_ratio")
        )
        sums = np.transpose([np.bincount(ends.ravel(), part.repeat(2)) for part in log_ratio.T])
        ids, sums = list(self.radios), np.maximum(sums, 0)
        return {ids[i]: sums[i] for i in np.flatnonzero(sums.any(axis=1)).tolist()}

    def note_log_ratio(self, rows: Array, log_ratio: Array) -> None:
        """Take (k, 2) fresh evidence for distinct `rows`, which have then been measured."""
        table = self.table
        kept = np.exp(-table["age"][rows] / SETTLING)
        for before, now in zip(table["log_ratio"].T, log_ratio.T, strict=True):
            before[rows] = kept * before[rows] + (1 - kept) * now
        table["travel"][rows] = table["age"][rows] = 0.0
