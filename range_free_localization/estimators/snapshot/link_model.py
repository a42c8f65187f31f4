"""The model's curves of links, grades and ranges, tabulated and fitted for a joint map.

Curves are functions of a pair's *span*, which is minus its margin: the log of its distance, less
the gains of its two radios. The gains carry the reach, so links fade out around a span of zero.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...model.arrays import Array
from ...model.factors import grades, links
from ...model.losses import student
from .evidence import FIRST_GRADE, UNGRADED, UNLINKED
from .optimize.scoring import Prior, fit_counts

LOWEST, HIGHEST, CELLS = -4.0, 4.0, 4096  # The spans that are tabulated.
CELL = (HIGHEST - LOWEST) / CELLS
SPANS = LOWEST + CELL * np.arange(CELLS + 1)
NEVER = -60.0  # The `log_false` of a radio whose links are all true. It is not refitted.

# ln α, β, ln(edge width), the span of the edge, ln(chance of a false link)
_DETECTION_PRIOR = Prior(
    mean=np.array([1.0, 0.0, -2.7, 0.0, -14.0]),
    sigma=np.array([1.0, 0.7, 2.0, 0.5, 6.0]),
    low=np.array([-5.0, 0.0, -6.0, -1.0, -25.0]),
    high=np.array([1.0, 3.0, -0.25, 1.0, -4.0]),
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
    width: float = 0.13  # of the edge, in span
    log_false: float = -12.0
    grading: Array = field(default_factory=lambda: np.zeros(0))  # see `_grade_chances`
    range_sigma: float = 1.0
    ranging: Array = field(default_factory=lambda: np.array([1.0, 0.0]))  # their scale and offset
    gain_sigma: float = 0.0  # between radios, in span
    all_linked: bool = False  # If so, detection says nothing.

    @property
    def horizon(self) -> float:
        """The span past which a missing link is no news."""
        return links.FAINT * self.width

    @property
    def contrast(self) -> float:
        """The chance of a link just inside the edge."""
        return float(links.plateau(np.zeros(()), self.log_alpha, self.beta))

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

    def draw(self, cells: Array, rng: np.random.Generator) -> Array:
        """A random outcome for a pair in each of these cells."""
        chances = np.exp(-self.tables.cost.reshape(-1, CELLS))
        chances[UNLINKED] = 1 - chances[UNGRADED]
        chances[UNGRADED] *= not len(self.grading)
        chance = rng.random(len(cells))
        return np.asarray(sum(row[cells] < chance for row in chances.cumsum(axis=0)[:-1]))

    def distance(self, measured: Array) -> Array:
        """The distances at which these ranges are expected."""
        return (measured - self.ranging[1]) / self.ranging[0]

    def range_cost(self, errors: Array) -> tuple[Array, Array]:
        """Minus the log-likelihood of range errors, and its derivative divided by the error."""
        return student(errors, self.range_sigma**2)

    @property
    def _detection(self) -> Array:
        return np.array([self.log_alpha, self.beta, np.log(self.width), 0.0, self.log_false])


def _detection_chances(parameters: Array, spans: Array) -> Array:
    """(k, 2, bins) chances of no link and of a link."""
    log_alpha, beta, log_width, edge, log_false = parameters.T[..., None]
    plateau = (1 - 1e-4) * links.plateau(edge - spans, log_alpha, beta)
    linked = links.probability(
        edge - spans, links.Curve(np.exp(log_width), plateau, np.exp(log_false))
    )
    return np.stack([1 - linked, linked], axis=1)


def _grade_chances(parameters: Array, spans: Array) -> Array:
    """The parameters are the log of the slope, the first threshold, and the logs of the steps up
    to the others."""
    thresholds = np.cumsum(np.c_[parameters[:, 1], np.exp(parameters[:, 2:])], axis=1)
    return grades.probability(-spans, np.exp(parameters[:, :1]), thresholds)


def _fit_grading(start: Array, spans: Array, counts: Array, rounds: int) -> Array:
    seen = counts.any(axis=0)
    if len(start) != len(counts):
        share = np.cumsum(counts.sum(axis=1) + 1)
        thresholds = ndtri(share[:-1] / share[-1])
        middle = np.average(spans, weights=counts.sum(axis=0))
        start = np.r_[0.0, thresholds[0] + middle, np.log(np.diff(thresholds))]
        rounds += 10
    steps = np.ones(len(counts) - 2)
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
