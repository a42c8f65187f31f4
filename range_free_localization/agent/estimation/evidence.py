"""What one scan says about a robot's position, given where its peers are.

A link pulls the pair within reach and a missing link pushes it out. A range or an RSSI pulls it
towards one distance. Each likelihood is the model's, widened by the uncertainty of the pair.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...inference.tracker import VAGUE
from ...model.arrays import Array
from ...model.factors import links, rssi
from ...model.losses import DEGREES_OF_FREEDOM, student, student_loss
from ..protocol.beacon import RadioParameters

NEAR = 0.3  # reaches; closer than this, the log of the distance is treated as straight.
ANCHOR_WEIGHT = 2.0  # An anchor's few links must move the whole swarm, and soon.


class Pairs(NamedTuple):
    """Where each of k peers says that it is, and what was measured of it, or NaN."""

    position: Array  # (k, d)
    sigma: Array  # m; zero marks an anchor
    height: Array  # m above the robots, in 2D
    heard: Array  # 0 to 1
    range: Array
    rssi: Array

    def only(self, rows: Array) -> Pairs:
        return Pairs(*(column[rows] for column in self))

    def placed(self, reach: float) -> Pairs:
        """Without the robots that are still searching, which send a deviation past `VAGUE`."""
        return self.only(self.sigma < VAGUE * reach)


class Evidence:
    """The `pairs` of a robot at `position`, with the `gradient` and `information` of their fit.

    `score` and `precision` are the same by each pair's distance. `lift` adds to each log reach.
    """

    def __init__(
        self,
        position: Array,
        sigma: float,
        pairs: Pairs,
        radio: RadioParameters,
        lift: Array | float = 0.0,
    ) -> None:
        self.pairs, self.radio = pairs, radio
        offsets, reach = position - pairs.position, radio.reach
        self.distance = np.sqrt((offsets**2).sum(axis=1) + pairs.height**2) + 1e-9 * reach
        blur = sigma**2 + pairs.sigma**2  # The variance of each distance.
        self.expected = np.sqrt(self.distance**2 + blur)

        self.margin = _margin(self.expected, radio) + lift
        self.link = fit = links.likelihood(pairs.heard, self.margin, blur / reach**2, _curve(radio))
        # A pair far on the wrong side has no information, yet must not be overshot.
        self.width = np.sqrt(radio.softness**2 + blur / reach**2)
        secant = np.abs(fit.gradient) / (np.abs(self.margin) + self.width)
        self.curvature = np.maximum(fit.information, secant)
        slope = 1 / np.maximum(self.distance, NEAR * reach)
        force, curvature = -fit.gradient * slope, self.curvature * slope**2
        for residual, rise, variance in _values(self.distance, blur, pairs, radio):
            known = residual == residual
            residual = np.where(known, residual, 0.0)
            weight = known * student(residual, variance)[1] * rise
            force, curvature = force + weight * residual, curvature + weight * rise

        self.score, self.precision = force, curvature
        directions = offsets / self.distance[:, None]
        weighted = directions.T * np.where(pairs.sigma == 0, ANCHOR_WEIGHT, 1.0)
        self.gradient = weighted @ force
        self.information = (weighted * curvature) @ directions


def log_likelihood(points: Array, sigma: float, pairs: Pairs, radio: RadioParameters) -> Array:
    """At each of (n, d) `points`, give or take `sigma`, and but for a constant."""
    distance = np.sqrt(cdist(points, pairs.position, "sqeuclidean") + pairs.height**2)
    blur, curve = sigma**2 + pairs.sigma**2, _curve(radio)
    curve = curve._replace(width=np.sqrt(curve.width**2 + blur / radio.reach**2))
    chance = links.probability(_margin(np.sqrt(distance**2 + blur), radio), curve)
    logs = np.log(chance) @ pairs.heard + np.log1p(-chance) @ (1 - pairs.heard)
    heard = pairs.heard > 0
    for residual, _, variance in _values(distance[:, heard], blur[heard], pairs.only(heard), radio):
        logs -= np.nansum(student_loss(residual, variance, DEGREES_OF_FREEDOM), axis=1)
    return logs


def _curve(radio: RadioParameters) -> links.Curve:
    return links.Curve(radio.softness, radio.plateau, links.KIND.noise["false"].start)


def _margin(distance: Array, radio: RadioParameters) -> Array:
    return links.predict([distance / radio.reach], np.zeros(1)).value


def _values(
    distance: Array, blur: Array, pairs: Pairs, radio: RadioParameters
) -> Iterator[tuple[Array, Array | float, Array | float]]:
    """For the ranges and the RSSI: the residual, its slope by the distance, and its variance."""
    if not math.isnan(radio.range_sigma):
        yield pairs.range - distance, 1.0, (radio.range_sigma * radio.reach) ** 2 + blur
    if not math.isnan(radio.rssi_sigma):
        line = np.array([radio.rssi_slope / rssi.DECIBELS, radio.rssi_level])
        spread = np.sqrt(distance**2 + blur)
        expected, (slope,), _ = rssi.predict([spread], line)
        yield pairs.rssi - expected, slope * distance / spread, radio.rssi_sigma**2
