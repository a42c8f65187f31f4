"""How a robot places itself from its own measurements and its neighbours' positions.

As centrally, there are two ways to solve one model. The `Tracker` filters. But robots that have
only each other cannot start a filter, and without odometry gain nothing from one. Those take one
step of a joint optimization each round, in a `Refiner`. Where that map would not be rigid, or a
floor plan knows better, a robot with odometry searches for itself.
"""

import math
from dataclasses import replace

import numpy as np

from ...inference.noise import OTHERS
from ...inference.paths import YAW
from ...inference.pose_prior import PosePrior
from ...model.arrays import Array
from ...model.estimate import Fix, Status
from ...model.geometry import lengths, rotate
from ...model.health import Health
from ...model.observations import Odometry
from ..codec import MAX_REACH, MIN_REACH
from ..protocol.beacon import Filtered, RadioParameters, Whereabouts
from ..settings import AgentSettings
from . import hypotheses
from .anchoring import Found
from .checkup import Checkup
from .frame import REACH_PER_HOP, Frame, hop_size, metres_per_cost
from .journal import Journal
from .landmarks import CROWD, SELF, Landmarks
from .peers import Peers
from .refiner import LOOK_ROUND, MIN_SIGMA, YOUNG, Refiner
from .round import Round
from .tracker import Tracker
from .whole_map import alignment, uncertainty
from .whole_map.registrar import Registrar

PEERS_PER_NEIGHBOR = 8
DEGREE_MEMORY = 20  # rounds
CONTRADICTING = 0.15  # of the neighbours, which refute a solver's pose
COAST = 10  # timeouts for which a tracker goes by its neighbours once all anchors are gone
COAST_DRIFT = 0.01  # reaches per second by which their map may drift meanwhile


class Local:
    def __init__(self, key: int, settings: AgentSettings, patience: float) -> None:
        d, timeout = settings.dimension, settings.neighbor_timeout
        self._key, self._settings = key, settings
        self._peers = Peers(key, d, patience, PEERS_PER_NEIGHBOR * settings.max_neighbors)
        self.journal = Journal(key, d, timeout)
        self._checkup = Checkup(d)
        self.registrar = Registrar(key, settings)
        self._refiner: Refiner | None = None
        self._tracker: Tracker | None = None
        self._frame: Frame | None = None
        self.hypotheses: Array | None = None
        self.prior: PosePrior | None = None
        self._started = False  # Whether a filter has started from the map since it was given.
        self.found: Found | None = None  # This round's estimate, whichever gave it.
        self._routed = self._stepped = -math.inf
        self._looks = self._refuted = 0  # Rounds in a crowd, and those in a row that disagreed.
        self._period, self._degree = timeout / 3, math.nan  # The robots that it usually hears.
        self._shared = 0.0  # The variance of the map round a filter, as anchors last told it.
        self._anchored: tuple[float, Array] | None = None
        self._before: Found | None = None  # The last round's.
        self._paused: tuple[Fix, float] | None = None  # With the turn from odometry to the map.
        self._around: Landmarks | None = None  # As the filter last had them.
        self._unjudged = 0.0  # s since the last full round
        self._company, self._strayed = (0, 0), 0

    @property
    def filtering(self) -> bool:
        return self._tracker is not None

    @property
    def calibration(self) -> dict[str, float]:
        return self._tracker.calibration if self._tracker else {}

    def health(self, robot: str) -> Health:
        return self._checkup.health(robot, self._tracker)

    def set_initial_pose(self, pose: Fix | None, odometry: Odometry | None) -> None:
        self.prior = PosePrior(pose, odometry or self.journal.odometry) if pose else None
        self._started = False
        if pose is None:
            self._tracker = self._refiner = self.found = self._paused = None

    def begin(self, this: Round) -> tuple[int, int]:
        """Take a round's beacons, and return its `Round.company`."""
        prior, odometry = self.prior, self.journal.odometry
        if prior and odometry:
            prior.advance(self.journal.moment(this.now)[0], odometry)
        if 0 < this.now - self._stepped <= self._settings.neighbor_timeout:
            self._period += (this.now - self._stepped - self._period) / 4
        self._stepped, self._before, self.found, self.hypotheses = this.now, self.found, None, None
        self._peers.update(this.news, this.now)
        anchors = {*this.survey.places, *(route.anchor for route in this.routes)}
        heard, usual = len(this.seen.heard.keys() - anchors), self._degree
        self._degree = heard if math.isnan(usual) else usual + (heard - usual) / DEGREE_MEMORY
        self._company = this.company(self._peers.at(this.now), self._settings.neighbor_timeout)
        return self._company

    def locate(self, this: Round, rows: Array) -> Fix:
        """From the `rows` that its journal has just given."""
        self._unjudged += self._period
        if this.hurried and (fix := self._predicted(this)):
            return fix
        self._frame = None if this.problem else self._frame_of(this)
        if self._paused and self._before:
            self._resume(this, *self._paused, self._before)
        self._paused = None
        fix = self._estimate(this, rows)
        self.registrar.update(this, self._peers, self._unjudged)
        self._unjudged = 0.0
        return fix

    def pause(self, fix: Fix | None, radio: RadioParameters | None, now: float) -> None:
        """In place of `locate`, while a solver places the robot. `fix` is in the anchors' frame."""
        self._tracker = self._refiner = self._paused = None
        if not (fix and radio) or fix.position is None or fix.covariance is None:
            return
        d, reading, velocity = len(fix.position), self.journal.reading(now), 0 * fix.position
        turn = math.nan if reading is None else fix.heading - reading[YAW]
        if self.journal.path and turn == turn:
            velocity = rotate(self.journal.path.velocity[:d], turn)
        lag = min(now - self.journal.moment(now)[0], self._settings.neighbor_timeout)
        sigma = math.sqrt(fix.covariance.trace() / d)
        at, none = fix.position + lag * velocity, (0.0,) * d
        self.found = Found(at, velocity, sigma, radio, radio.reach, None, none)
        self._paused = (fix, turn) if fix.status.in_map else None

    def complete(self, fix: Fix, now: float) -> Fix:
        """With what an initial pose adds."""
        if (prior := self.prior) and (self.journal.odometry is None or self.journal.rolling(now)):
            fix = prior.complete(fix)
        self.prior = None if prior and prior.spent else prior
        return fix

    def refutes(self, this: Round, fix: Fix, radio: RadioParameters) -> bool:
        """Whether it has heard robots that are out of reach from there, or not heard robots that
        are well within it, for some rounds in a row."""
        assert fix.position is not None and fix.covariance is not None
        rows, d, seen = self._peers.at(this.now), len(fix.position), this.seen
        rows = rows[rows[:, 1] > 0]  # An anchor may have died.
        last = np.array([seen.heard.get(key, (-math.inf,))[0] for key in rows[:, 0].tolist()])
        distance, edge = lengths(rows[:, 2 : 2 + d] - fix.position), math.exp(2 * radio.softness)
        margin = 2 * np.sqrt(rows[:, 1] ** 2 + fix.covariance.trace() / d)
        heard, near = last == seen.scanned, distance + margin < radio.reach / edge
        missed = np.count_nonzero(near & (last == -math.inf)) - 2 * (1 - radio.plateau) * near.sum()
        wrong = np.count_nonzero(heard & (distance - margin > radio.reach * edge)) + max(missed, 0)
        contradicted = this.problem is None and wrong >= max(d, CONTRADICTING * heard.sum())
        self._strayed = self._strayed + 1 if contradicted else 0
        refuted, self._strayed = divmod(self._strayed, LOOK_ROUND)
        return bool(refuted)

    def whereabouts(self, anchor: Array | None, now: float) -> Whereabouts | None:
        """What to send, of a robot that stands at `anchor` or else was just located."""
        before, self._anchored = self._anchored, None if anchor is None else (now, anchor)
        if (found := self.found) is None:
            return None
        sigma = max(found.sigma, MIN_SIGMA * found.radio.reach)
        position, velocity = found.position, found.velocity
        if anchor is not None:
            sigma, position, velocity = 0.0, anchor, 0 * anchor
            if before and now > before[0] and math.dist(anchor, before[1]) < found.reach / 2:
                velocity = (anchor - before[1]) / (now - before[0])
        own = [self._key, sigma, *position.tolist(), *velocity.tolist()]
        kind = Filtered if anchor is None and self._tracker and self.journal.path else Whereabouts
        return kind(found.radio, np.concatenate([[own], self._peers.to_relay(now)]))

    def _predicted(self, this: Round) -> Fix | None:
        """By odometry since the last full round, if a Kalman filter has it and it is no anchor."""
        tracker, before, around = self._tracker, self._before, self._around
        if not (tracker and before and around and SELF in tracker.filter and tracker.odometry):
            return None
        if this.anchor is not None or not self.journal.driven(this.now):
            return None
        position, velocity, sigma = tracker.relative(this.now)
        self.found = before._replace(position=position, velocity=velocity, sigma=sigma)
        return self._checkup.monitor.corrected(SELF, self._fix_of(tracker, around, self.found))

    def _estimate(self, this: Round, rows: Array) -> Fix:
        now, frame, before, company = this.now, self._frame, self._before, self._company
        if self._tracker:
            self._review(self._tracker, this, *company, before)
        else:
            self._tracker = self._new_tracker(this, *company)

        if self._tracker is None and frame:
            return self._refine(frame, this)
        self._refiner = None
        if tracker := self._tracker:
            around = self._landmarks(this)
            believed = SELF not in self._checkup.monitor.corrections.undriven
            tracker.odometry = {SELF: self.journal.path} if self.journal.path and believed else {}
            tracker.keep_to(this.plan)
            if self.prior:
                self.prior.steer(tracker, SELF)
            measured = self._checkup.vetted(around.measurements(rows), around, self.journal, this)
            tracker.update(measured, self.journal.habit.scans, around, now)
            tracker.agree(this.radios)
            unheard = this.problem in (Status.STALE, Status.ISOLATED)
            if not tracker.placed:
                self._tracker = None
            elif self.journal.driven(now) or not (
                unheard or (this.problem and tracker.particle_filters)
            ):
                self._checkup.review(tracker, around, self.journal, this)
                self.found = self._follow_map(tracker, around, this)
                return self._checkup.monitor.corrected(
                    SELF, self._fix_of(tracker, around, self.found)
                )
        return Fix(this.problem or Status.UNRESOLVED, stamp=this.seen.stamp)

    def _resume(self, this: Round, fix: Fix, turn: float, before: Found) -> None:
        """Go on from where a solver had the robot a round ago."""
        frame, path = self._frame, self.journal.path
        known = frame.anchors if frame else this.survey.positions
        if path and turn == turn and self._driven(this.now) and len(known):
            assert fix.covariance is not None
            self._tracker = tracker = Tracker(known, this.now - self._period)
            tracker.odometry[SELF], self._routed, self._refuted = path, this.now, 0
            tracker.start_at(before.position, fix.covariance, before.radio, self._landmarks(this))
            tracker.filter.robots.orient([SELF], np.array([turn]), np.array([fix.heading_variance]))
        elif frame:
            self._refiner = Refiner(frame, self._settings.radio_range)
            self._refiner.resume(before, self._period)

    def _new_tracker(self, this: Round, robots: int, anchors: int) -> Tracker | None:
        """One that searches from nothing, unless the robot is better off in a joint map."""
        frame, survey = self._frame, this.survey
        driven, d = self.journal.driven(this.now), self._settings.dimension
        among_anchors = anchors > d and robots <= anchors and (driven or this.seen.graded)
        alone = anchors and not robots and (driven or not frame)
        unmeshed = (this.plan or self._sparse) and driven and frame
        framed = frame or survey.fixes_a_frame or (self.prior and len(survey.places) > 1)
        if not ((among_anchors or alone or unmeshed) and framed):
            return None
        known = frame.anchors if frame and not survey.fixes_a_frame else survey.positions
        self._routed, self._refuted = this.now, 0
        tracker = Tracker(known, this.now - self._period)
        if frame and robots and unmeshed:
            tracker.expect_reach(REACH_PER_HOP * frame.hop_size)
        return tracker

    def _review(
        self, tracker: Tracker, this: Round, robots: int, anchors: int, before: Found | None
    ) -> None:
        """End a tracker that is adrift, or that does no good in a crowd."""
        s, now, driven = self._settings, this.now, self._driven(this.now)
        if this.routes or anchors or not robots:
            self._routed = now
        crowded = self._frame and robots > max(anchors, CROWD * s.dimension)
        idle = crowded and not (
            driven and (tracker.walled or self._sparse or self._keeps_up(tracker, this))
        )
        if idle or now - self._routed > COAST * s.neighbor_timeout:
            self._tracker = None
        if idle and self._frame and before and not (driven or tracker.particle_filters):
            self._refiner = Refiner(self._frame, s.radio_range)  # Only its odometry has ended.
            self._refiner.resume(before, self._period)

    def _keeps_up(self, tracker: Tracker, this: Round) -> bool:
        """Whether it agrees with what the scans say alone, which it is slow to believe."""
        self._looks += 1
        if tracker.particle_filters or not tracker.placed:
            return False
        if self._frame and (self._refuted or self._looks % LOOK_ROUND == 0):
            radio, (position, _, sigma) = tracker.radio, tracker.relative(this.seen.scanned)
            pairs = self._peers.pairs(this.seen, this.survey, self._frame).placed(radio.reach)
            pairs = pairs.only((pairs.sigma > 0) | (pairs.heard > 0))  # An anchor may have died.
            own = sigma**2 * np.eye(len(position))
            wrong = pairs.heard.any() and hypotheses.weigh(pairs, radio, None).refute(position, own)
            self._refuted = self._refuted + 1 if wrong else 0
        return self._refuted < LOOK_ROUND

    def _refine(self, frame: Frame, this: Round) -> Fix:
        if self._refiner:
            self._refiner.reframe(frame, this.outvoted)
        refiner = self._refiner = self._refiner or Refiner(frame, self._settings.radio_range)
        driven = self.journal.driven(this.now)
        refiner.refine(self._peers.pairs(this.seen, this.survey, frame), this.radios, driven)
        velocity = refiner.momentum / self._period
        at = refiner.position + velocity * (this.now - this.seen.scanned)
        radio, reach = refiner.radio, refiner.reach
        self.found = Found(at, velocity, refiner.spread, radio, reach, frame, refiner.tug)
        fix, settled = replace(refiner.fix(), stamp=this.seen.stamp), refiner.age >= YOUNG
        start = fix if settled else self.prior and not self._started and self.prior.pose
        if not (start and self.journal.path and self._driven(this.now)):
            return fix
        # A robot with odometry starts its filter from the swarm's map. An initial pose is better
        # than a map that has not settled, unless it has failed once.
        self._tracker = tracker = Tracker(frame.anchors, this.now)
        tracker.odometry[SELF], self._routed = self.journal.path, this.now
        self._refuted, self._started, around = 0, True, self._landmarks(this)
        covariance = refiner.covariance if settled else start.covariance
        assert start.position is not None and covariance is not None
        tracker.start_at(start.position, covariance, radio._replace(reach=reach), around)
        if settled:
            return fix
        self.found = self._follow_map(tracker, around, this)
        return self._fix_of(tracker, around, self.found)

    @property
    def _sparse(self) -> bool:
        """Whether it hears too few robots for their joint map to have just one shape.

        A rigid graph in the plane has 4 links at each node on average, and a unique one has more.
        In 3D even a loose map is the better start, as a search's particles are spread too thin.
        """
        return self._settings.dimension == 2 and self._degree < 5

    def _driven(self, now: float) -> bool:
        """Whether a filter has odometry to go by, or a heading to keep until the robot moves."""
        return self.journal.driven(now) or bool(self.prior and self.journal.rolling(now))

    def _follow_map(self, tracker: Tracker, around: Landmarks, this: Round) -> Found:
        """Move a tracker with the whole map, and take what it has found."""
        frame, d = self._frame, tracker.dimension
        if this.routes and around.reliance:
            pins = alignment.surest_pins(this.routes, tracker.radio.reach)
            if not tracker.particle_filters:
                tracker.align(pins, around.reliance**2 * around.travel(self._unjudged)[OTHERS])
            local = around.typical, around.neighbours, tracker.radio
            at = tracker.belief_of(SELF).mean[:d]
            self._shared = uncertainty.registered(at, this.routes, pins, *local)
        radio, tug = tracker.radio, (0.0,) * d
        if frame and frame.own is not None:
            pairs = self._peers.pairs(this.seen, this.survey, frame)
            tug = alignment.tug_of(frame.own, pairs, radio)
        return Found(*tracker.relative(this.now), radio, radio.reach, frame, tug)

    def _fix_of(self, tracker: Tracker, around: Landmarks, found: Found) -> Fix:
        """Its covariance is against the neighbours, so the error of their map is added."""
        time, stamp = self.journal.moment(self._stepped)
        poses = tracker.poses([SELF], np.array([time]))
        fix, self.hypotheses = poses[SELF], poses.hypotheses.get(SELF)
        assert fix.covariance is not None
        if tracker.walled:  # It goes by the walls, and so does not share its neighbours' error.
            return replace(fix, stamp=stamp)
        shared = self._shared + (COAST_DRIFT * (self._stepped - self._routed) * found.reach) ** 2
        shared = around.reliance**2 * (shared + bool(tracker.particle_filters) * around.typical)
        covariance = fix.covariance + shared * np.eye(tracker.dimension)
        return replace(fix, covariance=covariance, stamp=stamp)

    def _landmarks(self, this: Round) -> Landmarks:
        table = self._peers.with_survey(this.survey, this.seen.heard, this.routes, this.now)
        corrections = self._checkup.monitor.corrections
        self._around = Landmarks(self._key, this.now, table, this.seen.heard, corrections)
        return self._around

    def _frame_of(self, this: Round) -> Frame | None:
        routes, given = this.routes, self._settings.radio_range
        scale = metres_per_cost(routes)
        if math.isnan(scale) and given and (cost := sum(route.cost for route in routes)):
            scale = given / REACH_PER_HOP * sum(route.hops for route in routes) / cost
        if not 2 * MIN_REACH < hop_size(routes, scale) < MAX_REACH / 4:
            return None
        return Frame(routes, scale, [beacon.routes for _, beacon in this.news])
