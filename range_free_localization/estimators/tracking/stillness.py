"""Whether anything has moved. An optimizer maps a still network, and a filter a moving one."""

import math

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths
from ...model.network import Network
from ...model.observations import Odometry, Snapshot

STIRRING = 0.05  # m of odometry after which a robot has moved
DEVIATIONS = 3.0  # by which more links must have changed than flicker explains


class Stillness:
    """Both findings hold for good once they are made."""

    def __init__(self) -> None:
        self.changed = False  # Something was measured twice with two results, be it by noise.
        self.moved = False  # Odometry says so, or more links have changed than flicker.
        self._first: Snapshot | None = None
        self._previous: Snapshot | None = None
        self._first_poses: dict[str, Odometry] = {}
        self._flicker = 0  # The most links that have changed between two updates.

    def note(self, snapshot: Snapshot) -> None:
        if not self.moved:
            self.moved = self._driven(snapshot) or self._links_turned_over(snapshot)
            self.changed = self.changed or self.moved or _differs(self._previous, snapshot)
            self._previous = snapshot

    def _driven(self, snapshot: Snapshot) -> bool:
        now = snapshot.odometry
        self._first_poses = first = {r: self._first_poses.get(r, pose) for r, pose in now.items()}
        return any(lengths(now[r].position - pose.position) > STIRRING for r, pose in first.items())

    def _links_turned_over(self, snapshot: Snapshot) -> bool:
        """Flicker changes as many links in a second as in an hour, while motion changes more."""
        if not self._first or not self._previous or snapshot.stamps.keys() - self._first.stamps:
            self._first = snapshot
            return False
        self._flicker = max(self._flicker, _changed_links(self._previous, snapshot))
        excess = _changed_links(self._first, snapshot) - self._flicker
        return excess > DEVIATIONS * math.sqrt(2 * self._flicker + 1)


def _differs(before: Snapshot | None, now: Snapshot) -> bool:
    news = now.news.measurements
    for kind in news.kinds:
        rows = np.c_[(own := news.of(kind)).radios, own.values[kind.name]]
        if len(np.unique(rows, axis=0)) > len(np.unique(own.radios, axis=0)):
            return True
    if before is None:
        return False
    old, new = _comparable(before, now)
    return not np.array_equal(old, new, equal_nan=True)


def _changed_links(before: Snapshot, now: Snapshot) -> int:
    """How many pairs are linked in just one of the two."""
    size = len(now.network)
    old, new = (np.sort(t[:, :2], axis=1) @ np.array([size, 1]) for t in _comparable(before, now))
    return len(np.setxor1d(old, new))


def _comparable(before: Snapshot, now: Snapshot) -> list[Array]:
    """The links of each, with their values, that both could have had. Radios may come and go."""
    listeners = before.stamps.keys() & now.stamps.keys()
    radios = before.network.index.keys() & now.network.index.keys()
    names = sorted({*before.network.values, *now.network.values})

    def table(network: Network) -> Array:
        common = network.subset(np.flatnonzero([radio in radios for radio in network.ids]))
        listened = np.array([radio in listeners for radio in common.ids], bool)
        rows = np.column_stack([common.ends, *map(common.column, names)])
        return rows[listened[common.ends[:, 1]]]

    return [table(before.network), table(now.network)]
