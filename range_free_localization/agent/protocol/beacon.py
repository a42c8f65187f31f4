"""What an agent tells its neighbours each round. `codec` turns it into bytes."""

import math
from typing import NamedTuple

from ...model.arrays import Array

SEQUENCES = 1 << 16
MAX_HOPS = 255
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


class Whereabouts(NamedTuple):
    """Where the sender and its neighbours are as it sends.

    `robots` is (k, 2 + 2d), the sender first. A row holds a key, the robot's uncertainty against
    its surroundings (m; zero marks an anchor), its position (m) and its velocity (m/s).
    """

    radio: RadioParameters
    robots: Array


class Filtered(Whereabouts):
    """Those of a sender that follows its odometry in a filter, and so holds its map rigid."""


class Beacon(NamedTuple):
    dimension: int
    sender: int
    session: int  # Drawn at random at start-up, which tells a restart from a twin.
    sequence: int
    routes: tuple[Route, ...]
    whereabouts: Whereabouts | None = None


def ahead(sequence: int, other: int) -> int:
    """By how much `sequence` is later than `other`, given that both wrap around."""
    return (sequence - other + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2
