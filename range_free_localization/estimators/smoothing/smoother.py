"""Every pose of a run from the whole log.

The tracker goes first, and finds which of several places each robot is in. The batch solver then
starts from its track. A log that would not fit in memory is solved in windows that overlap.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...inference.batch.graph import Graph
from ...inference.learned import noise_of
from ...inference.tracker import OBSERVED, REACH, VAGUE
from ...model.calibration import Calibration
from ...model.errors import InputError
from ...model.estimate import UNKNOWN_HEADING_VARIANCE, Estimate, Status
from ...model.observations import Snapshot
from ...model.site.region import Region
from ..tracking.tracker import Tracker
from .frame import fix_frame
from .guess import Guess
from .measuring import Measuring
from .tracks import Tracks
from .window import Recorder, Update, Window, groups_of

MAX_ROBOTS = 200  # at one time; the cost of an update grows with the cube of their number
BUDGET = 60_000_000  # numbers that one window may take to solve, which is about 700 MB
SHORTEST = 30  # updates in a window
OVERLAP = 1 / 6  # of a window, at each end, whose poses are taken from its neighbour

_log = logging.getLogger(__name__)


def smooth(snapshots: Iterable[Snapshot], tracker: Tracker) -> Iterator[tuple[Snapshot, Estimate]]:
    """Each snapshot with its estimate, once the window that it lies in has been solved."""
    recorder, window, done, cost = Recorder(), list[Update](), 0, 0
    for snapshot in snapshots:
        if (robots := len(snapshot.network.index.keys() - snapshot.anchors.keys())) > MAX_ROBOTS:
            raise InputError(f"smoothing takes up to {MAX_ROBOTS} robots at a time; got {robots:,}")
        if window and snapshot.time < window[-1].snapshot.time:  # The clock has jumped back.
            yield from _solved(window, tracker)[done:]
            recorder, window, done, cost = Recorder(), [], 0, 0
        window.append(recorder.record(snapshot, tracker.update(snapshot)))
        cost += window[-1].cost
        if cost > BUDGET and len(window) >= done + SHORTEST:
            margin = round(OVERLAP * len(window))
            yield from _solved(window, tracker)[done:-margin]
            window, done = window[-2 * margin :], margin
            cost = sum(update.cost for update in window)
    yield from _solved(window, tracker)[done:] if window else ()


def _solved(updates: Sequence[Update], tracker: Tracker) -> list[tuple[Snapshot, Estimate]]:
    estimates, window = [update.estimate.copy() for update in updates], Window(updates)
    if not estimates[-1].metric:
        _log.warning("nothing gives the map a scale in metres, so its poses are not smoothed")
    elif len(window.poses.time):
        graph, settings = Graph(*tracker.learned(window.spacing)), tracker.settings
        tracks = Tracks(window, Guess(window, graph.noise.spacing), graph)
        Measuring(window, tracks, graph, settings.listeners)
        anchors = np.reshape([*updates[-1].snapshot.anchors.values()], (-1, window.dimension))
        if not len(anchors) or not estimates[-1].anchored:
            fix_frame(window, tracks, graph, settings.origin)
        elif tracker.plan:
            tracks.follow_tracker()
        else:
            tracks.keep_to(Region.of(anchors, settings.box))
        _write(estimates, window, tracks, graph)
        estimates = [estimate.confined(tracker.plan) for estimate in estimates]
    return [(u.snapshot, estimate) for u, estimate in zip(updates, estimates, strict=True)]


def _write(estimates: list[Estimate], window: Window, tracks: Tracks, graph: Graph) -> None:
    """Solve, and replace the tracker's poses."""
    poses, d, noise = window.poses, window.dimension, graph.noise
    placed = tracks.at(poses.radio, poses.time)
    marginals = graph.solve(placed.columns, lambda mean: placed.pose(mean)[:, [*range(d), 3]])
    at, ahead = placed.position(graph.mean), placed.forward(graph.mean).at(graph.mean)
    positions = at.at(graph.mean)[:, :d]
    unseen = at.covariance + noise.unobservable(placed.velocity(graph.mean), shifted=True)
    covariances = marginals[:, :d, :d] + unseen[:, :d, :d]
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


def _calibration(graph: Graph) -> Calibration:
    found = graph.moments()
    for name, robot in list(found):
        if name == "log_scale":
            mean, sigma = found[name, robot]
            found["odometry_scale", robot] = np.exp(-mean), sigma
            found["odometry_noise", robot] = graph.noise.fleet.values[0], np.nan
            found["heading_drift", robot] = graph.noise.fleet.values[1], np.nan
    return Calibration.of({**found, **noise_of(graph.noise)})
