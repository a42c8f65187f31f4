"""Latitude and longitude on WGS 84, as metres east and north of a datum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, require_between

MAX_DISTANCE = 500_000.0  # m from the datum, where the projection stretches lengths by 0.1%
MAX_ALTITUDE = 100_000.0  # m


@dataclass(frozen=True)
class Datum:
    """The origin of the map, whose x axis points east and y axis north, as REP 103 has it."""

    latitude: float
    longitude: float
    altitude: float | None = None

    def __post_init__(self) -> None:
        require_between("the datum's latitude", self.latitude, -90, 90)
        require_between("the datum's longitude", self.longitude, -180, 360)
        require_between("the datum's altitude", self.altitude or 0, -MAX_ALTITUDE, MAX_ALTITUDE)

    @classmethod
    def of(cls, numbers: Sequence[float] | None) -> Datum | None:
        if numbers is not None and len(numbers) not in (2, 3):
            raise InputError(f"a datum is latitude, longitude[, altitude]; got {[*numbers]}")
        return None if numbers is None else cls(*numbers)

    def shifted_to(self, x: float, y: float) -> Datum:
        """The datum from which this one lies at (x, y)."""
        own, datum = np.array([[self.latitude, self.longitude]]), self
        for _ in range(4):  # North turns from one datum to the next, so each step leaves a little.
            miss = datum.to_metres(own) - (x, y)
            datum = Datum(*datum.to_degrees(miss)[0].tolist())
        return datum

    def to_metres(self, degrees: Array) -> Array:
        """(n, 2) latitudes and longitudes as (n, 2) positions. NaN stays NaN."""
        return self._project(degrees[:, ::-1], inverse=False)

    def to_degrees(self, positions: Array) -> Array:
        """The (n, 2) latitudes and longitudes of (n, d) positions."""
        return self._project(positions[:, :2], inverse=True)[:, ::-1]

    def _project(self, points: Array, inverse: bool) -> Array:
        projected = np.column_stack(self._projection(*points.T.tolist(), inverse=inverse))
        return np.where(np.isnan(points).any(axis=1, keepdims=True), np.nan, projected)

    @cached_property
    def _projection(self) -> Any:
        """Azimuthal and equidistant, so it has no zones, and works at the poles and at 180°."""
        from pyproj import Proj

        return Proj(proj="aeqd", ellps="WGS84", lat_0=self.latitude, lon_0=self.longitude)
