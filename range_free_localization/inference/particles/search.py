"""The search for one robot: a particle filter, for as long as no one place has won."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths, spans_space
from ...model.priors import Site
from ...model.site.floor_plan import FloorPlan
from ..drive import Belief, Drive
from ..filter import Filter
from ..pairs import Pairs, star
from ..paths import OdometryPath
from ..sensors import MOST_PER_PAIR
from .lessons import Lesson, fading_lesson, lesson_of
from .messages import Contacts, Messages
from .particles import COUNT, Particles
from .walls import MOST, WalledParticles

DUE = 0.4  # of a fresh look
MAX_SEARCHED_PEERS = 12  # per step
POINTS = 32  # by which a robot that is searched for is known to its neighbours
LINEAR = {False: 0.12, True: 0.3}  # link lengths of deviation that a line serves for; with ranges
MAX_PEERS = 32  # remembered, to tell whether they fix a place
CLEAR = 4.0  # deviations to the nearest wall, at which a floor plan has nothing to add
LEAST_ROOM = 0.8  # m. No plan is true to a fraction of a door's width.
ONE_ROOM = 2.0  # m of deviation, past which a belief among walls spans several rooms
OVERSAMPLING = 4  # places for each particle, as most of a building may be walls or outdoors
ANY_RSSI = 40.0  # dB over which a signal from anywhere within reach is spread


class Neighbour(NamedTuple):
    """A radio that is equally likely at each of its (k, 3) `points`, give or take `variance`."""

    points: Array
    variance: float


class Search:
    """It takes its calibration from the `site`'s filter."""

    def __init__(
        self, robot: str, site: Filter, places: Array, drive: Drive, rng: np.random.Generator
    ) -> None:
        height = site.noise.variables["z"].sigma if "z" in site.noise.variables else 0.0
        given = places, drive, height, rng
        self.particles = WalledParticles(*given, site.plan) if site.plan else Particles(*given)
        self.pairs, self._rng = Pairs(), rng
        self.misfit = 0.0  # nats by which the last measurements prefer that it is anywhere else
        self.resolved = False  # In one place, by peers that could have told another from it.
        self._robot, self._site, self._ranged = robot, site, False
        self._way = math.inf  # since the prior on its place was last applied
        self._peers: dict[str, Array] = {}

    @property
    def won(self) -> bool:
        """Whether a Gaussian would do as well from here on."""
        belief = self.particles.belief()
        return self._narrow(belief) and not hemmed_in(belief, self._site, 1)

    def predict(self, time: float, path: OdometryPath | None) -> float:
        """Move on to `time`, and return how far the robot has travelled."""
        way = self.particles.predict(time, path)
        self._way += way
        return way

    def as_neighbour(self) -> Neighbour:
        if self._plan and self._narrow(belief := self.particles.belief()):
            return Neighbour(belief.mean[None, :3], belief.sigma**2)
        points, d = self.particles.states[self.particles.sample(POINTS), :3], self._site.dimension
        return Neighbour(points, float(points.var(axis=0).sum()) / d / POINTS)

    def correct(
        self, contacts: Contacts, neighbours: Mapping[str, Neighbour], prior: Site
    ) -> list[Lesson]:
        """A pair counts as one fresh look once its radios have travelled a link's length."""
        site, particles, d = self._site, self.particles, self._site.dimension
        contacts, novelty, searched = self._worth_a_look(contacts, neighbours)
        if not contacts.peers:
            return []
        if (
            isinstance(particles, WalledParticles)
            and particles.complacent
            and (contacts.heard != 0).any()
        ):
            particles.challenge(places_near(contacts, neighbours, site, self._rng))
        peers = [neighbours[peer] for peer in contacts.peers]
        speed = lengths(particles.belief().velocity())
        variance = np.array([peer.variance for peer in peers]) + (speed * contacts.lag) ** 2
        points = [peer.points for peer in peers]
        messages = Messages(self._robot, contacts, points, variance, novelty, site)

        messages.evaluate(particles.states[:, :3])
        if self._peers:  # Before the first look, it is anywhere already.
            self._judge(contacts, messages.evidence(particles.weights))
        # Two searches both report the pair that they share.
        posterior = messages.posterior(particles.sample(POINTS))
        lessons = [lesson_of(term, posterior, novelty / (1 + searched)) for term in messages.terms]
        if np.isfinite(contacts.rssi).any():
            lessons.append(
                fading_lesson(self._changes(contacts), novelty, site.noise.radio["rssi"].values)
            )
        way, self._way, evaluated = self._way, 0.0, particles.states

        def log_likelihood(at: Array) -> Array:
            nonlocal evaluated
            if particles.states is not evaluated:  # They have been resampled.
                messages.evaluate(at)
                evaluated = particles.states
            return messages.news() + prior.log_prior(at[:, :d], 0.0 if self._plan else way)

        particles.weigh(log_likelihood)
        self._note_peers(contacts, peers)
        self.resolved = self._told_apart() and particles.unimodal()
        return lessons

    @property
    def _plan(self) -> FloorPlan | None:
        return self.particles.plan if isinstance(self.particles, WalledParticles) else None

    def _told_apart(self) -> bool:
        """Whether its peers, or else the walls, could have told its place from any other."""
        if self._plan is None:
            return spans_space(np.reshape([*self._peers.values()], (-1, self._site.dimension)))
        belief = self.particles.belief()
        return belief.sigma < max(ONE_ROOM, float(self._plan.clearance(belief.mean)))

    def _narrow(self, belief: Belief) -> bool:
        return self.resolved and belief.sigma < LINEAR[self._ranged] * self._site.noise.spacing

    def _worth_a_look(
        self, contacts: Contacts, neighbours: Mapping[str, Neighbour]
    ) -> tuple[Contacts, Array, Array]:
        """Those contacts, their shares of a fresh look, and which peers are searched for too.

        Such a peer costs as much as all its points, so then a look waits until it has news.
        """
        rows, table = self._rows(contacts), self.pairs.table
        travel, table["age"][rows] = table["travel"][rows], 0.0
        novelty = np.minimum(travel / self._site.noise.spacing, 1.0)
        searched = np.array([len(neighbours[peer].points) > 1 for peer in contacts.peers])
        costly = np.flatnonzero(searched)
        costly = costly[np.argsort(-travel[costly], kind="stable")[:MAX_SEARCHED_PEERS]]
        taken = np.r_[np.flatnonzero(~searched), costly]
        if searched.any() and novelty[taken].mean() < DUE:
            taken = taken[:0]
        table["travel"][rows[taken]] = 0.0
        return contacts.only(taken), novelty[taken], searched[taken]

    def _rows(self, contacts: Contacts) -> Array:
        return self.pairs.rows([self._robot, *contacts.peers], star(len(contacts.peers)))

    def _changes(self, contacts: Contacts) -> Array:
        """Each peer's RSSI, less that of the look before."""
        rows, table = self._rows(contacts), self.pairs.table
        before, table["rssi"][rows] = table["rssi"][rows], contacts.rssi
        return contacts.rssi - before

    def _judge(self, contacts: Contacts, evidence: Array) -> None:
        anywhere = np.isfinite(contacts.range) * np.log(2 * self._site.noise.spacing)
        anywhere += np.isfinite(contacts.rssi) * np.log(ANY_RSSI)
        anywhere += np.isfinite(contacts.heard) * np.log(2)
        misfit = np.minimum(-anywhere - evidence, MOST_PER_PAIR)
        self.misfit = float(misfit[contacts.heard != 0].sum())

    def _note_peers(self, contacts: Contacts, peers: list[Neighbour]) -> None:
        self._ranged |= bool(np.isfinite(contacts.range).any())
        for name, peer, heard in zip(contacts.peers, peers, contacts.heard, strict=True):
            if heard != 0 and (name in self._peers or len(self._peers) < MAX_PEERS):
                self._peers[name] = peer.points.mean(axis=0)[: self._site.dimension]


def hemmed_in(belief: Belief, site: Filter, margin: float) -> bool:
    """Whether walls cut into a belief, which a Gaussian would then make no use of.

    Fine ranges tell more than walls can, and the joint filter learns their errors best.
    """
    fine = math.hypot(*site.noise.radio["range"].values[:2]) < LEAST_ROOM / 2
    if site.plan is None or (fine and ("range_scale", None) in site.belief.index):
        return False
    return belief.sigma > margin * max(float(site.plan.clearance(belief.mean)), LEAST_ROOM) / CLEAR


def places_near(
    contacts: Contacts, neighbours: Mapping[str, Neighbour], site: Filter, rng: np.random.Generator
) -> Array:
    """(n, d) places that cover where a robot may be: round the nearest peer that it has a range to,
    or else round all that it hears. They are wide, as those measurements are yet to be weighed."""
    d, spacing = site.dimension, site.noise.spacing
    ranged, n = np.isfinite(contacts.range).any(), OVERSAMPLING * MOST if site.plan else COUNT[d]
    heard = np.flatnonzero(contacts.heard != 0).tolist()
    rows = [int(np.nanargmin(contacts.range))] if ranged else heard
    peers = [neighbours[contacts.peers[i]].points for i in rows]
    points = np.vstack([one.repeat(POINTS // len(one), axis=0) for one in peers])
    centres, offsets = points[rng.integers(len(points), size=n)], rng.standard_normal((n, d))
    if not ranged:
        return centres[:, :d] + spacing * offsets
    distance = contacts.range[rows[0]]
    radii = np.sqrt(np.maximum(distance**2 - (centres[:, d:] ** 2).sum(axis=1), distance**2 / 4))
    radii += rng.normal(0, 0.2 * radii + 3 * site.noise.radio["range"].values[0])
    return centres[:, :d] + offsets * (radii / lengths(offsets))[:, None]
