"""Keep the belief fit to be updated: place the new, find the lost, and judge the anchors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths
from ..snapshot.evidence import Evidence
from .belief import POSITION, Belief
from .learning import RadioLearner
from .search import find, slip_evidence
from .sightings import Sightings
from .tracks import Track

LOST = 12.0  # nats of suspicion at which a robot is searched for
LOST_SHARE = 0.3  # of the swarm, past which it is the belief that is wrong
WORST = 0.7  # share of the highest suspicion; those below may only be its neighbours
SLIPPED = 0.5  # radio ranges; a robot found farther away was carried, and may face any way
RELAPSE = 15.0  # s; a robot lost twice within this has a wrong heading
WRONG_ANCHOR = 0.3  # radio ranges
NOWHERE = 3.0  # radio ranges of deviation, for a lost robot that hears nobody


@dataclass
class Recovery:
    """One update's repairs to `belief`, `tracks` and `travel`."""

    belief: Belief
    tracks: list[Track]
    travel: Array  # (n,) radio ranges since the last update
    claims: Array  # (n, d) where anchors say they are; NaN for other robots
    evidence: Evidence
    learner: RadioLearner
    time: float

    def run(self, new: Array, gain_sigma: float, dt: float) -> Sightings | None:
        """The pairs as they are after the repairs, or None if the belief is beyond them."""
        self.learner.prepare(self.evidence, self.belief, ~new)
        for robot in np.flatnonzero(new).tolist():
            self.belief = self.belief.with_new_radio(robot, gain_sigma)
            self._place(robot, ~new, new=True)
        self._follow_anchors()
        lost = np.zeros(len(new), bool)
        while True:
            sightings = Sightings(self.evidence, self.belief, self.learner.radio)
            novelty = self.learner.novelty(sightings, self.travel, dt)[0]
            news, sudden = slip_evidence(sightings, novelty, self.learner.radio)
            total = np.where(lost, 0, np.maximum([t.suspicion for t in self.tracks] + news, 0))
            alarm = np.where(lost, 0, np.maximum(total, sudden / 2))
            if alarm.max() < LOST:
                break
            worst = alarm >= WORST * alarm.max()
            lost |= worst
            if lost.sum() > max(LOST_SHARE * len(lost), 2):
                return None
            for robot in np.flatnonzero(worst).tolist():
                self._place(robot, ~worst, new=False)
        for track, suspicion in zip(self.tracks, total.tolist(), strict=True):
            track.suspicion = suspicion
        outvoted = sum(track.outvoted for track in self.tracks)
        majority = 2 * outvoted < np.isfinite(self.claims[:, 0]).sum()
        return sightings if majority or not outvoted else None

    def _follow_anchors(self) -> None:
        """Believe again the anchors that the links bear out, and go along with those that jump."""
        belief, reach = self.belief, self.belief.reach
        sigmas = np.sqrt(np.trace(belief.blocks[:, POSITION, POSITION], axis1=1, axis2=2))
        misses = lengths(self.claims - belief.mean[:, POSITION])
        exact = (0.01 * reach) ** 2 * np.eye(self.claims.shape[1])
        for robot, track in enumerate(self.tracks):
            track.outvoted &= bool(misses[robot] > WRONG_ANCHOR * reach / 2)
            if not track.outvoted and misses[robot] > 4 * sigmas[robot] + 0.05 * reach:
                self.belief = self.belief.with_position(robot, self.claims[robot], exact)
                self.travel[robot] = 1.0

    def _place(self, robot: int, known: Array, new: bool) -> None:
        track, claim, reach = self.tracks[robot], self.claims[robot], self.belief.reach
        was = self.belief.mean[robot, POSITION]
        found = find(robot, self.evidence, self.belief, known, self.learner.radio)
        position, covariance = found or (was, (NOWHERE * reach) ** 2 * np.eye(len(was)))
        if np.isfinite(claim).all():
            margin = max(WRONG_ANCHOR * reach, 2 * np.sqrt(covariance.trace()))
            track.outvoted = bool(lengths(claim - position) > margin)
            if not track.outvoted:
                position, covariance = claim, (0.01 * reach) ** 2 * np.eye(len(was))
        slipped = lengths(position - was) < SLIPPED * reach and self.time > track.lost_at + RELAPSE
        self.belief = self.belief.with_position(robot, position, covariance)
        self.belief = self.belief.with_turn(robot, kept=bool(slipped) and not new)
        self.travel[robot], track.lost_at = 1.0, -np.inf if new else self.time
