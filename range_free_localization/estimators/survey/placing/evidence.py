"""A radio's sightings of one kind, as a function of the place at which it may stand."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from ....inference.filter import Filter
from ....model import priors
from ....model.arrays import Array
from ....model.factors import links
from ....model.factors.kind import Kind
from ....model.geometry import lengths
from .consensus import Consensus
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
    biases: Array  # of the radios' biases,
    shared: Array  # and of those in the shared parameters
    length: float  # m for which `correlated` lasts

    @property
    def calibration(self) -> Array:
        return self.biases + self.shared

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
        rows, squares = (part[kept] for part in self[:6]), (m[kept][:, kept] for m in self[6:-1])
        return Linearized._make([*rows, *squares, self.length])


class Evidence:
    """It is linearized at the shared parameters `calibration`, whose `prior` is from all else."""

    def __init__(
        self, radio: str, kind: Kind, rows: Array, peers: Peers, site: Filter, others: Consensus
    ) -> None:
        noise, belief, self.kind, self._peers = site.noise, site.belief, kind, peers
        names, peer = np.unique(rows["peer"].astype(str), return_inverse=True)
        ends = np.c_[0 * peer, 1 + peer]
        self._shared, self._biases = noise.calibration(belief, kind, [radio, *names.tolist()], ends)
        self.places, self.values, self._time = peers.at.at(belief.mean), rows["value"], rows["time"]
        self._filtered, self._curve = belief.mean[self._shared], noise.curve
        self.prior = others.prior(radio, kind, (self._filtered, belief.blocks(self._shared)))
        self.calibration, self._sensitivity = self.prior[0], others.sensitivity(kind)

        self._noise, sigma, self._length = noise.radio[kind.name].values
        if kind is links.KIND:
            sigma, self._length = self._curve.width, max(noise.correlation.length, 1e-3)
        weight, variances = kind.bias.source, belief.variances(self._biases.columns)
        shadows = (
            kind.shadowed * weight**2 * (noise.local.values[0] ** 2 + noise.place.values[0] ** 2)
        )
        self._bias = weight * belief.mean[self._biases.columns].sum(axis=1)
        self._own_bias = weight**2 * variances[0, 0] + shadows
        self._scatter = math.sqrt(TAILS * self._noise**2 + sigma**2 + shadows)

        same, seconds = peer[:, None] == peer, np.abs(self._time[:, None] - self._time)
        apart = lengths(self.places[:, None] - self.places) + priors.STIRRING * seconds
        self._correlated = same * (sigma**2 + shadows) * np.exp(-apart / self._length)
        self._spread_of_biases = self._own_bias + same * weight**2 * variances[:, 1]
        brief = np.sqrt(peers.variance * ~peers.reckoned / 2)
        lasting = np.sqrt((peers.variance - brief**2).clip(0))
        self._strayed = same * np.outer(brief, brief) * np.exp(-seconds / SETTLING)
        self._strayed += same * np.outer(lasting, lasting) * np.exp(-apart / noise.spacing)

    def table(self, points: Array, d: int) -> Array:
        """(m, 1 + d + k, n) at (m, 3) points: the residuals, were the calibration that of `prior`,
        and the predictions' derivatives by the place and by the calibration."""
        offsets = points[:, None] - self.places
        distance = lengths(offsets) + 1e-9
        value, slope, jacobian = self._predict(distance)
        residual = self.values - value + jacobian @ (self.calibration - self.prior[0])
        parts = residual[..., None], (slope / distance)[..., None] * offsets[..., :d], jacobian
        return np.concatenate(parts, axis=2).swapaxes(1, 2)

    def link_likelihood(self, points: Array, variance: float) -> Array:
        """The log, for plain links, at (m, 3) points that each have this `variance` per axis.

        The reach is integrated out, and links that share their shadowing count as one.
        """
        margin, slope, _ = self._predict(lengths(points[:, None] - self.places))
        sigma = math.sqrt(self.prior[1].sum() + self._own_bias)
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
        residual += jacobian @ (self.calibration - self._filtered)
        at, shared = self._peers.at, np.tile(self._shared, (len(value), 1))
        by_peer = -(gradient[:, None] @ at.jacobian)[:, 0]
        return Linearized(
            residual,
            gradient,
            np.c_[at.columns, shared, self._biases.columns],
            np.c_[by_peer, jacobian, self._biases.coefficients],
            self._time,
            noise,
            self._correlated,
            np.outer(slope, slope) * self._strayed,
            self._spread_of_biases,
            jacobian
            @ (self.prior[1] + np.outer(moved := self.prior[0] - self._filtered, moved))
            @ jacobian.T,
            self._length,
        )

    def _predict(self, distance: Array) -> tuple[Array, Array, Array]:
        """The value, its slope, and its Jacobian by the shared parameters.

        Near a receiver's sensitivity only the lucky packets are heard, so a signal's value is the
        mean of a truncated Gaussian.
        """
        value, (slope,), jacobian = self.kind.predict([distance], self.calibration)
        if self._sensitivity is None:
            return value + self._bias, slope, jacobian
        short = (self._sensitivity - value - self._bias) / self._scatter
        lift = math.sqrt(2 / math.pi) / erfcx(short.clip(-8) / math.sqrt(2))
        kept = 1 - lift * (lift - short)
        return value + self._bias + self._scatter * lift, kept * slope, kept[..., None] * jacobian
