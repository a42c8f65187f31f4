"""Follow a swarm over time."""

import copy

import numpy as np

from ..model.estimate import Estimate
from ..model.observations import Snapshot
from .settings import CentralSettings
from .solve import Mapper


class Tracker:
    """Turns successive snapshots into maps that neither flip nor spin between updates."""

    def __init__(self, settings: CentralSettings) -> None:
        self._mapper = Mapper(settings)
        self._last: tuple[Snapshot, Estimate] | None = None
        self._at_rest = False

    def update(self, snapshot: Snapshot) -> Estimate:
        """A swarm at rest gets the map that `solve` would give, whatever came before."""
        repeated = self._last is not None and _same(self._last[0], snapshot)
        if self._last is None or not (repeated and self._at_rest):
            self._at_rest = repeated or self._last is None
            estimate = self._mapper.solve(snapshot.network, snapshot.anchors, afresh=repeated)
            self._last = snapshot, estimate
        return copy.deepcopy(self._last[1])


def _same(one: Snapshot, other: Snapshot) -> bool:
    return (
        one.network.same_as(other.network)
        and one.anchors.keys() == other.anchors.keys()
        and all(np.array_equal(at, other.anchors[robot]) for robot, at in one.anchors.items())
    )
