"""The radio as the estimator learns it: the chance of each outcome, against distance.

Curves are functions of a pair's *span*: the log of its distance, less the gains of its two radios.
The gains carry the radio range, so links fade out around a span of zero.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.losses import student
from .evidence import FIRST_GRADE, UNLINKED
from .optimize.scoring import Prior, fit_counts

LOWEST, HIGHEST, CELLS = -4.0, 4.0, 4096  # The spans that are tabulated.
CELL = (HIGHEST - LOWEST) / CELLS
SPANS = LOWEST + CELL * np.arange(CELLS + 1)
SKEW = 1 / 3  # of the edge: 1 is a logistic, and 0 the Gumbel curve of Rayleigh fading
KNEE = 8.0  # How sharply the paper's min(1, ·) is rounded.
MISGRADED = 0.002  # The share of links whose strength says nothing of their length.
NEVER = -60.0  # The `log_false` of a radio whose links are all true. It is not refitted.
FAINT = 3.0  # Edge widths past which a missing link is no news.

# ln α, β, ln(edge width), the span of the edge, ln(chance of a false link)
_DETECTION_PRIOR = Prior(
    mean=np.array([1.0, 0.0, -3.0, 0.0, -14.0]),
    sigma=np.array([1.0, 0.7, 2.0, 0.5, 6.0]),
    low=np.array([-5.0, 0.0, -6.0, -1.0, -25.0]),
    high=np.array([1.0, 3.0, -0.5, 1.0, -4.0]),
)


class Tables(NamedTuple):
    """Per outcome and cell, flattened: minus the log-likelihood, and its rise across the cell."""

    cost: Array
    rise: Array
    information: Array  # (CELLS,) what a pair is expected to tell of its span


@dataclass(frozen=True, eq=False)
class LinkModel:
    """The paper's min(1, α (z/R)^-β) with a soft edge, false links, grades and range noise."""

    log_alpha: float = 0.0
    beta: float = 0.0
    width: float = 0.2  # of the edge, in span
    log_false: float = -12.0
    grading: Array = field(default_factory=lambda: np.zeros(0))  # see `_grade_chances`
    range_sigma: float = 1.0
    range_scale: float = 0.0  # as in `model.ranges`
    range_offset: float = 0.0
    gain_sigma: float = 0.0  # between radios, in span
    all_linked: bool = False  # If so, detection says nothing.

    @property
    def horizon(self) -> float:
        """The span past which a missing link is no news."""
        return FAINT * self.width

    @property
    def contrast(self) -> float:
        """The chance of a link just inside the edge."""
        return float(_logistic(np.array(KNEE * self.log_alpha)) ** (1 / KNEE))

    def detection(self, spans: Array) -> Array:
        """The chance of a link."""
        if self.all_linked:
            return np.full(len(spans), 1 - 1e-9)
        return _detection_chances(self._detection[None], spans)[0, 1]

    @cached_property
    def tables(self) -> Tables:
        linked = self.detection(SPANS)
        missed = 1 - self.detection(np.minimum(SPANS, self.horizon))
        chances = np.array([missed / missed[-1], linked])
        if len(self.grading):
            chances = np.vstack([chances, linked * _grade_chances(self.grading[None], SPANS)[0]])
        cost = -np.log(chances)
        rise = np.diff(cost)
        news = chances[:, 1:] * (rise / CELL) ** 2
        linked = news[FIRST_GRADE:] if len(self.grading) else news[1:]
        information = news[UNLINKED] + linked.sum(axis=0)
        return Tables(*(a.astype(np.float32).ravel() for a in (cost[:, :-1], rise, information)))

    def refitted(
        self, counts: Array, unlinked: float, narrowest: float, rounds: int
    ) -> tuple[LinkModel, float]:
        """The curves that best explain (outcomes, CELLS) `counts`, of `unlinked` missing links in
        all; and the span at which their edge was found, which the caller moves into the gains."""
        radio, edge = self, 0.0
        spans, counts = _pooled(counts, self.width)
        if not self.all_linked:
            # Missing links past the horizon are not all listed, so they go in one far bin.
            missed, linked = counts[UNLINKED] * (spans < self.horizon), counts[1:].sum(axis=0)
            seen = np.array([np.r_[missed, max(unlinked - missed.sum(), 0)], np.r_[linked, 0]])
            at, seen = np.r_[spans, 100.0][seen.any(axis=0)], seen[:, seen.any(axis=0)]
            low, high = _DETECTION_PRIOR.low.copy(), _DETECTION_PRIOR.high.copy()
            low[2] = np.log(narrowest)
            if self.log_false == NEVER:
                low[4] = high[4] = NEVER
            log_alpha, beta, log_width, edge, log_false = fit_counts(
                lambda parameters: _detection_chances(parameters, at),
                seen,
                self._detection,
                _DETECTION_PRIOR._replace(low=low, high=high),
                rounds,
            )
            radio = replace(
                self, log_alpha=log_alpha, beta=beta, width=np.exp(log_width), log_false=log_false
            )
        if len(counts) > FIRST_GRADE:
            grading = _fit_grading(self.grading, spans, counts[FIRST_GRADE:], rounds)
            grading[1] -= np.exp(grading[0]) * edge
            radio = replace(radio, grading=grading)
        return radio, float(edge)

    def cost(self, outcome: Array, spans: Array) -> tuple[Array, Array]:
        """Minus the log-likelihood of each outcome at its span, and the slope of that."""
        within, cell = np.modf(np.clip((spans - LOWEST) / CELL, 0, CELLS - 1))
        entry = outcome.astype(np.intp) * CELLS + cell.astype(np.intp)
        rise = self.tables.rise.take(entry)
        return self.tables.cost.take(entry) + rise * within, rise / CELL

    def distance(self, measured: Array) -> Array:
        """The distances at which these ranges are expected."""
        return (measured - self.range_offset) / (1 + self.range_scale)

    def range_cost(self, errors: Array) -> tuple[Array, Array]:
        """Minus the log-likelihood of range errors, and its derivative divided by the error."""
        return student(errors, self.range_sigma**2)

    @property
    def _detection(self) -> Array:
        return np.array([self.log_alpha, self.beta, np.log(self.width), 0.0, self.log_false])


def _logistic(x: Array) -> Array:
    return 1 / (1 + np.exp(np.minimum(-x, 60.0)))


def _edge(x: Array) -> Array:
    """A step from 0 to 1, with a shorter tail towards 0: fading costs more links than it makes."""
    return (1 + SKEW * np.exp(np.minimum(-x, 60.0))) ** (-1 / SKEW)


def _detection_chances(parameters: Array, spans: Array) -> Array:
    """(k, 2, bins) chances of no link and of a link."""
    log_alpha, beta, log_width, edge, log_false = parameters.T[..., None]
    fading = _logistic(KNEE * (log_alpha - beta * (spans - edge))) ** (1 / KNEE)
    true = (1 - 1e-4) * fading * _edge((edge - spans) / np.exp(log_width))
    linked = true + (1 - true) * np.exp(log_false)
    return np.stack([1 - linked, linked], axis=1)


def _grade_chances(parameters: Array, spans: Array) -> Array:
    """(k, grades, bins) chances of each grade, given a link: an ordered logit.

    The parameters are the log of its slope, its first threshold, and the logs of the steps up to
    the others.
    """
    slope, steps = np.exp(parameters[:, :1]), np.exp(parameters[:, 2:])
    thresholds = np.cumsum(np.hstack([parameters[:, 1:2], steps]), axis=1)
    stronger = _edge(thresholds[..., None] - (slope * spans)[:, None])
    chances = np.diff(stronger, axis=1, prepend=0.0, append=1.0)
    return (1 - MISGRADED) * chances + MISGRADED / chances.shape[1]


def _fit_grading(start: Array, spans: Array, counts: Array, rounds: int) -> Array:
    grades, seen = len(counts), counts.any(axis=0)
    if len(start) != grades:
        share = np.cumsum(counts.sum(axis=1) + 1)
        thresholds = np.log(share[:-1] / (share[-1] - share[:-1]))
        middle = np.average(spans, weights=counts.sum(axis=0))
        start = np.r_[0.0, thresholds[0] + middle, np.log(np.diff(thresholds))]
        rounds += 10
    steps = np.ones(grades - 2)
    prior = Prior(
        mean=np.r_[1.0, 0.0, -0.3 * steps],
        sigma=np.r_[1.5, 100.0, 1.5 * steps],
        low=np.r_[-4.0, -400.0, -6 * steps],
        high=np.r_[4.5, 400.0, 5 * steps],
    )
    return fit_counts(
        lambda parameters: _grade_chances(parameters, spans[seen]),
        counts[:, seen],
        start,
        prior,
        rounds,
    )


def _pooled(counts: Array, width: float) -> tuple[Array, Array]:
    """Merge cells into bins that are fine near the edge only, and drop the empty ones."""
    centres = SPANS[:-1] + CELL / 2
    size = np.clip(np.maximum(width / 3, np.abs(centres) / 8), CELL, 0.04)
    starts = np.flatnonzero(np.diff(np.floor(np.cumsum(CELL / size)), prepend=-1))
    pooled = np.add.reduceat(counts, starts, axis=1)
    total = pooled.sum(axis=0)
    moment = np.add.reduceat(counts.sum(axis=0) * centres, starts)
    return moment[total > 0] / total[total > 0], pooled[:, total > 0]
