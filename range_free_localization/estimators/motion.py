"""Whether a log is of radios that move, or repeats samples of ones that stand still.

The two are hypotheses of the model. Between two rounds, a still pair's value changes by its noise
and by the stirring of its surroundings, and its link is as steady as from one round to the next. A
pair that has moved also has another distance, and another correlated error. The likelihood ratio is
summed for each radio, and for all together.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..inference.sensors import MOST_PER_PAIR
from ..model.arrays import Array
from ..model.factors import links
from ..model.factors.kind import Kind
from ..model.listening import STILL_ON
from ..model.losses import student_loss
from ..model.measurements import Measurements
from ..model.network import merge, merge_kind
from ..model.priors import STIRRING

DECISIVE = 4.0  # nats, which any one of n radios has with a prior of 1 / n
# A short way and a long one: by what share of its span a value changes, what share of its
# correlated error is new, and what share of the links lasts
WAYS, RENEWED, LASTING = np.array([[0.03, 0.2], [0.3, 1.0], [0.7, 0.1]])[..., None]
SHARES = 0.5, 0.05  # of the comparisons, in which a radio that moves has done so
TAIL, QUARTILE = 10.0, 0.7  # The degrees of freedom of a change, and its quartile in scales.
KNOWN = 4.0  # links, which is what a steadiness is worth before a radio's own has been seen


class _Round:
    """One row for each link."""

    def __init__(self, rows: Measurements) -> None:
        rows, self.size = rows[rows.linked & (rows.heard != 0)], len(rows.ids)
        self.time = float(np.median(rows.times)) if len(rows) else 0.0
        codes = rows.radios @ self.size ** np.arange(rows.radios.shape[1])
        self.codes, first, link = np.unique(codes, True, True)
        self.ends, kinds = rows.ends[first], (kind for kind in rows.kinds if kind is not links.KIND)
        self.values = {k: merge_kind(k, rows.values[k.name], link, len(first)) for k in kinds}
        self.repeats = len(rows) / max(len(first), 1)
        self.sent, self.heard = (np.bincount(end, minlength=self.size) for end in self.ends.T)

    @property
    def density(self) -> float:
        """The share of the pairs of a source and a listener that are linked."""
        sources, listeners = self.sent > 0, self.heard > 0
        possible = sources.sum() * listeners.sum() - (sources & listeners).sum()
        return float(min(len(self.ends) / max(possible, 1), 1.0))

    def changes(self, kind: Kind, *later: _Round) -> tuple[Array, Array]:
        """The ends of its links that keep a value, and their (k, m) changes to the k `later`."""
        values = np.full((1 + len(later), len(self.codes)), np.nan)
        for row, one in zip(values, (self, *later), strict=True):
            _, i, j = np.intersect1d(self.codes, one.codes, True, True)
            row[i] = one.values[kind][j] if kind in one.values else np.nan
        kept = np.isfinite(values).all(axis=0)
        return self.ends[kept], kind.residual(values[1:, kept], values[:1, kept])

    def repeated(self, other: _Round) -> tuple[Array, Array]:
        """The ends of its links whose listeners scanned in the other, and which were heard again.

        One that heard a single radio may have been listening to that alone.
        """
        scanned = other.heard[self.ends[:, 1]] > 1
        return self.ends[scanned], np.isin(self.codes[scanned], other.codes)


def shows_motion(moments: Sequence[Sequence[Measurements]]) -> bool:
    """Each moment is a round of scans, and the next two if there are any. They span the log."""
    if len(moments) < 2:
        return False
    rounds = [[_Round(rows) for rows in moment] for moment in moments]
    # With only two rounds, links have to be as steady as usual.
    successive = [(a, b) for a, *rest in rounds for b in rest[:1]] * (len(rounds) > 2)
    size, kinds = rounds[0][0].size, {kind for a, *_ in rounds for kind in a.values}
    steadiness = _steadiness(successive, size)
    noises = {kind: _noise(rounds, kind, size) for kind in kinds}
    # Half the log apart; and from its ends inwards, so that a circling robot meets every lag.
    n, half = len(rounds), len(rounds) // 2
    numbers = {(i, j) for i in range(half) for j in (i + n - half, n - 1 - i)}
    pooled = [_Round(Measurements.joined(moment[: min(n // 6, 2) + 1])) for moment in moments]
    totals = np.zeros((len(SHARES), 1 + size))
    for i, j in numbers:
        ratios = _link_ratios(rounds[i][0], rounds[j][0], steadiness)
        ratios += sum(_value_ratios(pooled[i], pooled[j], *one) for one in noises.items())
        moved = np.logaddexp.reduce(ratios - np.log(len(WAYS)))
        totals += [np.logaddexp(np.log(share) + moved, np.log1p(-share)) for share in SHARES]
    totals[:, 1:] -= np.log(size)
    return bool(totals.max() > DECISIVE)


def _steadiness(successive: Sequence[tuple[_Round, _Round]], size: int) -> Array:
    """The chance that each radio's links are heard again in the next round."""
    counts = np.zeros((2, 1 + size))
    for ends, kept in (a.repeated(b) for pair in successive for a, b in (pair, pair[::-1])):
        counts += _summed(np.array([kept, 1 + 0 * kept]), ends, size)
    usual = 1 - links.KIND.noise["missed"].start
    site = (counts[0, 0] + KNOWN * usual) / (counts[1, 0] + KNOWN)
    return np.minimum((counts[0, 1:] + KNOWN * site) / (counts[1, 1:] + KNOWN), usual)


def _noise(moments: Sequence[Sequence[_Round]], kind: Kind, size: int) -> Array:
    """The scale of a change in each radio's readings. Second differences leave out motion.

    Drivers repeat a reading until they have a new one, so no change says nothing.
    """
    found = [one[0].changes(kind, *one[1:]) for one in moments if len(one) == 3]
    ends = np.vstack([np.zeros((0, 2), int), *(ends for ends, _ in found)])
    near, far = np.hstack([np.zeros((2, 0)), *(changes for _, changes in found)])
    usual, fresh = next(iter(kind.noise.values())), (near != 0) | (far != 0)
    if not fresh.any():
        return np.full(size, np.sqrt(2) * usual.start)
    bends = np.abs(far - 2 * near)[fresh] / (np.sqrt(3) * QUARTILE)
    own = merge(bends.repeat(2), ends[fresh].ravel(), size, median=True)
    repeats = np.mean([one[0].repeats for one in moments])
    return np.fmax(
        own * np.sqrt(repeats), max(np.median(bends) * np.sqrt(repeats), np.sqrt(2) * usual.low)
    )


def _link_ratios(first: _Round, second: _Round, steadiness: Array) -> Array:
    """A radio that is off in one of the two has not moved. Where everyone hears everyone, links
    last wherever the radios go."""
    total = np.zeros((len(LASTING), 1 + first.size))
    for one, other in ((first, second), (second, first)):
        ends, kept = one.repeated(other)
        chance = steadiness[ends].min(axis=1) * np.where(other.sent[ends[:, 0]], 1, STILL_ON)
        lasting = LASTING + (1 - LASTING) * other.density
        ratios = np.log(np.where(kept, lasting, (1 - lasting * chance) / (1 - chance)))
        total += _summed(ratios, ends, first.size) / 2
    return total * np.r_[True, (first.sent + first.heard > 0) & (second.sent + second.heard > 0)]


def _value_ratios(first: _Round, second: _Round, kind: Kind, noise: Array) -> Array:
    ends, (change,) = first.changes(kind, second)
    if not len(ends):
        return np.zeros((len(WAYS), 1 + first.size))
    _, correlated, length = (prior.start for prior in kind.noise.values())
    stirred = -np.expm1(-2 * STIRRING * abs(second.time - first.time) / length)
    still = (
        noise[ends].max(axis=1) ** 2 / min(first.repeats, second.repeats)
        + 2 * correlated**2 * stirred
    )
    span = kind.span(float(np.nanmedian(np.abs(first.values[kind]))))
    moved = still + np.maximum(2 * RENEWED * correlated**2 + (WAYS * span) ** 2, still)
    losses = (student_loss(change, v, TAIL) + np.log(v) / 2 for v in (still, moved))
    return _summed(np.minimum(np.subtract(*losses), MOST_PER_PAIR), ends, first.size)


def _summed(values: Array, ends: Array, size: int) -> Array:
    """Each row of (k, m) `values` over all links, and then over those of each radio."""
    own = [np.bincount(ends.ravel(), row.repeat(2), size) for row in values]
    return np.c_[values.sum(axis=1), own]
