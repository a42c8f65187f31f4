"""Surveyed radios, which only transmit. An agent that hears one sends its beacon for it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...model.arrays import Array
from ...model.site.anchors import anchor_place, floor_level, frame_problem
from ..codec import MAX_LENGTH
from .beacon import SEQUENCES, Route, ahead
from .keys import robot_key


class Survey:
    """The (3,) `places` of radios, by key. In 2D the last is the height above the robots."""

    def __init__(self, anchors: Mapping[str, ArrayLike], dimension: int) -> None:
        places = np.reshape(
            [anchor_place(a, at, dimension)[:3] for a, at in anchors.items()], (-1, 3)
        )
        if dimension == 2:
            places[:, 2] -= floor_level(places[:, 2])
        self.places: dict[int, Array] = dict(zip(map(robot_key, anchors), places, strict=True))
        self.positions = places[:, :dimension]
        self.fixes_a_frame = frame_problem(self.positions) is None
        self.names = {robot_key(anchor): anchor for anchor in anchors}
        self._raised = dimension == 2 and bool(places[:, 2].any())

    def heights(self, keys: Array) -> Array:
        """In 2D, how far above the robots each of these radios is."""
        if not self._raised:
            return np.zeros(len(keys))
        return np.array([self.places[k][2] if k in self.places else 0.0 for k in keys.tolist()])


class StandIns:
    """Starts the routes of the surveyed radios that this robot hears.

    Several robots may stand in for one radio. Each counts on from the highest number that it has
    seen, so they keep in step without speaking for each other.
    """

    def __init__(self) -> None:
        self._sequences: dict[int, int] = {}

    def announce(
        self,
        radios: Mapping[int, tuple[float, ...]],
        tables: Sequence[Sequence[Route]],
        reach: float,
    ) -> list[Route]:
        """The route that each of `radios`, given with its position, would start itself.

        `tables` are this robot's routes and those that its neighbours have just sent.
        """
        if not radios:
            self._sequences = {}
            return []
        known = [{route.anchor: route for route in table} for table in tables]
        counted, self._sequences = self._sequences, {}
        routes = []
        for key, at in radios.items():
            sequence = (counted[key] + 1) % SEQUENCES if key in counted else None
            paths: dict[int, tuple[float, tuple[float, ...]]] = {}
            for table in (table for table in known if key in table):
                if sequence is None or ahead(table[key].sequence, sequence) > 0:
                    sequence = table[key].sequence
                for other in table.values() if table[key].hops == 1 else ():
                    path = table[key].cost + other.cost, other.position
                    paths[other.anchor] = min(paths.get(other.anchor, path), path)
            paths.pop(key, None)
            self._sequences[key] = sequence = 1 if sequence is None else sequence
            span = sum(math.dist(at, position) for _, position in paths.values())
            cost = min(sum(cost for cost, _ in paths.values()), MAX_LENGTH / 2)
            routes.append(
                Route(key, sequence, 0, 0.0, span, cost, reach, 0.0, at, (0.0,) * len(at))
            )
        return routes
