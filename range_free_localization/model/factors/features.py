"""The geometry that a measurement depends on.

A feature is a number that one vector fixes, such as its length. The vectors are linear in a
solver's variables, so a solver can tell how uncertain each of them is.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry import distance_moments


class Vector(Enum):
    TO_SOURCE = auto()  # from the listener
    TO_REFERENCE = auto()
    POSITION = auto()  # of the listener
    FORWARD = auto()  # along the listener's x axis


class Feature(NamedTuple):
    """`moments` takes (..., 3) vectors and their (..., 3, 3) covariances. It returns the feature's
    mean, its (..., 3) gradient, and the variance that the gradient leaves unexplained."""

    vector: Vector
    moments: Callable[[Array, Array], tuple[Array, Array, Array]]


def _direction(vector: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """The angle in the floor's plane. It says little of two radios that may be above each other."""
    x, y = vector[..., 0], vector[..., 1]
    squared, spread = x**2 + y**2 + 1e-18, covariance[..., 0, 0] + covariance[..., 1, 1]
    gradient = np.stack([-y, x, 0 * x], axis=-1) / (squared + spread / 2)[..., None]
    return np.arctan2(y, x), gradient, np.pi**2 / 3 * (spread / (spread + 3 * squared)) ** 2


def _heading(vector: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """The angle of a vector that keeps to a circle, along which the angle is linear."""
    return _direction(vector, np.zeros((3, 3)))


def _height(vector: Array, covariance: Array) -> tuple[Array, Array, Array]:
    return vector[..., 2], 0 * vector + np.array([0, 0, 1]), 0 * vector[..., 2]


DISTANCE = Feature(Vector.TO_SOURCE, distance_moments)
REFERENCE_DISTANCE = Feature(Vector.TO_REFERENCE, distance_moments)
DIRECTION = Feature(Vector.TO_SOURCE, _direction)
HEADING = Feature(Vector.FORWARD, _heading)
HEIGHT = Feature(Vector.POSITION, _height)
