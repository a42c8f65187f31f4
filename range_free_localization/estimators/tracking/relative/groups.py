"""A swarm with no anchors: a frame for each group of robots, until groups meet."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ....inference.paths import OdometryPath
from ....model.arrays import Array
from ....model.estimate import Estimate, Status
from ....model.geometry import Similarity, lengths
from ....model.network import Network, id_order
from ....model.observations import Snapshot
from ...settings import Settings
from ..seeding import MAP_EVERY
from ..swarm import Swarm, fresh_paths
from .group import FITTING, Group, Maps
from .handedness import Window
from .origin import Origin

Solver = Callable[[Snapshot], Estimate]

CONTACTS = 8  # robots of each group, or half of a smaller one, that must hear the other


class Groups:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._window, self._updates = settings, Window(), 0
        self._groups: list[Group] = []  # The oldest first, but the origin's before all.
        self._odometry: dict[str, OdometryPath] = {}
        self._origin = Origin(settings.origin) if settings.origin else None
        self._meetings: dict[tuple[int, int], Similarity] = {}  # As the last attempt found them.
        self.event: str | None = None  # The last thing that happened to a frame.

    def __len__(self) -> int:
        return len(self._groups)

    @property
    def oldest(self) -> Swarm | None:
        return self._groups[0].swarm if self._groups else None

    @property
    def awaited(self) -> str | None:
        """The origin's robot, while its start is not known."""
        return self._origin.robot if self._origin and self._origin.move is None else None

    def update(self, snapshot: Snapshot, mapped: Solver, fresh: Solver) -> Estimate:
        """`mapped` gives the maps of the robots that are in no group, and `fresh` a rough one."""
        snapshot = snapshot.unanchored()  # They fix no frame.
        network, self._updates = snapshot.network, self._updates + 1
        self._odometry = fresh_paths(self._odometry, snapshot.news.odometry, snapshot.time)
        if self._origin:
            self._origin.note(self._odometry.get(self._origin.robot))
        maps = cache(lambda: fresh(snapshot))
        if len(self._groups) > 1 and self._updates % MAP_EVERY == 0:
            self._merge(network, maps)
        rest = np.ones(len(network), bool)
        for group, own in zip(self._groups[:], self._members(network), strict=True):
            if group.update(_only(snapshot, own), self._odometry, maps):
                rest &= ~own
            else:
                self._end(group)
        others = mapped(_only(snapshot, rest))
        estimate = self._together(others) if self._groups else others
        if self._window.add(snapshot.time, others, self._odometry):
            self._found_groups(snapshot, others)
        return estimate

    def admit(self, start: Estimate, poses: Mapping[str, Array], time: float) -> None:
        """Into the oldest group, or a first one. `poses` are the robots' odometry."""
        self._odometry = fresh_paths(self._odometry, poses, time)
        if self._groups:
            self._groups[0].admit(start, self._odometry)
        else:
            self._groups.append(Group(0, self._settings, time, start, self._odometry))

    def forget(self, robots: set[str]) -> bool:
        """Drop where these are. False if there is no group."""
        for group in self._groups:
            group.swarm.forget(robots)
        return bool(self._groups)

    def pinned(self, anchored: Estimate) -> tuple[Swarm, Estimate] | None:
        """The filter of the oldest group that an `anchored` map places, and its robots there."""
        for group in self._groups:
            if found := group.move_onto(anchored):
                return group.swarm, _loosened(group.last, *found)
        return None

    def _members(self, network: Network) -> list[Array]:
        """A mask for each group. A new radio joins the one that is fewest hops away."""
        home = np.full(len(network), -1)
        for i, group in enumerate(self._groups):
            home[np.array([radio in group.swarm for radio in network.ids], bool)] = i
        if 0 < len(settled := np.flatnonzero(home >= 0)) < len(network):
            options = {"indices": settled, "min_only": True, "return_predecessors": True}
            nearest = dijkstra(network.adjacency(), **options)[2]
            home = np.where(nearest >= 0, home[nearest.clip(0)], -1)
        return [home == i for i in range(len(self._groups))]

    def _found_groups(self, snapshot: Snapshot, others: Estimate) -> None:
        ranged = bool(np.isfinite(snapshot.network.distances).any())
        for label in np.unique(others.component[others.placed]).tolist():
            robots = [others.ids[i] for i in np.flatnonzero(others.component == label)]
            if start := self._window.solve(robots, self._odometry, ranged):
                number = next(self._free_numbers())
                self._groups.append(
                    Group(number, self._settings, snapshot.time, start, self._odometry)
                )
                self.event = f"frame {number} is now steady, in metres and with headings"

    def _merge(self, network: Network, maps: Maps) -> None:
        """Two groups merge once two maps in a row agree on how they lie."""
        adjacency, members, meetings = network.adjacency(), self._members(network), {}
        each = zip(self._groups, members, strict=True)
        for (older, first), (younger, second) in itertools.combinations(each, 2):
            contacts = (
                np.count_nonzero(a * (adjacency @ b)) for a, b in ((first, second), (second, first))
            )
            if min(contacts) < min(CONTACTS, max(min(first.sum(), second.sum()) / 2, 1)):
                continue
            joint = older.align(maps())
            if not (joint and (found := younger.move_onto(joint))):
                continue
            key, (move, variance) = (older.number, younger.number), found
            meetings[key], at = move, younger.last.positions[younger.last.placed]
            if key in self._meetings:
                gaps = lengths(move(at) - self._meetings[key](at))
                if gaps.mean() < FITTING * older.reach:
                    older.admit(
                        _loosened(younger.last, move, variance + gaps @ gaps / at.size),
                        self._odometry,
                    )
                    self._groups.remove(younger)
                    self.event = f"frame {younger.number} has merged into frame {older.number}"
                    break
        self._meetings = meetings

    def _end(self, group: Group) -> None:
        self.event = f"frame {group.number} is lost, and its robots have no headings for now"
        if self._origin and self._origin.move and group is self._groups[0]:
            self._origin, self.event = None, f"{self.event}; the origin is lost with it"
        self._groups.remove(group)

    def _together(self, others: Estimate) -> Estimate:
        """Each group is a component, whose number stays. With an origin, only its is placed."""
        self._trace_origin()
        oldest, parts = self._groups[0], [group.last for group in self._groups]
        if not others.metric:  # The radios are alike, so the groups know the unit.
            d = self._settings.dimension
            others = others.moved(Similarity(oldest.reach * np.eye(d), np.zeros(d)))
        if anchored := bool(self._origin and self._origin.move):
            assert self._origin is not None
            parts[0] = self._origin.apply(parts[0], oldest.drift)
        ids = sorted({robot for part in (others, *parts) for robot in part.ids}, key=id_order)
        estimate = Estimate.blank(ids, np.zeros(len(ids), int), self._settings.dimension)
        estimate.stamps, estimate.anchored = np.full(len(ids), np.nan), anchored
        estimate.link_curve, estimate.calibration = oldest.last.link_curve, oldest.last.calibration
        estimate.site = parts[0].site
        free = np.fromiter(self._free_numbers(), int, others.component.max(initial=0) + 1)
        numbers = [free[others.component], *(group.number for group in self._groups)]
        for part, number in zip((others, *parts), numbers, strict=True):
            rows = [estimate.index[robot] for robot in part.ids]
            estimate.component[rows] = number
            estimate.stamps[rows] = np.nan if part.stamps is None else part.stamps
            estimate.update(_in_map(part, part is parts[0]) if anchored else part)
        return estimate

    def _trace_origin(self) -> None:
        if origin := self._origin:
            robot, groups = origin.robot, self._groups[:1] if origin.move else self._groups
            if group := next((group for group in groups if robot in group.swarm.filter), None):
                awaited = origin.move is None
                origin.trace(group.swarm.belief_of(robot), group.drift)
                if awaited and origin.move:
                    self._groups.sort(key=lambda other: other is not group)
                    self.event = f"the map's origin is where {robot!r} started"

    def _free_numbers(self) -> itertools.filterfalse[int]:
        taken = {group.number for group in self._groups}
        return itertools.filterfalse(taken.__contains__, itertools.count())


def _only(snapshot: Snapshot, radios: Array) -> Snapshot:
    return snapshot.without(set(itertools.compress(snapshot.network.ids, ~radios)))


def _loosened(estimate: Estimate, move: Similarity, variance: float) -> Estimate:
    """After a `move` that is uncertain by this much per axis."""
    moved, at = estimate.moved(move), estimate.positions[estimate.placed]
    moved.covariances += variance * np.eye(at.shape[1])
    moved.heading_variances += variance / (at.var(axis=0).sum() + 1e-9)
    return moved


def _in_map(part: Estimate, has_origin: bool) -> Estimate:
    """The origin does for a group what anchors would, and the others have none."""
    if has_origin:
        return replace(
            part, status=[Status.LOCALIZED if s is Status.RELATIVE else s for s in part.status]
        )
    blank = Estimate.blank(part.ids, part.component, part.positions.shape[1])
    blank.status = [s if s is Status.ISOLATED else Status.TOO_FEW_ANCHORS for s in part.status]
    return blank
