"""An elected solver: it runs the central tracker on its members' records, and answers each.

The tracker runs a few rounds behind, until the records of the farthest members are in. A new
member brings the pose that it has, so a group goes on in the same frame when its solver has died.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ...estimators.settings import Settings
from ...estimators.tracking.tracker import Tracker
from ...inference import paths
from ...model.arrays import Array
from ...model.estimate import Estimate, Fix, Status
from ...model.geometry import Similarity, fit_similarity
from ...model.health import Health
from ...model.measurements import InitialPose, Measurements, Moment, Reports
from ...model.network import Network
from ...model.observations import Odometry, Snapshot
from ...model.site.floor_plan import FloorPlan
from ..codec import GRID
from ..protocol import bodies
from ..protocol.beacon import Answer, Group, RadioParameters, Record
from ..protocol.bodies import Solved
from ..protocol.keys import key_name
from .carrying import carried
from .radio import curve_of, radio_of
from .roster import STEP, Entry, Roster, rows_of

FAR = 16 * GRID  # m from its origin, past which a float32 no longer holds a millimetre
GATHERING = 3.0  # patiences for which a new solver waits while more members come
GUESS = 1.2  # s
SURE = Status.LOCALIZED, Status.RELATIVE


class GroupSolver:
    """Its tracker knows each radio by `key_name`. `frame` is the id of a new relative frame."""

    def __init__(self, settings: Settings, capacity: int, patience: float, frame: int) -> None:
        self._settings, self._d, self._patience = settings, settings.dimension, patience
        self.roster = Roster(settings.dimension, capacity, patience)
        self._tracker, self._time = Tracker(settings), -math.inf
        self._ready = math.inf  # when it could first have begun
        self._gone: set[int] = set()
        self._scans: dict[int, tuple[float, Measurements]] = {}  # Each member's last.
        self._frame, self._spare = 0, frame
        self._move: Similarity | None = None  # From maps of its own to those of the last solver.
        self._origin: Array = np.zeros(self._d)
        self._radio: RadioParameters | None = None
        self.estimate: Estimate | None = None

    @property
    def health(self) -> Health:
        """A first map suspects anchors that the filter then clears."""
        return self.estimate.health if self.estimate and self._tracker.filtering else Health()

    def announce(self, group: Group) -> Group:
        size, origin = max(len(self.roster.active), 1), tuple(self._origin.tolist())
        return group._replace(size=size, frame=self._frame, radio=self._radio, origin=origin)

    def take(self, records: Iterable[tuple[float, Record]], now: float) -> None:
        self._gone |= self.roster.take(records, now)

    def solve(
        self,
        anchors: Mapping[int, Array],
        radio: RadioParameters | None,
        plan: FloorPlan | None,
        now: float,
    ) -> list[Answer]:
        """`anchors` are the (3,) places that this robot knows, and `radio` is as it has it."""
        told = {robot: seat.newest.measured.anchor for robot, seat in self.roster.items()}
        anchors = {a: at for a, at in {**anchors, **told}.items() if at is not None}
        roster, patience = self.roster, self._patience
        if len(roster.keys() - anchors.keys()) < 2:
            return []
        latest = self._time + 2 * patience
        if self.estimate is None:  # A first map needs everybody, unless they bring their poses.
            self._ready, latest = min(self._ready, now), roster.complete_from()
            bringing = sum(bool(seat.newest.measured.start) for seat in roster.values())
            growing = roster.grown > now - patience / 2 and now < self._ready + GATHERING * patience
            if growing and 2 * bringing < len(roster):
                return []
        time = roster.complete_until(latest, now)
        time = time if time > self._time + STEP else roster.complete_until(now, now)
        if time <= self._time + STEP:
            return []
        for seat in roster.values() if self.estimate is None else ():
            seat.waiting = [entry for entry in seat.waiting if entry.time > time - patience / 3]
        due = {robot: seat.due(time) for robot, seat in roster.items()}
        entries = {robot: own for robot, (own, _) in due.items()}
        snapshot = self._snapshot(time, entries, {r: p for r, (_, p) in due.items() if p}, anchors)
        self._time, self._tracker.plan = time, plan
        estimate = self._track(snapshot, entries, self._radio or radio)
        self._radio = radio_of(estimate.link_curve) if estimate.link_curve else self._radio
        self.estimate, placed = estimate, estimate.positions[estimate.placed]
        if len(placed) and np.abs(placed[0] - self._origin).max() > FAR:
            self._origin = GRID * np.round(placed[0] / GRID)
        return [
            self._answer(robot, estimate)
            for robot, seat in roster.items()
            if seat.arrived > now - 2 * patience
        ]

    def _snapshot(
        self,
        time: float,
        entries: Mapping[int, list[Entry]],
        poses: Mapping[int, list[Array]],
        anchors: Mapping[int, Array],
    ) -> Snapshot:
        keys = np.array(sorted({*self.roster, *anchors}), np.uint32)
        rows = rows_of(entries, keys)
        # A guess of where a robot has gone is good only for a moment.
        known = [
            key not in self.roster or self.roster[key].guessed <= GUESS for key in keys.tolist()
        ]
        ids = [radio for radio, sure in zip(rows.ids, known, strict=True) if sure]
        last = {r: own[-1:] for r, own in entries.items() if own and own[-1].measured.heard}
        # A radio that was heard in an older scan may have died, and then its silence is no news.
        fresh = (r for r, (at, _) in self._scans.items() if time - at <= self._patience / 2)
        self._scans = {robot: self._scans[robot] for robot in fresh if robot in self.roster}
        latest = rows if all(len(own) < 2 for own in entries.values()) else rows_of(last, keys)
        listeners = keys[latest.ends[:, 1]]
        self._scans |= {r: (own[0].time, latest[listeners == r]) for r, own in last.items()}
        held = Measurements.joined([scan for _, scan in self._scans.values()]).among(ids)
        rows = replace(rows, time=np.minimum(rows.times, time)).among(ids)
        network = Network.pooled(held.among(held.involved()))
        stamps = {key_name(robot): min(at, time) for robot, (at, _) in self._scans.items()}
        stamps = {robot: at for robot, at in stamps.items() if robot in network.index}
        odometry = {key_name(robot): np.array(own) for robot, own in poses.items()}
        newest = {
            r: Odometry(p[-1, 0], p[-1, 1 : 1 + self._d], p[-1, 4]) for r, p in odometry.items()
        }
        moments = {robot: Moment(at, at, None) for robot, at in stamps.items()}
        moments |= {robot: Moment(pose.stamp, pose.stamp, pose) for robot, pose in newest.items()}
        lost = {r for r, own in entries.items() if any(entry.measured.lost for entry in own)}
        if anchors or self._tracker.framed:  # Else the maps would go that are to give a frame.
            lost |= self._gone
        forgotten = dict.fromkeys(map(key_name, lost), InitialPose(None, None))
        self._gone = set()
        places = {key_name(anchor): np.r_[at, 0.0] for anchor, at in anchors.items()}
        paths_ = {anchor: np.r_[time, at][None] for anchor, at in places.items()}
        reports = Reports(rows, odometry, paths_, moments, forgotten)
        scanning = {robot: pose for robot, pose in newest.items() if robot in stamps}
        more = {"odometry": scanning, "stamps": stamps, "reports": reports}
        return Snapshot.at(time, network, places, self._d, **more)

    def _track(
        self, snapshot: Snapshot, entries: Mapping[int, list[Entry]], radio: RadioParameters | None
    ) -> Estimate:
        """Robots that bring a pose enter after the update, which is when that pose is of."""
        tracker, start = self._tracker, self._starts(snapshot, entries)
        entering = start.subset([i for i, r in enumerate(start.ids) if not tracker.follows(r)])
        headed = np.count_nonzero(np.isfinite(entering.headings))
        # A few must not found a filter, since the others would do better in a first map.
        enough = tracker.filtering or 2 * headed >= len(snapshot.news.odometry)
        if headed and enough and radio:
            entering.link_curve = curve_of(radio)
            rest = snapshot.without({*entering.ids})
            estimate = tracker.update(rest) if self.estimate else rest.estimate(self._d)
            tracker.admit(entering, snapshot)
            estimate = estimate.including(entering.ids)
            estimate.update(entering)
            estimate.anchored |= entering.anchored
            return estimate
        framed, estimate = tracker.framed, tracker.update(snapshot)
        return self._in_frame(estimate, start, tracker.framed != framed)

    def _starts(self, snapshot: Snapshot, entries: Mapping[int, list[Entry]]) -> Estimate:
        """The poses that members have brought in the group's frame, at the snapshot's time."""
        brought = {r: e[-1] for r, e in entries.items() if e and e[-1].measured.start}
        starts = {
            r: (entry, *entry.measured.start)
            for r, entry in brought.items()
            if entry.measured.start
        }
        frames = [frame for _, frame, fix in starts.values() if fix.status in SURE]
        if self.estimate is None and frames:
            self._frame = max(frames, key=frames.count)
        fixes = {}
        for robot, (entry, frame, fix) in starts.items():
            pose, name = self.roster[robot].pose, key_name(robot)
            if frame == self._frame and fix.status in SURE and name not in snapshot.anchors:
                if pose is not None and (odometry := entry.measured.odometry) is not None:
                    fix = carried(fix, _reading(odometry), _reading(pose[1:]))
                fixes[name] = fix
        start = Estimate.blank([*fixes], np.zeros(len(fixes), int), self._d)
        for name, fix in fixes.items():
            start[name] = fix
        start.anchored = not self._frame
        return start if snapshot.anchors or self._frame else start.subset([])

    def _in_frame(self, estimate: Estimate, start: Estimate, changed: bool) -> Estimate:
        """Set the id of the frame. A first map with no anchors is laid onto the members' last."""
        if estimate.anchored:
            self._frame, self._move = 0, None
        elif changed or not self._frame or estimate.metric != self._frame % 2:
            self._spare += 1
            self._frame, self._move = 2 * (1 + self._spare % 32_000) + estimate.metric, None
        elif self.estimate is None:
            both = [r for r in start.ids if r in estimate and estimate[r].position is not None]
            if len(both) > self._d:
                own, theirs = (e.positions[[e.index[r] for r in both]] for e in (estimate, start))
                self._move = fit_similarity(own, theirs, scale=False)
        return estimate.moved(self._move) if self._move else estimate

    def _answer(self, robot: int, estimate: Estimate) -> Answer:
        """Its pose at its last record, of which it knows the odometry."""
        name, seat = key_name(robot), self.roster[robot]
        usable = (
            seat.last and name in estimate and (estimate.anchored or name in _largest(estimate))
        )
        fix, entry = estimate[name] if usable else Fix(Status.UNRESOLVED), seat.last or seat.newest
        learned = estimate.calibration.radios.get(name, {}) if estimate.calibration else {}
        scale = min(max(learned.get("odometry_scale", 1.0), 0.5), 2.0)
        scale *= (not estimate.health.sets_aside(name)) if estimate.metric else math.nan
        odometry, pose = entry.measured.odometry, seat.pose
        if fix.position is not None and odometry is not None and pose is not None and scale > 0:
            then = carried(fix, _reading(pose[1:]), _reading(odometry), scale)
            fix = replace(fix, position=then.position, heading=then.heading)
        return Answer(robot, entry.sequence, bodies.pack_answer(Solved(fix, scale), self._origin))


def _reading(odometry: Array) -> Array:
    return np.concatenate([[0.0], odometry, np.zeros(paths.COLUMNS - 5)])


def _largest(estimate: Estimate) -> Collection[str]:
    """The component with the most robots. Any other has a frame of its own."""
    label = np.bincount(estimate.component[estimate.placed], minlength=1).argmax()
    return [estimate.ids[i] for i in np.flatnonzero(estimate.component == label)]
