"""What a swarm reported, to be pooled into one network or played back over time."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError, require_positive
from ..model.network import MEASUREMENTS
from ..model.observations import Odometry, Scan, Snapshot
from ..model.odometry_buffer import MAX_GAP
from .change import shows_motion, split_rounds
from .link_log import LinkLog
from .tables.positions import Poses

MAX_UPDATES = 1_000_000  # Eleven days at 1 Hz.


class Report(NamedTuple):
    """A scan, an odometry pose or an anchor's position (None withdraws it), and when it came."""

    arrival: float
    robot: str
    content: Scan | Odometry | Array | None


@dataclass(frozen=True, eq=False)
class Recording:
    """`anchors` stand still. `reports` is whatever else is timed, in any order.

    A bag's scans are among its `reports`. A table has none, so its `links` are cut into scans.
    """

    links: LinkLog
    anchors: Mapping[str, Array] = field(default_factory=dict)
    reports: Sequence[Report] = ()

    def with_anchors(self, given: Poses | Mapping[str, Array]) -> Recording:
        """These outrank whatever the same robots reported themselves."""
        still, moving = _split_anchors(given) if isinstance(given, Poses) else (given, [])
        names = {*still, *(report.robot for report in moving)}
        kept = [r for r in self.reports if not (_is_anchor(r) and r.robot in names)]
        return replace(self, anchors={**self.anchors, **still}, reports=kept + moving)

    def with_odometry(self, poses: Poses, name: str) -> Recording:
        """Each pose arrives with the one before it, so that scans between the two are matched."""
        if poses.times is None or np.isnan(poses.headings).any():
            raise InputError(f"{name} needs a time and a yaw in every row: time,id,x,y[,z],yaw")
        reports = [r for r in self.reports if not isinstance(r.content, Odometry)]
        times, yaws = poses.times.tolist(), poses.headings.tolist()
        for robot, rows in poses.rows.items():
            for before, i in zip([rows[0], *rows], rows, strict=False):
                pose = Odometry(times[i], poses.positions[i], yaws[i])
                reports.append(Report(max(times[before], times[i] - MAX_GAP), robot, pose))
        return replace(self, reports=reports)

    def without(self, ignored: Sequence[str]) -> Recording:
        """As if those measurements, or the `odometry`, had not been recorded."""
        if not ignored:
            return self
        blank = {name: np.nan for name in ignored if name in MEASUREMENTS}
        reports = []
        for report in self.reports:
            if isinstance(scan := report.content, Scan):
                heard = {peer: found._replace(**blank) for peer, found in scan.heard.items()}
                report = report._replace(content=replace(scan, heard=heard))
            if not (isinstance(report.content, Odometry) and "odometry" in ignored):
                reports.append(report)
        return replace(self, links=self.links.without(ignored), reports=reports)

    def last_anchors(self) -> dict[str, Array]:
        ordered = sorted(self.reports, key=attrgetter("arrival"))
        latest = {report.robot: report.content for report in ordered if _is_anchor(report)}
        return {k: at for k, at in {**latest, **self.anchors}.items() if isinstance(at, np.ndarray)}

    def odometry_robots(self) -> set[str]:
        return {report.robot for report in self.reports if isinstance(report.content, Odometry)}

    def shows_motion(self) -> bool:
        timed = self.links.times is not None and len(self.links.times) > 0
        return timed and shows_motion(self.links, self._rounds(self.usual_period()))

    def usual_period(self) -> float:
        """The time from one sample of a link to its next.

        It is at least a second, unless the log is in rounds that all robots share.
        """
        times, links = self._times(), self.links.links
        order = np.lexsort((times, *links.T))
        gaps = np.diff(times[order])[~np.diff(links[order], axis=0).any(axis=1)]
        gap = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0
        in_rounds = len(np.unique(times)) <= 1.5 * (np.ptp(times) / gap + 1)
        return gap if in_rounds and not self._has_scans() else max(round(gap, 1), 1.0)

    def update_times(self, period: float) -> Array:
        """When to estimate. Periods in which no link was logged are left out."""
        require_positive("period", period)
        times = self._times()
        rounds = np.unique(self._rounds(period))
        if len(rounds) > MAX_UPDATES:
            raise InputError(f"{len(rounds):,} updates are past the limit of {MAX_UPDATES:,}")
        if self._has_scans():  # Midway between rounds, so as not to cut one in two.
            return np.asarray(times.min() + (rounds + 0.5) * period)
        ends = np.full(len(rounds), -np.inf)
        np.maximum.at(ends, np.searchsorted(rounds, self._rounds(period)), times)
        return ends

    def timeline(self, period: float) -> Iterable[Report]:
        """Every report in order of arrival."""
        reports = sorted(self.reports, key=attrgetter("arrival"))
        if self._has_scans():
            return reports
        return heapq.merge(reports, self._cut_into_scans(period), key=attrgetter("arrival"))

    def _cut_into_scans(self, period: float) -> Iterator[Report]:
        """Each robot's rows within a period make one scan, stamped as the last of them."""
        log, times = self.links, self._times()
        for rows in split_rounds(self._rounds(period)):
            stamps = np.full(len(log.ids), -np.inf)
            np.maximum.at(stamps, log.links[rows, 1], times[rows])
            stamp_of = {r: t for r, t in zip(log.ids, stamps.tolist(), strict=True) if t > -np.inf}
            network = log.select(rows).network()
            for scan in Snapshot(stamps.max().item(), network, stamps=stamp_of).scans():
                if scan.observer in stamp_of:
                    yield Report(stamps.max().item(), scan.observer, scan)

    def _rounds(self, period: float) -> Array:
        return np.floor((self._times() - self._times().min()) / period + 0.5)

    def _times(self) -> Array:
        if self.links.times is None:
            raise InputError("to follow a run over time, the links need a time column")
        return self.links.times

    def _has_scans(self) -> bool:
        return any(isinstance(report.content, Scan) for report in self.reports)


def _is_anchor(report: Report) -> bool:
    return not isinstance(report.content, Scan | Odometry)


def _split_anchors(poses: Poses) -> tuple[dict[str, Array], list[Report]]:
    """The anchors that stand still, and the reports of those that move."""
    still, moving = {}, []
    for robot, rows in poses.rows.items():
        if poses.times is None or (poses.positions[rows] == poses.positions[rows[0]]).all():
            still[robot] = poses.positions[rows[0]]
        else:
            moving += [Report(poses.times[i], robot, poses.positions[i]) for i in rows]
    return still, moving
