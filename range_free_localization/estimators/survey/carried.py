"""A first map from one tag that is carried round, with no odometry and too few anchors.

Nothing can follow the tag until there are beacons. So some of its scans each stand for a robot of
their own, and all are solved as one still network.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.geometry import fit_similarity, lengths, spans_space
from ...model.measurements import Measurements
from ...model.network import Network
from ...model.observations import Snapshot
from ...model.site.site import Site
from ..settings import Settings
from ..solve import Mapper
from .maps import site_of_map

MOST, FEWEST = 64, 16  # scans that are kept, and that a first attempt needs
SOONEST, SELDOM = 0.5, 4.0  # s between two of them, at first and in the end
GROWTH = 1.3  # times as old as at the last attempt, it is tried again,
LATEST = 60.0  # or else after this many seconds
FLAT = 0.15  # A walk that is narrower than this share of its length leaves mirror images.
AGREEING = 3.0  # deviations by which two attempts may differ
SHARP = {False: 0.4, True: 0.05}  # link lengths by which they may be expected to; with ranges
COMPARED = 4  # earlier maps, since any one may be folded
_SCAN = "\0scan"


class Carried:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._tag = settings, ""
        self._scans: list[Network] = []
        self._first = self._kept = self._tried = -math.inf
        self._gap, self._maps = SOONEST, deque[Site](maxlen=COMPARED)

    def update(self, snapshot: Snapshot) -> Site | None:
        """The beacons, once two maps agree on them."""
        network, time = snapshot.network, snapshot.time
        if (hub := network.hub) is None or hub in snapshot.anchors:
            return None
        if network.index.keys() <= {hub, *snapshot.anchors}:
            return None
        if hub != self._tag or time < self._kept:
            self._tag, self._scans, self._gap = hub, [], SOONEST
            self._maps.clear()
            self._first, self._kept, self._tried = time, -math.inf, time
        if time < self._kept + self._gap:
            return None
        self._kept, self._scans = time, [*self._scans, network]
        if len(self._scans) > MOST:
            self._scans, self._gap = self._scans[::2], min(2 * self._gap, SELDOM)
        due = time - self._tried > min((GROWTH - 1) * (self._tried - self._first), LATEST)
        if not due or len(self._scans) < FEWEST:
            return None
        self._tried, now = time, self._map()
        found = (self._agreed(before, now) for before in self._maps)
        agreed = max(filter(None, found), key=lambda site: len(site.beacons), default=None)
        self._maps.append(now)
        return agreed

    def _map(self) -> Site:
        parts = []
        for number, scan in enumerate(self._scans):
            ids = [f"{_SCAN} {number}" if radio == self._tag else radio for radio in scan.ids]
            parts.append(Measurements(ids, scan.ends, scan.values, None, scan.reference))
        network = Network.pooled(Measurements.joined(parts))
        estimate = Mapper(self._settings).solve(network, {})
        scans = np.array([radio.startswith(_SCAN) for radio in estimate.ids])
        sides = (estimate.positions[estimate.placed & side] for side in (scans, ~scans))
        if all(_on_a_quadric(points) for points in sides):
            return Site()
        return site_of_map(estimate, {}, self._surrounded(network, estimate)) or Site()

    def _surrounded(self, network: Network, estimate: Estimate) -> list[str]:
        """The radios that the tag has measured from all sides, and not only along a line."""
        adjacency, sure = network.adjacency(), estimate.having(Status.RELATIVE)
        around = (
            (r, adjacency[i].indices) for i, r in enumerate(network.ids) if not r.startswith(_SCAN)
        )
        return [
            r for r, scans in around if spans_space(estimate.positions[scans[sure[scans]]], FLAT)
        ]

    def _agreed(self, before: Site, now: Site) -> Site | None:
        """With what the two differ by added to each covariance."""
        d, common = now.dimension, [radio for radio in now.beacons if radio in before.beacons]
        if len(common) <= max(d + 1, len({r for scan in self._scans for r in scan.ids}) // 2):
            return None
        old, new = (np.array([one.beacons[r].place[:d] for r in common]) for one in (before, now))
        gaps = lengths(fit_similarity(old, new)(old) - new)
        variances = [
            before.beacons[r].covariance.trace() + now.beacons[r].covariance.trace() for r in common
        ]
        if not spans_space(new, FLAT) or (gaps**2 > AGREEING**2 * np.array(variances)).any():
            return None
        if (
            np.median(variances)
            > (SHARP[bool(np.isfinite(self._scans[-1].distances).any())] * now.link_length) ** 2
        ):
            return None
        beacons = {
            radio: now.beacons[radio]._replace(
                covariance=np.diag(np.arange(3) < d) * (variance + gap**2)
            )
            for radio, variance, gap in zip(common, variances, gaps, strict=True)
        }
        return Site(d, beacons=beacons, link_length=now.link_length)


def _on_a_quadric(points: Array) -> bool:
    """Whether (n, d) points lie near one conic, such as two straight lines, or a quadric in 3D.

    Other maps may fit the distances between two such sets as well as the true one.
    """
    first, second = np.triu_indices(points.shape[1] + 1)
    if len(points) < len(first):
        return True
    unit = np.c_[
        np.linalg.svd(points - points.mean(axis=0), False)[0],
        np.ones(len(points)) / len(points) ** 0.5,
    ]
    extents = np.linalg.svd(unit[:, first] * unit[:, second], compute_uv=False)
    return bool(extents[-1] < FLAT / 2 * extents[0])
