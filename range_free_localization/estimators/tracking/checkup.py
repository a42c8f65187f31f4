"""The central tracker's monitor: it corrects each snapshot, and reviews each estimate."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ...inference.diagnosis.handover import hand_over
from ...inference.diagnosis.monitor import Around, Monitor, Robot
from ...inference.diagnosis.passes import Passes
from ...inference.diagnosis.report import health_of
from ...inference.paths import OdometryPath
from ...model import priors
from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.faults import Cause, Fault
from ...model.observations import Snapshot
from ..faults import corrected, with_health
from ..settings import Settings
from .swarm import Swarm, fresh_paths

SURE = Status.LOCALIZED, Status.ANCHOR
PATIENCE = 30.0  # s for which the passes may be in doubt, before a user is told


class Checkup:
    def __init__(self, settings: Settings) -> None:
        motion = priors.motion_noise(settings.odometry_noise, settings.heading_drift)
        self.fresh: Snapshot | None = None  # The last one, without the readings of stuck radios.
        self.monitor = Monitor(settings.dimension, motion, settings.given_calibration)
        self.misled = False  # Whether the last review found that the swarm must start anew.
        self._d, self._passes = settings.dimension, Passes()
        self._paths: dict[str, OdometryPath] = {}  # of the robots that are observed
        self._given: Mapping[str, Array] = {}
        self._shifts: Mapping[str, Array] = {}  # as the swarm last had them

    def vetted(self, snapshot: Snapshot, swarm: Swarm | None) -> Snapshot:
        """With the corrections for all known faults."""
        news, monitor = snapshot.news, self.monitor
        given = {anchor: rows[-1, 1:4] for anchor, rows in news.anchors.items()}
        changed = {a for a, at in self._given.items() if a not in given or (at != given[a]).any()}
        monitor.forget(changed & {radio for _, radio in monitor.faults})
        self._given = given
        if not (
            fresh := monitor.fresh(news.measurements, news.odometry, given, snapshot.time)
        ).all():
            snapshot = replace(
                snapshot, reports=replace(news, measurements=news.measurements[fresh])
            )
        shifts = monitor.corrections.shifts
        if swarm:  # They have not travelled there.
            swarm.anchors.forget(
                {a for a in {*shifts, *self._shifts} if shifts.get(a) is not self._shifts.get(a)}
            )
        self._shifts, self.fresh = shifts, snapshot
        return corrected(snapshot, monitor.corrections)

    def review(self, swarm: Swarm | None, estimate: Estimate) -> Estimate:
        """Of the estimate that was made from the last `vetted` snapshot, by `swarm` or by a map."""
        assert self.fresh is not None
        monitor, snapshot, news = self.monitor, self.fresh, self.fresh.news
        self.misled = False
        if swarm and estimate.anchored:
            surprised = swarm.surprised()
            robots = [
                r for r in estimate.ids if r not in snapshot.anchors and r not in estimate.beacons
            ]
            watched = monitor.admit(robots, surprised)
            poses = {r: news.odometry[r] for r in watched if r in news.odometry}
            self._paths = fresh_paths(
                {r: p for r, p in self._paths.items() if r in watched}, poses, snapshot.time
            )
            each = {
                r: Robot(estimate[r], _time_of(r, snapshot), self._paths.get(r))
                for r in watched
                if r in estimate
            }
            places = self._places(swarm)
            rows = monitor.corrections.rescaled(news.measurements)
            around = self._around(swarm, estimate, places, each)
            monitor.surveyed = {r for r, one in estimate.beacons.items() if one.since > -math.inf}
            for robot, handover in monitor.update(rows, around, each, places, surprised).items():
                swarm.survey.release(handover.misplaced)
                if hand_over(swarm, robot, handover):
                    estimate[robot] = swarm.poses([robot], np.array([each[robot].time]))[robot]
            for robot in each:
                estimate[robot] = monitor.corrected(robot, estimate[robot])
            monitor.attendance.check(places, estimate, snapshot.time)
        else:
            monitor.rest()
        health = health_of(monitor, swarm)
        if swarm and estimate.anchored and not swarm.ranged:
            health = replace(health, faults=health.faults + self._check_passes(swarm, estimate))
        return with_health(estimate, snapshot, health)

    def _check_passes(self, swarm: Swarm, estimate: Estimate) -> tuple[Fault, ...]:
        """While they show a wrong anchor, no robot is sure of its place. Returns what to report."""
        assert self.fresh is not None
        time, news, by = self.fresh.time, self.fresh.news, self.monitor.corrections
        places = {a: at for a, at in self._places(swarm).items() if a not in by.ignored}
        odometry = {r: poses for r, poses in news.odometry.items() if r not in by.undriven}
        self._passes.note(news.measurements, odometry, places)
        proven, rivals = self._passes.judge(time, places)
        if proven:
            self.monitor.start_anew(proven)
            self.misled = True
        if proven or rivals:
            unsure = {Status.LOCALIZED: Status.AMBIGUOUS}
            estimate.status = [unsure.get(status, status) for status in estimate.status]
        undecided = Fault(Cause.UNDECIDED, "", rivals=rivals, corrected=False)
        return (undecided,) if rivals and time > self._passes.agreed + PATIENCE else ()

    def _places(self, swarm: Swarm) -> dict[str, Array]:
        """Of the anchors that stand, from the floor and with their corrections."""
        travelling, shifts = (
            swarm.anchors.paths.keys() - swarm.anchors.still,
            self.monitor.corrections.shifts,
        )
        floor = np.array([0, 0, swarm.anchors.floor])
        return {
            a: at - floor + shifts.get(a, 0.0)
            for a, at in self._given.items()
            if a not in travelling
        }

    def _around(
        self,
        swarm: Swarm,
        estimate: Estimate,
        places: Mapping[str, Array],
        watched: Collection[str],
    ) -> Around:
        """Where the radios are that the `watched` robots have just measured."""
        snapshot = self.fresh
        assert snapshot is not None
        ids, d = snapshot.news.measurements.ids, self._d
        at, variance = np.zeros((len(ids), 3)), np.full(len(ids), np.nan)
        velocity, anchor = (
            np.zeros((len(ids), 3)),
            np.array([radio in places for radio in ids], bool),
        )
        ends, own = snapshot.news.measurements.ends, np.array([r in watched for r in ids], bool)
        needed = np.unique(ends[:, ::-1][own[ends]]).tolist()
        now, robots = np.array([snapshot.time]), []
        for i in needed:
            if (radio := ids[i]) in places:
                at[i], variance[i] = places[radio], self._deviation(radio) ** 2
            elif radio in swarm.anchors.paths:
                at[i], variance[i] = swarm.anchors.locate(radio, now)[0][0], 0.0
                velocity[i] = swarm.anchors.paths[radio].velocity
            elif (
                radio in swarm.filter.robots.inputs
                and radio in estimate
                and estimate[radio].status in SURE
            ):
                robots.append(i)
            elif (beacon := estimate.beacons.get(radio)) and beacon.settled:
                at[i], anchor[i] = beacon.place - [0, 0, swarm.anchors.floor], True
                variance[i] = beacon.covariance[:d, :d].trace() / d
        if robots:
            beliefs = swarm.beliefs_of([ids[i] for i in robots])
            at[robots], covariance = beliefs.locate(np.arange(len(robots)), now.repeat(len(robots)))
            velocity[robots], variance[robots] = (
                beliefs.velocities(),
                covariance[:, :d, :d].trace(axis1=1, axis2=2) / d,
            )
        return Around(snapshot.time, at, velocity, variance, anchor)

    def _deviation(self, anchor: str) -> float:
        fault = self.monitor.faults.get((Cause.MISPLACED, anchor))
        return fault.deviation if fault else 0.0


def _time_of(robot: str, snapshot: Snapshot) -> float:
    moment = snapshot.news.moments.get(robot)
    return moment.time if moment else snapshot.time
