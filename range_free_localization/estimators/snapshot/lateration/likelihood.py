"""The likelihood of a tag's contacts, at many places and under many calibrations at once.

Each kind's equation is taken to be linear in its shared parameters, so one product serves all
calibrations. One moment cannot tell noise from a correlated error, so one scale stands for both.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....inference.direct import Sightings
from ....model import priors
from ....model.arrays import Array
from ....model.factors import KINDS, links
from ....model.factors.features import HEADING
from ....model.factors.kind import Kind, Prediction
from ....model.geometry import lengths
from ....model.losses import log_peak, log_survival, student, student_loss
from ....model.priors import Mixture
from .contacts import Contacts

DIRECTIONS = 16  # More links than this pass the same walls, and then count by their root.
TABLE_STEP = 0.04  # in the log of a distance
_, MISSED, FALSE = links.KIND.noise.values()


def noise_priors(kind: Kind) -> dict[str, Mixture]:
    """The two variables of a kind's noise: its scale and its tail, or the link curve's shape."""
    scale, second, _ = (prior.start for prior in kind.noise.values())
    if kind is links.KIND:
        return {"width": Mixture.around(scale, 0.7), "odds_of_a_miss": Mixture.around(second, 1.5)}
    return {next(iter(kind.noise)): kind.pooled_noise, f"{kind.name} tail": priors.TAIL}


class Calibrations(NamedTuple):
    """s values of each variable, which may be uncertain by an (s, v, v) `covariance` per kind."""

    values: Mapping[str, Array]
    covariance: Mapping[str, Array] = {}

    @classmethod
    def joined(cls, parts: Sequence[Calibrations]) -> Calibrations:
        fields = zip(*parts, strict=True)
        return cls(*({k: np.concatenate([one[k] for one in f]) for k in f[0]} for f in fields))

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    @property
    def kinds(self) -> list[Kind]:
        return [kind for kind in KINDS.values() if next(iter(kind.noise)) in self.values]

    def shared(self, kind: Kind) -> Array:
        return np.reshape(
            [self.values[name] for name in kind.shared], (len(kind.shared), len(self))
        ).T

    def noise(self, kind: Kind) -> tuple[Array, Array]:
        """The (s, 1, 1) scales and degrees of freedom."""
        scale, tail = (
            _single(self.values[name])[:, None, None]
            for name in (next(iter(kind.noise)), f"{kind.name} tail")
        )
        return scale, tail

    def detection(self, distance: Array, blur: float = 0.0) -> Array:
        """The (s, g) chance of a link across (g,) distances whose variance is `blur`."""
        log_reach, width, odds = (
            self.values[n][:, None] for n in ("log_reach", "width", "odds_of_a_miss")
        )
        margin = log_reach + links.predict([distance], np.zeros(1)).value
        variance = blur / (np.exp(2 * log_reach) + blur)
        if links.KIND.name in self.covariance:
            variance = variance + self.covariance[links.KIND.name][:, 0]
        plateau = (1 / (1 + odds)).clip(2 * FALSE.start, 1 - MISSED.low)
        return links.probability(
            margin, links.Curve(np.sqrt(width**2 + variance), plateau, FALSE.start)
        )


def log_likelihood(
    contacts: Contacts, points: Array, blur: float, calibrations: Calibrations
) -> Array:
    """(s, n), for (n, d) `points` that each stand for a patch of variance `blur` per axis."""
    d = points.shape[1]
    squared = ((contacts.places[:, None, :d] - points) ** 2).sum(axis=2)
    distance = np.hypot(np.sqrt(squared), lengths(contacts.places[:, d:])[:, None])
    spread, total = contacts.variance[:, None] + blur, np.zeros((len(calibrations), len(points)))
    for kind in (kind for kind in calibrations.kinds if kind in contacts.values):
        if not (rows := np.isfinite(measured := contacts.values[kind])).any():
            continue
        measured, apart, variance = measured[rows, None], distance[rows], spread[rows]
        if kind is links.KIND:
            total += _of_links(measured, apart, variance, calibrations)
            continue
        if kind.shadowed:  # Across a patch that holds the peer itself, it is not that steep.
            apart = np.sqrt(apart**2 + variance)
        value, (slope,), jacobian = kind.predict([apart], calibrations.shared(kind)[0])
        variance = (slope if kind.shadowed else slope[:, :1]) ** 2 * variance
        cut = kind.shadowed and contacts.sensitivity > -math.inf
        margin = (measured - contacts.sensitivity).clip(0) if cut else None
        total += _of_residuals(kind, measured - value, variance, jacobian, calibrations, margin)
    if contacts.sightings:
        _, turning, found = _sighted(contacts.sightings, points, blur, calibrations)
        total += sum(_of_residuals(*one, calibrations) for one in found) + np.log(turning) / 2
    return total


def heading_at(
    contacts: Contacts, points: Array, calibrations: Calibrations
) -> tuple[Array, Array]:
    """A tag's heading at each point, and its variance. That is infinite if nothing tells."""
    heading, variance, _ = _sighted(contacts.sightings, points, 0.0, calibrations)
    kinds = [
        one.kind
        for one in contacts.sightings
        if HEADING in one.kind.features and one.own[:, 1].any()
    ]
    biases = (sum(prior.sigma**2 for prior in kind.parameters.values()) for kind in kinds)
    return heading, variance + min(biases, default=math.inf)


def _sighted(
    sightings: Sequence[Sightings], points: Array, blur: float, calibrations: Calibrations
) -> tuple[Array, Array, list[tuple[Kind, Array, Array, Array]]]:
    """At each point: the heading that fits best and its variance; and with that heading, each
    kind's (k, n) residuals, their variances and their Jacobians."""
    (n, d), heading, turning = points.shape, np.zeros(len(points)), np.ones(len(points))
    points = np.c_[points, heading][:, :3]

    def residuals() -> list[tuple[Sightings, Array, Array, Prediction]]:
        found = []
        for one in sightings:
            shared = calibrations.shared(one.kind)
            turns = HEADING in one.kind.features
            line, variance = one.predict(
                points, heading[:, None], blur, shared.mean(axis=0) if turns else shared[0], d
            )
            if turns:  # One heading serves all calibrations, so their spread counts as noise.
                variance = variance + line.jacobian**2 @ shared.var(axis=0)
                line = line._replace(jacobian=0 * line.jacobian)
            residual = one.kind.residual(one.values[:, None, None], line.value) + np.zeros((n, 1))
            found.append((one, residual[..., 0], variance[..., 0], line))
        return found

    found = residuals()
    if any(HEADING in one.kind.features and one.own[:, 1].any() for one in sightings):
        for robust in (0, 1):  # The circular mean, and then the same without its outliers.
            total, information = np.zeros(n, complex), np.zeros(n)
            for one, residual, variance, line in (
                f for f in found if HEADING in f[0].kind.features
            ):
                slope, rows = line.slopes[one.kind.features.index(HEADING)][..., 0], one.own[:, [1]]
                variance = variance + calibrations.noise(one.kind)[0][0] ** 2
                total += (
                    rows * student(robust * residual, variance)[1] * np.exp(1j * residual / slope)
                ).sum(axis=0)
                information += (rows * slope**2 / variance).sum(axis=0)
            heading, turning = heading + np.angle(total), 1 / information
            found = residuals()
    return heading, turning, [(one.kind, r, v, line.jacobian[:, :, 0]) for one, r, v, line in found]


def _of_links(heard: Array, distance: Array, blur: Array, calibrations: Calibrations) -> Array:
    """All links share one curve, so it is tabulated, and each point counts its links by length."""
    place = np.log(distance**2 + blur + links.NEAR_FIELD**2) / (2 * TABLE_STEP)
    first, n = int(np.floor(place.min())), distance.shape[1]
    within, knot = np.modf(place - first)
    knots, entry = int(knot.max()) + 2, (knot.astype(int) * n + np.arange(n)).ravel()
    chance = calibrations.detection(np.exp(TABLE_STEP * (first + np.arange(knots))), blur.mean())
    total = np.zeros((len(chance), n))
    for share, logs in ((heard, np.log(chance)), (1 - heard, np.log1p(-chance))):
        counts = np.bincount(entry, (share * (1 - within)).ravel(), knots * n)
        counts += np.bincount(entry + n, (share * within).ravel(), knots * n)
        total += logs @ counts.reshape(knots, n)
    return total * min(math.sqrt(DIRECTIONS / len(heard)), 1)


def _of_residuals(
    kind: Kind,
    residual: Array,
    variance: Array,
    jacobian: Array,
    calibrations: Calibrations,
    margin: Array | None = None,
) -> Array:
    """From the (k, n) residuals under the first calibration.

    A signal that is a `margin` above the sensitivity is one of the few that were strong enough.
    """
    shared, (scale, dof) = calibrations.shared(kind), calibrations.noise(kind)
    if kind.name in calibrations.covariance:
        spread = jacobian @ calibrations.covariance[kind.name][:, None] * jacobian
        variance = variance + spread @ np.ones(len(kind.shared))
    rows, count = jacobian.shape[:2], len(residual)
    shift = _single(shared - shared[0]) @ _single(jacobian).reshape(math.prod(rows), -1).T
    residual = _single(residual) - shift.reshape(-1, *rows)
    noise, normalizer = scale**2, count * log_peak(dof[:, 0])
    if kind.shadowed:  # The tag's own gain is in all its readings, and is whitened away.
        kept = (1 + count * kind.bias.prior.sigma**2 / noise) ** -0.5
        residual -= (1 - kept) * residual.mean(axis=1, keepdims=True)
        normalizer += np.log(kept[:, 0])
    variance = noise + _single(variance)
    cost = student_loss(residual, variance, dof).sum(axis=1) + np.log(variance).sum(axis=1) / 2
    if margin is not None:
        cost += log_survival((residual - _single(margin)) / np.sqrt(variance), dof).sum(axis=1)
    return np.asarray(normalizer - cost)


def _single(values: Array) -> Array:
    """Single precision is three times as fast, and enough for residuals."""
    return values.astype(np.float32)
