"""What a swarm reported, to be pooled into one network or played back over time."""

from __future__ import annotations

import heapq
import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from ..model.arrays import Array
from ..model.errors import FAULT_LOGGER, InputError, require_positive
from ..model.measurements import Measurements
from ..model.observations import Odometry, Scan
from ..model.site.geodesy import Datum
from .hearing import ROUNDS
from .link_log import DATED, SLOW, LinkLog
from .playback import Backlog, Playback, Report, Scans, live_rounds
from .spool import Spool
from .tables.positions import Poses

MAX_UPDATES = 1_000_000  # Eleven days at 1 Hz.
SAMPLED = 2_000_000  # rows from which the period is told
MAX_PER_SCAN = 4  # updates of a tracker in the time that it takes to sample every link
SHORTEST, POOLED = 0.09, 0.2  # s. Rounds that come faster than the first share an update.
MOMENTS = 96  # at most, and at least half as many
NEAR = 100.0  # m under which it is odd that ranges are `SLOW`

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Recording:
    """`anchors` stand still. `reports` is whatever else is timed, in any order.

    A bag's scans are among its `reports`. A table has none, so its `links` are cut into scans.
    """

    links: LinkLog
    anchors: Mapping[str, Array] = field(default_factory=dict)
    reports: Sequence[Report] = ()
    odometry: Spool | None = None  # From a table, in place of any among the `reports`.
    datum: Datum | None = None  # If the anchors were given in degrees.

    def with_anchors(self, given: Poses | Mapping[str, Array]) -> Recording:
        """These outrank whatever the same robots reported themselves."""
        still, moving = _split_anchors(given) if isinstance(given, Poses) else (given, [])
        if not (still or moving):
            return self
        names = {*still, *(report.robot for report in moving)}
        kept = [r for r in self.reports if not (_is_anchor(r) and r.robot in names)]
        return replace(self, anchors={**self.anchors, **still}, reports=kept + moving)

    def with_odometry(self, poses: Spool) -> Recording:
        reports = [r for r in self.reports if not isinstance(r.content, Odometry)]
        return replace(self, reports=reports, odometry=poses)

    def on_its_clock(self, poses: Poses, name: str) -> Poses:
        """Beside links that are dated, times that start near zero count from the first link."""
        own, theirs = self.links.time, poses.times
        if own is None or theirs is None or not np.abs(theirs).max() < DATED < own.min():
            return poses
        _log.warning(f"{name}: the links are dated, so these times count from the first link")
        return replace(poses, times=theirs + own.min())

    def without(self, ignored: Sequence[str]) -> Recording:
        """As if those measurements, or the `odometry`, had not been recorded."""
        if not ignored:
            return self
        reports = []
        for report in self.reports:
            if isinstance(scan := report.content, Scan):
                heard = {peer: found.without(ignored) for peer, found in scan.heard.items()}
                report = report._replace(content=replace(scan, heard=heard))
            if not (isinstance(report.content, Odometry) and "odometry" in ignored):
                reports.append(report)
        odometry = None if "odometry" in ignored else self.odometry
        return replace(self, links=self.links.without(ignored), reports=reports, odometry=odometry)

    def last_anchors(self) -> dict[str, Array]:
        """Their places, which in 2D may have a height."""
        ordered = sorted(self.reports, key=attrgetter("arrival"))
        latest = {report.robot: report.content for report in ordered if _is_anchor(report)}
        places = {**latest, **self.anchors}.items()
        return {robot: at for robot, at in places if isinstance(at, np.ndarray)}

    def odometry_robots(self) -> set[str]:
        reported = {r.robot for r in self.reports if isinstance(r.content, Odometry)}
        return reported.union(self.odometry.ids if self.odometry else ())

    def has_moving_anchors(self) -> bool:
        places = {
            (r.robot, r.content.tobytes())
            for r in self.reports
            if isinstance(r.content, np.ndarray)
        }
        return len(places) > len({robot for robot, _ in places})

    def check_time_unit(self) -> None:
        """Of a log that moves. Rangers are quick, so slow samples at whole times are suspect."""
        times = self.links.time
        if times is None or (times % 1).any() or not 0 < times.max(initial=0) < DATED:
            return
        period = self._usual_period()[0]
        if period >= SLOW and np.mean(self.links.distances[self.links.linked] < NEAR) > 0.5:
            logging.getLogger(FAULT_LOGGER).warning(
                f"ranges come only every {period:g} s, so the times may be in another unit; if "
                "they are milliseconds, call the column time_ms"
            )

    def check_origin(self, robot: str | None) -> None:
        if robot is not None and robot not in self.odometry_robots():
            raise InputError(
                f"the origin must be a robot with odometry, and {robot[:40]!r} has none"
            )

    def moments(self) -> list[list[LinkLog]]:
        """Rounds of scans from all over a timed log, each with the two after it."""
        if self.links.time is None or not len(self.links):
            return []
        found, stride = list[list[LinkLog]](), 1
        for number, rows in enumerate(self._each_round(self._usual_period()[0])):
            for moment in (moment for moment in found[-2:] if len(moment) < 3):
                moment.append(rows[np.arange(len(rows))])  # A copy lets go of the rest.
            if len(found) == MOMENTS and number % (2 * stride) == 0:
                found, stride = found[::2], 2 * stride
            if number % stride == 0:
                found.append([rows[np.arange(len(rows))]])
        return found

    def playback(self, period: float | None = None, tracked: bool = False) -> Playback:
        """An update per `period`, or per scan.

        A `tracked` run needs no whole scan for an update, nor any while a robot has odometry.
        """
        period, parts = self._cadence(period, tracked)
        step, scans = period / parts, Scans(parts)
        times, rounds = self._update_times(step, tracked), self._each_round(step)
        numbered = ((log, float(self._round_of(log.times[0], step))) for log in rounds)
        tabled = () if self._has_scans() else (r for one in numbered for r in scans.reports(*one))
        backlog = Backlog(heapq.merge(self._other_reports(), tabled, key=attrgetter("arrival")))
        return Playback(((now, backlog.until(now)) for now in times.tolist()), len(times), period)

    def followed_live(
        self, rows: Iterable[LinkLog | None], period: float | None, tracked: bool
    ) -> Playback:
        """The same for a log of which this recording has only the start, and `rows` has all."""
        period, parts = self._cadence(period, tracked)
        scans, backlog = Scans(parts), Backlog(self._other_reports())

        def updates() -> Iterator[tuple[float, list[Report]]]:
            for number, now, log in live_rounds(rows, period / parts, ROUNDS * max(period, 1.0)):
                yield now, [*backlog.until(now), *scans.reports(log, number)]

        return Playback(updates(), None, period)

    def _cadence(self, period: float | None, tracked: bool) -> tuple[float, int]:
        """The period, and how many updates each has."""
        if period is not None:
            require_positive("period", period)
            return period, 1
        period, in_rounds = self._usual_period()
        return period, min(math.ceil(period), MAX_PER_SCAN) if tracked and not in_rounds else 1

    def _usual_period(self) -> tuple[float, bool]:
        """The time from one sample of a link to its next, and whether all robots share rounds.

        If they do not, it is at least a second. Fast rounds are taken several at a time.
        """
        times, links = self._first.times[:SAMPLED], self._first.ends[:SAMPLED]
        order = np.lexsort((times, *links.T))
        gaps = np.diff(times[order])[~np.diff(links[order], axis=0).any(axis=1)]
        gap = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0
        in_rounds = len(np.unique(times)) <= 1.5 * (np.ptp(times) / gap + 1)
        if in_rounds and not self._has_scans():
            return gap if gap >= SHORTEST else gap * round(POOLED / gap), True
        return max(round(gap, 1), 1.0), in_rounds

    def _update_times(self, period: float, coasting: bool) -> Array:
        """When to estimate: in each period with a link or, if `coasting`, with odometry."""
        start = self._first.times[0]
        ends = self._ends((part.times for part in self.links.in_order_of_time()), period)
        if coasting:
            reported = [r.arrival for r in self.reports if isinstance(r.content, Odometry)]
            tabled = (rows["time"] for rows in self.odometry or ())
            parts = itertools.chain([np.array(reported)], tabled)
            driven = self._ends((t[(start < t) & (t < ends[-1])] for t in parts), period)
            gap = ~np.isin(self._round_of(driven, period), self._round_of(ends, period))
            ends = self._ends([ends, driven[gap]], period)
        if self._has_scans():  # Midway between rounds, so as not to cut one in two.
            return np.asarray(start + (self._round_of(ends, period) + 0.5) * period)
        return ends

    def _ends(self, parts: Iterable[Array], period: float) -> Array:
        """The last of all these times in each round that has any."""
        ends = np.zeros(0)
        for times in parts:
            times = np.sort(np.r_[ends, times], kind="stable")
            ends = times[np.diff(self._round_of(times, period), append=math.inf) > 0]
            if len(ends) > MAX_UPDATES:
                raise InputError(f"{len(ends):,} updates are past the limit of {MAX_UPDATES:,}")
        return ends

    def _other_reports(self) -> Iterable[Report]:
        """All but the links of a table, in order of arrival."""
        driven = _odometry_reports(self.odometry) if self.odometry else ()
        arrival = attrgetter("arrival")
        return heapq.merge(sorted(self.reports, key=arrival), driven, key=arrival)

    def _each_round(self, period: float) -> Iterator[LinkLog]:
        unfinished = self._first[:0]
        for part in self.links.in_order_of_time():
            log = LinkLog.joined([unfinished, part]) if len(unfinished) else part
            *whole, last = self._rounds(log, period)
            yield from (log[rows] for rows in whole)
            unfinished = log[last]
        yield unfinished

    def _rounds(self, log: LinkLog, period: float) -> list[slice]:
        """The rows of each round, in a log that is in order of time."""
        rounds = self._round_of(log.times, period)
        bounds = [0, *(np.flatnonzero(np.diff(rounds)) + 1).tolist(), len(rounds)]
        return list(map(slice, bounds, bounds[1:]))

    def _round_of(self, times: Array, period: float) -> Array:
        return np.floor((times - self._first.times[0]) / period + 0.5)

    @cached_property
    def _first(self) -> LinkLog:
        """The earliest links: a part's worth, so that the period can be told from them."""
        parts = self.links.in_order_of_time()
        first = next(parts)
        while len(first) < len(self.links):
            first = LinkLog.joined([first, next(parts)])
        return first

    def _has_scans(self) -> bool:
        return any(isinstance(report.content, Scan) for report in self.reports)


def _odometry_reports(poses: Spool) -> Iterator[Report]:
    for rows in poses.in_order_of_time():
        for i in range(len(rows["time"])):
            pose = Odometry(rows["time"].item(i), rows["position"][i], rows["yaw"].item(i))
            yield Report(pose.stamp, poses.ids[rows["radios"][i]], pose)


def _is_anchor(report: Report) -> bool:
    return not isinstance(report.content, Scan | Odometry | Measurements)


def _split_anchors(poses: Poses) -> tuple[dict[str, Array], list[Report]]:
    """The anchors that stand still, and the reports of those that move."""
    still, moving, places = {}, [], poses.places
    for robot, rows in poses.rows.items():
        if poses.times is None or (places[rows, :3] == places[rows[0], :3]).all():
            still[robot] = places[rows[0]]
        else:
            moving += [Report(poses.times[i], robot, places[i]) for i in rows]
    return still, moving
