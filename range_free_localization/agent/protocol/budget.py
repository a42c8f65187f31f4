"""What goes into a packet too small for everything."""

import numpy as np

from ..codec import group_size, size, size_of
from ..settings import AgentSettings
from .beacon import Beacon, Route
from .routes import layout_problem

MAX_COUNT = 255  # A beacon counts each of its lists in one byte.
RECORDS_FIRST = 2  # records for each answer, in a packet that cannot hold all
MAX_GROUP = 72  # robots, whose tracker still has an exact covariance
BYTES_PER_MEMBER = 16  # of a packet, which is what the relays round a solver can carry


def rounds_per_message(settings: AgentSettings) -> int:
    """2 if routes and robots may have to take turns, else 1."""
    everything = size(settings.dimension, settings.max_anchors + 1, settings.max_neighbors + 1)
    return 2 if settings.method == "distributed" and everything > settings.max_packet_bytes else 1


def group_capacity(settings: AgentSettings) -> int:
    return min(settings.max_packet_bytes // BYTES_PER_MEMBER, MAX_GROUP)


def is_whole(beacon: Beacon, settings: AgentSettings) -> bool:
    """Whether it had room for another robot, so that `fit` has left none out."""
    d, robots = (
        beacon.dimension,
        0 if beacon.whereabouts is None else len(beacon.whereabouts.robots),
    )
    used = size(d, len(beacon.routes), robots + 1) + bool(beacon.group) * group_size(d)
    used += sum(map(size_of, beacon.records)) + sum(map(size_of, beacon.answers))
    return used <= settings.max_packet_bytes and robots < MAX_COUNT


def record_room(settings: AgentSettings) -> int:
    """The most bytes in a record's body, so that a relay can always pass it on."""
    d = settings.dimension
    return min(settings.max_packet_bytes // 2, settings.max_packet_bytes - size(d, 0, 1) - 50)


def fit(beacon: Beacon, limit: int) -> Beacon:
    """`beacon`, cut to `limit` bytes.

    Routes have the first claim in odd rounds, or in every third if there are records or answers.
    Those come next, and then the neighbours, which take turns. The nearest anchors are sent.
    """
    d, whereabouts = beacon.dimension, beacon.whereabouts
    routes, robots = len(beacon.routes), 0 if whereabouts is None else len(whereabouts.robots)
    per_route, per_robot = size(d, 1, 0) - size(d, 0, 0), size(d, 0, 2) - size(d, 0, 1)
    sender = min(robots, 1)
    room = limit - size(d, 0, sender) - bool(beacon.group) * group_size(d)
    first = beacon.sequence % (3 if beacon.records or beacon.answers else 2) == 1
    reserved = first * min(routes, MAX_COUNT, room // per_route) * per_route
    beacon, used = _with_traffic(beacon, room - reserved)
    others = min(robots - sender, MAX_COUNT - sender, (room - reserved - used) // per_robot)
    routes = min(routes, MAX_COUNT, (room - used - others * per_robot) // per_route)
    if whereabouts is not None and others < robots - 1:
        turn = 1 + (beacon.sequence // 2 * others + np.arange(others)) % (robots - 1)
        whereabouts = whereabouts._replace(robots=whereabouts.robots[[0, *turn.tolist()]])
    return beacon._replace(routes=_nearest(beacon.routes, routes), whereabouts=whereabouts)


def _with_traffic(beacon: Beacon, room: int) -> tuple[Beacon, int]:
    """With the records and answers that fit, and their bytes. Records count `RECORDS_FIRST` times,
    since a later answer makes up for one that was left out."""
    lists, counts, used = (beacon.records, beacon.answers), [0, 0], 0
    turns = [(i, 0, i) for i in range(min(len(lists[0]), MAX_COUNT))]
    turns += [(RECORDS_FIRST * i, 1, i) for i in range(min(len(lists[1]), MAX_COUNT))]
    for _, which, i in sorted(turns):
        if counts[which] == i and used + size_of(lists[which][i]) <= room:
            counts[which], used = i + 1, used + size_of(lists[which][i])
    records, answers = beacon.records[: counts[0]], beacon.answers[: counts[1]]
    return beacon._replace(records=records, answers=answers), used


def _nearest(routes: tuple[Route, ...], count: int) -> tuple[Route, ...]:
    """The nearest `count`; but if those are collinear or coplanar, the last makes way."""
    if count == len(routes):
        return routes
    ranked = sorted(routes, key=lambda route: route.cost)
    if count > len(ranked[0].position):
        for last in ranked[count - 1 :]:
            if not layout_problem(chosen := (*ranked[: count - 1], last)):
                return chosen
    return tuple(ranked[:count])
