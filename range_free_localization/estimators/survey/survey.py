"""Which of a swarm's radios are beacons.

A radio without odometry collects sightings, until they show that it stands and where. It then joins
the Kalman filter as a place that never changes. It leaves if its measurements contradict that.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...inference.particles.particle_filters import SLIP
from ...model.arrays import Array
from ...model.geometry import Similarity
from ...model.measurements import Measurements
from ...model.site.region import Region
from ...model.site.site import MAX_BEACONS, Beacon
from . import size
from .candidate import PROOF, Candidate
from .joining import join, load
from .placing.consensus import Consensus
from .placing.placement import place
from .recording import record
from .watch import Watch

if TYPE_CHECKING:
    from ..tracking.swarm import Swarm

CROWD = 50  # candidates, past which most are phones that pass by
MOST_PLACED = 4  # in one update, at about 20 ms each
# Of the distance to its peers: the deviation under which a beacon joins the filter; with ranges.
NARROW = {False: 0.1, True: 0.15}
CEILING = 2.5  # m. Without anchors, beacons are either level with the robots or about this high.


class Survey:
    """`pattern` is a regular expression for the radios that stand still, if the user knows them."""

    def __init__(self, swarm: Swarm, pattern: str | None) -> None:
        self._swarm, self._pattern = swarm, None if pattern is None else re.compile(pattern)
        self._joined: dict[str, Beacon] = {}  # As each was when it joined.
        self._candidates: dict[str, Candidate] = {}  # The one that was heard last comes last.
        self._watch = Watch(swarm)
        self._time, self._consensus = swarm.time, Consensus()
        self._followed: set[str] = set()  # of the joined: those that were robots before
        self.waiting: set[str] = set()
        self.moved: set[str] = set()  # The beacons that ever have.
        self.exploring = False  # Whether a robot with odometry holds the frame, and no anchor.
        self.heights: Mapping[str, float] = {}  # of the anchors that the swarm is not told of

    @property
    def places(self) -> Array:
        """(k, d): roughly where the beacons are."""
        return np.reshape([one.place for one in self._joined.values()], (-1, 3))[
            :, : self._swarm.dimension
        ]

    def load(self, beacons: Mapping[str, Beacon]) -> None:
        load(beacons, self._swarm.filter)
        self._joined |= beacons

    def beacons(self) -> dict[str, Beacon]:
        """Those in the filter, and the candidates that stand or are presumed to."""
        site, found = self._swarm.filter, {}
        columns = site.belief.columns("xyz", self._joined)
        moments = site.belief.mean[columns], site.belief.blocks(columns)
        for (radio, beacon), at, covariance in zip(self._joined.items(), *moments, strict=True):
            found[radio] = beacon._replace(place=at, covariance=covariance)
        for radio, one in self._candidates.items():
            if one.beacon and radio not in self._swarm and (one.standing or radio in self.waiting):
                found[radio] = one.beacon
        return found

    def resting(self) -> list[str]:
        """The radios that stand, but are still followed as robots."""
        return [r for r, one in self._candidates.items() if one.standing and r in self._swarm]

    def stands(self, radio: str) -> bool:
        """Whether it is to be remembered. A passer-by is gone before its peers have come far."""
        if (one := self._candidates.get(radio)) is None:
            return radio in self._joined
        return one.standing and one.sightings.travel > self._swarm.noise.spacing

    def self_made(self, radios: Collection[str]) -> bool:
        """Whether there are beacons among these radios, and no place that was given."""
        since = [self._joined[radio].since for radio in radios if radio in self._joined]
        anchored = any(radio in self._swarm.anchors.paths for radio in radios)
        return bool(since) and min(since) > -math.inf and not anchored

    def surveyors(self, seconds: float) -> set[str]:
        """The robots that have, in these last seconds, ranged radios that are yet to be placed."""
        peers = (peer for radio in self.waiting for peer in self._candidates[radio].peers.items())
        recent = {peer for peer, heard in peers if heard > self._time - seconds}
        return recent & self._swarm.odometry.keys() if self._swarm.ranged else set()

    def hypotheses(self, radio: str) -> Array:
        return self._candidates[radio].places[:, : self._swarm.dimension]

    def sort(self, measured: Measurements) -> Measurements:
        """Note who has links with whom. Returns the rows without the radios that are `waiting`."""
        swarm = self._swarm
        known = swarm.odometry.keys() | swarm.anchors.paths.keys()
        self.release(known & self._joined.keys())
        for radio in known & self._candidates.keys():
            del self._candidates[radio]
        self._note_links(measured, known | self._joined.keys())
        fixed = {*swarm.anchors.still}
        self.waiting = {
            r
            for r, one in self._candidates.items()
            if r not in swarm.filter and one.waits(fixed, self._joined, self.exploring)
        }
        for radio in self.waiting:
            swarm.particle_filters.pop(radio, None)
        return measured[
            measured.between(np.array([r not in self.waiting for r in measured.ids], bool))
        ]

    def update(self, measured: Measurements, time: float) -> None:
        """After the filter has taken its share of these measurements."""
        seconds, self._time = time - self._time, time
        if self._joined:
            self.release(self._watch.moved(measured, time, min(seconds, 1.0)), moved=True)
        if self._candidates and (spacing := self._swarm.noise.spacing):
            record(measured, self._candidates, self._swarm)
            self._consensus.note(measured)
            self._consensus.keep({r for r, one in self._candidates.items() if one.standing})
            picky = len(self._candidates) > CROWD and not self._swarm.ranged
            due = [
                r
                for r, one in self._candidates.items()
                if one.due(time, spacing, r in self.waiting, picky)
            ]
            for radio in due[:MOST_PLACED]:
                self._place(radio, time)

    def release(self, radios: Collection[str], moved: bool = False) -> None:
        """These are beacons no more. One that has `moved` is followed again, if it was before."""
        swarm, d = self._swarm, self._swarm.dimension
        for radio in [radio for radio in radios if radio in self._joined]:
            (place,), _ = swarm.places([radio])
            del self._joined[radio]
            swarm.filter.remove([radio])
            if moved:
                self.moved.add(radio)
                self._candidates[radio] = Candidate(self._told(radio), self._time, moved)
            if moved and radio in self._followed:
                swarm.restart(radio, place[:d], (SLIP * swarm.noise.spacing) ** 2 * np.eye(d))
            self._followed.discard(radio)

    def move(self, move: Similarity) -> None:
        """The filter has moved into another frame."""
        self._joined = {radio: beacon.moved(move) for radio, beacon in self._joined.items()}
        for candidate in self._candidates.values():
            candidate.move(move)

    def _note_links(self, measured: Measurements, known: Collection[str]) -> None:
        ids = measured.ids
        unknown = np.array([r not in known and self._may_stand(r) for r in ids], bool)
        if not unknown.any():
            return
        radial = ~measured.having(kind for kind in measured.kinds if not kind.radial)
        pairs = np.unique(
            np.vstack([ends := measured.ends[measured.linked & radial], ends[:, ::-1]]), axis=0
        )
        pairs = pairs[unknown[pairs[:, 0]]]
        radios, starts = np.unique(pairs[:, 0], return_index=True)
        for i, peers in zip(radios.tolist(), np.split(pairs[:, 1], starts[1:]), strict=False):
            before = self._candidates.pop(ids[i], None)
            one = self._candidates[ids[i]] = before or Candidate(self._told(ids[i]), self._time)
            one.note((ids[j] for j in peers.tolist()), self._time, self._swarm.dimension)
        for i in np.unique(measured.radios[~radial]).tolist():  # No sighting could hold these.
            self._candidates.pop(ids[i], None)
        for radio in list(self._candidates)[:-MAX_BEACONS]:
            del self._candidates[radio]

    def _told(self, radio: str) -> bool:
        """Whether a radio that may stand is known to."""
        return self._pattern is not None or radio in self.heights

    def _may_stand(self, radio: str) -> bool:
        return not self._pattern or radio in self.heights or bool(self._pattern.fullmatch(radio))

    def _place(self, radio: str, time: float) -> None:
        swarm, candidate = self._swarm, self._candidates[radio]
        rows, best = candidate.sightings.rows, None
        ranged = any(kind.polled for kind in set(rows["kind"]))
        region = partial(self._region, ranged)
        for height in self._heights(radio)[: 1 + ranged]:
            try:
                one = place(radio, rows, height, region, swarm.filter, self._consensus)
            except np.linalg.LinAlgError:  # Beside an absurd range, the noise is lost to rounding.
                continue
            if one and (best is None or one.evidence > best.evidence + PROOF):
                best = one
        candidate.judge(best, time, radio in self.waiting, swarm.noise.spacing)
        if not (candidate.standing and best):
            return
        self._consensus.send(radio, best.beliefs)
        # As a beacon it helps the filter's other radios, or gains from an anchor that travels.
        # A tag among still anchors does neither, and would only be late to follow if it set off.
        peers = set(rows["peer"]).difference(swarm.anchors.still)
        useful = any(peer in swarm.filter or peer in swarm.anchors.paths for peer in peers)
        narrow = np.linalg.eigvalsh(best.own)[-1] < (NARROW[ranged] * best.distance) ** 2
        if best.single and narrow and useful and len(self._joined) < MAX_BEACONS:
            self._followed |= {radio} - self.waiting
            swarm.particle_filters.pop(radio, None)
            with size.held(swarm.filter, True):
                join(radio, best, radio not in self.heights, swarm.filter)
            self._joined[radio] = Beacon(best.best, best.covariance, since=candidate.since)
            del self._candidates[radio]
            self.waiting.discard(radio)

    def _region(self, ranged: bool, peers: Array) -> Region:
        """Like a robot, a beacon is likely to be among the site's other radios.

        A signal's strength needs that hint. With ranges it could only pick a mirror image.
        """
        swarm, outline = self._swarm, peers[:: len(peers) // 16 + 1]
        known = np.vstack([outline, peers, swarm.anchors.places(), self.places])
        return Region.of(known[: 0 if ranged else None], swarm.arena)

    def _heights(self, radio: str) -> list[float]:
        """Those at which a beacon in 2D may hang, the likeliest first."""
        swarm = self._swarm
        if swarm.dimension == 3:
            return [0.0]
        if radio in self.heights:
            return [self.heights[radio]]
        if given := [*swarm.anchors.heights, *self.heights.values()]:
            return [float(np.median(given))]
        raised = [beacon.place[2] != 0 for beacon in self._joined.values()]
        return [CEILING, 0.0] if 2 * sum(raised) > len(raised) else [0.0, CEILING]
