"""Anchors as a robot sees them from outside, where they are all in one direction.

Its distance is then known far better than its bearing. The places that fit lie on an arc, and a
step away from the anchors looks like an offset of the ranges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..robot.motion import across

ONE_SIDED = 2.0  # times their radius, from which anchors begin to be all on one side


class Cluster(NamedTuple):
    """The default is one that no place is outside."""

    centre: Array = np.zeros(2)
    scatter: Array = np.zeros((2, 2))  # of the anchors about it, summed
    spread: float = np.inf  # their mean square distance from it

    @classmethod
    def of(cls, anchors: Array) -> Cluster:
        """For (k, d) anchors. Too few to fix a place make no cluster."""
        if len(anchors) <= anchors.shape[1]:
            return cls()
        arms = anchors[:, :2] - (centre := anchors[:, :2].mean(axis=0))
        return cls(centre, scatter := arms.T @ arms, scatter.trace() / len(arms))

    def levers(self, places: Array) -> Array:
        """The (..., 2) ways from the centre to (..., d) places."""
        return np.asarray(places[..., :2] - self.centre)

    def outside(self, places: Array, variance: float = 0.0) -> Array:
        """From 0 to 1 for each place, which may be uncertain by a total `variance`."""
        squared = (self.levers(places) ** 2).sum(axis=-1) + variance + 1e-12
        return np.asarray(np.maximum(1 - ONE_SIDED**2 * self.spread / squared, 0))

    def arcs(self, places: Array, covariances: Array, multipath: float) -> Array:
        """What the (n, 3, 3) covariances at (n, 3) places lack.

        Multipath that differs across the anchors looks exactly like another bearing. And the arc
        leaves a straight ellipse, by as much as the bearing is uncertain.
        """
        added = 0 * covariances
        if (shares := self.outside(places)[:, None, None]).any():
            levers = self.levers(places)
            sideways, squared = across(levers), (levers**2).sum(axis=1) + 1e-12
            baseline = ((sideways @ self.scatter) * sideways).sum(axis=1) / squared
            hidden = multipath**2 / (baseline + multipath**2 + 1e-12)  # A bearing's variance.
            known = np.einsum("na,nab,nb->n", sideways, covariances[:, :2, :2], sideways)
            axes = np.sqrt(hidden) * sideways.T, (known / squared**2 + hidden) * levers.T
            added[:, :2, :2] = shares * np.einsum("kan,kbn->nab", axes, axes)
        return added
