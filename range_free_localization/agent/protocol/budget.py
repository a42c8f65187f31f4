"""What goes into a packet too small for everything."""

import numpy as np

from ..settings import AgentSettings
from .beacon import Beacon, Route
from .codec import size
from .routes import layout_problem

MAX_COUNT = 255  # A beacon counts its routes, and its robots, in one byte.


def rounds_per_message(settings: AgentSettings) -> int:
    """2 if routes and robots may have to take turns, else 1."""
    everything = size(settings.dimension, settings.max_anchors + 1, settings.max_neighbors + 1)
    return 2 if settings.method == "distributed" and everything > settings.max_packet_bytes else 1


def is_whole(beacon: Beacon, settings: AgentSettings) -> bool:
    """Whether it had room for another robot, so that `fit` has left none out."""
    robots = 0 if beacon.whereabouts is None else len(beacon.whereabouts.robots)
    roomy = size(beacon.dimension, len(beacon.routes), robots + 1) <= settings.max_packet_bytes
    return roomy and robots < MAX_COUNT


def fit(beacon: Beacon, limit: int) -> Beacon:
    """`beacon`, cut to `limit` bytes.

    Routes have the first claim in odd rounds, and neighbours in even ones. The nearest anchors are
    sent, and the neighbours take turns.
    """
    d, whereabouts = beacon.dimension, beacon.whereabouts
    routes, robots = len(beacon.routes), 0 if whereabouts is None else len(whereabouts.robots)
    if size(d, routes, robots) <= limit and max(routes, robots) <= MAX_COUNT:
        return beacon
    per_route, per_robot = size(d, 1, 0) - size(d, 0, 0), size(d, 0, 2) - size(d, 0, 1)
    sender = min(robots, 1)
    room = limit - size(d, 0, sender)
    others = min(robots, MAX_COUNT) - sender
    reserved = 0 if beacon.sequence % 2 else min(others, room // per_robot) * per_robot
    routes = min(routes, MAX_COUNT, (room - reserved) // per_route)
    others = min(others, (room - routes * per_route) // per_robot)
    if whereabouts is not None:
        turn = 1 + (beacon.sequence // 2 * others + np.arange(others)) % max(robots - 1, 1)
        whereabouts = whereabouts._replace(robots=whereabouts.robots[[0, *turn.tolist()]])
    return beacon._replace(routes=_nearest(beacon.routes, routes), whereabouts=whereabouts)


def _nearest(routes: tuple[Route, ...], count: int) -> tuple[Route, ...]:
    """The nearest `count`; but if those are collinear or coplanar, the last makes way."""
    ranked = sorted(routes, key=lambda route: route.cost)
    if ranked and count > len(ranked[0].position):
        for last in ranked[count - 1 :]:
            if not layout_problem(chosen := (*ranked[: count - 1], last)):
                return chosen
    return tuple(ranked[:count])
