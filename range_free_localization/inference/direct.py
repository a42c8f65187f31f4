"""Measurements of any kind, evaluated at many places that one robot may be in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.factors.features import Vector
from ..model.factors.kind import Kind, Prediction
from ..model.robot.motion import free_axes
from .gaussian.covariance import quadratic


class Sightings(NamedTuple):
    """k measurements of one kind that involve the robot. Its neighbours are Gaussians."""

    kind: Kind
    values: Array  # (k,)
    own: Array  # (k, ends): whether the source, the listener or the reference is the robot
    places: Array  # (k, ends, 3) of the other ends
    variance: Array  # (k, ends) of each end's place, per axis
    heading: Array  # (k,) of the listener; for the robot, what is added to its own
    heading_variance: Array

    def predict(
        self, points: Array, headings: Array, blur: float, shared: Array, dimension: int
    ) -> tuple[Prediction, Array]:
        """The (k, n, h) predictions for (n, 3) `points` with (n, h) `headings`, and variances.

        Each point stands for a patch that has the variance `blur` per axis."""
        at = np.where(self.own[..., None, None], points, self.places[:, :, None])[:, :, :, None]
        variance = self.variance + blur * self.own
        features, spreads = [], []
        for feature in self.kind.features:
            vector, spread = at[:, 1], variance[:, 1]
            if feature.vector is Vector.FORWARD:
                angles = self.heading[:, None, None] + self.own[:, 1, None, None] * headings
                vector = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1)
                spread = self.heading_variance
            elif feature.vector is not Vector.POSITION:
                end = 0 if feature.vector is Vector.TO_SOURCE else 2
                vector, spread = at[:, end] - vector, spread + variance[:, end]
            covariance = spread[:, None, None, None, None] * free_axes(dimension)
            value, gradient, remainder = feature.moments(vector, covariance)
            features.append(value)
            spreads.append(remainder + quadratic(gradient, covariance))
        prediction = self.kind.predict(features, shared)
        each = zip(prediction.slopes, spreads, strict=True)
        return prediction, 0 * prediction.value + sum(slope**2 * spread for slope, spread in each)
