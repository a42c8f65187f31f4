"""What radios measured, each measurement with a listener, a transmitter and a time of its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .arrays import Array

if TYPE_CHECKING:
    from .estimate import Fix
    from .observations import Odometry

_COLUMNS = ("time", "ends", "range", "rssi", "heard")


@dataclass(frozen=True, eq=False)
class Measurements:
    """Each of m rows says that a listener heard a transmitter, and what it measured (else NaN).

    A row whose two ends are one radio says only that this radio listened then.
    """

    ids: Sequence[str]
    time: Array  # (m,)
    ends: Array  # (m, 2) the transmitter and the listener, as indices into `ids`
    range: Array  # (m,)
    rssi: Array  # (m,)
    heard: Array  # (m,) the share of packets delivered; 1 where none were counted

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Array | slice) -> Measurements:
        return Measurements(self.ids, *(getattr(self, name)[rows] for name in _COLUMNS))

    def between(self, radios: Array) -> Array:
        """Which rows have both their ends among `radios`, a mask over `ids`."""
        return np.asarray(radios[self.ends].all(axis=1))

    def among(self, ids: Sequence[str]) -> Measurements:
        """The rows whose ends are both in `ids`, which they then index."""
        index = {radio: i for i, radio in enumerate(ids)}
        ends = np.array([index.get(radio, -1) for radio in self.ids], int)[self.ends]
        return replace(self, ids=ids, ends=ends)[ends.min(axis=1) >= 0]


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
    anchors: Mapping[str, Array] = field(default_factory=dict)  # (k, 4): time, x, y, z
    moments: Mapping[str, Moment] = field(default_factory=dict)
    initial_poses: Mapping[str, InitialPose] = field(default_factory=dict)


class Links(NamedTuple):
    """Hearings and silences: a row for each pair that could have been linked."""

    pairs: Measurements
    audible: Array  # (m,) the chance that the transmitter was on
    distant: int = 0  # more silent pairs, too far apart for their silence to be news
    lift: Array | None = None  # (m,) by which ln reach is known to be higher for the pair

    def where(self, rows: Array) -> Links:
        lift = None if self.lift is None else self.lift[rows]
        return Links(self.pairs[rows], self.audible[rows], self.distant, lift)


class Kind(NamedTuple):
    """A kind of measurement: its column, its equation, and the names of its variables.

    `predict` takes distances and parameters: the `shared` ones, `per_radio` for each end, and
    perhaps `per_pair`. It returns the expected value and its derivatives by both.
    """

    name: str
    predict: Callable[[Array, Array], tuple[Array, Array, Array]]
    shared: tuple[str, ...]
    per_radio: str
    per_pair: str = ""
