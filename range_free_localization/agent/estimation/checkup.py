"""An agent's monitor: it corrects what the filter is given, and reviews the filter's pose."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...inference.diagnosis.handover import hand_over
from ...inference.diagnosis.monitor import Monitor, Robot
from ...inference.diagnosis.report import health_of
from ...model import priors
from ...model.arrays import Array
from ...model.health import Health
from ...model.measurements import Measurements
from ..protocol.keys import key_name
from .journal import Journal
from .landmarks import SELF, Landmarks
from .round import Round
from .tracker import Tracker


class Checkup:
    """Radios are known to it as in `Landmarks`, by the text of their keys."""

    def __init__(self, dimension: int) -> None:
        motion = priors.motion_noise(priors.ODOMETRY_NOISE, priors.HEADING_DRIFT)
        self.monitor, self._names = Monitor(dimension, motion), dict[str, str]()
        self._fresh: Measurements | None = None
        self._survey: Mapping[int, Array] = {}

    def vetted(
        self, rows: Measurements, around: Landmarks, journal: Journal, this: Round
    ) -> Measurements:
        """With the corrections for all known faults."""
        monitor, known = (
            self.monitor,
            {*around.anchors, *(radio for _, radio in self.monitor.faults)},
        )
        if this.survey.places is not self._survey:
            before, self._survey = self._survey, this.survey.places
            changed = (
                k for k, at in before.items() if not np.array_equal(at, self._survey.get(k, ()))
            )
            monitor.forget({*map(str, changed)})
        self._names |= {str(key): name for key, (_, name, _) in this.seen.heard.items()}
        self._names = {radio: name for radio, name in self._names.items() if radio in known}
        poses = {SELF: journal.poses} if len(journal.poses) else {}
        rows = rows[monitor.fresh(rows, poses, around.standing, this.now)]
        self._fresh = rows = monitor.corrections.rescaled(rows)
        ignored = monitor.corrections.ignored
        return (
            rows[rows.between(np.array([radio not in ignored for radio in rows.ids]))]
            if ignored
            else rows
        )

    def review(self, tracker: Tracker, around: Landmarks, journal: Journal, this: Round) -> None:
        """After the tracker has taken the `vetted` rows."""
        assert self._fresh is not None
        monitor, time = self.monitor, journal.moment(this.now)[0]
        poses = tracker.poses([SELF], np.array([time]))
        fix = poses[SELF]
        robots, places = {SELF: Robot(fix, time, journal.path)}, around.standing
        found = monitor.update(self._fresh, around.present(), robots, places, tracker.surprised())
        if SELF in found:
            hand_over(tracker, SELF, found[SELF])
        monitor.attendance.check(places, poses, this.now)

    def health(self, robot: str, tracker: Tracker | None) -> Health:
        """By the radios' own ids, where it has heard those."""

        def name(radio: str) -> str:
            return robot if radio == SELF else self._names.get(radio) or key_name(int(radio))

        return health_of(self.monitor, tracker).renamed(name)
