"""Vectors that are linear functions of a solver's variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.factors.features import Vector
from ..model.factors.kind import Kind
from ..model.geometry import rotate


class Linear(NamedTuple):
    """m vectors, each jacobian · variables[columns] + constant. Column 0 is the constant zero."""

    columns: Array  # (m, k)
    jacobian: Array  # (m, 3, k)
    constant: Array  # (m, 3)
    covariance: Array  # (m, 3, 3) of what the variables leave out

    @classmethod
    def zeros(cls, count: int, width: int) -> Linear:
        shapes = (count, 3, width), (count, 3), (count, 3, 3)
        return cls(np.zeros((count, width), int), *map(np.zeros, shapes))

    def at(self, variables: Array) -> Array:
        return self.constant + (self.jacobian @ variables[self.columns, None])[..., 0]

    def take(self, rows: Array) -> Linear:
        return Linear(*(part[rows] for part in self))

    def put(self, rows: Array, others: Linear) -> Linear:
        """With these rows replaced."""
        parts = Linear(*(part.copy() for part in self))
        for part, new in zip(parts, others, strict=True):
            part[rows] = new
        return parts

    def minus(self, other: Linear) -> Linear:
        jacobian = np.concatenate([self.jacobian, -other.jacobian], axis=2)
        constant, covariance = self.constant - other.constant, self.covariance + other.covariance
        return Linear(np.hstack([self.columns, other.columns]), jacobian, constant, covariance)

    def times(self, factors: Array) -> Linear:
        by = factors[:, None, None]
        return Linear(
            self.columns, by * self.jacobian, by[:, 0] * self.constant, by**2 * self.covariance
        )

    def compact(self) -> Linear:
        """Without the columns that no row uses."""
        columns = self.columns * self.jacobian.any(axis=1)
        used = columns.any(axis=0)
        jacobian = self.jacobian[..., used] * (columns[:, None, used] > 0)
        return self._replace(columns=columns[:, used], jacobian=jacobian)


def vectors_of(kind: Kind, ends: Sequence[Linear], forward: Linear | None) -> list[Linear]:
    """One for each of a kind's features. `ends` are the positions of the source, the listener and
    any reference, and `forward` is the listener's x axis."""
    source, listener, reference = ends[0], ends[1], ends[-1]

    def vector(name: Vector) -> Linear:
        if name is Vector.FORWARD:
            assert forward is not None
            return forward
        if name is Vector.POSITION:
            return listener
        return (source if name is Vector.TO_SOURCE else reference).minus(listener)

    return [vector(feature.vector).compact() for feature in kind.features]


def forward_at(mean: Array, columns: Array, yaws: Array) -> Linear:
    """The x axes of radios whose headings are these variables plus `yaws`, near the `mean`."""
    angle = mean[columns, None]
    ahead = rotate(np.array([1.0, 0, 0]), angle[:, 0] + yaws)
    left = rotate(ahead, np.pi / 2)
    return Linear(
        columns[:, None], left[..., None], ahead - angle * left, np.zeros((len(yaws), 3, 3))
    )
