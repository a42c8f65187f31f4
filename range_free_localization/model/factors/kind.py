"""What a kind of measurement declares. Every kind has this form:

    measurement = equation(features, shared parameters) + radios' biases + correlated error + noise

The noise is new each time, and follows Student's t. The correlated error stays with the place of
the radios, and changes as they travel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry import wrap_angle
from ..priors import Mixture, NoisePrior, Prior
from .features import DISTANCE, Feature, Vector


class Prediction(NamedTuple):
    value: Array
    slopes: Sequence[Array]  # The derivative by each feature,
    jacobian: Array  # and (..., k) by the shared parameters.


def difference(features: Sequence[Array], shared: Array) -> Prediction:
    """The equation of a kind that is one feature less another, and has no shared parameter."""
    value = features[0] - features[1]
    return Prediction(value, [0 * value + 1, 0 * value - 1], np.zeros((*value.shape, 0)))


def with_offset(features: Sequence[Array], shared: Array) -> Prediction:
    """The equation of a kind that is one feature plus one shared parameter."""
    value = features[0] + shared[..., 0]
    return Prediction(value, [0 * value + 1], np.ones((*value.shape, 1)))


class Bias(NamedTuple):
    """A parameter that each radio has, and its coefficient at each end of a measurement."""

    name: str
    prior: Prior
    source: float = 0.0
    listener: float = 0.0
    reference: float = 0.0


class Topic(NamedTuple):
    """The ROS message in which a robot reports a measurement of itself. NaN is no reading."""

    type: str
    read: Callable[[Any], float]


@dataclass(frozen=True, eq=False)
class Kind:
    name: str  # of its column in a table, its key in a scan, and its topic if it has one
    unit: str  # "m", "rad", "dBm", or none
    limits: tuple[float, float]
    features: tuple[Feature, ...]
    predict: Callable[[Sequence[Array], Array], Prediction]  # of features and (..., k) `shared`
    shared: Mapping[str, Prior]  # the parameters of the whole site
    bias: Bias
    # The scale of the noise, the deviation of the correlated error, and the metres that the two
    # radios travel between them before that error is another.
    noise: Mapping[str, NoisePrior]
    still_noise: Mixture | None = None  # of all those errors together, if it is not their sum
    spellings: str = ""  # other names of its column
    is_distance: bool = False  # Whether its value is roughly the distance, as a first guess needs.
    shadowed: bool = False  # Whether walls and shelves weaken it, as they do a signal.
    topic: Topic | None = None
    # Priors' means that suit some first values better, given the usual length of a link.
    centres: Callable[[Array, float], Mapping[str, float]] = lambda values, length: {}

    def __reduce__(self) -> tuple[Callable[[str], Kind], tuple[str]]:
        """There is one of each kind, even in a copy."""
        return _named, (self.name,)

    def uses(self, vector: Vector) -> bool:
        return any(feature.vector is vector for feature in self.features)

    @cached_property
    def radial(self) -> bool:
        """Whether it depends on one distance alone, and so is the same both ways."""
        return self.features == (DISTANCE,)

    @cached_property
    def oriented(self) -> bool:
        """Whether it can tell a map from its mirror image."""
        return any(feature.moments is not DISTANCE.moments for feature in self.features)

    @cached_property
    def own(self) -> bool:
        """Whether a robot measures it of itself, with no source."""
        return not self.uses(Vector.TO_SOURCE)

    @cached_property
    def polled(self) -> bool:
        """Whether a radio measures it of chosen peers, so that its silence is no evidence."""
        return not (self.own or self.shadowed)

    @cached_property
    def coefficients(self) -> tuple[float, ...]:
        """Of the bias of the source, of the listener, and of the reference if it has one."""
        return (self.bias.source, self.bias.listener, self.bias.reference)[
            : 2 + self.uses(Vector.TO_REFERENCE)
        ]

    @cached_property
    def signs(self) -> tuple[float, ...]:
        """Of the correlated error of the source, and of the reference if it has one."""
        return (1.0, -1.0)[: len(self.coefficients) - 1]

    @cached_property
    def pooled_noise(self) -> Mixture:
        """The prior of the noise in one moment, which cannot tell it from the errors that stay."""
        scale, correlated, _ = (prior.start for prior in self.noise.values())
        return self.still_noise or Mixture.around(math.hypot(scale, correlated), 0.7)

    @property
    def parameters(self) -> dict[str, Prior]:
        return {**self.shared, self.bias.name: self.bias.prior}

    def residual(self, measured: Array, expected: Array) -> Array:
        return wrap_angle(measured - expected) if self.unit == "rad" else measured - expected

    def span(self, length: float) -> float:
        """How widely its values vary over a site whose links have this `length`."""
        return {"m": 2 * length, "rad": math.tau, "dBm": 40.0}.get(self.unit, 2.0)


def _named(name: str) -> Kind:
    from . import KINDS

    return KINDS[name]
