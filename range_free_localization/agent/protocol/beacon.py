"""What an agent tells its neighbours each round. `codec` turns it into bytes."""

import math
from typing import NamedTuple

from ...model.arrays import Array

VERSION = 2
SEQUENCES = 1 << 16
RECORDS = 1 << 8  # The same of records.
MAX_HOPS = 255
FULL = 255  # The size of a group that is too large to be solved.
COUNTING = 254  # The same while its members are counted again.
OUTVOTED = math.inf  # The `doubt` of an anchor that has stepped down.


class Route(NamedTuple):
    """Announcement number `sequence` of an anchor reached the sender in `hops`, at `cost`."""

    anchor: int
    sequence: int
    hops: int
    cost: float
    span: float  # The anchor's summed distances to the other anchors that it knows,
    span_cost: float  # and the summed costs of its routes to them.
    reach: float  # m, the radio range as learned around the anchor; 0 if unknown
    doubt: float  # reaches by which the map round it may be off
    position: tuple[float, ...]
    tug: tuple[float, ...]  # How far the map around it should move to fit it, in reaches.


class RadioParameters(NamedTuple):
    """How links depend on distance, as learned around a robot. NaN is unknown."""

    reach: float  # m at which the chance of a link has fallen to half of `plateau`
    softness: float  # the width of that fall, as a share of the reach
    plateau: float  # the chance of a link at close range
    range_sigma: float = math.nan  # as a share of the reach
    rssi_level: float = math.nan  # dBm at 1 m
    rssi_slope: float = math.nan  # dB lost each time the distance grows e-fold
    rssi_sigma: float = math.nan  # dB

    @property
    def curve(self) -> dict[str, float]:
        return {"reach": self.reach, "softness": self.softness, "plateau": self.plateau}


class Whereabouts(NamedTuple):
    """Where the sender and its neighbours are as it sends.

    `robots` is (k, 2 + 2d), the sender first. A row holds a key, the robot's uncertainty against
    its surroundings (m; zero marks an anchor), its position (m) and its velocity (m/s).
    """

    radio: RadioParameters
    robots: Array


class Filtered(Whereabouts):
    """Those of a sender that follows its odometry in a filter, and so holds its map rigid."""


class Group(NamedTuple):
    """Announcement number `sequence` of the sender's solver has reached it in `hops`."""

    solver: int
    sequence: int
    hops: int
    parent: int = 0  # The neighbour that is to pass the sender's records on, before all others.
    size: int = 0  # Its members; none while it is only a candidate, or `FULL`.
    frame: int = 0  # of its answers. Zero is the anchors', and an odd one is in metres too.
    radio: RadioParameters | None = None  # Only the first three numbers, as it has learned them.
    origin: tuple[float, ...] = ()  # from which its answers count


class Record(NamedTuple):
    """One round of a robot's measurements, on its way to the solver. `bodies` reads it."""

    robot: int
    sequence: int
    age: float  # s
    body: bytes


class Answer(NamedTuple):
    """A robot's pose on its way back. `sequence` is of the robot's last record at the solver."""

    robot: int
    sequence: int
    body: bytes


class Beacon(NamedTuple):
    dimension: int
    sender: int
    session: int  # Drawn at random at start-up, which tells a restart from a twin.
    sequence: int
    routes: tuple[Route, ...]
    whereabouts: Whereabouts | None = None
    group: Group | None = None
    records: tuple[Record, ...] = ()
    answers: tuple[Answer, ...] = ()
    version: int = VERSION  # of the format that it came in


def ahead(sequence: int, other: int) -> int:
    """By how much `sequence` is later than `other`, given that both wrap around."""
    return (sequence - other + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2
