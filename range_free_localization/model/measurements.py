"""The one container of measurements, and the reports that it arrives in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from .arrays import Array
from .factors import KINDS, links
from .factors.features import Vector
from .factors.kind import Kind

if TYPE_CHECKING:
    from .estimate import Fix
    from .observations import Odometry

M = TypeVar("M", bound="Measurements")


@dataclass(frozen=True, eq=False)
class Measurements:
    """Each of m rows says that a listener heard a source, and what it measured.

    In a row whose source is its listener, a radio has measured itself, or has only listened.
    """

    ids: Sequence[str]
    ends: Array  # (m, 2) the source and the listener, as indices into `ids`
    values: Mapping[str, Array] = field(default_factory=dict)  # (m,) by kind; NaN if not measured
    time: Array | None = None  # (m,)
    reference: Array | None = None  # (m,) a second source, or else the first again

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self: M, rows: Array | slice) -> M:
        values = {name: column[rows] for name, column in self.values.items()}
        time = None if self.time is None else self.time[rows]
        reference = None if self.reference is None else self.reference[rows]
        return type(self)(self.ids, self.ends[rows], values, time, reference)

    @classmethod
    def joined(cls: type[M], parts: Sequence[Measurements]) -> M:
        """The rows of all the parts, which may differ in their ids and their kinds."""
        lists = {id(part.ids): part.ids for part in parts}
        ids, ends = next(iter(lists.values()), ()), [part.ends for part in parts]
        referred = any(part.reference is not None for part in parts)
        if referred:
            ends = [np.c_[part.radios, part.ends][:, :3] for part in parts]
        if len(lists) > 1:
            ids = list(dict.fromkeys(chain.from_iterable(lists.values())))
            find = {radio: i for i, radio in enumerate(ids)}.__getitem__
            numbers = {key: np.fromiter(map(find, own), int) for key, own in lists.items()}
            ends = [numbers[id(part.ids)][own] for part, own in zip(parts, ends, strict=True)]
        table = np.concatenate(ends or [np.zeros((0, 2), int)])
        names = {name for part in parts for name in part.values}
        values = {n: np.concatenate([p.column(n) for p in parts]) for n in KINDS if n in names}
        timed = all(part.time is not None for part in parts)
        time = np.concatenate([np.zeros(0), *(part.times for part in parts)]) if timed else None
        return cls(ids, table[:, :2], values, time, table[:, 2] if referred else None)

    @property
    def times(self) -> Array:
        assert self.time is not None
        return self.time

    @property
    def radios(self) -> Array:
        """The `ends`, and the reference beside them if there is any."""
        return self.ends if self.reference is None else np.c_[self.ends, self.reference]

    @property
    def linked(self) -> Array:
        """Which rows have a source other than the listener."""
        return np.asarray(self.ends[:, 0] != self.ends[:, 1])

    @property
    def hearings(self) -> Array:
        """(k, 2): a source and a listener for each time that one was heard, references too."""
        ends = self.ends[self.linked]
        if self.reference is None:
            return ends
        second = (self.reference[:, None] != self.ends).all(axis=1)
        return np.vstack([ends, np.c_[self.reference, self.ends[:, 1]][second]])

    @property
    def heard(self) -> Array:
        """The share of packets delivered, which is 1 where none were counted."""
        return np.fmin(self.column(links.KIND.name), 1.0)

    @cached_property
    def kinds(self) -> list[Kind]:
        """Those that any row has a value of, other than the delivery ratio."""
        present = (kind for name, kind in KINDS.items() if name in self.values)
        return [
            k for k in present if k is not links.KIND and np.isfinite(self.values[k.name]).any()
        ]

    @property
    def distances(self) -> Array:
        """Each row's rough distance, or NaN."""
        found = [self.values[kind.name] for kind in self.kinds if kind.is_distance]
        return np.fmin.reduce(found) if found else np.full(len(self.ends), np.nan)

    def column(self, name: str) -> Array:
        return self.values[name] if name in self.values else np.full(len(self.ends), np.nan)

    def having(self, kinds: Iterable[Kind]) -> Array:
        """Which rows have a value of any of these kinds."""
        found = (np.isfinite(self.values[k.name]) for k in kinds if k.name in self.values)
        return np.logical_or.reduce([np.zeros(len(self.ends), bool), *found])

    def of(self, kind: Kind) -> Measurements:
        """The measurements of one kind, with only the radios that it involves."""
        usable, ends, reference = self.having([kind]), self.ends, None
        if kind.own:  # It may stand beside each link of a scan, and is still one measurement.
            ends, rows = ends[:, [1, 1]], np.flatnonzero(usable)
            moments = ends[rows, 1] + 1j * (rows if self.time is None else self.time[rows])
            usable = rows[np.sort(np.unique(moments, return_index=True)[1])]
        elif kind.uses(Vector.TO_REFERENCE):
            reference = ends[:, 0] if self.reference is None else self.reference
            usable &= self.linked & (reference[:, None] != ends).all(axis=1)
        else:
            usable &= self.linked
        values = {kind.name: self.column(kind.name)}
        return Measurements(self.ids, ends, values, self.time, reference)[usable]

    def scans(self: M) -> M:
        """Without the rows in which a robot only measured itself, and so did not listen."""
        own = [kind for kind in self.kinds if kind.own]
        return self[self.linked | ~self.having(own)] if own else self

    def between(self, radios: Array) -> Array:
        """Which rows have all their radios among `radios`, a mask over `ids`."""
        return np.asarray(radios[self.radios].all(axis=1))

    def among(self: M, ids: Sequence[str]) -> M:
        """The rows whose radios are all in `ids`, which they then index."""
        index = {radio: i for i, radio in enumerate(ids)}
        numbers = np.array([index.get(radio, -1) for radio in self.ids], int)
        return self.renumbered(ids, numbers)[self.between(numbers >= 0)]

    def renumbered(self: M, ids: Sequence[str], numbers: Array) -> M:
        """With each radio under its number among other `ids`."""
        reference = None if self.reference is None else numbers[self.reference]
        return replace(self, ids=ids, ends=numbers[self.ends], reference=reference)

    def involved(self) -> list[str]:
        """The ids that any row has."""
        return list(compress(self.ids, np.bincount(self.radios.ravel()).tolist()))


class Moment(NamedTuple):
    """When a robot last reported: on the receiver's clock, on its own, and its odometry then."""

    time: float
    stamp: float
    odometry: Odometry | None


class InitialPose(NamedTuple):
    """Where someone says that a robot is, and its odometry then. No pose asks to forget it."""

    pose: Fix | None
    odometry: Odometry | None


@dataclass(frozen=True, eq=False)
class Reports:
    """All that has arrived since the last update, with times on the receiver's clock."""

    measurements: Measurements
    odometry: Mapping[str, Array] = field(default_factory=dict)  # (k, 5): time, x, y, z, yaw
    anchors: Mapping[str, Array] = field(default_factory=dict)  # The same.
    moments: Mapping[str, Moment] = field(default_factory=dict)
    initial_poses: Mapping[str, InitialPose] = field(default_factory=dict)


class Links(NamedTuple):
    """Hearings and silences: a row for each pair that could have been linked."""

    pairs: Measurements
    audible: Array  # (m,) the chance that the transmitter was on
    distant: int = 0  # more silent pairs, too far apart for their silence to be news
    lift: Array | None = None  # (m,) by which ln reach is known to be higher for the pair
    split: Array | None = None  # (m,) half the difference of its two ways; NaN if it has one

    def where(self, rows: Array) -> Links:
        lift, split = (None if one is None else one[rows] for one in (self.lift, self.split))
        return Links(self.pairs[rows], self.audible[rows], self.distant, lift, split)
