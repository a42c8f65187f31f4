"""A stretch of a run, as the arrays that the smoother works on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...inference import paths
from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.geometry import lengths
from ...model.measurements import Measurements
from ...model.observations import Snapshot
from ...model.robot.resets import MAX_GAP
from ...model.site.anchors import floor_level
from ...model.site.site import Beacon

MOST_PAIRS = 300  # of one kind at a time, past which their correlated errors get no variables
SURE = Status.LOCALIZED, Status.RELATIVE, Status.SUSPECT_ANCHOR


class Update(NamedTuple):
    """What the tracker took in, and what it answered."""

    snapshot: Snapshot
    estimate: Estimate
    times: Array  # (n,) of its poses, on the receiver's clock
    odometry: dict[str, Array]  # each robot's new rows of its `OdometryPath`

    @property
    def cost(self) -> int:
        """Roughly how many numbers it adds to a graph: its rows, times the width of a front."""
        network, measured = self.snapshot.network, self.snapshot.news.measurements
        front = min(len(network.pairs.ends), MOST_PAIRS) + 6 * len(np.unique(network.links))
        robots = np.count_nonzero(self.estimate.placed) - len(self.estimate.beacons)
        return int(np.count_nonzero(measured.linked) + 3 * robots) * (front + 400)


class Recorder:
    """Turns what a tracker takes and answers into `Update`s."""

    def __init__(self) -> None:
        self._paths: dict[str, paths.OdometryPath] = {}
        self._measured_at: dict[str, float] = {}

    def record(self, snapshot: Snapshot, estimate: Estimate) -> Update:
        news, rows = snapshot.news, snapshot.news.measurements
        own = {
            robot: self._paths.setdefault(robot, paths.OdometryPath()) for robot in news.odometry
        }
        ends = {robot: path.end for robot, path in own.items()}
        paths.extend([*own.values()], [*news.odometry.values()])
        odometry = {r: path.rows[path.rows[:, paths.TIME] > ends[r]] for r, path in own.items()}
        last = np.full(len(rows.ids), -np.inf)
        np.maximum.at(last, rows.radios, rows.times[:, None])
        self._measured_at |= {
            r: t for r, t in zip(rows.ids, last.tolist(), strict=True) if t > -np.inf
        }
        heard = ((r, self._measured_at.get(r, snapshot.time)) for r in estimate.ids)
        moments = [news.moments.get(r, (t, snapshot.stamps.get(r, t)))[:2] for r, t in heard]
        times, estimate.stamps = np.reshape(moments, (-1, 2)).T
        return Update(snapshot, estimate, times, odometry)


class Poses(NamedTuple):
    """A row for each robot in each update."""

    update: Array
    row: Array  # in that update's estimate
    radio: Array
    time: Array
    position: Array  # (m, d)
    covariance: Array  # (m, d, d)
    heading: Array
    heading_variance: Array
    component: Array
    sure: Array  # Whether the tracker had it in one place, in the frame that it ended in.

    def take(self, rows: Array) -> Poses:
        return Poses(*(column[rows] for column in self))


class Window:
    """Its `ids` are the anchors, the `beacons`, and the robots that the tracker was ever sure of.

    From the time that it stood at its last place, a beacon counts among the anchors.
    """

    def __init__(self, updates: Sequence[Update], beacons: Mapping[str, Beacon]) -> None:
        self.updates, self.dimension = updates, updates[0].estimate.positions.shape[1]
        self._ends = np.array([update.snapshot.time for update in updates])
        places = gathered([update.snapshot.news.anchors for update in updates])
        everyone = sorted(
            {*places, *(radio for update in updates for radio in update.estimate.ids)}
        )
        since = np.array([beacons[r].since if r in beacons else np.inf for r in everyone])
        poses, anchored = _poses(updates, {radio: i for i, radio in enumerate(everyone)})
        anchored |= self._ends[poses.update] >= since[poses.radio]
        poses = poses._replace(sure=poses.sure & ~anchored)
        known = np.bincount(poses.radio, poses.sure | anchored, len(everyone)) > 0
        self.ids, number = [*compress(everyone, known)], known.cumsum() - 1
        self.is_anchor = np.array(
            [[r in u.snapshot.anchors for r in self.ids] for u in updates], bool
        )
        self.is_anchor |= self._ends[:, None] >= since[known]
        placed = known[poses.radio]  # An anchor that the tracker did not believe is a robot.
        self.is_anchor[poses.update[placed], number[poses.radio[placed]]] = anchored[placed]
        followed = np.bincount(poses.radio, poses.sure, len(everyone)) > 0
        poses = poses.take(followed[poses.radio] & ~anchored)
        self.poses = poses._replace(radio=number[poses.radio])
        self.is_robot = followed[known] & ~self.is_anchor

        odometry = gathered([update.odometry for update in updates])
        self.odometry = {i: odometry[r] for i, r in enumerate(self.ids) if r in odometry}
        self._places = {i: places[r] for i, r in enumerate(self.ids) if r in places}
        heights = np.array([rows[0, 3] for rows in self._places.values()])
        self._floor = floor_level(heights) if self.dimension == 2 else 0.0
        self.raised = self.dimension == 2 and bool((heights != self._floor).any())

        parts = [update.snapshot.news.measurements for update in updates]
        measured = Measurements.joined(parts).among(self.ids)
        self.measured = measured[self.involves(measured)]
        heard = {*self.measured.involved()} & beacons.keys()
        self.beacons = {i: beacons[r] for i, r in enumerate(self.ids) if r in heard}
        for i, radio in enumerate(self.ids):
            if radio in beacons:
                self._places[i] = np.r_[0.0, beacons[radio].place, 0.0][None]

    def level(self, places: Array) -> Array:
        """(..., 3) places, with their heights counted from the floor."""
        return places - np.array([0, 0, self._floor])

    def involves(self, rows: Measurements) -> Array:
        """Which rows have only radios that were anchors or robots at their time."""
        present = (self.is_robot | self.is_anchor)[self.update_at(rows.times)[:, None], rows.radios]
        return np.asarray(present.all(axis=1))

    def update_at(self, times: Array) -> Array:
        """The number of the update that follows each time."""
        return np.minimum(self._ends.searchsorted(times), len(self._ends) - 1)

    @property
    def spacing(self) -> float:
        """The usual length of a link, by the tracker's last poses."""
        snapshot, estimate, *_ = self.updates[-1]
        spans = lengths(
            np.subtract(*estimate.link_ends(snapshot.network, estimate.positions).swapaxes(0, 1))
        )
        return float(np.median(spans[spans > 0])) if (spans > 0).any() else 1.0

    def readings(self, radios: Array, times: Array, slack: float = 0.0) -> tuple[Array, Array]:
        """Each radio's odometry at its time, and whether it had any then, give or take `slack`."""
        readings, fresh = np.zeros((len(times), paths.COLUMNS)), np.zeros(len(times), bool)
        for radio, rows in groups_of(radios):
            if (path := self.odometry.get(radio)) is not None:
                readings[rows], stamps = interpolated(path, times[rows]), path[:, paths.TIME]
                stamps = np.r_[-np.inf, stamps[0] - slack, stamps, stamps[-1] + slack, np.inf]
                gaps, at = np.diff(stamps), stamps.searchsorted(times[rows])
                fresh[rows] = (gaps[at - 1] <= MAX_GAP) | (stamps[at] == times[rows])
        return readings, fresh

    def anchors_at(self, radios: Array, times: Array) -> Array:
        """The (m, 4) position and yaw that each of these radios was given for its time, or NaN."""
        places = np.full((len(times), 4), np.nan)
        for radio, rows in groups_of(radios):
            if radio in self._places:
                places[rows] = interpolated(self._places[radio], times[rows])[:, 1:]
        return places - [0, 0, self._floor, 0]


def groups_of(labels: Array) -> list[tuple[int, Array]]:
    """Each label, and the rows that have it."""
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return list(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


def interpolated(rows: Array, times: Array) -> Array:
    """A table whose first column is the time, at other times."""
    return np.column_stack([np.interp(times, rows[:, paths.TIME], column) for column in rows.T])


def gathered(parts: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    """Each radio's rows from all the parts, in order of time and with no time twice."""
    rows = defaultdict(list)
    for part in parts:
        for radio, own in part.items():
            rows[radio].append(own)
    tables = {radio: np.vstack(own) for radio, own in rows.items()}
    return {
        r: table[np.unique(table[:, 0], return_index=True)[1]]
        for r, table in tables.items()
        if len(table)
    }


def _poses(updates: Sequence[Update], index: dict[str, int]) -> tuple[Poses, Array]:
    """Those of all radios, and which of them are an anchor's."""
    last, parts, followed = updates[-1].estimate, [], set[str]()  # The last is of robots.
    # Without anchors, a frame is steady only once odometry has given it headings.
    headed = not updates[-1].snapshot.anchors and np.isfinite(last.headings).any()
    for number, (_, estimate, times, _) in enumerate(updates):
        n, sure = len(estimate), estimate.having(*SURE) & (estimate.anchored == last.anchored)
        sure &= estimate.placed
        still = np.array([radio in estimate.beacons for radio in estimate.ids], bool)
        followed.update(compress(estimate.ids, sure & ~still))
        sure &= ~still | np.array([radio in followed for radio in estimate.ids], bool)
        if headed:
            sure &= np.isin(estimate.component, estimate.component[np.isfinite(estimate.headings)])
        radios = np.array([index[radio] for radio in estimate.ids], int)
        pose = (
            estimate.positions,
            estimate.covariances,
            estimate.headings,
            estimate.heading_variances,
        )
        more = estimate.component, sure, estimate.having(Status.ANCHOR)
        parts.append((np.full(n, number), np.arange(n), radios, times, *pose, *more))
    *columns, anchored = map(np.concatenate, zip(*parts, strict=True))
    poses = Poses(*columns)
    if not last.anchored:
        final = np.full(len(index), -1)
        final[poses.radio[poses.sure]] = poses.component[poses.sure]
        poses = poses._replace(
            sure=poses.sure & (poses.component == final[poses.radio]), component=final[poses.radio]
        )
    return poses, anchored
