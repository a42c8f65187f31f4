"""Watch some robots for faults, and keep the list of those that are in force."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Set
from typing import NamedTuple

import numpy as np

from ...model import priors
from ...model.arrays import Array
from ...model.calibration import Calibration
from ...model.estimate import Fix
from ...model.factors.kind import Kind
from ...model.faults import Cause, Corrections, Fault
from ...model.geometry import lengths
from ...model.measurements import Measurements
from ..noise import Noise
from ..paths import SWERVE, OdometryPath
from . import window
from .attendance import Attendance, Rates
from .corrections import combined, corrected
from .errors import Setting
from .explanations import FEWEST
from .fit import Fit
from .patient import Patient
from .repeats import Repeats
from .verdict import OF_AN_ANCHOR, judge

MAX_PATIENTS = 16  # The robots of a larger swarm take turns.
MOST_JUDGED = 2  # in one update, at 10 ms each if all is well and 200 ms if not
SOONEST = 0.1  # s between two rows of one peer
PATIENCE = 10.0, 80.0  # s for which something must agree to be taken back: once, and at most

Key = tuple[Cause, str]


class Around(NamedTuple):
    """Where n radios are at a `time`, or NaN."""

    time: float
    position: Array  # (n, 3)
    velocity: Array  # (n, 3)
    variance: Array  # (n,) per axis
    anchor: Array  # (n,) whether it stands at a given or surveyed place


class Robot(NamedTuple):
    """What the tracker has of a robot, at a `time`."""

    fix: Fix
    time: float
    odometry: OdometryPath | None  # even if that is set aside


class Handover(NamedTuple):
    """A fit that a tracker is to go on from."""

    fit: Fit
    pose: Fix
    faults: tuple[Fault, ...]  # that it has brought to light
    misplaced: Collection[str] = ()  # The beacons that a survey should place again.
    spoiled: bool = True  # Whether the tracker has used the rows that those faults affect.


class Monitor:
    def __init__(
        self,
        dimension: int,
        motion: tuple[priors.NoisePrior, ...],
        given: Calibration | None = None,
    ) -> None:
        self._dimension, self._usual = dimension, (motion, given)
        self.faults: dict[Key, Fault] = {}
        self.corrections = Corrections()
        self.patients: dict[str, Patient] = {}
        self.surveyed: Set[str] = frozenset()  # The beacons that were placed in this run.
        self.attendance, self.poses = Attendance(), Rates()
        self._odometers: dict[str, Array] = {}
        self._repeats: dict[Kind, Repeats] = {}
        self._patience: dict[Key, float] = {}
        self._set_aside: dict[Key, float] = {}  # when
        self._time, self._spacing = -math.inf, 1.0
        self._meshed = False  # Whether robots with odometry have heard each other.

    def fresh(
        self,
        rows: Measurements,
        odometry: Mapping[str, Array],
        anchors: Collection[str],
        time: float,
    ) -> Array:
        """Take an update's raw rows and (k, 5) poses. Returns which rows are no stuck radio's."""
        seconds, self._time = (
            min(time - self._time, window.HORIZON) * (self._time > -math.inf),
            time,
        )
        heard = np.bincount(rows.hearings.ravel(), minlength=len(rows.ids)).tolist()
        counts = dict(zip(rows.ids, heard, strict=True))
        self.attendance.count({anchor: counts.get(anchor, 0) for anchor in anchors}, seconds)
        idle = {
            robot: 0 for robot in self.poses.totals if not self.poses[robot] < 1 / window.HORIZON
        }
        self.poses.add(idle | {robot: len(poses) for robot, poses in odometry.items()}, seconds)
        before, self._odometers = self._odometers, {r: own[-1, 1:4] for r, own in odometry.items()}
        travel = {r: math.dist(at, before.get(r, at)) for r, at in self._odometers.items()}
        kept, stuck = np.ones(len(rows), bool), dict[str, float]()
        for kind in (kind for kind in rows.kinds if kind.radial):
            self._repeats.setdefault(kind, Repeats(kind))
        for kind, repeats in self._repeats.items():
            own = np.flatnonzero(rows.having([kind]) & rows.linked)
            kept[own] &= ~repeats.stale(rows[own], travel, seconds, self._spacing)
            stuck |= repeats.stuck
        known = {radio for cause, radio in self.faults if cause is Cause.STUCK}
        if known != stuck.keys():
            self._end({(Cause.STUCK, radio) for radio in known - stuck.keys()})
            self._begin(
                [Fault(Cause.STUCK, r, since) for r, since in stuck.items() if r not in known]
            )
        return kept

    def admit(self, robots: Collection[str], surprised: Collection[str]) -> list[str]:
        """Which of these robots to observe. One that has had its turn makes room for another."""
        own = self.patients = {
            r: one for r, one in self.patients.items() if r in robots or self._held(r)
        }
        waiting = [r for r in robots if r not in own]
        if len(own) + len(waiting) > MAX_PATIENTS:
            urgent = [r for r in waiting if r in surprised or (Cause.ODOMETRY, r) in self.faults]
            idle = [r for r in own if not (own[r].in_doubt or r in surprised or self._held(r))]
            done = [r for r in idle if self._time - own[r].began > window.HORIZON / 2]
            for robot in dict.fromkeys(
                [*done, *idle[: max(len(own) + len(urgent[:2]) - MAX_PATIENTS, 0)]]
            ):
                del own[robot]
            turn = int(self._time) % len(waiting) if waiting else 0
            waiting = [*dict.fromkeys([*urgent, *waiting[turn:], *waiting[:turn]])]
        return [*own, *waiting[: max(MAX_PATIENTS - len(own), 0)]]

    def update(
        self,
        rows: Measurements,
        around: Around,
        robots: Mapping[str, Robot],
        anchors: Mapping[str, Array],
        surprised: Set[str],
    ) -> dict[str, Handover]:
        """Take an update's `fresh` rows once they are rescaled, and judge the robots that are due.

        `anchors` has the (3,) places of all that stand, with their corrections.
        """
        index = {radio: i for i, radio in enumerate(rows.ids)}
        driven = np.array([r in robots and bool(robots[r].odometry) for r in rows.ids], bool)
        self._meshed |= bool((rows.between(driven) & rows.linked).any())
        for name in (name for name in robots if name in index):
            self._record(name, index[name], rows, around, robots[name])
        observed = robots.keys() & self.patients.keys()
        urgency = {r: self.patients[r].urgency(around.time, surprised) for r in observed}
        found = {}
        for name in sorted(urgency, key=lambda r: (-urgency[r], r))[:MOST_JUDGED]:
            if urgency[name] and (
                handover := self._judge(name, robots[name], around.time, anchors)
            ):
                found[name] = handover
                if handover.faults:  # The places in this update are now out of date.
                    break
        return found

    def rest(self) -> None:
        """No robot is tracked, so nothing can clear an anchor that is set aside. As it may be the
        one that is needed, it gets another chance once its patience is over."""
        self.patients.clear()
        aside = (key for key in self.faults if key[0] is Cause.INCONSISTENT)
        self._end({key for key in aside if self._time > self._set_aside[key] + self._patience[key]})

    def start_anew(self, faults: Collection[Fault]) -> None:
        """These faults have misled every robot, and so every window. No window can undo them."""
        self.patients.clear()
        self._apply(faults, "")
        self._patience |= {fault.key: math.inf for fault in faults}

    def corrected(self, robot: str, tracked: Fix) -> Fix:
        return self.patients[robot].corrected(tracked) if robot in self.patients else tracked

    def forget(self, radios: Collection[str]) -> None:
        """These anchors have been given new places, or are anchors no more."""
        self._end({(c, r) for c, r in self.faults if r in radios and c is not Cause.ODOMETRY})
        self._drop(radios, math.inf)

    def _held(self, robot: str) -> bool:
        """Whether it is observed for a fault, and has been heard of late."""
        recent = self.patients[robot].rows["time"][-1:].max(initial=-math.inf)
        return (Cause.ODOMETRY, robot) in self.faults and recent > self._time - window.HORIZON

    def _record(
        self, name: str, own: int, rows: Measurements, around: Around, robot: Robot
    ) -> None:
        rows = rows[(rows.ends == own).any(axis=1) & rows.linked]
        peer = rows.ends.sum(axis=1) - own
        known = np.isfinite(around.variance[peer])
        rows, peer, patient = rows[known], peer[known], self.patients.get(name)
        kinds = sorted((k for k in rows.kinds if k.radial), key=lambda kind: not kind.is_distance)
        if kinds and (patient is None or kinds[0].is_distance > patient.kind.is_distance):
            patient = self.patients[name] = Patient(name, kinds[0], float(rows.times.min()))
        if patient is None or patient.kind not in kinds:
            return
        usable = np.flatnonzero(rows.having([patient.kind]))
        usable = usable[np.unique(rows.times[usable] // SOONEST + 1j * peer[usable], True)[1]]
        usable = usable[np.argsort(rows.times[usable], kind="stable")]
        new, peer, lag = (
            np.zeros(len(usable), window.FIELDS),
            peer[usable],
            rows.times[usable] - around.time,
        )
        new["time"], new["value"] = rows.times[usable], rows.values[patient.kind.name][usable]
        new["peer"], new["anchor"] = [rows.ids[i] for i in peer.tolist()], around.anchor[peer]
        way = lag[:, None] * around.velocity[peer]
        new["place"] = around.position[peer] + way
        new["variance"] = around.variance[peer] + (SWERVE * lengths(way)) ** 2
        new["inconsistent"] = [(Cause.INCONSISTENT, r) in self.faults for r in new["peer"]]
        guess = new["place"].mean(axis=0) if robot.fix.position is None else robot.fix.position
        new["track"][:, : self._dimension] = guess[: self._dimension]
        patient.add(new, robot.odometry, name not in self.corrections.undriven)

    def _judge(
        self, name: str, robot: Robot, time: float, anchors: Mapping[str, Array]
    ) -> Handover | None:
        patient, d = self.patients[name], self._dimension
        rows = patient.rows = window.thinned(patient.rows)
        spans = (
            rows["value"] if patient.kind.is_distance else lengths(rows["track"] - rows["place"])
        )
        self._spacing = max(float(np.median(spans)), 0.01)
        (usual := Noise(*self._usual)).suit(priors.scale_of(self._spacing, rows["place"]))
        setting = Setting.of(patient.kind, usual, d, self._spacing, rows["value"])
        aside = [(Cause.ODOMETRY, name), *((Cause.INCONSISTENT, r) for r in {*rows["peer"]})]
        aside = sorted(key for key in aside if key in self.faults)
        retried = [
            (self.faults[k], max(time - self._patience[k], self._set_aside[k])) for k in aside
        ]
        retried = [
            (f, since if since > self._set_aside[f.key] else math.inf) for f, since in retried
        ]
        # In a mesh, one robot's signals are too weak a proof of a swap. `passes` finds those.
        labels = {} if self._meshed and patient.kind.shadowed else anchors
        verdict = judge(name, rows, setting, labels, patient.variances, retried)
        patient.note(verdict, time)
        patient.weigh(verdict, robot.fix, robot.time)
        # Such beacons have the errors of the robot's own track, and are no witnesses.
        peers = {*rows["peer"][rows["anchor"]]}
        hearsay = bool(peers & self.surveyed) and len(peers - self.surveyed) <= d + 1
        patient.rivals = () if hearsay else patient.rivals
        if patient.in_doubt:
            return None
        best = verdict.accepted or verdict.usual
        pose, faults = patient.pose(best.fit, robot.time, d), best.faults
        accused = {fault.radio for fault in faults if fault.cause in OF_AN_ANCHOR}
        beacons = accused - anchors.keys()
        if beacons or (accused and (hearsay or self._outvoted(faults, name))):
            patient.rows, faults = window.taken(rows, ~np.isin(rows["peer"], [*accused])), ()
        elif verdict.accepted:
            self._end([verdict.ended])
            self._apply(faults, name)
        located = verdict.ended is not None and len(faults) == 1
        return Handover(best.fit, pose, faults, beacons & self.surveyed, spoiled=not located)

    def _outvoted(self, faults: Collection[Fault], robot: str) -> bool:
        """Whether most robots that measured these anchors meanwhile find no fault with them.

        Against an anchor that has lately served other robots, one robot's word is not enough.
        """
        votes, needed, own = 1, 1, self.patients[robot].rows
        for fault in (fault for fault in faults if fault.cause in OF_AN_ANCHOR):
            votes -= robot in self.corrections.heights  # Levelling has magnified its errors.
            times = own["time"][(own["peer"] == fault.radio) & (own["time"] > fault.since)]
            for patient in (one for name, one in self.patients.items() if name != robot):
                rows = patient.rows
                measured = rows["time"][rows["peer"] == fault.radio]
                if len({*rows["peer"][rows["anchor"]]}) > self._dimension + 1:
                    needed = max(needed, 1 + (len(measured) >= FEWEST))
                    if np.count_nonzero(measured >= times.min(initial=self._time)) >= FEWEST:
                        votes += 1 if fault.radio in patient.doubted else -1
        return votes < needed

    def _apply(self, faults: Collection[Fault], robot: str) -> None:
        """Add the faults that a robot has found to those in force, and correct every window."""
        for fault, (name, patient) in itertools.product(faults, self.patients.items()):
            patient.rows = corrected(patient.rows, fault, name == robot)
        news = [combined(self.faults.get(fault.key), fault, self._spacing) for fault in faults]
        self._end({key for f in faults for key in (f.key, (Cause.INCONSISTENT, f.radio))})
        self._begin([*filter(None, news)])

    def _begin(self, faults: Collection[Fault]) -> None:
        for fault in faults:
            self.faults[fault.key], self._set_aside[fault.key] = fault, self._time
            relapse = 2 * self._patience.get(fault.key, 0) if fault.since > -math.inf else math.inf
            self._patience[fault.key] = float(np.clip(relapse, *PATIENCE))
            if fault.cause is Cause.STUCK:
                self._drop([fault.radio], math.inf, fault.since)
        self.corrections = Corrections(self.faults.values())

    def _end(self, keys: Collection[Key | None]) -> None:
        self.faults = {key: fault for key, fault in self.faults.items() if key not in keys}
        self.corrections = Corrections(self.faults.values())

    def _drop(self, radios: Collection[str], until: float, since: float = -math.inf) -> None:
        for name, patient in self.patients.items():
            theirs = np.array([name in radios or r in radios for r in patient.rows["peer"]], bool)
            during = (since <= patient.rows["time"]) & (patient.rows["time"] < until)
            patient.rows = window.taken(patient.rows, ~(theirs & during))
