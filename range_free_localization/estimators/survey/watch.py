"""Notice the beacons that have moved, before the filter has learned their errors as noise.

A link to another still radio shows that by any change at all. A link to a robot shows it by its
residual, against the noise as it was a while ago.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ...model.arrays import Array
from ...model.factors.kind import Kind
from ...model.geometry import lengths
from ...model.measurements import Measurements
from ...model.network import Network
from .pool import Pool
from .recording import whereabouts

if TYPE_CHECKING:
    from ..tracking.swarm import Swarm

FAR = 4.0  # deviations of a residual that speak against a beacon
MOVED = 8.0  # seconds of such residuals, added up over its links, less those of the others
RISING = 0.01  # The share per second by which the noise is allowed to have grown.


class Watch:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm, self._still = swarm, Pool()
        self._noise: dict[Kind, float] = {}
        self._against: dict[str, float] = {}

    def moved(self, measured: Measurements, time: float, seconds: float) -> set[str]:
        """Of the filter's beacons, by the measurements of the last `seconds`."""
        swarm, ids = self._swarm, measured.ids
        beacons, anchors = swarm.filter.robots.beacons, {*swarm.anchors.still}
        is_beacon = np.array([radio in beacons for radio in ids], bool)
        fixed = is_beacon | np.array([radio in anchors for radio in ids], bool)
        rows = measured[
            measured.linked
            & measured.between(
                np.array([r in swarm.filter or r in swarm.anchors.paths for r in ids], bool)
            )
        ]
        still = rows[rows.between(fixed) & is_beacon[rows.ends].any(axis=1)]
        found = (
            self._still.note(network := Network.pooled(still), time, anchors, network)
            if len(still)
            else set()
        )
        for kind in (kind for kind in rows.kinds if kind.radial):
            votes = self._votes(*self._far(kind, rows.of(kind), seconds), ~fixed)
            for i in np.flatnonzero(is_beacon & (votes != 0)).tolist():
                self._against[ids[i]] = max(
                    self._against.get(ids[i], 0.0) + votes[i] * seconds, 0.0
                )
        found |= {radio for radio, against in self._against.items() if against > MOVED}
        self._against = {
            r: n for r, n in self._against.items() if n and r in beacons and r not in found
        }
        return found

    def _far(self, kind: Kind, rows: Measurements, seconds: float) -> tuple[Array, Array]:
        """The (k, 2) ends of each pair's last measurement, and whether its residual is `FAR`."""
        swarm, noise, belief = self._swarm, self._swarm.noise, self._swarm.filter.belief
        rows = rows[::-1][np.unique(np.sort(rows.ends[::-1]) @ [len(rows.ids), 1], True)[1]]
        at, variance = np.zeros((len(rows), 2, 3)), np.zeros((len(rows), 2))
        for i in np.unique(rows.ends).tolist():
            own = np.nonzero(rows.ends == i)
            at[own], variance[own] = whereabouts(rows.ids[i], rows.times[own[0]], swarm)
        shared = belief.mean[belief.columns([*kind.shared], [None])[0]]
        expected, (slope,), _ = kind.predict([lengths(at[:, 0] - at[:, 1])], shared)
        expected += belief.mean[belief.columns([kind.bias.name], rows.ids)[rows.ends, 0]].sum(
            axis=1
        )
        shadows = kind.shadowed * np.r_[noise.local.values[0], noise.place.values[0]]
        learned = math.hypot(*noise.radio[kind.name].values[:2], *shadows)
        sigma = self._noise[kind] = min(
            self._noise.get(kind, math.inf) * (1 + RISING * seconds), learned
        )
        # The errors of two places are mostly the same, so the smaller one is enough.
        spread = sigma**2 + slope**2 * variance.min(axis=1)
        return rows.ends, (rows.values[kind.name] - expected) ** 2 > FAR**2 * spread

    @staticmethod
    def _votes(ends: Array, far: Array, mobile: Array) -> Array:
        """Each radio's links against it, less those for it. A robot that is at odds with most of
        its other peers too has no vote."""
        n, votes = len(mobile), np.zeros(len(mobile))
        links, bad = np.bincount(ends.ravel(), None, n), np.bincount(ends.ravel(), far.repeat(2), n)
        for own, peer in (ends.T, ends.T[::-1]):
            astray = mobile[peer] & (2 * (bad[peer] - far) >= links[peer]) & (links[peer] > 2)
            votes += np.bincount(own, np.where(far, 1.0, -1.0) * ~astray, n)
        return votes
