"""One robot's localizer."""

import math
import secrets
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.anchors import anchor_position, frame_problem
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.estimate import Fix, Status
from ..model.observations import Detection, Odometry, Scan
from .beacon import SEQUENCES, Beacon, Route, decode, encode, route_capacity
from .hop_terrain import link_cost, locate, metres_per_cost
from .keys import robot_key
from .routes import RouteTable
from .settings import AgentSettings


@dataclass(frozen=True)
class Report:
    """An agent's health, for diagnostics."""

    status: Status
    neighbors: int  # robots detected
    beacons: int  # of those, the ones whose beacons arrive
    anchors: int  # in the table
    packets: int  # received since the start
    bad_packets: int
    last_error: str  # why the last bad packet was refused
    packet_bytes: int  # of the last beacon sent
    radio_range: float  # m, as given or learned; NaN if unknown
    duplicate_id: bool  # another robot uses this one's id
    duplicate_neighbors: tuple[str, ...]  # ids that two neighbours share
    suspect_anchors: tuple[str, ...]


class Agent:
    """Feed it scans and beacons as they come, and call `step` once a round."""

    def __init__(self, robot_id: str, settings: AgentSettings, session: int | None = None) -> None:
        self.robot_id, self.settings = robot_id, settings
        self.fix = Fix(Status.STALE)
        self._key = robot_key(robot_id)
        self._session = secrets.randbits(32) if session is None else session
        self._sequence = 0
        self._table = RouteTable(self._key, settings.max_anchors)
        self._anchor: Array | None = None
        self._heard: dict[str, tuple[float, Detection]] = {}
        self._inbox: dict[int, Beacon] = {}
        self._scanned, self._stamp = -math.inf, math.nan
        self._packets = self._bad = self._bytes = self._beacons = 0
        self._error = ""

    @property
    def neighbors(self) -> tuple[str, ...]:
        return tuple(self._heard)

    def observe(self, scan: Scan, now: float) -> None:
        self._heard.update((robot, (now, seen)) for robot, seen in scan.heard.items())
        self._scanned, self._stamp = now, scan.stamp

    def observe_odometry(self, odometry: Odometry, now: float) -> None:
        """Not used yet."""

    def set_anchor(self, position: ArrayLike | None) -> None:
        d = self.settings.dimension
        self._anchor = None if position is None else anchor_position(self.robot_id, position, d)

    def receive(self, packet: bytes, now: float) -> None:
        self._packets += 1
        try:
            beacon = decode(bytes(packet))
        except InputError as error:
            self._bad, self._error = self._bad + 1, str(error)
            return
        if beacon.dimension == self.settings.dimension and len(self._inbox) < 1024:
            self._inbox[beacon.sender] = beacon

    def step(self, now: float) -> bytes:
        s = self.settings
        timeout = s.neighbor_timeout
        self._heard = {k: v for k, v in self._heard.items() if 0 <= now - v[0] <= timeout}
        for robot, (_, seen) in sorted(self._heard.items()):
            beacon, cost = self._inbox.get(robot_key(robot)), link_cost(seen.range, s)
            if beacon is not None and cost < math.inf:
                self._table.merge(beacon.sender, cost, beacon.routes, now, timeout)
        self._beacons, self._inbox = len(self._inbox), {}
        self._table.prune(now, timeout)
        self._sequence = (self._sequence + 1) % SEQUENCES
        self.fix = self._locate(now)
        routes = self._table.routes
        if self._anchor is not None:
            at = tuple(self._anchor.tolist())
            span = sum(math.dist(at, r.position) for r in routes)
            own = Route(self._key, self._sequence, 0, 0, span, sum(r.cost for r in routes), at)
            routes = [own, *routes]
        routes = routes[: route_capacity(s.dimension, s.max_packet_bytes)]
        packet = encode(
            Beacon(s.dimension, self._key, self._session, self._sequence, tuple(routes))
        )
        self._bytes = len(packet)
        return packet

    def report(self) -> Report:
        counts = len(self._heard), self._beacons, len(self._table.routes), self._packets, self._bad
        reach = self.settings.radio_range or math.nan
        return Report(self.fix.status, *counts, self._error, self._bytes, reach, False, (), ())

    def _locate(self, now: float) -> Fix:
        s, routes = self.settings, self._table.routes
        if self._anchor is not None:
            return Fix(Status.ANCHOR, self._anchor, np.zeros((s.dimension,) * 2), stamp=self._stamp)
        if not 0 <= now - self._scanned <= s.neighbor_timeout:
            return Fix(Status.STALE)
        anchors = np.reshape([r.position for r in routes], (-1, s.dimension))
        if problem := frame_problem(anchors) if self._heard else Status.ISOLATED:
            return Fix(problem, stamp=self._stamp)
        cost = sum(r.span_cost for r in routes)
        scale = metres_per_cost(sum(r.span for r in routes) / cost if cost else math.nan, s)
        if math.isnan(scale):
            return Fix(Status.UNRESOLVED, stamp=self._stamp)
        costs, hops = np.array([(r.cost, r.hops) for r in routes]).T[:, :, None]
        positions, covariances = locate(anchors, costs * scale, hops, s.solver)
        return Fix(Status.LOCALIZED, positions[0], covariances[0], stamp=self._stamp)
