"""What radio drivers report of the links that there are."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.network import Network
from .scenario import Scenario

SHORTEST = 1e-3  # m; a range of zero is a failed one


class Drivers:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario, self._rng, self._scans = scenario, rng, 0

    def report(self, network: Network, listens: Array) -> Network:
        """One scan by each of the network's robots for which `listens` holds."""
        s, rows = self._scenario, np.flatnonzero(listens[network.links[:, 1]])
        if s.poll:
            rows = rows[self._polled(network.links[rows, 1])]
        network, self._scans = network[rows], self._scans + 1
        if "range" not in network.values:
            return network
        ranges = np.maximum(s.range_scale * network.values["range"] + s.range_offset, SHORTEST)
        if s.range_failures:
            ranges *= self._rng.random(len(rows)) >= s.range_failures
        return replace(network, values={**network.values, "range": ranges})

    def _polled(self, listeners: Array) -> Array:
        """Whose turn it is among each listener's neighbours."""
        order, counts = np.argsort(listeners, kind="stable"), np.bincount(listeners)
        rank = np.argsort(order) - (counts.cumsum() - counts)[listeners]
        return (rank - self._scans * self._scenario.poll) % counts[listeners] < self._scenario.poll
