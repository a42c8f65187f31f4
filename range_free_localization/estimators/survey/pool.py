"""Each link's mean since either of its radios last moved.

A still pair's readings differ by their noise alone. A radio that moves changes most of its links at
once, which shows without knowing where anyone is.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Container
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.special import ndtri

from ...model.arrays import Array
from ...model.factors.kind import Kind
from ...model.measurements import Measurements
from ...model.network import Network
from ...model.observations import Snapshot
from ...model.robot.motion import PERSISTENCE

MAX_LINKS = 20_000  # that are remembered
MAX_SAMPLES = 100  # of one link that count, so that its mean follows a slow change
RECENT = 500  # samples from which the noise, and the time between samples, are taken
MOVED = 8.0  # nats
CHANGE = 3.0  # times the noise by which a move changes a link
MOST_PER_LINK = 2.0  # nats, so that a few peers that move accuse nobody


@dataclass
class _Link:
    mean: float
    latest: float
    time: float
    count: int = 1


class Pool:
    def __init__(self) -> None:
        self._links: dict[tuple[str, str, Kind], _Link] = {}  # The longest unheard first.
        self._against: dict[str, float] = {}
        self._gaps: deque[float] = deque(maxlen=RECENT)
        self._changes: dict[Kind, deque[float]] = {}
        self.moved_at: dict[str, float] = {}

    @property
    def slow(self) -> bool:
        """Whether links are sampled so seldom that no robot's course says where it will be next."""
        return bool(self._gaps) and median(self._gaps) > PERSISTENCE

    @property
    def fast(self) -> bool:
        return len(self._gaps) == RECENT and not self.slow

    @property
    def valued(self) -> bool:
        """Whether any link has had a value."""
        return bool(self._changes)

    def note(self, news: Network, time: float, anchors: Container[str], held: Network) -> set[str]:
        """Take new samples, and return the radios that have moved. `held` has the recent links."""
        kinds = [kind for kind in news.kinds if kind.radial]
        ratios = np.zeros(len(news))
        for kind in kinds:
            rows = news.of(kind)
            ratios += np.bincount(
                rows.ends.ravel(), self._add(kind, rows, time).repeat(2), len(news)
            )
        for radio, ratio in zip(news.ids, ratios.tolist(), strict=True):
            self._against[radio] = max(self._against.get(radio, 0.0) + ratio, 0.0)
        moved = {r for r in news.ids if self._against[r] > MOVED and r not in anchors}
        if moved:
            self._start_over(moved, held)
            self.moved_at |= dict.fromkeys(moved, time)
        if len(self._links) > MAX_LINKS:
            self._links = dict(list(self._links.items())[-MAX_LINKS * 9 // 10 :])
        if len(self._against) > 2 * MAX_LINKS:
            self._against = {r: self._against[r] for key in self._links for r in key[:2]}
            self.moved_at = {r: at for r, at in self.moved_at.items() if r in self._against}
        return moved

    def network(self, snapshot: Snapshot) -> Network:
        """The snapshot's radios, and all that have stood since they were last heard."""
        now, parts = snapshot.network, [snapshot.network[~snapshot.network.having(self._changes)]]
        for kind in self._changes:
            own = {
                key[:2]: link.mean
                for key, link in self._links.items()
                if key[2] is kind and all(r in now.index or r not in self.moved_at for r in key[:2])
            }
            sources, targets = ([pair[end] for pair in own] for end in (0, 1))
            parts.append(
                Network.from_links(sources, targets, robots=(), **{kind.name: [*own.values()]})
            )
        return Network.pooled(Measurements.joined(parts))

    def _add(self, kind: Kind, rows: Measurements, time: float) -> Array:
        """By how many nats each row prefers that one of its radios has moved."""
        changes = np.full(len(rows), np.nan)
        recent = self._changes.setdefault(kind, deque(maxlen=RECENT))
        for row, ((i, j), value) in enumerate(
            zip(rows.ends.tolist(), rows.values[kind.name].tolist(), strict=True)
        ):
            if (link := self._links.pop(key := (rows.ids[i], rows.ids[j], kind), None)) is None:
                self._links[key] = _Link(value, value, time)
                continue
            changes[row] = (value - link.mean) / math.sqrt(1 + 1 / link.count)
            recent.append(abs(value - link.latest) / math.sqrt(2))
            self._gaps.append(time - link.time)
            count = min(link.count + 1, MAX_SAMPLES)
            self._links[key] = _Link(link.mean + (value - link.mean) / count, value, time, count)
        # It is at most the usual noise, or else radios that all move would pass for noisy ones.
        usual = next(iter(kind.noise.values()))
        noise = np.clip(np.median(recent or [0.0]) / ndtri(0.75), usual.low, usual.start)
        ratios = (changes / noise) ** 2 * (1 - CHANGE**-2) / 2 - math.log(CHANGE)
        return np.asarray(np.nan_to_num(np.minimum(ratios, MOST_PER_LINK)))

    def _start_over(self, moved: set[str], held: Network) -> None:
        """Of these radios' links, keep only the latest samples of those that are `held`."""
        present = {(held.ids[i], held.ids[j]) for i, j in held.ends.tolist()}
        for key in [key for key in self._links if key[0] in moved or key[1] in moved]:
            link = self._links[key]
            link.mean, link.count = link.latest, 1
            if key[:2] not in present:
                del self._links[key]
        self._against |= dict.fromkeys(moved, 0.0)
