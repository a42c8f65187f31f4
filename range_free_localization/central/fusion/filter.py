"""The filter: drive by odometry, find whoever is lost or new, then weigh the links."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Array
from ...model.estimate import Estimate, Fix, Status
from ...model.geometry import lengths, wrap_angle
from ...model.network import Network
from ...model.observations import Odometry, Snapshot
from ..auto.evidence import Evidence
from ..auto.posterior import Posterior
from ..auto.report import link_curve
from ..auto.spread import VAGUE
from ..settings import CentralSettings
from .belief import GAIN, POSITION, TURN, Belief
from .driving import JUMP, LEAST_JUMP, OBSERVED, Steps, drive, frame_turns, with_unit_turns
from .learning import RadioLearner
from .search import find, suspicion
from .sightings import Sightings
import os

E = lambda k, v: float(os.environ.get(k, v))

MAX_ROBOTS = 500  # Time grows with the cube of their number.
GRADES = 8
LOST = 12.0  # nats of suspicion at which a robot is searched for
LOST_SHARE = 0.3  # of the swarm, past which it is the belief that is wrong
RELAPSE = 15.0  # s; a robot lost twice within this has a wrong heading
WRONG_ANCHOR = 0.3  # radio ranges
LEAST_SPEED = 0.02  # radio ranges per second, assumed of a robot without odometry
WANDER = 1.5  # A real course is straighter than a random walk, and so goes farther.
CAUTION = E(
    "CA", 1.3
)  # on variances, for what a Gaussian loses of each step; measured in simulation


@dataclass
class Track:
    """What is remembered of a robot besides the belief."""

    odometry: Odometry | None = None  # the latest
    driven: bool = False  # whether the last update had its odometry
    speed: float = 0.0
    suspicion: float = 0.0
    lost_at: float = -np.inf
    outvoted: bool = False


class Filter:
    def __init__(
        self,
        snapshot: Snapshot,
        start: Estimate,
        posterior: Posterior,
        reach: float,
        settings: CentralSettings,
    ) -> None:
        """Begin from the map `start` of `snapshot`, and the radio that was learned with it."""
        placed = np.flatnonzero(start.placed)
        self._settings, self._time, self._trust = settings, snapshot.time, posterior.trust
        self._origin = start.positions[placed].mean(axis=0)
        self._radio = RadioLearner(posterior.radio)
        self._gain_sigma = max(
            posterior.radio.gain_sigma,
            E("GS", 0.25) * max(posterior.radio.width - posterior.sharpest_edge, 0),
        )
        self._tracks = {
            start.ids[i]: Track(outvoted=start.status[i] is Status.SUSPECT_ANCHOR) for i in placed
        }
        self._belief = _first_belief(
            start.positions[placed] - self._origin,
            start.covariances[placed],
            reach,
            self._gain_sigma,
        )
        self._fresh = True

    @property
    def _reach(self) -> float:
        return float(np.exp(2 * self._belief.mean[:, GAIN].mean()))

    def update(self, snapshot: Snapshot) -> Estimate | None:
        """None if the swarm is lost. Robots that it does not follow are left unresolved."""
        dt, self._time = snapshot.time - self._time, snapshot.time
        network = self._admit(snapshot.network) if dt >= 0 else None
        if network is None:
            return None
        new = np.array([robot not in self._tracks for robot in network.ids])
        tracks = [self._tracks.get(robot) or Track() for robot in network.ids]
        self._tracks = dict(zip(network.ids, tracks, strict=True))
        travel = self._drive(snapshot, dt) + new
        evidence = Evidence.of(network, GRADES)
        claims = np.array(
            [snapshot.anchors.get(robot, self._origin * np.nan) for robot in network.ids]
        )
        claims -= self._origin
        sightings = self._recover(evidence, claims, new, travel, dt)
        if sightings is None:
            return None
        novelty, range_novelty = self._novelty(sightings, travel, dt)
        claims[[track.outvoted for track in tracks]] = np.nan
        belief, lesson = sightings.update(self._trust * novelty, range_novelty, claims)
        self._belief, self._fresh = with_unit_turns(belief), False
        if len(novelty):
            self._radio.learn(sightings, lesson, novelty)
        return self._estimate(snapshot, network, evidence)

    def _admit(self, network: Network) -> Network | None:
        """Narrow the belief to the robots still there, and make room for their new neighbours."""
        row = {robot: i for i, robot in enumerate(self._tracks)}
        source = np.array([row.get(robot, -1) for robot in network.ids], int)
        if not (source >= 0).any():
            return None
        members = np.flatnonzero((source >= 0) | (network.adjacency() @ (source >= 0) > 0))
        if network.ids != tuple(row):
            self._belief = self._belief.of(source[members])
        return network.subset(members)

    def _drive(self, snapshot: Snapshot, dt: float) -> Array:
        """Predict, and return how many radio ranges each robot may have travelled."""
        reach, tracks = self._reach, list(self._tracks.values())
        poses = [snapshot.odometry.get(robot) for robot in self._tracks]
        speeds = np.array([track.speed for track in tracks])
        usual = max(
            float(np.quantile(speeds[speeds > 0], 0.9)) if speeds.any() else 0.0,
            LEAST_SPEED * reach,
        )
        gaps = np.array(
            [
                max(abs(new.stamp - track.odometry.stamp), dt) if new and track.odometry else dt
                for track, new in zip(tracks, poses, strict=True)
            ]
        )
        plausible = JUMP * np.maximum(speeds, usual) * gaps + LEAST_JUMP * reach
        steps = Steps.between([t.odometry for t in tracks], poses, plausible, len(self._origin))
        distance = lengths(steps.moves)
        resumed = steps.measured & ~np.array([track.driven for track in tracks])
        for i, (track, pose) in enumerate(zip(tracks, poses, strict=True)):
            if gaps[i] > 0 and (steps.measured[i] or steps.reset[i]):
                speed = (plausible[i] / 2 if steps.reset[i] else distance[i]) / gaps[i]
                track.speed = max(speed, track.speed * 0.9**dt)
            track.odometry, track.driven = pose or track.odometry, pose is not None
        steps = steps._replace(
            moves=steps.moves * ~resumed[:, None], measured=steps.measured & ~resumed
        )
        wander = np.full(len(tracks), WANDER * usual * np.sqrt(dt * max(dt, 1)))
        self._belief = drive(self._belief, steps, wander, dt, reach, self._settings)
        anchored = np.array([robot in snapshot.anchors for robot in self._tracks])
        return np.where(steps.measured, distance, usual * dt * ~anchored) / reach

    def _novelty(self, sightings: Sightings, travel: Array, dt: float) -> tuple[Array, Array]:
        return self._radio.novelty(
            travel[sightings.first] + travel[sightings.second] + self._fresh, dt
        )

    def _recover(
        self, evidence: Evidence, claims: Array, new: Array, travel: Array, dt: float
    ) -> Sightings | None:
        """Place the new and the lost, judge the anchors, and return the pairs as they then are."""
        tracks, reach = list(self._tracks.values()), self._reach
        for robot in np.flatnonzero(new):
            self._place(robot, evidence, ~new, claims[robot], new=True)
        self._follow_anchors(claims)
        lost = np.zeros(len(tracks), bool)
        while True:
            points, gains = self._belief.mean[:, POSITION], self._belief.mean[:, GAIN]
            apart = lengths(points[evidence.first] - points[evidence.second]) + 0.01 * reach
            self._radio.prepare(
                evidence, np.log(apart) - gains[evidence.first] - gains[evidence.second]
            )
            sightings = Sightings(evidence, self._belief, self._radio.radio)
            news = suspicion(sightings, self._novelty(sightings, travel, dt)[0], self._radio.radio)
            total = np.maximum([track.suspicion for track in tracks] + news, 0) * 1.0
            total[lost] = 0
            if total.max() < LOST:
                break
            worst = np.flatnonzero(total >= 0.7 * total.max())
            lost[worst], travel[worst] = True, 1.0
            if lost.sum() > max(LOST_SHARE * len(tracks), 2):
                return None
            for robot in worst:
                self._place(robot, evidence, total < 0.7 * total.max(), claims[robot], new=False)
        for track, value in zip(tracks, total.tolist(), strict=True):
            track.suspicion = value
        outvoted = sum(track.outvoted for track in tracks)
        return None if outvoted and 2 * outvoted >= np.isfinite(claims[:, 0]).sum() else sightings

    def _follow_anchors(self, claims: Array) -> None:
        """Put believed anchors where they say, and believe again those that the links now bear out."""
        belief, reach = self._belief, self._reach
        sigmas = np.sqrt(np.trace(belief.blocks[:, POSITION, POSITION], axis1=1, axis2=2))
        misses = lengths(claims - belief.mean[:, POSITION])
        for robot, track in enumerate(self._tracks.values()):
            track.outvoted &= bool(misses[robot] > 0.5 * WRONG_ANCHOR * reach)
            if not track.outvoted and misses[robot] > 3 * sigmas[robot] + 0.02 * reach:
                self._restart(
                    robot, claims[robot], misses[robot] ** 2 * 1e-4 * np.eye(claims.shape[1]), False
                )

    def _place(self, robot: int, evidence: Evidence, known: Array, claim: Array, new: bool) -> None:
        track, reach = list(self._tracks.values())[robot], self._reach
        was = self._belief.mean[robot, POSITION]
        position, covariance = find(robot, evidence, self._belief, known, self._radio.radio) or (
            was,
            (3 * reach) ** 2 * np.eye(len(was)),
        )
        if np.isfinite(claim).all():
            margin = max(WRONG_ANCHOR * reach, 2 * np.sqrt(covariance.trace()))
            track.outvoted = bool(lengths(claim - position) > margin)
            if not track.outvoted:
                position, covariance = claim, 1e-4 * covariance
        slipped = lengths(position - was) < 0.5 * reach and self._time > track.lost_at + RELAPSE
        self._restart(robot, position, covariance, slipped and not new, new)
        track.lost_at = -np.inf if new else self._time

    def _restart(
        self, robot: int, position: Array, covariance: Array, slipped: bool, new: bool = False
    ) -> None:
        """Forget where a robot was; and unless it only slipped, which way it faced."""
        mean, joint = self._belief.mean.copy(), self._belief.covariance.copy()
        turn = joint[robot, TURN, robot, TURN] + OBSERVED**2 / 4 * np.eye(2)
        for part in (POSITION, TURN):
            joint[robot, part] = joint[:, :, robot, part] = 0
        mean[robot, POSITION], joint[robot, POSITION, robot, POSITION] = position, covariance
        mean[robot, TURN] *= slipped
        joint[robot, TURN, robot, TURN] = turn if slipped else np.eye(2) / 2
        if new:  # Its gain becomes that of the others' mean, and a deviation of its own.
            mean[robot, GAIN] = mean[:, GAIN].mean()
            joint[robot, GAIN] = joint[:, GAIN].mean(axis=0)
            joint[:, :, robot, GAIN] = joint[..., GAIN].mean(axis=2)
            joint[robot, GAIN, robot, GAIN] += self._gain_sigma**2
        self._belief = Belief(mean, joint)

    def _estimate(self, snapshot: Snapshot, network: Network, evidence: Evidence) -> Estimate:
        everyone, belief, reach = snapshot.network, self._belief, self._reach
        estimate = Estimate.blank(everyone.ids, everyone.components(), len(self._origin))
        estimate.anchored = True
        estimate.link_curve = link_curve(
            network, belief.mean[:, POSITION], self._radio.radio, reach
        )
        covariances = CAUTION * belief.blocks[:, POSITION, POSITION]
        sigmas = np.sqrt(np.linalg.eigvalsh(covariances)[:, -1].clip(0))
        turns, variances = frame_turns(belief)
        kept = np.ones(len(network), bool)
        for i, (robot, track) in enumerate(self._tracks.items()):
            fix = Fix(Status.LOCALIZED, belief.mean[i, POSITION] + self._origin, covariances[i])
            if robot in snapshot.anchors and not track.outvoted:
                fix = Fix(Status.ANCHOR, snapshot.anchors[robot], 0 * covariances[i])
            elif sigmas[i] > 2 * reach or not (evidence.degree[i] or track.driven):
                kept[i] = False
                continue
            elif track.outvoted:
                fix = replace(fix, status=Status.SUSPECT_ANCHOR)
            elif sigmas[i] > VAGUE * reach:
                fix = replace(fix, status=Status.AMBIGUOUS)
            if track.odometry and track.driven and variances[i] < OBSERVED**2:
                heading = float(wrap_angle(turns[i] + track.odometry.yaw))
                fix = replace(fix, heading=heading, heading_variance=float(CAUTION * variances[i]))
            estimate[robot] = fix
        if not kept.all():
            self._belief = belief.of(np.flatnonzero(kept))
            self._tracks = {r: t for (r, t), k in zip(self._tracks.items(), kept, strict=True) if k}
        return estimate


def _first_belief(points: Array, covariances: Array, reach: float, gain_sigma: float) -> Belief:
    """Wide around a snapshot's map, whose links are about to be weighed again."""
    n, d = points.shape
    mean, joint = np.zeros((n, d + 3)), np.zeros((n, d + 3, n, d + 3))
    mean[:, POSITION], mean[:, GAIN] = points, np.log(reach) / 2
    own = np.zeros((n, d + 3, d + 3))
    own[:, POSITION, POSITION] = 4 * covariances + (0.02 * reach) ** 2 * np.eye(d)
    own[:, GAIN, GAIN], own[:, TURN, TURN] = gain_sigma**2, np.eye(2) / 2
    joint[np.arange(n), :, np.arange(n)] = own
    joint[:, GAIN, :, GAIN] += 0.03**2
    # Its errors are shared too: it may be shifted, turned or stretched as a whole.
    centred = (points - points.mean(axis=0)) / (points.std() + 1e-9 * reach)
    shared = (1 + centred @ centred.T) * np.median(np.trace(covariances, axis1=1, axis2=2)) / d
    for axis in range(d):
        joint[:, axis, :, axis] += shared
    return Belief(mean, joint)
