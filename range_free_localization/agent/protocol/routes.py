"""Hop-TERRAIN's first step, made to survive change: a table of routes to the nearest anchors.

The paper's flood only lowers hop counts. Here each route also carries the number of the anchor's
beacon that came along it. A route may get longer only with a newer number, which no loop can
invent, so nothing counts to infinity; and a route whose numbers stop coming expires.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...model.estimate import Status
from ...model.site.anchors import frame_problem
from ..codec import MAX_LENGTH
from .beacon import MAX_HOPS, Route, ahead

EXPIRY = 3  # Patiences without a newer beacon, after which an anchor is gone.
MAX_LAG = 32  # Beacons by which a shorter route may trail a longer one and still replace it.


@dataclass(slots=True)
class _Entry:
    offer: Route  # As the neighbour `via` sent it.
    cost: float
    via: int
    newest: int  # The latest sequence number taken,
    renewed: float  # and when.
    lag: int = MAX_LAG  # Offers this far behind `newest` predate the loss of a shorter route.


class RouteTable:
    """Routes to at most `capacity` anchors."""

    def __init__(self, owner: int, capacity: int) -> None:
        self._owner, self._capacity = owner, capacity
        self._entries: dict[int, _Entry] = {}
        self._gone: dict[int, _Entry] = {}  # Remembered, lest a neighbour's echo revive them.
        self._horizon = math.inf  # The cost past which a full table takes no new anchor.
        self.routes: list[Route] = []  # In the order of their keys.

    def merge(
        self, via: int, link: float, offers: tuple[Route, ...], now: float, patience: float
    ) -> None:
        """Consider a neighbour's routes, over a link that costs `link`."""
        entries = self._entries
        for offer in offers:
            cost, entry = offer.cost + link, entries.get(offer.anchor)
            if entry is None:
                if cost <= self._horizon and self._is_news(offer):
                    entries[offer.anchor] = _Entry(offer, cost, via, offer.sequence, now)
                continue
            if longer := cost > entry.cost:
                if via != entry.via and now - entry.renewed <= patience:
                    continue
            elif cost == entry.cost and offer.sequence == entry.newest:
                continue
            lead = ahead(offer.sequence, entry.newest)
            if offer.hops == MAX_HOPS:
                continue
            if lead > 0:
                entry.lag = lead if longer else min(entry.lag + lead, MAX_LAG)
                entry.newest, entry.renewed = offer.sequence, now
            elif -lead >= entry.lag or cost >= entry.cost:
                continue
            entry.offer, entry.cost, entry.via = offer, cost, via

    def prune(self, now: float, patience: float) -> None:
        """Drop the anchors that fell silent and all but the nearest, and update `routes`."""
        lifetime = EXPIRY * patience
        self._gone.update((k, e) for k, e in self._entries.items() if now - e.renewed > lifetime)
        recent = [(k, e) for k, e in self._gone.items() if now - e.renewed <= 3 * lifetime]
        self._gone = dict(recent[-self._capacity :])
        alive = [(e.cost, k) for k, e in self._entries.items() if now - e.renewed <= lifetime]
        nearest = sorted(alive)[: self._capacity]
        self._horizon = nearest[-1][0] if len(nearest) == self._capacity else math.inf
        self._entries = {key: self._entries[key] for key in sorted(key for _, key in nearest)}
        self.routes = [_extended(entry.offer, entry.cost) for entry in self._entries.values()]

    def _is_news(self, offer: Route) -> bool:
        gone = self._gone.get(offer.anchor)
        if gone is not None and -MAX_LAG < ahead(offer.sequence, gone.newest) <= 0:
            return False
        return offer.anchor != self._owner and offer.hops < MAX_HOPS


def layout_problem(routes: Sequence[Route]) -> Status | None:
    """Why the anchors of these routes cannot fix a frame, or None if they can."""
    return _problem(tuple(route.position for route in routes)) if routes else Status.TOO_FEW_ANCHORS


@lru_cache(maxsize=256)
def _problem(anchors: tuple[tuple[float, ...], ...]) -> Status | None:
    return frame_problem(np.array(anchors))


def _extended(offer: Route, cost: float) -> Route:
    return Route(
        offer.anchor, offer.sequence, offer.hops + 1, min(cost, MAX_LENGTH / 2), *offer[4:]
    )
