"""A radio without odometry, which may turn out to stand still."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable

import numpy as np

from ...inference.tracker import VAGUE
from ...model.geometry import Similarity, lengths
from ...model.priors import REACH
from ...model.site.site import Beacon
from .placing.placement import Placement
from .placing.sightings import Sightings

PROOF = 5.0  # nats by which one explanation must win
RESTING = 60.0  # s for which a radio that can be followed may just be a tag at rest
PATIENCE = 10.0, 300.0  # s that one which has moved must stand: at first, and at most
GROWTH = 0.25  # of its sightings' travel or age, after which it is placed anew
SILENT = 2.0  # s without a sighting, after which that is done at once
AT_ONCE = 2.0  # s
WIDER = 1.5  # times its variance, past which a settled place is in question again
MAX_PEERS = 16
COARSE = 1.0  # link lengths of travel, under which signals say little of a place
STEP = 0.15  # link lengths that its peers must travel, before they show anything new


class Candidate:
    """`stands` is what the user has said, if anything."""

    def __init__(self, stands: bool, time: float, moved: bool = False) -> None:
        self.sightings = Sightings()
        self.beacon: Beacon | None = None  # What it is if it stands, as last placed,
        self.places = np.zeros((0, 3))  # and some places at which it may be.
        self.standing = False
        self.since = time  # from when it may have stood where it is
        self.peers: dict[str, float] = {}  # When each was last heard, the latest last.
        self._crowded = False  # Whether it has had enough peers at once to be followed as a robot.
        self._patience = PATIENCE[0] * moved  # It doubles each time that the radio seems to move.
        self._stands = stands
        self._tried = 0.0, -math.inf  # Its sightings' travel then, and the time.

    def note(self, peers: Iterable[str], time: float, d: int) -> None:
        self.peers |= dict.fromkeys(peers, time)
        self.peers = dict(sorted(self.peers.items(), key=lambda item: item[1])[-MAX_PEERS:])
        self._crowded |= sum(time - heard <= AT_ONCE for heard in self.peers.values()) > d

    def waits(self, anchors: Container[str], beacons: Container[str], exploring: bool) -> bool:
        """Whether it gets no particles, and is only placed if it stands.

        A few passing robots could not follow a radio that moves, but can place one that stands.
        Nor could many radios while a robot is still `exploring` where those are.
        `anchors` are those that stand.
        """
        passed = any(peer not in beacons for peer in self.peers)
        held = any(peer in anchors for peer in self.peers)
        held |= self._crowded and (self._patience > 0 or not exploring)
        return self._stands or (passed and not held)

    def due(self, time: float, spacing: float, presumed: bool, picky: bool) -> bool:
        """Whether to place it anew. One that is followed as a robot must first have rested.

        If `picky`, one that was heard only briefly is passed over.
        """
        seen, (travel, tried) = self.sightings, self._tried
        age, resting = time - seen.first, max(RESTING, self._patience) * (not self._stands)
        if seen.newest <= tried or (age < resting and not presumed):
            return False
        brief = seen.travel < COARSE * spacing and seen.newest - seen.first < resting / 2
        if brief and picky:
            return False
        if age >= resting and time - tried > max(GROWTH * age, SILENT):
            return True
        gone = time - seen.newest > SILENT
        way = STEP * spacing if gone else np.clip(GROWTH * travel, STEP * spacing, spacing)
        return presumed and seen.travel - travel > way and self._passed(spacing)

    def judge(self, found: Placement | None, time: float, presumed: bool, spacing: float) -> None:
        """Take a new placement. A radio that is `presumed` to stand needs no proof of that."""
        before = self.beacon.covariance.trace() if self.beacon and self.beacon.settled else 0.0
        self._tried, self.beacon, self.standing = (self.sightings.travel, time), None, False
        if found is None:
            return
        if not self._stands and max(-found.stands, found.crawls) > PROOF * (1 + presumed):
            # It has moved, or else its peers were wrong at first.
            self.sightings.halve()
            self._patience = float(np.clip(2 * self._patience, *PATIENCE))
            if presumed:
                self._tried = -math.inf, -math.inf
            else:
                self.since = self.sightings.first
            return
        rested = self.sightings.newest - self.sightings.first >= self._patience
        proof = -PROOF / 2 if presumed else PROOF
        self.standing = self._stands or (rested and found.stands > proof)
        seen = self._stands or found.stands > PROOF or self.sightings.travel > spacing
        vague = np.linalg.eigvalsh(found.covariance)[-1] > (VAGUE * REACH * spacing) ** 2
        # A place that has won stays so as it sharpens, whatever shape it takes.
        single = found.compact or found.covariance.trace() < WIDER * before
        settled = single and self.standing and seen and not vague
        self.beacon = Beacon(found.mean, found.covariance, False, self.since, settled)
        self.places = found.places

    def move(self, move: Similarity) -> None:
        """Into another frame."""
        self.sightings.move(move)
        self.beacon, d = self.beacon and self.beacon.moved(move), len(move.shift)
        self.places[:, :d] = move(self.places[:, :d])

    def _passed(self, spacing: float) -> bool:
        """Whether any peer has really travelled, and not only been estimated anew."""
        rows = self.sightings.rows
        for peer in set(rows["peer"]):
            own = rows[rows["peer"] == peer]
            at = own["reading"][:, 1:4] if own["path"][-1] else own["place"]
            noise = 0.0 if own["path"][-1] else PROOF * math.sqrt(np.median(own["variance"]))
            if lengths(np.ptp(at, axis=0)) > max(STEP * spacing, noise):
                return True
        return False
