"""The likelihood of a tag's contacts, at many places and under many calibrations at once.

Each kind's equation is linear in its shared variables, so one product serves all calibrations.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....model.arrays import Array
from ....model.factors import links, ranges, rssi
from ....model.factors.kind import Kind
from ....model.geometry import lengths
from ....model.losses import log_peak, student_loss
from .. import priors
from .contacts import Contacts

KINDS = ranges.KIND, rssi.KIND, links.KIND
NOISES = {
    "range": ("range_noise", "range_dof"),
    "rssi": ("rssi_noise", "rssi_dof"),
    "pdr": ("width", "odds_of_a_miss"),
}
TABLE_STEP = 0.04  # in the log of a distance
FALSE_LINKS = priors.LINK_NOISE[2].start


class Calibrations(NamedTuple):
    """s values of each variable, which may be uncertain by an (s, v, v) `covariance` per kind."""

    values: Mapping[str, Array]
    covariance: Mapping[str, Array] = {}

    @classmethod
    def joined(cls, parts: Sequence[Calibrations]) -> Calibrations:
        fields = zip(*parts, strict=True)
        return cls(*({k: np.concatenate([one[k] for one in f]) for k in f[0]} for f in fields))

    @property
    def kinds(self) -> list[Kind]:
        return [kind for kind in KINDS if next(iter(kind.shared)) in self.values]

    def detection(self, distance: Array, blur: float = 0.0) -> Array:
        """The (s, g) chance of a link across (g,) distances whose variance is `blur`."""
        log_reach, width, odds = (self.values[n][:, None] for n in ("log_reach", *NOISES["pdr"]))
        margin = log_reach + links.predict([distance], np.zeros(1))[0]
        variance = blur / (np.exp(2 * log_reach) + blur)
        if "pdr" in self.covariance:
            variance = variance + self.covariance["pdr"][:, 0]
        plateau = (1 / (1 + odds)).clip(2 * FALSE_LINKS, 1 - priors.LINK_NOISE[1].low)
        curve = links.Curve(np.sqrt(width**2 + variance), plateau, FALSE_LINKS)
        return links.probability(margin, curve)


def log_likelihood(
    contacts: Contacts, points: Array, blur: float, calibrations: Calibrations
) -> Array:
    """(s, n), for (n, d) `points` that each stand for a patch of variance `blur` per axis."""
    d = points.shape[1]
    squared = ((contacts.places[:, None, :d] - points) ** 2).sum(axis=2)
    distance = np.hypot(np.sqrt(squared), lengths(contacts.places[:, d:])[:, None])
    spread = contacts.variance[:, None] + blur
    total = np.zeros((len(next(iter(calibrations.values.values()))), len(points)))
    for kind in calibrations.kinds:
        measured = getattr(contacts, kind.name.replace("pdr", "heard"))
        if (rows := np.isfinite(measured)).any():
            given = measured[rows, None], distance[rows], spread[rows], calibrations
            total += _of_links(*given) if kind is links.KIND else _of_values(kind, *given)
    return total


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
    return total


def _of_values(
    kind: Kind, measured: Array, distance: Array, blur: Array, calibrations: Calibrations
) -> Array:
    """The rows are the k peers, and the columns the n points."""
    shared = np.column_stack([calibrations.values[name] for name in kind.shared])
    usual = shared[0]
    if kind is rssi.KIND:  # Across a patch that holds the peer itself, it is not that steep.
        distance = np.sqrt(distance**2 + blur)
    expected, (slope,), jacobian = kind.predict([distance], usual)
    variance = (slope[:, :1] if kind is ranges.KIND else slope) ** 2 * blur
    if kind.name in calibrations.covariance:
        spread = jacobian @ calibrations.covariance[kind.name][:, None] * jacobian
        variance = variance + spread[..., 0] + spread[..., 1]
    shift = _single(shared - usual) @ _single(jacobian).reshape(-1, 2).T
    residual = _single(measured - expected) - shift.reshape(-1, *distance.shape)
    scale, dof = (_single(calibrations.values[name])[:, None, None] for name in NOISES[kind.name])
    noise, normalizer = scale**2, len(measured) * log_peak(dof[:, 0])
    if kind is rssi.KIND:  # The tag's own gain is in all its readings, and is whitened away.
        kept = (1 + len(measured) * priors.VARIABLES["gain"].sigma ** 2 / noise) ** -0.5
        residual -= (1 - kept) * residual.mean(axis=1, keepdims=True)
        normalizer += np.log(kept[:, 0])
    variance = noise + _single(variance)
    cost = student_loss(residual, variance, dof).sum(axis=1) + np.log(variance).sum(axis=1) / 2
    return np.asarray(normalizer - cost)


def _single(values: Array) -> Array:
    """Single precision is three times as fast, and enough for residuals."""
    return values.astype(np.float32)
