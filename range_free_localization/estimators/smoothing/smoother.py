"""Every pose of a run from the whole log.

The tracker goes first, and finds which of several places each robot is in. The batch solver then
starts from its track. A log that would not fit in memory is solved in windows that overlap.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from tempfile import TemporaryFile

from ...model.errors import InputError
from ...model.estimate import Estimate
from ...model.observations import Snapshot
from ...model.site.site import Site
from ..faults import corrected, with_health
from ..survey.frame import OwnFrame
from ..tracking.tracker import Tracker
from .beacons import backdated
from .hindsight import Hindsight
from .log import Log
from .solver import Solver
from .window import Recorder, Update

MAX_ROBOTS = 200  # at one time; the cost of an update grows with the cube of their number
BUDGET = 60_000_000  # numbers that one window may take to solve, which is about 700 MB
SURVEY_SHARE = 4  # times less than that, for the thinned log from which beacons are placed
SHORTEST = 30  # updates in a window
OVERLAP = 1 / 6  # of a window, at each end, whose poses are taken from its neighbour


def smooth(snapshots: Iterable[Snapshot], tracker: Tracker) -> Iterator[tuple[Snapshot, Estimate]]:
    """Each snapshot with its estimate, once the tracker has gone through all."""
    for _, run in itertools.groupby(snapshots, _ClockJumps()):
        with ExitStack() as files:
            yield from _smoothed_run(
                run, tracker, lambda: Log(files.enter_context(TemporaryFile()))
            )


def _smoothed_run(
    run: Iterable[Snapshot], tracker: Tracker, new_log: Callable[[], Log]
) -> Iterator[tuple[Snapshot, Estimate]]:
    """If faults are found, the run is tracked again without them."""
    log = given = _tracked(run, tracker, new_log())
    if faults := Hindsight(given):
        tracker = Tracker(tracker.settings, tracker.plan)
        sound = (corrected(u.snapshot, faults.corrections(u.snapshot.time)) for u in given)
        log = _tracked(sound, tracker, new_log())
    if tracker.surveyor.founded_at > -math.inf:
        log = _in_last_frame(log, tracker, new_log())
    if not faults:
        yield from _smoothed(log, tracker)
        return
    for (snapshot, first, *_), (_, estimate) in zip(given, _smoothed(log, tracker), strict=True):
        health = replace(first.health, faults=tuple(faults.faults(snapshot.time)))
        yield snapshot, with_health(estimate, snapshot, health)


class _ClockJumps:
    """Counts how often the clock has jumped back."""

    def __init__(self) -> None:
        self._time, self._count = -math.inf, 0

    def __call__(self, snapshot: Snapshot) -> int:
        self._time, self._count = snapshot.time, self._count + (snapshot.time < self._time)
        return self._count


def _tracked(snapshots: Iterable[Snapshot], tracker: Tracker, log: Log) -> Log:
    recorder = Recorder()
    for snapshot in snapshots:
        estimate = tracker.update(snapshot)
        fixed = snapshot.anchors.keys() | estimate.beacons.keys()
        if (robots := len(snapshot.network.index.keys() - fixed)) > MAX_ROBOTS:
            raise InputError(f"smoothing takes up to {MAX_ROBOTS} robots at a time; got {robots:,}")
        log.append(recorder.record(tracker.checkup.fresh or snapshot, estimate))
    return log


def _in_last_frame(log: Log, tracker: Tracker, again: Log) -> Log:
    """What came before a survey had its last frame is tracked anew, among the beacons."""
    surveyor, site, recorder = tracker.surveyor, log.last.estimate.site or Site(), Recorder()
    early_ones = (r for r, beacon in site.beacons.items() if beacon.since < surveyor.founded_at)
    beacons = {radio: site.beacons[radio] for radio in early_ones if radio not in surveyor.moved}
    early = Tracker(replace(tracker.settings, site=replace(site, beacons=beacons)), tracker.plan)
    early.surveyor.may_begin = False
    early.surveyor.frame = surveyor.frame and OwnFrame(tracker.settings)
    for update in log:
        snapshot = update.snapshot.unanchored() if surveyor.frame else update.snapshot
        if snapshot.time < surveyor.founded_at:
            update = recorder.record(snapshot, early.update(snapshot))
        again.append(update._replace(snapshot=snapshot))
    again.last = again.last._replace(estimate=log.last.estimate)
    return again


def _smoothed(log: Log, tracker: Tracker) -> Iterator[tuple[Snapshot, Estimate]]:
    """If the log needs several windows, a thinned copy of it first places the beacons for all."""
    last, known = log.last.estimate, tracker.settings.site or Site()
    solver = Solver(tracker, last, known.beacons)
    if tracker.ranged and solver.beacons:
        solver.beacons = backdated(solver.beacons, log)
    if log.cost > BUDGET and solver.beacons:
        solver.solve(log.thinned(math.ceil(SURVEY_SHARE * log.cost / BUDGET)))
        solver.fix_beacons()
    solver.elsewhere = max(1 - BUDGET / (log.cost + 1), 0.0) * (not solver.beacons)
    window, done, cost = list[Update](), 0, 0
    for number, update in enumerate(log, 1):
        window.append(update)
        cost += update.cost
        if cost > BUDGET and len(window) >= done + SHORTEST and number < len(log):
            margin = round(OVERLAP * len(window))
            yield from solver.solve(window)[done:-margin]
            window, done = window[-2 * margin :], margin
            cost = sum(update.cost for update in window)
    yield from solver.solve(window)[done:]
