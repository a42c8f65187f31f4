"""One robot under observation: its window, and when that is next judged."""

from __future__ import annotations

import math
from collections.abc import Collection, Set
from dataclasses import replace

import numpy as np

from ...model.arrays import Array
from ...model.estimate import UNKNOWN_HEADING_VARIANCE, Fix, Status
from ...model.factors.kind import Kind
from ...model.faults import Fault
from ...model.geometry import fit_turn, lengths, rotate
from ...model.health import summarized
from ...model.robot.motion import free_axes
from ...model.robot.resets import MAX_GAP
from .. import paths
from ..paths import OdometryPath
from . import window
from .fit import Fit
from .verdict import DECISIVE, Verdict

FEWEST = 12  # rows
ROUTINE = 0.3, 3.0, 30.0  # of the time since the last verdict; and at least and at most, in s
DOUBT = 0.15, 0.4, 8.0  # The same of the time in doubt.
CLOSE = 5.0  # s, while a fault is not far from winning, or an anchor is set aside
WARIER = 1.3  # times as long that a surprise waits, if the last one meant nothing
PATIENCE = 8.0  # s in doubt, after which a user is told
# The explanations that may be fitted at once and per second, unless something is clearly amiss
BURST, SHARE = 60.0, 0.2
SPARING = 10.0  # s for which that holds a check back, at most
RECENT = 30.0  # s of odometry that are compared with the track
SWERVE = 1.0  # m/s at which a robot without odometry may have moved since its last row
NEGLIGIBLE = 0.01  # The chance under which an explanation plays no part.
APART = 2.0  # deviations between two poses, past which they disagree


class Patient:
    def __init__(self, name: str, kind: Kind, time: float) -> None:
        self._name, self._surprised, self._aimless = name, False, False
        self.kind, self.rows = kind, np.zeros(0, window.FIELDS)
        self.variances: Array | None = None  # This and the next two are of the last fit.
        self.residuals: dict[str, tuple[float, float, str]] = {}  # of each anchor
        self.drift = math.nan
        self.judged = self.began = time
        self.doubted: Collection[str] = ()  # anchors
        self.rivals: tuple[Fault, ...] = ()  # If one of these has long been so, but none has won.
        self._path: OdometryPath | None = None
        self._reading = np.zeros(paths.COLUMNS)  # of that path, at the last row
        self._due, self._doubted = time + ROUTINE[1], math.inf
        self._wait = DOUBT[1]  # s for which a surprise must wait, since the last ones meant nothing
        self._pressing = False  # Whether something is clearly amiss.
        self._spent = 0.0  # explanations, less those that time has paid for
        self._correction: tuple[Array, Array, bool] | None = None

    @property
    def in_doubt(self) -> bool:
        return self._doubted < math.inf

    def add(self, rows: Array, path: OdometryPath | None, believed: bool) -> None:
        """New rows, in order of time. Their steps are read from the odometry's `path`."""
        rows = rows[rows["time"] >= self.rows["time"][-1:].max(initial=-math.inf)]
        if path and len(rows):
            readings = path.reading(rows["time"])
            rows["step"] = np.diff(readings, axis=0, prepend=self._reading[None])
            rows["recorded"] = rows["time"] <= path.end + path.patience
            rows["recorded"][0] &= path is self._path and len(self.rows) > 0
            gaps = np.diff(path.rows[:, paths.TIME])
            rows["recorded"][0] &= gaps.max(initial=0) <= MAX_GAP
            rows["step"] *= rows["recorded"][:, None]
            rows["driven"], self._reading = rows["recorded"] & believed, readings[-1]
            self._path = path if rows["time"][-1] <= path.end + path.patience else None
        elif len(rows):
            self._path = None
        self.rows = np.concatenate([self.rows, rows])
        if len(self.rows) > 2 * window.MOST:
            self.rows = window.thinned(self.rows)

    def urgency(self, time: float, surprised: Set[str]) -> float:
        """Positive if it is to be judged now. `surprised` are radios, as the tracker says."""
        new = self.rows["peer"][self.rows["time"] > self.judged]
        self._surprised |= not surprised.isdisjoint([self._name, *new])
        if len(self.rows) < FEWEST or not len(new) or self.rows["inconsistent"].all():
            return 0.0
        rested = self._spent <= BURST + SHARE * (time - self.judged) or time - self.judged > SPARING
        if not (rested or self._pressing):
            return 0.0
        late = time - (min(self._due, self.judged + self._wait) if self._surprised else self._due)
        return (late >= 0) * (1 + late + window.HORIZON * (self._surprised or self.in_doubt))

    def note(self, verdict: Verdict, time: float) -> None:
        """Keep the best track as the next first guess, and set the next time."""
        best = verdict.accepted or verdict.usual
        self.variances, self.rows = best.fit.variances, best.fit.rows.copy()
        peers, errors = self.rows["peer"], best.fit.residuals
        anchors = {*peers[self.rows["anchor"]]}
        self.residuals = {a: summarized(errors[peers == a], self.kind) for a in anchors}
        self.drift = _drift(best.fit)
        self.rows["track"], self.doubted = best.fit.track, verdict.doubted
        quiet, self.judged = time - self.judged, time
        self._spent = min(max(self._spent - SHARE * quiet, 0.0), BURST) + len(verdict.explanations)
        self._pressing = verdict.margin < -DECISIVE or bool(verdict.explanations[0].faults)
        self._spent = 0.0 if verdict.accepted and verdict.accepted.faults else self._spent
        self.began = time if verdict.accepted else self.began
        doubtful = verdict.margin < DECISIVE / 2 and not verdict.accepted
        self._doubted = min(self._doubted, time) if doubtful else math.inf
        plausible = verdict.plausible
        undecided = time - self._doubted > PATIENCE and all(one.faults for one in plausible)
        undecided &= len({one.faults[0].suspect for one in plausible if one.faults}) > 1
        self.rivals = tuple(one.faults[0] for one in plausible) if undecided else ()
        share, least, most = DOUBT if doubtful else ROUTINE
        wait = np.clip(share * (time - (self._doubted if doubtful else self.began)), least, most)
        each = zip(verdict.explanations, verdict.chances, strict=True)
        live = (one for one, chance in each if chance > NEGLIGIBLE)
        if doubtful and not any(one.faults or one.ended > time - CLOSE for one in live):
            wait = max(wait, ROUTINE[1])  # Whichever it was, it is over.
        close = verdict.margin < 2 * DECISIVE or self.rows["inconsistent"].any()
        self._due = time + (min(wait, CLOSE) if close else wait)
        forgiven = self._wait * math.exp(-quiet / ROUTINE[2]) * (WARIER if self._surprised else 1)
        self._wait = wait if doubtful else float(np.clip(forgiven, DOUBT[1], CLOSE))
        self._surprised = False

    def pose(self, fit: Fit, time: float, d: int) -> Fix:
        """Where a fit has the robot at a time near its last row."""
        position, covariance, angle, variance = fit.pose()
        lag, heading = time - fit.rows["time"][-1], math.nan
        if self._path and fit.rows["driven"][-1]:
            reading = self._path.reading(np.array([time]))[0]
            way = rotate((reading - self._reading)[paths.POSITION], angle)
            position, heading = position + way, angle + reading[paths.YAW]
            covariance = covariance + (way @ way) * min(variance + 0.01, 1) * free_axes(d)
        else:
            covariance, variance = (
                covariance + (SWERVE * lag) ** 2 * free_axes(d),
                UNKNOWN_HEADING_VARIANCE,
            )
        return Fix(Status.LOCALIZED, position[:d], covariance[:d, :d], heading, variance)

    def weigh(self, verdict: Verdict, tracked: Fix, time: float) -> None:
        """While in doubt, the pose is the mixture over the explanations. In the usual one, the
        robot is where the tracker has it."""
        self._correction = None
        self._aimless = self.in_doubt and bool(verdict.explanations[0].faults)
        if not self.in_doubt or tracked.position is None or tracked.covariance is None:
            return
        # On signals, the tracker has silences and a map of shadowing, and so is seldom worse.
        if self.kind.shadowed and not self.rivals:
            return
        d, each = len(tracked.position), zip(verdict.explanations, verdict.chances, strict=True)
        kept = [(one, chance) for one, chance in each if chance > NEGLIGIBLE]
        fixes = [
            tracked if one is verdict.usual else self.pose(one.fit, time, d) for one, _ in kept
        ]
        chances = np.array([chance for _, chance in kept]) / sum(chance for _, chance in kept)
        offsets = np.array([fix.position for fix in fixes]) - tracked.position
        mean, within = chances @ offsets, np.tensordot(chances, [f.covariance for f in fixes], 1)
        between = (offsets - mean).T * chances @ (offsets - mean)
        moved = np.trace(np.linalg.solve(tracked.covariance, between + np.outer(mean, mean)))
        if moved > APART**2:
            split = np.trace(np.linalg.solve(within, between)) > APART**2
            self._correction = mean, within + between, bool(split)

    def corrected(self, tracked: Fix) -> Fix:
        """The tracker's heading is not to be trusted while a fault is likely, or while its
        position needs correcting."""
        if self._correction is None or tracked.position is None:
            aimless = replace(tracked, heading=math.nan, heading_variance=UNKNOWN_HEADING_VARIANCE)
            return aimless if self._aimless else tracked
        offset, covariance, split = self._correction
        status = Status.AMBIGUOUS if split else tracked.status
        fix = Fix(status, tracked.position + offset, covariance)
        return replace(fix, stamp=tracked.stamp)


def _drift(fit: Fit) -> float:
    recent = fit.rows["time"] > fit.rows["time"][-1] - RECENT
    if not fit.rows["recorded"][recent][1:].all():
        return math.nan
    path, track = fit.rows["step"][recent, paths.POSITION].cumsum(axis=0), fit.track[recent]
    return float(np.sqrt(np.mean(lengths(fit_turn(path, track)(path) - track) ** 2)))
