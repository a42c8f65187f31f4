"""The anchors of a tracker: where each was at any recent time, and which are believed."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from ...inference.filter import Locator
from ...inference.paths import POSITION, Path, positions
from ...model.arrays import Array
from ...model.geometry import lengths, spans_space
from ...model.robot.motion import free_axes
from ...model.site.anchors import floor_level
from ...model.site.region import Region


class Anchors:
    def __init__(self, dimension: int) -> None:
        self.paths: dict[str, Path] = {}
        self.suspects: set[str] = set()
        self._dimension, self._floor = dimension, np.zeros(3)
        self._places: dict[str, Array] = {}  # The newest, as given.
        self._moved: set[str] = set()
        self._passed: dict[str, Array] = {}
        self._region: tuple[Array, Region] | None = None

    @property
    def believed(self) -> list[str]:
        return [anchor for anchor in self.paths if anchor not in self.suspects]

    @property
    def still(self) -> list[str]:
        return [anchor for anchor in self.paths if anchor not in self._moved]

    @property
    def floor(self) -> float:
        """The z of a 2D map, from which the filter counts heights."""
        return float(self._floor[2])

    @property
    def heights(self) -> list[float]:
        return [self._places[anchor][2] - self.floor for anchor in self.still]

    @property
    def raised(self) -> bool:
        """Whether the map is 2D, and yet any anchor has a height."""
        return self._dimension == 2 and any(at[2] != self._floor[2] for at in self._places.values())

    def take(self, given: Mapping[str, Array]) -> None:
        """The (k, 4) rows of every anchor that there is now."""
        first = not (self.paths or self.floor)
        self.paths = {anchor: self.paths.get(anchor) or Path() for anchor in given}
        self.suspects &= given.keys()
        self._moved &= given.keys()
        for anchor, rows in given.items():
            if anchor not in self._places or rows[-1, 0] > self.paths[anchor].end:
                self.paths[anchor].extend(rows)
            if (rows[:, 1:] != self._places.get(anchor, rows[0, 1:])).any():
                self._moved.add(anchor)
        self._places = {anchor: rows[-1, 1:] for anchor, rows in given.items()}
        if first and given and self._dimension == 2:
            self.level(floor_level(np.array([at[2] for at in self._places.values()])))

    def forget(self, anchors: Collection[str]) -> None:
        """Their next places are their first."""
        for anchor in anchors:
            self.paths.pop(anchor, None)
            self._places.pop(anchor, None)
        self.suspects -= {*anchors}
        self._moved -= {*anchors}

    def level(self, floor: float) -> None:
        self._floor[2] = floor

    def given(self, anchor: str) -> Array:
        """Its newest x, y and z."""
        return self._places[anchor]

    def fix_a_frame(self, without: set[str]) -> bool:
        d = self._dimension
        places = [self._places[anchor][:d] for anchor in self.believed if anchor not in without]
        return spans_space(np.reshape(places, (-1, d)))

    def travel(self, time: float) -> dict[str, float]:
        """How far those that move have come since the last call."""
        before, now = self._passed, np.array([time])
        self._passed = {a: self.paths[a].reading(now)[0, POSITION] for a in self._moved}
        return {a: float(lengths(at - before.get(a, at))) for a, at in self._passed.items()}

    def locators(self) -> dict[str, Locator]:
        return {anchor: partial(self.locate, anchor) for anchor in self.believed}

    def locate(self, anchor: str, times: Array) -> tuple[Array, Array]:
        if anchor not in self._moved:
            places = (self._places[anchor] - self._floor)[None].repeat(len(times), axis=0)
            return places, np.zeros((len(times), 3, 3))
        places, variance = positions([self.paths[anchor]], np.zeros(len(times), int), times)
        return places - self._floor, variance[:, None, None] * free_axes(self._dimension)

    def region(self, arena: Array | None, beacons: Array) -> Region:
        """Where robots are likely to be, among anchors and (k, d) `beacons`."""
        places = np.vstack([self.places(), beacons])
        if self._region is None or not np.array_equal(places, self._region[0]):
            self._region = places, Region.of(places, arena)
        return self._region[1]

    def places(self) -> Array:
        """The (k, d) positions of those that are believed."""
        d = self._dimension
        return np.reshape([self._places[anchor][:d] for anchor in self.believed], (-1, d))
