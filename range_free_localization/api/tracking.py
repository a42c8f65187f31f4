"""Follow robots over time: a `Tracker` that a program pushes into, and `track`, a loop over it."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..files.floor_plans import read_floor_plan
from ..files.matching import only_robot
from ..files.objects import as_ids, as_initial_pose, as_item, as_positions
from ..files.sources import read_recording
from ..files.tables.columns import TableFormat
from ..files.tables.positions import Poses, read_odometry
from ..files.text import PathLike
from ..methods import TRACKERS, Method
from ..model.calibration import Calibration
from ..model.census import Census
from ..model.errors import InputError, counted, require_positive
from ..model.estimate import Estimate
from ..model.observations import Snapshot
from ..model.site.anchors import anchor_place
from ..model.site.site import Site
from ..runners.items import Item, Items, LateError
from ..runners.replay import replay
from .arguments import Positions, anchors_of, form_of, places_of, site_of, with_anchors

if TYPE_CHECKING:
    from .arguments import Links

MAX_REFUSED = 10  # items at the start of a run, past which it is the run that is wrong

_log = logging.getLogger(__name__)


class Tracker:
    """Follows robots as a program pushes in what they hear. It is for one thread at a time.

    A call with bad input raises `InputError` and changes nothing, so the program may go on.
    Each link is measured about every `period` seconds. Without anchors, `origin` may name the robot
    whose first pose is the origin of the map. `still` is a regular expression for the radios that
    stand still, which is otherwise inferred. The other arguments are those of `localize`.
    """

    def __init__(
        self,
        anchors: Positions | None = None,
        *,
        period: float | None = None,
        odometry_noise: float | None = None,
        heading_drift: float | None = None,
        listeners: str | None = None,
        origin: Any = None,
        method: str = "auto",
        dimension: int = 2,
        radio_range: float | None = None,
        arena: Sequence[float] | None = None,
        floor_plan: PathLike | None = None,
        ids: Sequence[Any] | None = None,
        values: str | None = None,
        datum: Sequence[float] | None = None,
        calibration: Calibration | None = None,
        site: Site | PathLike | None = None,
        deviations: Mapping[Any, float] | None = None,
        still: str | None = None,
    ) -> None:
        box = None if arena is None else tuple(arena)
        more = odometry_noise, heading_drift, listeners, None if origin is None else str(origin)
        plan = None if floor_plan is None else read_floor_plan(floor_plan)
        self._method = Method(method, dimension, radio_range, box, *more, plan, calibration, still)
        self._period, self._ids, self._values = 1.0 if period is None else period, ids, values
        require_positive("period", self._period)
        form = form_of(None, None, datum=datum, site=(site := site_of(site)))
        given = anchors_of(anchors, dimension, form.datum)
        self._method = replace(self._method, site=with_anchors(site, given, deviations, dimension))
        places, self._datum = places_of(given, dimension, form)
        self._method.check_anchors(places := self._method.anchors(places))
        self._items = Items(dimension, self._period, places)
        self.reset()

    def update(
        self, time: float, links: Links, odometry: Mapping[Any, ArrayLike] | None = None
    ) -> Estimate:
        """Take what was measured at `time`, and return everyone's pose at the newest time so far.

        `links` is as in `localize`, and may be empty. `odometry` maps ids to `(x, y[, z], yaw)`,
        each in its robot's own frame. An item may be late by three periods, and at least by 3 s.
        """
        snapshot = self._take(time, links, odometry)
        return self._completed(snapshot, self._estimator.update(snapshot))

    def set_anchor(self, anchor: Any, position: ArrayLike | None) -> None:
        """From the next update on, `anchor` is at `position`. None withdraws it."""
        (name,), d = as_ids([anchor]).values(), self._method.dimension
        if position is None:
            self._items.anchors.pop(name, None)
            return
        place = anchor_place(name, as_positions({name: position}, d)[name], d)
        self._method.check_anchors(self._items.anchors | {name: place})
        self._items.anchors[name] = place

    def set_initial_pose(
        self, robot: Any, pose: ArrayLike | None, covariance: ArrayLike | None = None
    ) -> None:
        """Say that `robot` is now roughly at `(x, y[, z], yaw)`, or with None forget where it is.

        The yaw may be NaN. `covariance` is that of those numbers; by default 0.5 m and 15°.
        """
        (name,), d = as_ids([robot]).values(), self._method.dimension
        fix = None if pose is None else as_initial_pose(pose, covariance, d)
        self._items.set_initial_pose(name, fix)

    def reset(self) -> None:
        """Forget all but the anchors, as when the clock has jumped back."""
        self._items = Items(self._method.dimension, self._period, self._items.anchors)
        self._estimator, self._census = self._method.estimator(self._period), Census()

    def _take(
        self, time: float, links: Links, odometry: Mapping[Any, ArrayLike] | None = None
    ) -> Snapshot:
        item = as_item(time, links, odometry, self._method.dimension, self._ids, self._values)
        return self._items.add(Item(*item))

    def _completed(self, snapshot: Snapshot, estimate: Estimate) -> Estimate:
        driven = (robot for robot in snapshot.news.odometry if robot not in snapshot.anchors)
        estimate = self._census.complete(estimate.including(driven), snapshot.anchors)
        estimate.place_on_earth(self._datum)
        return estimate


def track(
    run: Iterable[tuple[Any, ...]] | PathLike,
    anchors: Positions | None = None,
    *,
    odometry: PathLike | None = None,
    columns: str | None = None,
    range_unit: str | None = None,
    tag: str | None = None,
    **settings: Any,
) -> Iterator[tuple[float, Estimate]]:
    """Follow a moving swarm, and yield `(time, estimate)` for each update.

    `run` yields the arguments of `Tracker.update`; a bad item is skipped, with a note. Or it is the
    path of a bag, or of a table with a time column, to which `odometry` may add a table.
    `columns`, `range_unit` and `tag` are as in `localize`, and `settings` are those of `Tracker`.
    """
    return _follow(run, anchors, odometry, columns, range_unit, tag, settings, smooth=False)


def smooth(
    run: Iterable[tuple[Any, ...]] | PathLike,
    anchors: Positions | None = None,
    *,
    odometry: PathLike | None = None,
    columns: str | None = None,
    range_unit: str | None = None,
    tag: str | None = None,
    **settings: Any,
) -> Iterator[tuple[float, Estimate]]:
    """As `track`, but each pose uses the whole run, which therefore has to end."""
    return _follow(run, anchors, odometry, columns, range_unit, tag, settings, smooth=True)


def _follow(
    run: Iterable[tuple[Any, ...]] | PathLike,
    anchors: Positions | None,
    odometry: PathLike | None,
    columns: str | None,
    range_unit: str | None,
    tag: str | None,
    settings: dict[str, Any],
    smooth: bool,
) -> Iterator[tuple[float, Estimate]]:
    if not isinstance(run, str | os.PathLike):
        if odometry is not None:
            raise InputError("an odometry file goes with a file of links; put poses in the items")
        if range_unit:
            raise InputError("range_unit is for a file; give ranges in memory in metres")
        tracker = Tracker(anchors, **settings)
        return _estimates(tracker, _pushed(tracker, run), smooth)
    d, site = settings.get("dimension", 2), site_of(settings.get("site"))
    form = form_of(columns, tag, range_unit, settings.get("datum"), site)
    given = anchors_of(anchors, d, form.datum, timed=True)
    recording, settings["site"] = read_recording(run, d, form, given), site
    if isinstance(given, Poses):
        settings["deviations"] = given.deviations() | (settings.get("deviations") or {})
    if odometry is not None:
        tag = tag or only_robot(recording.links.ids, recording.last_anchors())
        recording = recording.with_odometry(
            read_odometry(odometry, d, TableFormat(flag="", tag=tag))
        )
    playback = recording.playback(
        settings.get("period"), settings.get("method", "auto") in TRACKERS
    )
    settings["period"] = playback.period
    tracker = Tracker(recording.last_anchors(), **settings)
    recording.check_origin(tracker._method.origin)
    tracker._datum = recording.datum
    snapshots = replay(
        playback.updates, playback.period, tracker._method.anchors(recording.anchors), d
    )
    return _estimates(tracker, snapshots, smooth)


def _estimates(
    tracker: Tracker, snapshots: Iterator[Snapshot], smooth: bool
) -> Iterator[tuple[float, Estimate]]:
    pairs = ((snapshot, tracker._estimator.update(snapshot)) for snapshot in snapshots)
    found = tracker._method.run(snapshots, tracker._period, smooth) if smooth else pairs
    return ((snapshot.time, tracker._completed(snapshot, one)) for snapshot, one in found)


def _pushed(tracker: Tracker, run: Iterable[Any]) -> Iterator[Snapshot]:
    """Items that are too late wait. If they go on for a whole timeout, the clock has jumped."""
    refusals: list[InputError] | None = []  # None once an item was taken.
    late: list[Any] = []
    for number, item in enumerate(run):
        try:
            if not isinstance(item, Sequence) or len(item) not in (2, 3):
                raise InputError("each item of a run is (time, links) or (time, links, odometry)")
            snapshot = tracker._take(*item)
        except LateError:
            late.append(item)
            if item[0] - late[0][0] >= tracker._items.timeout:
                _log.warning(
                    f"the clock has jumped back to {late[0][0]:.3f} s, so tracking restarts"
                )
                tracker.reset()
                yield from _pushed(tracker, late)
                late = []
        except InputError as error:
            _log.warning(f"skipping item {number:,}: {error}")
            if refusals is not None:
                refusals.append(error)
                if len(refusals) == MAX_REFUSED:
                    break
        else:
            _note_skipped(late)
            refusals, late = None, []
            yield snapshot
    _note_skipped(late)
    if refusals:
        raise refusals[0]


def _note_skipped(late: list[Any]) -> None:
    if late:
        _log.warning(
            f"skipping {counted(len(late), 'item')} from {late[0][0]:.3f} s on, which came too late"
        )
