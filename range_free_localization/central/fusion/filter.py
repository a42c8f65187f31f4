"""The filter: drive by odometry, find whoever is lost or new, then weigh the links."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.estimate import Estimate, Fix, Status
from ...model.geometry import lengths, wrap_angle
from ...model.network import Network
from ...model.observations import Snapshot
from ..settings import CentralSettings
from ..snapshot.evidence import Evidence
from ..snapshot.optimize.fit import Fit
from ..snapshot.report import link_curve
from ..snapshot.uncertainty.spread import VAGUE
from .belief import POSITION, Belief
from .driving import OBSERVED, drive, frame_turns, with_unit_turns
from .learning import RadioLearner
from .recovery import Recovery
from .tracks import Track, advance

MAX_ROBOTS = 500  # Time grows with the cube of their number.
GRADES = 8
HIDDEN_GAINS = 0.35  # Share of a soft edge's width that may be due to unequal radios.
FORGOTTEN = 2.0  # radio ranges of deviation, past which a robot is no longer followed


class Filter:
    def __init__(
        self, snapshot: Snapshot, start: Estimate, fit: Fit, settings: CentralSettings
    ) -> None:
        """Begin from the map `start` of `snapshot`, and the radio that was fitted with it."""
        placed, radio = np.flatnonzero(start.placed), fit.posterior.radio
        softness = max(radio.width - fit.posterior.sharpest_edge, 0)
        self._settings, self._time, self._trust = settings, snapshot.time, fit.posterior.trust
        self._origin = start.positions[placed].mean(axis=0)
        self._learner = RadioLearner(radio)
        self._gain_sigma = max(radio.gain_sigma, HIDDEN_GAINS * softness)
        self._tracks = {
            start.ids[i]: Track(outvoted=start.status[i] is Status.SUSPECT_ANCHOR) for i in placed
        }
        points, covariances = start.positions[placed] - self._origin, start.covariances[placed]
        self._belief = Belief.around(points, covariances, fit.reach, self._gain_sigma)
        self._started = False

    def update(self, snapshot: Snapshot) -> Estimate | None:
        """None if the swarm is lost. Robots that it does not follow are left unresolved."""
        dt, self._time = snapshot.time - self._time, snapshot.time
        if dt < 0 or (network := self._admit(snapshot.network)) is None:
            return None
        new = np.array([robot not in self._tracks for robot in network.ids])
        tracks = [self._tracks.get(robot) or Track() for robot in network.ids]
        self._tracks = dict(zip(network.ids, tracks, strict=True))
        nowhere = self._origin * np.nan
        claims = np.array([snapshot.anchors.get(r, nowhere) for r in network.ids]) - self._origin

        poses, reach = [snapshot.odometry.get(r) for r in network.ids], self._belief.reach
        steps = advance(tracks, poses, dt, reach, len(self._origin))
        belief = drive(self._belief, steps, dt, self._settings)
        assumed = steps.usual_speed * dt * np.isnan(claims[:, 0])
        travel = np.where(steps.measured, lengths(steps.moves), assumed) / reach
        travel, self._started = travel + (not self._started), True

        evidence = Evidence.of(network, GRADES)
        recovery = Recovery(belief, tracks, travel, claims, evidence, self._learner, self._time)
        if (sightings := recovery.run(new, self._gain_sigma, dt)) is None:
            return None

        novelty, range_novelty = self._learner.novelty(sightings, recovery.travel, dt)
        claims[[track.outvoted for track in tracks]] = np.nan
        belief, lesson = sightings.update(self._trust * novelty, range_novelty, claims)
        self._belief = with_unit_turns(belief)
        if not self._belief.sound:
            return None
        self._learner.learn(sightings, lesson, novelty)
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

    def _estimate(self, snapshot: Snapshot, network: Network, evidence: Evidence) -> Estimate:
        """Also forgets the robots that nothing holds any more."""
        everyone, belief, reach = snapshot.network, self._belief, self._belief.reach
        points, caution = belief.mean[:, POSITION], self._learner.caution
        estimate = Estimate.blank(everyone.ids, everyone.components(), len(self._origin))
        estimate.anchored = True
        estimate.link_curve = link_curve(network, points, self._learner.radio, reach)
        covariances = caution * belief.blocks[:, POSITION, POSITION]
        sigmas = np.sqrt(np.linalg.eigvalsh(covariances)[:, -1])
        turns, variances = frame_turns(belief)
        for i, (robot, track) in enumerate(self._tracks.items()):
            fix = Fix(Status.LOCALIZED, points[i] + self._origin, covariances[i])
            if robot in snapshot.anchors and not track.outvoted:
                fix = Fix(Status.ANCHOR, snapshot.anchors[robot], 0 * covariances[i])
            elif sigmas[i] > FORGOTTEN * reach or not (evidence.degree[i] or track.driven):
                continue
            elif track.outvoted:
                fix = replace(fix, status=Status.SUSPECT_ANCHOR)
            elif sigmas[i] > VAGUE * reach:
                fix = replace(fix, status=Status.AMBIGUOUS)
            if track.odometry and track.driven and variances[i] < OBSERVED**2:
                heading = float(wrap_angle(turns[i] + track.odometry.yaw))
                fix = replace(fix, heading=heading, heading_variance=float(caution * variances[i]))
            estimate[robot] = fix
        kept = estimate.placed[[estimate.index[robot] for robot in network.ids]]
        if not kept.all():
            self._belief = belief.of(np.flatnonzero(kept))
            self._tracks = {r: t for (r, t), k in zip(self._tracks.items(), kept, strict=True) if k}
        return estimate
