"""The default method's round: from routes, beacons and a scan to a fix and what to tell others."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array
from ...model.estimate import Fix, Status
from ...model.observations import Odometry
from ..protocol.beacon import Beacon, Route, Whereabouts
from ..protocol.codec import MAX_REACH, MIN_REACH
from ..protocol.detections import Detections
from ..settings import AgentSettings
from .frame import REACH_PER_HOP, Frame, metres_per_cost
from .peers import Peers
from .refiner import Refiner
from .wheels import Wheels

PEERS_PER_NEIGHBOR = 8
COAST = 10  # Timeouts for which a robot with a heading keeps its track when the anchors are gone.
COAST_DRIFT = 0.01  # reaches per second by which the map may drift meanwhile


class Distributed:
    def __init__(self, key: int, settings: AgentSettings, patience: float) -> None:
        d = settings.dimension
        self._key, self._settings = key, settings
        self._peers = Peers(key, d, patience, PEERS_PER_NEIGHBOR * settings.max_neighbors)
        self._wheels = Wheels(d, settings.neighbor_timeout)
        self.refiner: Refiner | None = None
        self._framed = self._stepped = -math.inf
        self._period = settings.neighbor_timeout / 3
        self._anchored: tuple[float, Array] | None = None

    def add_odometry(self, odometry: Odometry) -> None:
        self._wheels.add(odometry)

    def locate(
        self,
        routes: Sequence[Route],
        problem: Status | None,
        detections: Detections,
        news: Sequence[tuple[float, Beacon]],
        now: float,
    ) -> Fix:
        """`problem` is why the scan or the `routes` cannot place the robot now, if they cannot."""
        s, stamp = self._settings, detections.stamp
        if 0 < now - self._stepped <= s.neighbor_timeout:
            self._period += (now - self._stepped - self._period) / 4
        self._stepped = now
        told = [(time, b.whereabouts) for time, b in news if b.whereabouts is not None]
        self._peers.update([time for time, _ in told], [w.robots for _, w in told], now)
        if self.refiner:
            self.refiner.move(self._wheels.stride(stamp, self.refiner.reach))

        problem = problem or self._reframe(routes, now)
        adrift = now - self._framed
        has_heading = self.refiner is not None and not math.isnan(self.refiner.heading[0])
        if problem and not (has_heading and adrift <= COAST * s.neighbor_timeout):
            self.refiner = None
        if self.refiner is None or problem in (Status.STALE, Status.ISOLATED):
            return Fix(problem or Status.UNRESOLVED, stamp=stamp)

        peers = self._peers.at(detections.scanned)
        measured = detections.measurements(peers[:, 0])
        self.refiner.refine(peers, measured, [w.radio for _, w in told], self._period)
        return self.refiner.fix(stamp, (COAST_DRIFT * adrift * self.refiner.reach) ** 2)

    def whereabouts(self, anchor: Array | None, scanned: float, now: float) -> Whereabouts | None:
        """What to send, of a robot that stands at `anchor` or else was just located."""
        before, self._anchored = self._anchored, None if anchor is None else (now, anchor)
        if (refiner := self.refiner) is None:
            return None
        if anchor is None:
            velocity = refiner.velocity(self._wheels.velocity, self._period)
            sigma, position = refiner.sigma, refiner.position + velocity * (now - scanned)
        else:
            sigma, position, velocity = 0.0, anchor, 0 * anchor
            if before and now > before[0] and math.dist(anchor, before[1]) < refiner.reach / 2:
                velocity = (anchor - before[1]) / (now - before[0])
        own = [self._key, sigma, *position.tolist(), *velocity.tolist()]
        return Whereabouts(refiner.radio, np.concatenate([[own], self._peers.to_relay(now)]))

    def _reframe(self, routes: Sequence[Route], now: float) -> Status | None:
        scale, given = metres_per_cost(routes), self._settings.radio_range
        if math.isnan(scale) and given and (cost := sum(route.cost for route in routes)):
            scale = given / REACH_PER_HOP * sum(route.hops for route in routes) / cost
        frame = Frame(routes, scale)
        if not 2 * MIN_REACH < frame.hop_size < MAX_REACH / 4:
            return Status.UNRESOLVED
        self._framed = now
        if self.refiner:
            self.refiner.reframe(frame)
        else:
            self.refiner = Refiner(frame, given)
        return None
