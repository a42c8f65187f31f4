"""One robot's particle filter, which follows it for as long as it may be in several places."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...model.arrays import Array
from ...model.factors import links
from ...model.factors.features import Vector
from ...model.factors.kind import Kind
from ...model.geometry import lengths, mirror_image, spans_space
from ...model.measurements import Measurements
from ...model.priors import SITE_LOOKS
from ...model.site.floor_plan import FloorPlan
from ...model.site.region import Region
from ..filter import Filter
from ..motion_input import Belief, MotionInput
from ..pairs import FORGOTTEN, Pairs, star
from ..paths import OdometryPath
from ..sensors import MOST_PER_PAIR
from .direct import Direct, Look, Neighbour
from .m_step import Statistics, fading_statistics, statistics_of
from .messages import Contacts, Messages
from .particles import COUNT, Particles
from .walls import MOST, WalledParticles

DUE = 0.4  # of a fresh look
MAX_SEARCHED_PEERS = 12  # per step
POINTS = 32  # particles by which its neighbours know it
LINEAR = {False: 0.12, True: 0.3}  # link lengths of deviation that a line serves for; with ranges
MAX_PEERS = 32  # remembered, to tell whether they fix a place
CLEAR = 4.0  # deviations to the nearest wall, at which a floor plan has nothing to add
LEAST_ROOM = 0.8  # m. No plan is true to a fraction of a door's width.
ONE_ROOM = 2.0  # m of deviation, past which a belief among walls spans several rooms
COARSE = 0.5  # link lengths of deviation that signals alone may leave
OVERSAMPLING = 4  # places for each particle, as most of a building may be walls or outdoors
REFUTED = 4.0  # nats by which a mirror image must have lost


class ParticleFilter:
    """It takes its calibration from the `site`'s filter."""

    def __init__(
        self,
        robot: str,
        site: Filter,
        places: Array,
        motion_input: MotionInput,
        rng: np.random.Generator,
    ) -> None:
        height = site.noise.variables["z"].sigma if "z" in site.noise.variables else 0.0
        given = places, motion_input, height, rng
        self.particles = WalledParticles(*given, site.plan) if site.plan else Particles(*given)
        self.pairs, self._rng = Pairs(), rng
        self.log_ratio = 0.0  # nats by which the last measurements prefer that it is anywhere else
        self.resolved = False  # In one place, by peers that could have told another from it.
        self._robot, self._site, self._ranged = robot, site, False
        self._way = math.inf  # since the prior on its place was last applied
        self._peers: dict[str, Array] = {}
        self._looked: dict[Kind, Pairs] = {}  # The same as `pairs`, for each of the direct kinds.
        self._against_image = 0.0  # nats by which its place has beaten its mirror image
        self._on_mirror = False  # Whether the two are one place, so far.

    @property
    def won(self) -> bool:
        """Whether a Gaussian would do as well from here on."""
        belief = self.particles.belief()
        return self._narrow(belief) and not self._on_mirror and not hemmed_in(belief, self._site, 1)

    @property
    def split(self) -> bool:
        """Whether it may be in several places. Walls cut any belief into pieces, so pieces that
        lie closer together than signals alone could place it count as one."""
        if self.resolved or self._plan is None or self._ranged:
            return not self.resolved
        near = self.particles.belief().sigma < COARSE * self._site.noise.spacing
        return not (near and spans_space(self._peer_places))

    def predict(self, time: float, path: OdometryPath | None) -> float:
        """Move on to `time`, and return how far the robot has travelled."""
        way = self.particles.predict(time, path)
        self._way += way
        return way

    def advance(self, travel: Mapping[str, float], seconds: float) -> None:
        """Let its pairs travel."""
        for pairs in (self.pairs, *self._looked.values()):
            pairs.advance(travel, seconds)
            pairs.forget(pairs.table["age"] > FORGOTTEN)

    def sensitivity(self, offsets: float) -> Array:
        """(d, N): how its place would move, were each of the site's variables larger by one.

        Particles take the calibration of the ranges as it is, so their place shares its error. That
        is the shift of a weighted least-squares fix among the peers. Only the share `offsets` of
        the offsets' variance counts, since among the anchors they are taken for noise.
        """
        belief, noise, d = self._site.belief, self._site.noise, self._site.dimension
        found = np.zeros((d, len(belief.mean)))
        kind = next((kind for kind in noise.measured if kind.is_distance), None)
        if kind and self._ranged:
            arms = self.particles.belief().mean[:d] - self._peer_places
            shared, distance = belief.columns([*kind.shared], [None])[0], lengths(arms) + 1e-9
            columns = np.r_[shared, belief.index.get((kind.bias.name, self._robot), 0)]
            by_site = kind.predict([distance], belief.mean[shared]).jacobian
            by_site, by_place = np.c_[by_site, np.ones(len(arms))], arms / distance[:, None]
            variance = (by_site @ belief.blocks(columns) * by_site).sum(axis=1)
            weighted = by_place.T / (variance + math.hypot(*noise.radio[kind.name].values[:2]) ** 2)
            information = weighted @ by_place + np.eye(d) / noise.spacing**2
            found[:, columns] = -np.linalg.solve(information, weighted @ by_site)
            found[:, columns[1:]] *= math.sqrt(offsets)
        return found

    def common_covariance(self) -> Array:
        """The (3, 3) covariance that its particles leave out: of the ranges' calibration as far as
        it is outside its peers, and of shared shadowing until walls have placed it."""
        covariance, d = np.zeros((3, 3)), self._site.dimension
        if self._plan and not (self.resolved or self._ranged):
            covariance[:d, :d] = self._site.noise.shadowed() * np.eye(d)
        if share := self.outside:
            moves = self.sensitivity(1.0)
            columns = np.flatnonzero(moves.any(axis=0))
            moves = moves[:, columns]
            covariance[:d, :d] = share * moves @ self._site.belief.blocks(columns) @ moves.T
        return covariance

    def as_neighbour(self) -> Neighbour:
        if self._plan and self._narrow(belief := self.particles.belief()):
            return Neighbour(belief.mean[None, :3], belief.sigma**2)
        points, d = self.particles.states[self.particles.sample(POINTS), :3], self._site.dimension
        return Neighbour(points, float(points.var(axis=0).sum()) / d / POINTS)

    def correct(
        self, contacts: Contacts, neighbours: Mapping[str, Neighbour], prior: Region
    ) -> list[Statistics]:
        """A pair counts as one fresh look once its radios have travelled a link's length."""
        site, particles, d = self._site, self.particles, self._site.dimension
        contacts, novelty, searched = self._worth_a_look(contacts, neighbours)
        looks = self._looks(contacts.direct, neighbours)
        direct = Direct(self._robot, looks, neighbours, site, particles.motion_input)
        if not contacts.peers:
            if looks:
                particles.weigh(lambda _: direct.news(particles.states))
                self._compare_image(direct, prior)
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
        first = not self._peers  # Before the first look, it is anywhere already.
        self._note_peers(contacts, peers)
        messages = Messages(self._robot, contacts, points, variance, novelty, site, self.outside)

        messages.evaluate(particles.states[:, :3])
        if not first:
            self._judge(contacts, messages.evidence(particles.weights), direct)
        # Two particle filters both report the pair that they share.
        posterior = messages.posterior(particles.sample(POINTS))
        statistics = [
            statistics_of(term, posterior, novelty / (1 + searched)) for term in messages.terms
        ]
        for kind in (term.kind for term in messages.terms):
            if kind.shadowed and kind is not links.KIND:
                changes = self._changes(contacts, kind)
                statistics.append(
                    fading_statistics(kind, changes, novelty, site.noise.radio[kind.name].values)
                )
        anew = (
            0.0 if self._plan else SITE_LOOKS * min(self._way, prior.size / SITE_LOOKS) / prior.size
        )
        anew, self._way, evaluated = 1.0 if prior.given else anew, 0.0, particles.states

        def log_likelihood(at: Array) -> Array:
            nonlocal evaluated
            if particles.states is not evaluated:  # They have been resampled.
                messages.evaluate(at)
                evaluated = particles.states
            logs = messages.news() + anew * prior.log_prior(at[:, :d])
            return logs + direct.news(particles.states) if looks else logs

        particles.weigh(log_likelihood)
        self._compare_image(direct, prior)
        self.resolved = self._told_apart() and particles.unimodal()
        return statistics

    @property
    def _plan(self) -> FloorPlan | None:
        return self.particles.plan if isinstance(self.particles, WalledParticles) else None

    def _told_apart(self) -> bool:
        """Whether its peers, or else the walls, could have told its place from any other."""
        if self._plan is None:
            return (
                spans_space(self._peer_places) or self._against_image > REFUTED or self._on_mirror
            )
        belief = self.particles.belief()
        return belief.sigma < max(ONE_ROOM, float(self._plan.clearance(belief.mean)))

    @property
    def _peer_places(self) -> Array:
        return np.reshape([*self._peers.values()], (-1, self._site.dimension))

    @property
    def outside(self) -> float:
        """How far it is outside the anchors that it has ranges to, from 0 to 1."""
        if not self._ranged:
            return 0.0
        mean, covariance, _ = self.particles.belief()
        return float(self._site.robots.cluster.outside(mean, covariance[:2, :2].trace()))

    def _compare_image(self, direct: Direct, prior: Region) -> None:
        """Peers in a line or a plane leave a mirror image, which too few particles may have lost.
        An arena or an oriented kind can refute it."""
        able = prior.given or any(kind.oriented for kind in self._looked)
        self._on_mirror, d = False, self._site.dimension
        if not (able and self._peers) or spans_space(self._peer_places):
            return
        belief = self.particles.belief()
        states = np.tile(belief.mean, (2, 1))
        states[1, :d] = mirror_image(self._peer_places, belief.mean[:d])
        logs = direct.news(states, any_heading=True) + prior.given * prior.log_prior(states[:, :d])
        self._against_image = float(
            np.clip(self._against_image + logs[0] - logs[1], 0, 2 * REFUTED)
        )
        self._on_mirror = bool(lengths(states[0] - states[1]) < CLEAR * belief.sigma)
        self._on_mirror &= len(self._peers) >= d and self._against_image <= REFUTED

    def _looks(self, measured: Measurements, neighbours: Mapping[str, Neighbour]) -> list[Look]:
        """The newest measurement of each pair, unless its listener's heading is missing."""
        looks = []
        for kind in (kind for kind in measured.kinds if not kind.radial):
            rows = measured.of(kind)[::-1]
            rows = rows[np.unique(rows.ends, True, axis=0)[1]]
            rows = rows[(rows.radios == rows.ids.index(self._robot)).any(axis=1)]
            if kind.uses(Vector.FORWARD):
                listeners = (rows.ids[i] for i in rows.ends[:, 1].tolist())
                rows = rows[
                    np.array(
                        [
                            r == self._robot or not math.isnan(neighbours[r].heading)
                            for r in listeners
                        ],
                        bool,
                    )
                ]
            if len(rows):
                rows = rows.among(rows.involved())
                pairs = self._looked.setdefault(kind, Pairs(True))
                own, table = pairs.rows(rows.ids, rows.ends), pairs.table
                looks.append(
                    Look(kind, rows, np.minimum(table["travel"][own] / self._site.noise.spacing, 1))
                )
                table["travel"][own] = table["age"][own] = 0.0
        return looks

    def _narrow(self, belief: Belief) -> bool:
        return self.resolved and belief.sigma < LINEAR[self._ranged] * self._site.noise.spacing

    def _worth_a_look(
        self, contacts: Contacts, neighbours: Mapping[str, Neighbour]
    ) -> tuple[Contacts, Array, Array]:
        """Those contacts, their shares of a fresh look, and which peers have particles too.

        Such a peer costs as much as all its points, so then a look waits until it has news.
        """
        rows, table = self._rows(contacts), self.pairs.table
        travel, table["age"][rows] = table["travel"][rows], 0.0
        novelty = np.minimum(travel / self._site.noise.spacing, 1.0)
        searched = np.array([len(neighbours[peer].points) > 1 for peer in contacts.peers], bool)
        costly = np.flatnonzero(searched)
        costly = costly[np.argsort(-travel[costly], kind="stable")[:MAX_SEARCHED_PEERS]]
        taken = np.r_[np.flatnonzero(~searched), costly]
        if searched.any() and novelty[taken].mean() < DUE:
            taken = taken[:0]
        table["travel"][rows[taken]] = 0.0
        return contacts.only(taken), novelty[taken], searched[taken]

    def _rows(self, contacts: Contacts) -> Array:
        return self.pairs.rows([self._robot, *contacts.peers], star(len(contacts.peers)))

    def _changes(self, contacts: Contacts, kind: Kind) -> Array:
        """Each peer's signal, less that of the look before."""
        rows, table = self._rows(contacts), self.pairs.table
        before, table["reading"][rows] = table["reading"][rows], contacts.values[kind]
        return contacts.values[kind] - before

    def _judge(self, contacts: Contacts, evidence: Array, direct: Direct) -> None:
        spacing, each = self._site.noise.spacing, contacts.values.items()
        anywhere = sum(np.isfinite(values) * math.log(kind.span(spacing)) for kind, values in each)
        ratios = direct.ratios(self.particles.states, self.particles.weights)
        ratios = np.r_[(-anywhere - evidence)[contacts.heard != 0], ratios]
        self.log_ratio = float(np.minimum(ratios, MOST_PER_PAIR).sum())

    def _note_peers(self, contacts: Contacts, peers: list[Neighbour]) -> None:
        kinds = [k for k, values in contacts.values.items() if np.isfinite(values).any()]
        self._ranged |= any(kind.polled for kind in (*kinds, *self._looked))
        for name, peer, heard in zip(contacts.peers, peers, contacts.heard, strict=True):
            if heard != 0 and (name in self._peers or len(self._peers) < MAX_PEERS):
                self._peers[name] = peer.points.mean(axis=0)[: self._site.dimension]


def hemmed_in(belief: Belief, site: Filter, margin: float) -> bool:
    """Whether walls cut into a belief, which a Gaussian would then make no use of.

    Fine ranges tell more than walls can, and the joint filter learns their errors best.
    """
    fine = any(math.hypot(*noise[:2]) < LEAST_ROOM / 2 for noise in site.noise.lengths)
    if site.plan is None or fine:
        return False
    return belief.sigma > margin * max(float(site.plan.clearance(belief.mean)), LEAST_ROOM) / CLEAR


def places_near(
    contacts: Contacts, neighbours: Mapping[str, Neighbour], site: Filter, rng: np.random.Generator
) -> Array:
    """(n, d) places that cover where a robot may be: round the nearest peer that it has a range to,
    or else round all that it hears. They are wide, as those measurements are yet to be weighed."""
    d, spacing = site.dimension, site.noise.spacing
    ranged = np.isfinite(contacts.distances).any()
    n = OVERSAMPLING * MOST if site.plan else COUNT[d]
    heard = np.flatnonzero(contacts.heard != 0).tolist()
    rows = [int(np.nanargmin(contacts.distances))] if ranged else heard
    peers = [neighbours[contacts.peers[i]].points for i in rows]
    points = np.vstack([one.repeat(POINTS // len(one), axis=0) for one in peers])
    centres, offsets = points[rng.integers(len(points), size=n)], rng.standard_normal((n, d))
    if not ranged:
        return centres[:, :d] + spacing * offsets
    distance = contacts.distances[rows[0]]
    noise = max(site.noise.radio[k.name].values[0] for k in contacts.values if k.is_distance)
    radii = np.sqrt(np.maximum(distance**2 - (centres[:, d:] ** 2).sum(axis=1), distance**2 / 4))
    radii += rng.normal(0, 0.2 * radii + 3 * noise)
    return centres[:, :d] + offsets * (radii / lengths(offsets))[:, None]
