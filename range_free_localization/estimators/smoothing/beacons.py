"""The places of a window's beacons, as variables of its graph."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import takewhile

import numpy as np

from ...inference.batch.graph import Graph
from ...inference.batch.places import add_beacon_priors
from ...model import priors
from ...model.arrays import Array
from ...model.site.site import Beacon
from .log import Log
from .tracks import STRIDE
from .window import SURE, Window

ELSEWHERE = 5.0  # deviations
FREE = 2.0  # link lengths by which a beacon may leave its first guess if nothing else holds it


def backdated(beacons: Mapping[str, Beacon], updates: Log) -> dict[str, Beacon]:
    """A beacon that the tracker never had clearly elsewhere has stood there from the start."""
    moved, last = set(), max(beacon.since for beacon in beacons.values())
    first = next(iter(updates)).snapshot.time
    for snapshot, estimate, *_ in takewhile(lambda update: update.snapshot.time < last, updates):
        for radio in (r for r in snapshot.network.ids if r in beacons and r in estimate):
            fix, beacon = estimate[radio], beacons[radio]
            if fix.position is not None and fix.status in SURE and snapshot.time < beacon.since:
                miss = math.dist(fix.position, beacon.place[: len(fix.position)])
                if miss > ELSEWHERE * math.sqrt(
                    fix.sigma**2 + beacon.covariance[:2, :2].trace() / 2
                ):
                    moved.add(radio)
    return {
        r: b if r in moved else b._replace(since=min(b.since, first)) for r, b in beacons.items()
    }


class Beacons:
    """Those that are `known` have that as their prior. `columns` has a row for every radio."""

    def __init__(self, window: Window, graph: Graph, known: Mapping[str, Beacon]) -> None:
        self._window, self._graph, d = window, graph, window.dimension
        self.columns, spacing = np.zeros((len(window.ids), 3), int), graph.noise.spacing
        given = []
        for radio, guess in window.beacons.items():
            k = 3 if guess.covariance[2, 2] > priors.ANCHOR_SIGMA**2 else d
            place = window.level(guess.place)
            variances = guess.covariance.diagonal()[:k]
            self.columns[radio, :k] = graph.add(place[:k], variances, stride=STRIDE * spacing)
            free = np.where(np.arange(3) < d, FREE * spacing, priors.VARIABLES["z"].sigma)
            prior = known.get(window.ids[radio])
            given.append(prior or Beacon(guess.place, np.diag(free**2), given=True))
        self.held = any(window.ids[radio] in known for radio in window.beacons)
        if given:
            levelled = [beacon._replace(place=window.level(beacon.place)) for beacon in given]
            add_beacon_priors(graph, self.asked, levelled, d)

    @property
    def asked(self) -> Array:
        return self.columns[[*self._window.beacons]]

    def solved(self, covariances: Array) -> dict[str, Beacon]:
        """Given the (n, 3, 3) covariances of `asked`."""
        window, found = self._window, {}
        for (radio, guess), covariance in zip(window.beacons.items(), covariances, strict=True):
            columns = self.columns[radio]
            change = (self._graph.mean[columns] - window.level(guess.place)) * (columns > 0)
            if not guess.settled:  # The graph has seen only one of its places.
                covariance = guess.covariance + np.outer(change, change)
            found[window.ids[radio]] = guess._replace(
                place=guess.place + change, covariance=covariance
            )
        return found
