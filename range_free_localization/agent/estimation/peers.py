"""Where the robots within two hops say they are."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths


class Peers:
    """A row of `Whereabouts.robots` for each of at most `capacity` robots, in the order of keys."""

    def __init__(self, owner: int, dimension: int, lifetime: float, capacity: int) -> None:
        self._owner, self._d, self._lifetime, self._capacity = owner, dimension, lifetime, capacity
        self._rows, self._times = np.zeros((0, 2 + 2 * dimension)), np.zeros(0)
        self._first_hand = np.zeros(0, bool)

    def __len__(self) -> int:
        return len(self._rows)

    def update(self, arrivals: Sequence[float], lists: Sequence[Array], now: float) -> None:
        """Take in this round's `lists`. A robot's own word beats hearsay, which beats memory."""
        counts = np.array([len(robots) for robots in lists], int)
        alive = now - self._times <= self._lifetime
        rows = np.concatenate([*lists, self._rows[alive]])
        times = np.concatenate([np.repeat(arrivals, counts), self._times[alive]])
        senders = counts.cumsum() - counts
        ranked = np.concatenate([senders, np.arange(len(rows))])
        keys, first = np.unique(rows[ranked, 0].astype(np.uint32), return_index=True)
        first = first[keys != self._owner]
        if len(first) > self._capacity:
            places = rows[ranked[first], 2 : 2 + self._d]
            centre = np.median(places[first < len(senders)] if len(senders) else places, axis=0)
            first = first[np.sort(lengths(places - centre).argsort()[: self._capacity])]
        self._rows, self._times = rows[ranked[first]], times[ranked[first]]
        self._first_hand = first < len(senders)

    def at(self, time: float) -> Array:
        """The rows, with each robot carried along by its velocity to `time`."""
        d, rows = self._d, self._rows.copy()
        rows[:, 2 : 2 + d] += (time - self._times)[:, None] * rows[:, 2 + d :]
        return rows

    def to_relay(self, now: float) -> Array:
        """Only this round's first-hand rows, so that no rumour circulates."""
        return self.at(now)[self._first_hand]
