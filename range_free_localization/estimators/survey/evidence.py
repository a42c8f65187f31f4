"""A radio's sightings of one kind, as a function of the place at which it may stand."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...inference.filter import Filter
from ...model import priors
from ...model.arrays import Array
from ...model.factors import links
from ...model.factors.kind import Kind
from ...model.geometry import lengths
from .peers import Peers

OUTLIER = 6.0  # times the median residual
TAILS = 1.8  # The variance of Student's t without such outliers, for a scale of one.
SETTLING = 3.0  # s for which half of a filter's error lasts. The rest lasts for a link's length.
_OFFSETS, _SHARES = np.polynomial.hermite_e.hermegauss(7)


class Linearized(NamedTuple):
    """n sightings near one place, in the filter's variables and that place."""

    residual: Array
    gradient: Array  # (n, 3) by the place
    columns: Array  # (n, k)
    jacobian: Array  # (n, k)
    time: Array
    noise: Array  # (n,) the variance of the errors that are new each time
    correlated: Array  # (n, n) the covariance of those that stay with the pair's places,
    peers: Array  # of those in the peers' places,
    calibration: Array  # and of those in the calibration
    length: float  # m for which `correlated` lasts

    def errors(self, excess: Array, speed: float = 0.0) -> Array:
        """The covariance of all but the calibration's, for a radio that moves at this speed.

        `excess` multiplies `noise` and `correlated`.
        """
        kept = np.exp(-speed * np.abs(self.time[:, None] - self.time) / self.length)
        return np.diag(excess[0] * self.noise) + excess[1] * self.correlated * kept + self.peers

    def without_outliers(self) -> Linearized:
        spread = np.diag(self.noise + self.correlated.diagonal())
        left = spread @ np.linalg.solve(spread + self.calibration, self.residual)
        left = np.abs(left - np.median(left)) / np.sqrt(spread.diagonal())
        kept = left < OUTLIER * max(np.median(left), 0.5)
        rows, squares = (part[kept] for part in self[:6]), (m[kept][:, kept] for m in self[6:9])
        return Linearized._make([*rows, *squares, self.length])


class Evidence:
    def __init__(self, radio: str, kind: Kind, rows: Array, peers: Peers, site: Filter) -> None:
        noise, belief, self.kind, self._peers = site.noise, site.belief, kind, peers
        names, peer = np.unique(rows["peer"].astype(str), return_inverse=True)
        ends = np.c_[0 * peer, 1 + peer]
        self._shared, self._biases = noise.calibration(belief, kind, [radio, *names.tolist()], ends)
        self.places, self.values, self._time = peers.at.at(belief.mean), rows["value"], rows["time"]
        self._mean, self._curve, weight = belief.mean[self._shared], noise.curve, kind.bias.source
        self._bias = weight * belief.mean[self._biases.columns].sum(axis=1)

        self._noise, sigma, self._length = noise.radio[kind.name].values
        if kind is links.KIND:
            sigma, self._length = self._curve.width, max(noise.correlation.length, 1e-3)
        shadows = kind.shadowed * weight**2 * (noise.local.values[0] ** 2 + noise.place.values[0] ** 2)
        scales = np.r_[1 + 0 * self._mean, weight]
        self._prior = belief.blocks(np.r_[self._shared, self._biases.columns[0, 0]]) * np.outer(scales, scales)
        self._prior[-1, -1] += shadows

        same, seconds = peer[:, None] == peer, np.abs(self._time[:, None] - self._time)
        apart = lengths(self.places[:, None] - self.places) + priors.STIRRING * seconds
        self._correlated = same * (sigma**2 + shadows) * np.exp(-apart / self._length)
        self._peer_biases = same * weight**2 * belief.variances(self._biases.columns[:, 1])
        brief = np.sqrt(peers.variance * ~peers.reckoned / 2)
        lasting = np.sqrt((peers.variance - brief**2).clip(0))
        self._strayed = same * np.outer(brief, brief) * np.exp(-seconds / SETTLING)
        self._strayed += same * np.outer(lasting, lasting) * np.exp(-apart / noise.spacing)

    def residuals(self, points: Array) -> tuple[Array, Array]:
        """The (m, n) residuals at (m, 3) points, and the (m, n, 3) gradients of the predictions."""
        offsets = points[:, None] - self.places
        distance = lengths(offsets) + 1e-9
        value, slope, _ = self._predict(distance)
        return self.values - value, (slope / distance)[..., None] * offsets

    def link_likelihood(self, points: Array, variance: float) -> Array:
        """The log, for plain links, at (m, 3) points that each have this `variance` per axis.

        The reach is integrated out, and links that share their shadowing count as one.
        """
        margin, slope, _ = self._predict(lengths(points[:, None] - self.places))
        sigma = math.sqrt(self._prior.sum())
        spread = slope**2 * (self._peers.variance + variance) + (sigma / 3) ** 2
        margins = margin + sigma * _OFFSETS[:, None, None]
        looks = self._correlated.diagonal() / self._correlated.sum(axis=1)
        logs = links.likelihood(self.values, margins, spread, self._curve).log @ looks
        return np.asarray(np.logaddexp.reduce(logs + np.log(_SHARES)[:, None], axis=0))

    def linearized(self, place: Array) -> Linearized:
        distance = lengths(place - self.places) + 1e-9
        value, slope, jacobian = self._predict(distance)
        gradient = (slope / distance)[:, None] * (place - self.places)
        residual, noise = self.values - value, np.full(len(value), TAILS * self._noise**2)
        if self.kind is links.KIND:  # As in one step of Fisher scoring.
            chance = links.probability(value, self._curve)
            noise = 1 / links.likelihood(chance, value, 0.0, self._curve).information.clip(1e-9)
            residual = links.likelihood(self.values, value, 0.0, self._curve).gradient * noise
        at, shared = self._peers.at, np.tile(self._shared, (len(value), 1))
        by_peer = -(gradient[:, None] @ at.jacobian)[:, 0]
        return Linearized(
            residual,
            gradient,
            np.c_[at.columns, shared, self._biases.columns],
            np.c_[by_peer, jacobian[:, :-1], self._biases.coefficients],
            self._time,
            noise,
            self._correlated,
            np.outer(slope, slope) * self._strayed,
            jacobian @ self._prior @ jacobian.T + self._peer_biases,
            self._length,
        )

    def _predict(self, distance: Array) -> tuple[Array, Array, Array]:
        """The value, its slope, and its Jacobian by the shared parameters and the radio's bias."""
        value, (slope,), jacobian = self.kind.predict([distance], self._mean)
        return value + self._bias, slope, np.concatenate([jacobian, np.ones((*value.shape, 1))], -1)
