"""The robots of one frame: one joint Kalman filter, and particles for each that is not in it."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np

from ...inference.filter import Locator
from ...inference.particles.direct import Neighbour
from ...inference.particles.particle_filters import as_neighbours
from ...inference.paths import OdometryPath, extend
from ...inference.tracker import FORGOTTEN, LONGEST_STEP, LOST, OLDEST, STEP, BaseTracker
from ...model import priors
from ...model.arrays import Array
from ...model.calibration import Calibration
from ...model.estimate import Estimate
from ...model.factors import KINDS
from ...model.factors.features import Vector
from ...model.geometry import lengths
from ...model.measurements import Links, Measurements, Reports
from ...model.robot.motion import POSITION, STATE
from ..settings import Settings
from ..survey import size
from ..survey.remembering import start_from
from ..survey.survey import Survey
from .anchors import Anchors
from .compasses import Compasses
from .listening import Listening

WORST = 0.7  # share of the highest log-likelihood ratio; those below may only be its neighbours
LOST_SHARE, LOST_FEW = 0.3, 4  # of the robots, past which it is the filter that is wrong
ABSENT = 30.0  # s for which a robot without any report is kept
# Robots that can be followed by particles for good, in real time and to spare
MAX_PARTICLE_FILTERS = 24
EXACT = 700  # variables, or about 80 robots, past which an exact covariance takes a second
SLIGHT = 0.1  # of a deviation. While a step takes no more off any, its rows wait for its end.
ROBOTS_PER_SECOND = 600  # that are corrected. In a larger swarm, odometry bridges some seconds.
IDLE_RADIOS = 100  # whose calibration is kept while they are not heard


class Swarm(BaseTracker):
    def __init__(self, settings: Settings, time: float) -> None:
        motion = priors.motion_noise(settings.odometry_noise, settings.heading_drift)
        super().__init__(settings.dimension, motion, time, EXACT, settings.given_calibration)
        self.arena = settings.box
        self.anchors, self.listening = Anchors(self.dimension), Listening(settings.listeners)
        self._compasses = Compasses(self)
        self._waiting: Measurements | None = None  # The rows of a step that is not over.
        self._narrowed = 1.0  # The most by which the last step cut a deviation, as a share.
        self.calibration: Calibration | None = None  # As last reported, until it learns more.
        self.seeded = False  # Whether it was started from a map.
        self.measured_at: dict[str, float] = {}  # In order of time.
        self.survey = Survey(self, settings.still)
        if settings.site:
            start_from(self, settings.site)

    def update(self, time: float, reports: Reports, alive: Collection[str]) -> bool:
        """Take all that is new up to `time`. Returns False if the whole swarm is lost.

        `alive` are the radios that have reported or been heard of late.
        """
        self.take_paths(reports)
        ids = sorted({*alive, *self.anchors.paths, *self.filter.robots.beacons})
        measured = reports.measurements.among(ids)
        present = {*ids, *self.filter.robots.inputs, *self.particle_filters}
        self.listening.note(measured.scans(), present, self.anchors.paths.keys())
        self._note_radios(measured)
        if self._waiting:
            measured = Measurements.joined([self._waiting, measured]).among(ids)
            measured = _newest(measured) if self._period > 1 else measured
        self._waiting = measured if len(measured) and self._may_wait(measured, time) else None
        if self._waiting:
            return True
        self.calibration = None
        usable = self.survey.sort(measured)
        if not self.noise.spacing and len(measured):
            self._learn_scales(measured, self._spans(measured[measured.linked]), self._fixed())
        for rows in self._steps(usable, OLDEST * (self._period > 1)):
            self._advance(float(rows.times[-1]))
            if not self._correct(rows, alive):
                return False
        if time > self.time + STEP:
            self._advance(time)
        self.survey.update(measured, time)
        self._forget(time)
        return bool(np.isfinite(self.filter.belief.mean).all())

    def poses(self, robots: Sequence[str], times: Array) -> Estimate:
        poses = super().poses(robots, times)
        self._compasses.complete(poses, times)
        if anchors := len(self.anchors.still):
            # Among walls, particles go by those and not by signals.
            free = np.array([r in self.filter or not self.filter.plan for r in robots], bool)
            peers = anchors + len(self.filter.robots.inputs) + len(self.particle_filters) - 1
            poses.covariances[free] += self.noise.revisited(peers, anchors) * np.eye(self.dimension)
        return poses

    def forget(self, robots: Collection[str]) -> None:
        self.survey.release(robots)
        super().forget(robots)

    def take_paths(self, reports: Reports) -> None:
        self.anchors.take({anchor: rows[:, :4] for anchor, rows in reports.anchors.items()})
        self.filter.yaws = {anchor: rows[-1, 4] for anchor, rows in reports.anchors.items()}
        if self.anchors.raised:
            self.noise.variables["z"] = self._height
        self.odometry = fresh_paths(self.odometry, reports.odometry, self.time)

    @property
    def _period(self) -> float:
        """The seconds between two corrections that a swarm of this size can afford."""
        return min(len(self.filter.robots.inputs) / ROBOTS_PER_SECOND, OLDEST)

    def _may_wait(self, rows: Measurements, time: float) -> bool:
        """Whether predictions are nearly as good as corrected poses, until the step is over."""
        if self._period > 1:
            return time < self.time + self._period
        if time >= self.time + STEP or self._narrowed > SLIGHT or self.particle_filters:
            return False
        return all(radio in self.filter or radio in self.anchors.paths for radio in rows.involved())

    def _note_radios(self, measured: Measurements) -> None:
        heard = measured[measured.linked]
        last = np.full(len(heard.ids), -np.inf)
        np.maximum.at(last, heard.radios, heard.times[:, None])
        for i in np.flatnonzero(last > -np.inf).tolist():
            self.measured_at.pop(heard.ids[i], None)
            self.measured_at[heard.ids[i]] = float(last[i])

    def _advance(self, time: float) -> None:
        self._predict(time, self.anchors.travel(max(time, self.time)))

    def _correct(self, rows: Measurements, alive: Collection[str]) -> bool:
        scans, anchors = rows.scans(), self.anchors.locators()
        rows = self._compasses.vetted(rows)
        measured = rows[rows.linked | rows.having(kind for kind in rows.kinds if kind.own)]
        self._hold_anchors(anchors)
        self._learn_scales(measured, self._spans(scans[scans.linked]), self._fixed())
        scans = self.listening.whole(scans)
        links = self._links(scans, alive)
        region = self.anchors.region(self.arena, self.survey.places)
        self.filter.view(measured, anchors, alone=True)
        columns = self.filter.robots.columns[:, POSITION]
        before = self.filter.belief.variances(columns).sum(axis=1)
        with size.held(self.filter, self.survey.self_made(measured.involved())):
            self.filter.correct(
                measured, links, anchors, region=region if anchors or region.given else None
            )
        after = self.filter.belief.variances(columns).sum(axis=1)
        self._narrowed = 1 - math.sqrt((after / before).min(initial=1.0))
        if not self._release_lost():
            return False
        if not (self.seeded or self.filter.robots.beacons) and len(anchors) > self.dimension:
            for robot in [r for r in measured.involved() if r in self.filter and r not in anchors]:
                self.search_if_outside(robot, region)
        if self.particle_filters or not all(r in anchors or r in self.filter for r in measured.ids):
            at, sigma = self.places([*self.filter.robots.inputs])
            prior = region.holding(at[:, : self.dimension], sigma)
            relink = partial(self._links, scans, alive)
            placed = self._placed(any(kind.uses(Vector.FORWARD) for kind in measured.kinds))
            self._correct_particles(measured, links, relink, placed, prior)
        self._reinstate_anchors()
        return True

    def _fixed(self) -> Array:
        return np.vstack([self.anchors.places(), self.survey.places])

    def _placed(self, headed: bool) -> dict[str, Neighbour]:
        robots, yaws = [*self.filter.robots.inputs], self.filter.yaws
        fixed = [*self.anchors.believed, *self.filter.robots.beacons]
        radios = [*robots, *fixed]
        at, sigma = self.places(radios)
        placed = as_neighbours(radios, at, sigma**2 / self.dimension)
        if headed:
            headings = {anchor: (yaws.get(anchor, 0.0), 0.0) for anchor in self.anchors.believed}
            headings |= dict.fromkeys(self.filter.robots.beacons, (math.nan, math.nan))
            poses = super().poses(robots, np.full(len(robots), self.time))
            headings |= zip(
                robots, np.c_[poses.headings, poses.heading_variances].tolist(), strict=True
            )
            placed = {radio: Neighbour(*one[:2], *headings[radio]) for radio, one in placed.items()}
        return placed

    def _release_lost(self) -> bool:
        """Take the radios that fit worst out of the filter. False if there are too many."""
        log_ratios = self._log_ratios()
        failing = {radio for radio, log_ratio in log_ratios.items() if log_ratio > LOST}
        if not failing:
            return True
        anchors, members = self.anchors, self.filter.robots.inputs
        worst = {
            radio for radio in failing if log_ratios[radio] >= WORST * max(log_ratios.values())
        }
        accused = worst.intersection(anchors.believed)
        wrong = len(accused | anchors.suspects)
        if len(worst) > max(
            LOST_SHARE * (len(members) + len(self.filter.robots.beacons)), LOST_FEW
        ):
            return False
        if accused and wrong > 1 and 2 * wrong >= len(anchors.paths):
            return False
        if accused and not anchors.fix_a_frame(accused):
            worst, accused = worst - accused, set()
        anchors.suspects |= accused
        self.particle_filters.lost = {r: self.belief_of(r) for r in worst - accused if r in members}
        self.survey.release(worst, moved=True)
        self.filter.remove(worst)
        return True

    def _reinstate_anchors(self) -> None:
        """Believe again those that the measurements put where they claim to be."""
        now = np.array([self.time])
        for anchor in sorted(self.anchors.suspects):
            if anchor in self:
                place, covariance = self.belief_of(anchor).locate(now)
                miss = lengths((place - self.anchors.locate(anchor, now)[0])[0, : self.dimension])
                if miss < min(2 * math.sqrt(covariance[0].trace()), self.noise.spacing / 2):
                    self.anchors.suspects.remove(anchor)
                    self.filter.remove([anchor])

    def _hold_anchors(self, anchors: dict[str, Locator]) -> None:
        """An anchor with odometry is in the filter too, only so that it gets a heading."""
        d, now, fixes = self.dimension, np.array([self.time]), {}
        for anchor in [a for a in anchors if a in self.odometry or a in self]:
            (place,), (covariance,) = anchors[anchor](now)
            variance = priors.ANCHOR_SIGMA**2 + covariance[0, 0]
            self.particle_filters.pop(anchor, None)
            if anchor in self.filter:
                (at,), (spread,) = self.belief_of(anchor).locate(now)
                miss = ((at - place)[:d] ** 2).sum() / (spread[:d, :d].trace() + d * variance)
                if anchor in self.odometry and miss < 2 * LOST:
                    fixes[anchor] = place, variance
                    continue
                self.filter.remove([anchor])
            if anchor in self.odometry:
                self.restart(anchor, place[:d], variance * np.eye(d))
        if fixes:
            self.filter.hold(fixes)

    def places(self, radios: Sequence[str]) -> tuple[Array, Array]:
        """Each one's present (3,) position and its deviation, or NaN."""
        belief, now = self.filter.belief, np.array([self.time])
        columns = belief.columns(STATE[POSITION], radios)
        at, variance = belief.mean[columns], belief.variances(columns).sum(axis=1)
        at[columns[:, 0] == 0] = variance[columns[:, 0] == 0] = np.nan
        anchors = set(self.anchors.believed)
        for i, radio in enumerate(radios):
            if radio in anchors:
                (at[i],), (covariance,) = self.anchors.locate(radio, now)
                variance[i] = covariance.trace()
            elif radio in self.particle_filters:
                mean, covariance, _ = self.belief_of(radio)
                at[i], variance[i] = mean[POSITION], covariance[POSITION, POSITION].trace()
        return at, np.sqrt(variance)

    def _links(self, scans: Measurements, alive: Collection[str]) -> Links:
        if not any(map(self.listening.scans, scans.ids)):
            return Links(scans[:0], np.zeros(0))
        return self.listening.links(scans, alive, *self.places(scans.ids), self._horizon())

    def _spans(self, measured: Measurements) -> Array:
        """The lengths of links: their ranges, or else the distances between placed radios."""
        if len(spans := measured.distances[np.isfinite(measured.distances)]):
            return spans
        at, sigma = self.places(measured.ids)
        spans = lengths(at[measured.ends[:, 0]] - at[measured.ends[:, 1]])
        sigma = lengths(sigma[measured.ends])
        return np.hypot(spans, sigma)[sigma < self.noise.spacing]

    def _forget(self, time: float) -> None:
        followed = [*self.filter.robots.inputs, *self.particle_filters]
        # A surveyor stays in the filter however vague it is, since the map's errors are its own.
        surveyors = self.survey.surveyors(ABSENT) & self.filter.robots.inputs.keys()
        followed = [robot for robot in followed if robot not in surveyors]
        gone = [
            robot
            for robot, sigma in zip(followed, self.places(followed)[1].tolist(), strict=True)
            if sigma > FORGOTTEN * self.noise.spacing
            or (
                robot not in self.odometry
                and self.measured_at.get(robot, -math.inf) < time - ABSENT
            )
        ]
        if gone:
            self.forget(set(gone))
        if (
            not self.seeded
            and len(self.filter.robots.inputs) + len(self.particle_filters) <= MAX_PARTICLE_FILTERS
        ):
            for robot in [r for r in self.filter.robots.inputs if r not in surveyors]:
                self.to_particles_if_vague(robot)
        idle = [r for r, at in self.measured_at.items() if at < time - ABSENT and r not in self]
        for radio in idle[:-IDLE_RADIOS]:
            del self.measured_at[radio]
            self.filter.remove([radio])
            own = *(kind.bias.name for kind in KINDS.values()), *priors.SURVEY
            self.filter.belief.remove([(name, radio) for name in own])


def _newest(rows: Measurements) -> Measurements:
    """Each listener's last step. Its scans from just before say nearly the same."""
    last = np.full(len(rows.ids), -np.inf)
    np.maximum.at(last, rows.ends[:, 1], rows.times)
    return rows[rows.times > last[rows.ends[:, 1]] - LONGEST_STEP]


def fresh_paths(
    paths: Mapping[str, OdometryPath], poses: Mapping[str, Array], time: float
) -> dict[str, OdometryPath]:
    """Each robot's path with its new `poses`, less those that ended long before `time`."""
    paths = {**paths, **{robot: OdometryPath() for robot in poses if robot not in paths}}
    extend([paths[robot] for robot in poses], [*poses.values()])
    return {robot: path for robot, path in paths.items() if path.end > time - ABSENT}
