"""Solve a window of a run, and put its poses and beacons in place of the tracker's."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...inference.batch.graph import Graph
from ...inference.learned import noise_of
from ...inference.tracker import OBSERVED, VAGUE
from ...model.arrays import Array
from ...model.calibration import Calibration
from ...model.estimate import UNKNOWN_HEADING_VARIANCE, Estimate, Fix, Status
from ...model.observations import Snapshot
from ...model.priors import REACH
from ...model.robot.motion import free_axes
from ...model.site.region import Region
from ...model.site.site import Beacon
from ..centroid import hedge
from ..tracking.tracker import Tracker
from .beacons import Beacons
from .frame import fix_frame
from .guess import Guess
from .measuring import Measuring
from .tracks import Tracks
from .window import Poses, Update, Window, groups_of

SETTLED = 0.25  # The quantile of its variances at which a tracker is taken to have settled.

_log = logging.getLogger(__name__)


class Solver:
    """Solves windows of one run. `last` is the tracker's, and `known` are the beacons' priors."""

    def __init__(self, tracker: Tracker, last: Estimate, known: Mapping[str, Beacon]) -> None:
        self._tracker, self._site, self._known = tracker, last.site, known
        still = last.site.beacons if last.site and tracker.surveyor.pool.slow else last.beacons
        # A signal's strength is too coarse for a wrong place of a beacon to mislead the robots.
        self.beacons = {r: b for r, b in still.items() if b.settled or not tracker.ranged}
        self._fixed = False
        self.elsewhere = 0.0  # The share of the run that a window lacks.

    def fix_beacons(self) -> None:
        """From now on each has its present estimate as its prior, and keeps that."""
        self._known, self._fixed = self.beacons, True

    def solve(self, updates: Sequence[Update]) -> list[tuple[Snapshot, Estimate]]:
        estimates = [update.estimate.copy() for update in updates]
        window = Window(updates, self.beacons)
        if not estimates[-1].metric:
            _log.warning("nothing gives the map a scale in metres, so its poses are not smoothed")
        elif len(window.poses.time):
            self._smooth(estimates, window)
            for update, estimate in zip(updates, estimates, strict=True):
                hedge(estimate, update.snapshot.network)
        if site := self._site:
            settled = {radio: beacon for radio, beacon in self.beacons.items() if beacon.settled}
            learned = estimates[-1].calibration or site.calibration
            site = replace(site, beacons={**site.beacons, **settled}, calibration=learned)
            site = site.after(self._tracker.settings.site)
        for update, estimate in zip(updates, estimates, strict=True):
            estimate.site = site
            _write_beacons(estimate, self.beacons, update.snapshot.time)
        plan = self._tracker.plan
        return [(u.snapshot, e.confined(plan)) for u, e in zip(updates, estimates, strict=True)]

    def _smooth(self, estimates: list[Estimate], window: Window) -> None:
        tracker, d = self._tracker, window.dimension
        graph, settings = Graph(*tracker.learned(window.spacing, self.elsewhere)), tracker.settings
        tracks = Tracks(window, Guess(window, graph.noise.spacing), graph)
        known = {
            r: b
            for r, b in self._known.items()
            if self._fixed or self.beacons.get(r, b).since == -math.inf
        }
        beacons = Beacons(window, graph, known)
        Measuring(window, tracks, beacons, graph, settings.listeners)
        anchors = [*window.updates[-1].snapshot.anchors.values()]
        if not (beacons.held or (anchors and estimates[-1].anchored)):
            fix_frame(window, tracks, beacons.asked, graph, settings.origin)
        elif tracker.plan:
            tracks.follow_tracker()
        else:
            places = [*anchors, *(beacon.place[:d] for beacon in self.beacons.values())]
            tracks.keep_to(Region.of(np.reshape(places, (-1, d)), settings.box))
        found = _write(estimates, window, tracks, beacons, graph)
        if not self._fixed:
            self.beacons = self.beacons | found


def _write_beacons(estimate: Estimate, beacons: Mapping[str, Beacon], time: float) -> None:
    d = estimate.positions.shape[1]
    sure = Status.LOCALIZED if estimate.anchored else Status.RELATIVE
    for radio, beacon in beacons.items():
        if radio in estimate.index and time >= beacon.since:
            estimate[radio] = Fix(
                sure if beacon.settled else Status.AMBIGUOUS,
                beacon.place[:d],
                beacon.covariance[:d, :d],
            )
            estimate.beacons[radio] = beacon


def _write(
    estimates: list[Estimate], window: Window, tracks: Tracks, beacons: Beacons, graph: Graph
) -> dict[str, Beacon]:
    """Solve, replace the tracker's poses, and return the beacons."""
    poses, d, noise = window.poses, window.dimension, graph.noise
    placed = tracks.at(poses.radio, poses.time)
    still = np.tile(np.eye(4, 8) * (np.arange(8) < 3), (len(beacons.asked), 1, 1))
    columns = np.vstack([placed.columns, np.pad(beacons.asked, ((0, 0), (0, 5)))])
    robots = len(poses.time)
    marginals = graph.solve(columns, lambda mean: np.concatenate([placed.pose(mean), still]))
    of_robots, of_beacons = noise.unsurveyable(len(window.updates[-1].snapshot.anchors))
    unseen = (noise.unobservable(np.zeros((1, 3)), shifted=True) + of_beacons) * free_axes(d)
    found = beacons.solved(marginals[robots:, :3, :3] + unseen)
    marginals = marginals[:robots, [*range(d), 3]][..., [*range(d), 3]]
    at, ahead = placed.position(graph.mean), placed.forward(graph.mean).at(graph.mean)
    positions = at.at(graph.mean)[:, :d]
    unseen = at.covariance + noise.unobservable(placed.velocity(graph.mean), shifted=True)
    lasting = of_robots * bool(found) + noise.revisited(len(window.ids) - 1)
    covariances = marginals[:, :d, :d] + unseen[:, :d, :d] + lasting * np.eye(d)
    if not any(kind.polled for kind in noise.measured):
        lacking = _least_variances(poses) - covariances.trace(axis1=1, axis2=2) / d
        covariances += lacking.clip(0)[:, None, None] * np.eye(d)
    oriented = placed.oriented & (marginals[:, d, d] < OBSERVED**2)
    headings = np.where(oriented, np.arctan2(ahead[:, 1], ahead[:, 0]), np.nan)
    variances = np.where(oriented, marginals[:, d, d], UNKNOWN_HEADING_VARIANCE)
    vague = np.linalg.eigvalsh(covariances)[:, -1] > (VAGUE * REACH * noise.spacing) ** 2
    last, learned = estimates[-1], _calibration(graph)
    sure = Status.LOCALIZED if last.anchored else Status.RELATIVE
    # A robot that nothing measures in this window has only what the tracker knew from before.
    for number, rows in groups_of(np.where(vague & poses.sure, -1, poses.update)):
        if number < 0:
            continue
        estimate, own = estimates[number], poses.row[rows]
        if not poses.sure[rows].any() and not window.is_anchor[number].any():
            estimate.positions[:] = estimate.covariances[:] = np.nan  # They are in another frame.
            estimate.status = [
                s if s is Status.ISOLATED else Status.UNRESOLVED for s in estimate.status
            ]
        estimate.positions[own], estimate.covariances[own] = positions[rows], covariances[rows]
        estimate.headings[own], estimate.heading_variances[own] = headings[rows], variances[rows]
        estimate.component[own] = poses.component[rows]
        for i, unsure in zip(own.tolist(), vague[rows].tolist(), strict=True):
            if estimate.status[i] is not Status.SUSPECT_ANCHOR:
                estimate.status[i] = Status.AMBIGUOUS if unsure else sure
        estimate.anchored, estimate.metric, estimate.hypotheses = last.anchored, True, {}
        estimate.calibration = learned
    return found


def _least_variances(poses: Poses) -> Array:
    """For each pose, per axis: half of what the tracker had of its robot once it had settled.

    The future tells no more than the past. If a graph seems to know better, its free track has
    taken up the errors of the signals, and it has learned too small a shadowing.
    """
    variances = poses.covariance.trace(axis1=1, axis2=2) / poses.position.shape[1]
    least = np.zeros(len(variances))
    for _, rows in groups_of(poses.radio):
        least[rows] = np.quantile(variances[rows[poses.sure[rows]]], SETTLED) / 2
    return least


def _calibration(graph: Graph) -> Calibration:
    found = graph.moments()
    for name, robot in list(found):
        if name == "log_scale":
            mean, sigma = found[name, robot]
            found["odometry_scale", robot] = np.exp(-mean), sigma
            found["odometry_noise", robot] = graph.noise.fleet.values[0], np.nan
            found["heading_drift", robot] = graph.noise.fleet.values[1], np.nan
    return Calibration.of({**found, **noise_of(graph.noise)})
