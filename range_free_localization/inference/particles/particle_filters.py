"""The robots of a site that have no one place yet, each with a particle filter."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...model.arrays import Array
from ...model.factors.links import KIND as LINK
from ...model.measurements import Links, Measurements
from ...model.network import merge, merge_kind
from ...model.priors import ASKEW
from ...model.site.floor_plan import FloorPlan
from ...model.site.region import Region
from ..filter import Filter
from ..motion_input import Belief, MotionInput
from ..paths import OdometryPath
from .direct import Neighbour
from .m_step import m_step
from .messages import Contacts
from .particle_filter import LINEAR, POINTS, ParticleFilter, places_near
from .particles import COUNT
from .walls import WalledParticles

SLIP, SKID = 0.2, np.radians(15)  # link lengths, and radians, by which wheels may have slipped


class ParticleFilters(dict[str, ParticleFilter]):
    """Their random numbers are seeded, so the same reports give the same poses."""

    def __init__(self, site: Filter) -> None:
        super().__init__()
        self._site, self._rng = site, np.random.default_rng(0)
        self.lost: dict[str, Belief] = {}  # Where the robots were that have just failed.

    def replan(self, plan: FloorPlan | None) -> None:
        self._site.plan = plan
        for robot, particle_filter in list(self.items()):
            if plan and isinstance(particle_filter.particles, WalledParticles):
                particle_filter.particles.plan = plan
            else:
                self.lost[robot] = self.pop(robot).particles.belief()

    def resume(self, robot: str, belief: Belief) -> None:
        """Take over a robot whose Gaussian has grown too wide."""
        places = np.zeros((COUNT[self._site.dimension], self._site.dimension))
        self[robot] = ParticleFilter(robot, self._site, places, belief.motion_input, self._rng)
        self[robot].particles.include(belief, 1.0)
        self[robot].resolved = self._site.plan is not None  # Near a wall, it is still one place.

    def predict(
        self, seconds: float, odometry: Mapping[str, OdometryPath], travel: Mapping[str, float]
    ) -> dict[str, float]:
        """Returns `travel`, with that of these robots."""
        time = self._site.time
        own = {
            r: particle_filter.predict(time, odometry.get(r)) for r, particle_filter in self.items()
        }
        travel = {**travel, **own}
        for particle_filter in self.values():
            particle_filter.advance(travel, seconds)
        return travel

    def start(
        self,
        measured: Measurements,
        placed: Mapping[str, Neighbour],
        odometry: Mapping[str, OdometryPath],
    ) -> bool:
        """Give particles to whoever is linked to a radio with a position. True if anyone is."""
        site, before = self._site, len(self)
        while True:
            known = np.array([r in placed or r in self for r in measured.ids], bool)[
                measured.radios
            ]
            rows = measured[np.flatnonzero(known.any(axis=1) & ~known.all(axis=1))]
            if not len(rows):
                self.lost.clear()
                return len(self) > before
            table = _Table(rows, Links(rows[:0], np.zeros(0)), site.time)
            neighbours = self._neighbours(table, placed)
            for robot in (r for r in table.radios if r not in neighbours):
                contacts = table.contacts(robot)
                contacts = contacts.only(np.flatnonzero([p in neighbours for p in contacts.peers]))
                if not contacts.peers:  # A source that only a listener without a place has heard.
                    continue
                places = places_near(contacts, neighbours, site, self._rng)
                last = self.lost.get(robot)
                motion_input = (
                    last.motion_input
                    if last
                    else MotionInput(site.noise.fleet, site.dimension, site.time)
                )
                motion_input.adopt(odometry.get(robot))
                self[robot] = ParticleFilter(robot, site, places, motion_input, self._rng)
                if last:
                    slipped = last.loosened(SLIP * site.noise.spacing, SKID)
                    self[robot].particles.include(slipped, 0.5, ASKEW)

    def correct(
        self, measured: Measurements, links: Links, placed: Mapping[str, Neighbour], prior: Region
    ) -> None:
        """The calibration is learned from particles only while most robots have them."""
        known = np.array([r in placed or r in self for r in measured.ids], bool)
        searched = np.array([r in self for r in measured.ids], bool)

        def usable(rows: Measurements) -> Array:
            return np.asarray(rows.between(known) & ~rows.between(~searched))

        table = _Table(
            measured[usable(measured)], links.where(usable(links.pairs)), self._site.time
        )
        neighbours = self._neighbours(table, placed)
        statistics = []
        for robot in (r for r in table.radios if r in self):
            statistics += self[robot].correct(table.contacts(robot), neighbours, prior)
        if len(self) > len(self._site.robots.inputs) + len(self._site.robots.beacons):
            m_step(self._site, statistics)

    def _neighbours(self, table: _Table, placed: Mapping[str, Neighbour]) -> dict[str, Neighbour]:
        found = {}
        for radio in table.radios:
            if radio in placed:
                found[radio] = placed[radio]
                if radio in self._site.noise.others:
                    found[radio] = self._sampled(found[radio])
            elif radio in self:
                found[radio] = self[radio].as_neighbour()
        return found

    def _sampled(self, robot: Neighbour) -> Neighbour:
        """A robot with a filter of its own may still have particles, and then is no point."""
        d, sigma = self._site.dimension, math.sqrt(robot.variance)
        if sigma < LINEAR[True] * self._site.noise.spacing:
            return robot
        points = robot.points.repeat(POINTS, axis=0)
        points[:, :d] += self._rng.normal(0, sigma, (POINTS, d))
        return Neighbour(points, robot.variance / POINTS)


class _Table:
    """A step's measurements with one row per pair, and the rows that no such row can hold."""

    def __init__(self, measured: Measurements, links: Links, time: float) -> None:
        self._ids, n, linked = measured.ids, len(measured.ids), measured[measured.linked]
        codes = [
            np.sort(e, axis=1) @ np.array([n, 1]) for e in (measured.hearings, links.pairs.ends)
        ]
        distinct = np.unique(np.concatenate(codes))
        own, scanned = (distinct.searchsorted(part) for part in codes)
        self._ends, m = np.column_stack(np.divmod(distinct, max(n, 1))), len(distinct)
        heard, self._audible, own = np.full(m, np.nan), np.ones(m), own[: len(linked)]
        heard[scanned], self._audible[scanned] = links.pairs.heard, links.audible
        radial = (kind for kind in linked.kinds if kind.radial)
        self._values = {k: merge_kind(k, linked.values[k.name], own, m) for k in radial} | {
            LINK: heard
        }
        self._lag = np.nan_to_num(merge(time - linked.times, own, m))
        self._direct = measured[measured.having(k for k in measured.kinds if not k.radial)]
        self._number = {self._ids[i]: i for i in np.union1d(self._ends, self._direct.ends).tolist()}

    @property
    def radios(self) -> Iterator[str]:
        return iter(self._number)

    def contacts(self, robot: str) -> Contacts:
        number, direct = self._number[robot], self._direct
        rows, end = np.nonzero(self._ends == number)
        peers = [self._ids[i] for i in self._ends[rows, 1 - end].tolist()]
        values = {kind: column[rows] for kind, column in self._values.items()}
        if len(direct):
            direct = direct[(direct.radios == number).any(axis=1)]
        return Contacts(peers, values, self._audible[rows], self._lag[rows], direct)


def as_neighbours(radios: Iterable[str], points: Array, variances: Array) -> dict[str, Neighbour]:
    """Radios that are at (k, 3) `points`, with these variances per axis."""
    return dict(zip(radios, map(Neighbour, points[:, None], variances.tolist()), strict=True))
