"""One robot's localizer."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from ..estimators.settings import Settings
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.estimate import Estimate, Fix, Status
from ..model.health import Health
from ..model.observations import Odometry, Scan
from ..model.robot.initial_pose import checked_pose
from ..model.site.anchors import anchor_position
from ..model.site.floor_plan import FloorPlan
from . import hop_terrain
from .codec import decode, encode
from .distributed import Distributed
from .estimation.anchoring import Anchoring, Found
from .estimation.round import Round
from .estimation.whole_map.registration import Offset
from .protocol import budget
from .protocol.beacon import COUNTING, OUTVOTED, SEQUENCES, VERSION, Beacon, Route
from .protocol.clock import Pace, SteadyClock
from .protocol.costs import link_costs
from .protocol.detections import Detections
from .protocol.keys import key_name, robot_key
from .protocol.mailbox import Mailbox
from .protocol.routes import RouteTable, layout_problem
from .protocol.survey import StandIns, Survey
from .settings import AgentSettings

LEAST_ROUNDS = 2  # for which beacons and routes last, however slow a busy computer makes the rounds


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
    outdated_neighbors: tuple[str, ...]  # whose beacons have an older format
    solver: str  # of its group, if it is in one
    group_size: int
    solver_hops: int


class Agent:
    """Feed it scans, odometry and beacons as they come, and call `step` once a round.

    `now` is always this robot's own clock, in seconds. No two robots' clocks are compared. `told`
    is for the tracker that it runs for itself.
    """

    def __init__(
        self,
        robot_id: str,
        settings: AgentSettings,
        session: int | None = None,
        told: Settings | None = None,
    ) -> None:
        self.robot_id, self.settings = robot_id, settings
        self.fix = Fix(Status.STALE)
        self.survey = Survey({}, settings.dimension)  # Radios that only transmit.
        self.floor_plan: FloorPlan | None = None
        self._key = key = robot_key(robot_id)
        self._session = secrets.randbits(32) if session is None else session
        self._sequence = 0
        timeout = settings.neighbor_timeout
        self._patience = timeout * budget.rounds_per_message(settings)
        self._clock, self._pace = SteadyClock(), Pace()
        self._detections = Detections(key, timeout, settings.max_neighbors)
        self._mailbox = Mailbox(timeout, 2 * settings.max_neighbors + 1)
        self._table = RouteTable(key, settings.max_anchors)
        self._anchoring, self._stand_ins = Anchoring(key), StandIns()
        self._distributed: Distributed | None = None
        if settings.method == "distributed":
            told = replace(told or Settings(settings.dimension), radio_range=settings.radio_range)
            self._distributed = Distributed(robot_id, self._session, settings, told, self._patience)
        self._packets = self._bad = self._bytes = 0
        self._error = ""

    @property
    def neighbors(self) -> tuple[str, ...]:
        """The robots whose beacons it wants: at most `max_neighbors` of those it hears."""
        heard = self._detections.heard
        return tuple(heard[key][1] for key in self._detections.listened if key in heard)

    @property
    def routes(self) -> list[Route]:
        return self._table.routes

    @property
    def calibration(self) -> dict[str, float]:
        """What it has learned of the radios and its odometry, by the names in `UNITS`."""
        return self._distributed.calibration if self._distributed else {}

    @property
    def health(self) -> Health:
        """What it has found to be broken, and how its anchors and its odometry are doing."""
        return self._distributed.health(self._names) if self._distributed else Health()

    @property
    def hypotheses(self) -> Array | None:
        """(k, d) places at which it may be, while it is followed by particles."""
        if surveyed := self.surveyed:
            return surveyed.hypotheses.get(self.robot_id)
        return self._distributed.local.hypotheses if self._distributed else None

    @property
    def surveyed(self) -> Estimate | None:
        """The last estimate of a robot that is alone, with any beacons and the site."""
        return (
            self._distributed.own.estimate if self._distributed and self._distributed.own else None
        )

    @property
    def frame(self) -> int:
        """That of `fix`, as `Group.frame` numbers them. Zero is the anchors'."""
        return self._distributed.frame if self._distributed else 0

    @property
    def measured(self) -> bool:
        """Whether `fix` rests on more than odometry and an initial pose."""
        heard = bool(self._detections.heard) and (
            not self._distributed or self._distributed.measured
        )
        return heard or self.fix.status is Status.ANCHOR

    def observe(self, scan: Scan, now: float, new: bool = True) -> None:
        """Take everyone whom it hears. Unless all of that is `new`, `measure` gets what is."""
        self._detections.add(scan, self._clock(now))
        if self._distributed:
            self._distributed.observe(scan, self._clock(now))
        if new:
            self.measure(scan, now)

    def measure(self, scan: Scan, now: float) -> None:
        """Take detections that have just been made, such as one range of a round of polls."""
        if self._distributed:
            self._distributed.measure(scan, self._clock(now))

    def observe_odometry(self, odometry: Odometry, now: float) -> None:
        if self._distributed:
            self._distributed.observe_odometry(odometry, self._clock(now))

    def set_anchor(self, position: ArrayLike | None) -> None:
        if position is not None:
            position = anchor_position(self.robot_id, position, self.settings.dimension)
        self._anchoring.position = position

    def set_initial_pose(self, pose: Fix | None, odometry: Odometry | None = None) -> None:
        """Take a prior on where the robot is, or was when it read this `odometry`.

        With None, forget where it is and search anew. The baselines keep no state, and ignore both.
        """
        if self._distributed:
            pose = pose and checked_pose(pose, self.settings.dimension)
            self._distributed.set_initial_pose(pose, odometry)

    def receive(self, packet: bytes, now: float, waited: float = 0.0) -> None:
        """Take any bytes at all, which have `waited` for so many seconds since they arrived. What
        is not a beacon is counted and dropped."""
        self._packets += 1
        try:
            beacon = decode(bytes(packet))
            if beacon.dimension != self.settings.dimension:
                raise InputError(f"the beacon is from a swarm in {beacon.dimension} dimensions")
        except InputError as error:
            self._bad, self._error = self._bad + 1, str(error)
            return
        if beacon.sender in self._detections.listened or beacon.sender == self._key:
            self._mailbox.put(beacon, self._clock(now) - waited)

    def step(self, now: float, hurried: bool = False) -> bytes:
        """One round: update the routes and `fix`, and return the beacon to send.

        In a `hurried` round, a robot with a filter of its own goes by its odometry alone.
        """
        now = self._clock(now)
        least = LEAST_ROUNDS * self._pace(now)
        news = self._listen(now, least)
        self._route(news, now, max(self._patience, least))
        trusted = [route for route in self.routes if route.doubt != OUTVOTED]
        offset, robust = self._offsets.get(self._key), self._distributed is not None
        own = self._anchoring.announce(trusted, self._found, offset, robust)
        self.fix = self._locate(trusted, own, news, now, hurried)
        return self._speak(own, now)

    def report(self) -> Report:
        heard, twins, found = self._detections.heard, self._mailbox.twins(), self._found
        suspects = [key_name(route.anchor) for route in self.routes if route.doubt == OUTVOTED]
        senders = self._mailbox.senders.items()
        outdated = (key for key, one in senders if one.beacon.version < VERSION and key in heard)
        group = self._distributed.grouping.group if self._distributed else None
        group = group if group and 0 < group.size < COUNTING else None
        names = self._names
        return Report(
            status=self.fix.status,
            neighbors=len(heard),
            beacons=len(self._mailbox.senders.keys() - {self._key}),
            anchors=len(self.routes),
            packets=self._packets,
            bad_packets=self._bad,
            last_error=self._error,
            packet_bytes=self._bytes,
            radio_range=found.reach if found else self.settings.radio_range or math.nan,
            duplicate_id=self._key in twins,
            duplicate_neighbors=tuple(heard[key][1] for key in twins if key in heard),
            suspect_anchors=(*suspects, *[self.robot_id] * self._anchoring.outvoted),
            outdated_neighbors=tuple(names[key] for key in outdated),
            solver=names.get(group.solver, key_name(group.solver)) if group else "",
            group_size=group.size if group else 0,
            solver_hops=group.hops if group else 0,
        )

    @property
    def _found(self) -> Found | None:
        return self._distributed.local.found if self._distributed else None

    @property
    def _offsets(self) -> Mapping[int, Offset]:
        return self._distributed.local.registrar.offsets if self._distributed else {}

    @property
    def _names(self) -> dict[int, str]:
        heard = {key: name for key, (_, name, _) in self._detections.heard.items()}
        return self.survey.names | heard | {self._key: self.robot_id}

    def _listen(self, now: float, least: float) -> list[tuple[float, Beacon]]:
        """The new beacons of the radios listened to, with their times of arrival."""
        news, seen, talking = (
            self._mailbox.take(now, least),
            self._detections,
            self._mailbox.senders,
        )
        seen.expire(now)
        anchors = {r.anchor for r in self.routes} | (seen.heard.keys() & self.survey.places.keys())
        seen.choose(anchors, talking, now)
        d, places = self.settings.dimension, self.survey.places
        mute = {
            key: tuple(places[key][:d].tolist())
            for key, since in seen.listened.items()
            if key in places
            and key not in talking
            and now - since >= self.settings.neighbor_timeout
        }
        tables = [self.routes, *(beacon.routes for _, beacon in news.values())]
        reach, offsets = self._found.radio.reach if self._found else 0.0, self._offsets
        for route in self._stand_ins.announce(mute, tables, reach):
            if offset := offsets.get(route.anchor):
                route = route._replace(**offset._asdict())
            news[route.anchor] = now, Beacon(d, route.anchor, 0, route.sequence, (route,))
        return [news[key] for key in seen.listened if key in news]

    def _route(self, news: list[tuple[float, Beacon]], now: float, patience: float) -> None:
        links = [self._detections.heard[beacon.sender][2] for _, beacon in news]
        costs = link_costs(links, chain(self.routes, *(b.routes for _, b in news)), self.settings)
        for (_, beacon), cost in zip(news, costs, strict=True):
            if cost < math.inf:
                self._table.merge(beacon.sender, cost, beacon.routes, now, patience)
            if self._anchoring.position is not None:
                self._anchoring.catch_up(beacon.routes)
        self._table.prune(now, patience)

    def _locate(
        self,
        others: list[Route],
        own: Route | None,
        news: list[tuple[float, Beacon]],
        now: float,
        hurried: bool,
    ) -> Fix:
        s, seen, anchoring = self.settings, self._detections, self._anchoring
        routes = [*others, own] if own and not anchoring.outvoted else others
        if now - seen.scanned > s.neighbor_timeout:
            problem: Status | None = Status.STALE
        elif not seen.heard:
            problem = Status.ISOLATED
        else:
            problem = layout_problem(routes)

        if self._distributed:
            outvoted = {r.anchor for r in (*self.routes, own) if r and r.doubt == OUTVOTED}
            place = None
            if anchoring.position is not None and not anchoring.outvoted:
                height = self.survey.heights(np.array([self._key]))
                place = np.r_[anchoring.position, height][:3]
            around = (
                seen,
                news,
                self._mailbox.senders.keys(),
                self.survey,
                outvoted,
                self.floor_plan,
            )
            this = Round(now, routes, problem, *around, place, hurried)
            fix = self._distributed.locate(this)
            if own:
                anchoring.judge(own, self.routes, self._found)
        elif problem or own:
            fix = Fix(problem or Status.ANCHOR, stamp=seen.stamp)
        else:
            fix = hop_terrain.fix_from(routes, s, seen.stamp)

        if own is None:
            return fix
        if anchoring.outvoted:
            return fix if fix.position is None else replace(fix, status=Status.SUSPECT_ANCHOR)
        at, exact = anchoring.position, np.zeros((s.dimension, s.dimension))
        stamp = math.nan if problem is Status.STALE else seen.stamp
        stamp = stamp if math.isnan(fix.heading) else fix.stamp
        return replace(fix, status=Status.ANCHOR, position=at, covariance=exact, stamp=stamp)

    def _speak(self, own: Route | None, now: float) -> bytes:
        s, whereabouts = self.settings, None
        if self._distributed and self.fix.position is not None:
            anchor = self.fix.position if self.fix.status is Status.ANCHOR else None
            whereabouts = self._distributed.local.whereabouts(anchor, now)
        self._sequence = (self._sequence + 1) % SEQUENCES
        routes = (own, *self.routes) if own else tuple(self.routes)
        beacon = Beacon(s.dimension, self._key, self._session, self._sequence, routes, whereabouts)
        self._mailbox.put(beacon, now)  # Beside any twin's.
        if grouping := self._distributed and self._distributed.grouping:
            beacon = grouping.complete(beacon, now)
        beacon = budget.fit(beacon, s.max_packet_bytes)
        if grouping:
            grouping.relay.sent(beacon)
        packet = encode(beacon)
        self._bytes = len(packet)
        return packet
