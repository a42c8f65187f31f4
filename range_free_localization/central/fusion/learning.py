"""Keep learning the radio while the swarm moves, from a fading histogram."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths
from ..snapshot.evidence import FIRST_GRADE, Evidence
from ..snapshot.link_model import CELL, CELLS, LOWEST, LinkModel
from .belief import GAIN, POSITION, Belief
from .sightings import Lesson, Sightings

MEMORY = 0.8  # share of the histogram that a wholly new moment leaves
SHARPEST = 0.004  # in span
DECORRELATION = 0.4  # radio ranges that a pair travels before its luck is new
SHORTEST = 0.1  # The same for a perfect edge: a Gaussian that is cut twice shrinks twice.
WIDTHS = 4.0  # of a clean edge, that a pair must travel to tell something new
CAUTION = (0.0, 0.3), (0.8, 1.6)  # Two widths of the edge, and the factor at each.
STALE_NEWS = 0.01  # share of a new measurement that a second at rest is worth


class RadioLearner:
    def __init__(self, radio: LinkModel) -> None:
        self.radio = radio
        self._counts, self._unlinked = np.zeros((0, CELLS)), 0.0

    @property
    def caution(self) -> float:
        """The factor that makes the belief's variances honest, as measured in simulation."""
        return float(np.interp(self.radio.width, *CAUTION))

    def prepare(self, evidence: Evidence, belief: Belief, known: Array) -> None:
        """Fit the grades anew, to the links among `known` robots, if their number has changed."""
        self.radio = replace(self.radio, all_linked=self.radio.all_linked and not evidence.unlinked)
        if len(self.radio.grading) != evidence.grades:
            first, second = evidence.first, evidence.second
            points, gains = belief.mean[:, POSITION], belief.mean[:, GAIN]
            apart = lengths(points[first] - points[second]) + 0.01 * belief.reach
            spans = np.log(apart) - gains[first] - gains[second]
            weights = 1e-3 + (known[first] & known[second])
            counts = _histogram(evidence, evidence.outcome, spans[:, None], weights[:, None])
            self.radio = self.radio.regraded(counts)

    def novelty(self, sightings: Sightings, travel: Array, dt: float) -> tuple[Array, Array]:
        """The worth of outcomes and of ranges, if the robots travelled these radio ranges.

        A pair's luck stays with its place, so hearing it again from there is no second opinion.
        """
        radio, travel = self.radio, travel[sightings.first] + travel[sightings.second]
        luck = WIDTHS * radio.width + DECORRELATION * (
            1 - radio.contrast + bool(len(radio.grading))
        )
        outcomes, ranges = (
            np.minimum(travel / stretch + STALE_NEWS * dt, 1)
            for stretch in (np.clip(luck, SHORTEST, DECORRELATION), DECORRELATION)
        )
        return outcomes, ranges

    def learn(self, sightings: Sightings, lesson: Lesson, novelty: Array) -> None:
        if not len(novelty):
            return
        evidence, share = sightings.evidence, float(novelty.mean())
        counts = _histogram(evidence, sightings.outcome, lesson.spans, lesson.weights) * share
        if counts.shape != self._counts.shape:
            self._counts, self._unlinked = np.zeros_like(counts), 0.0
        self._counts = self._counts * MEMORY**share + counts
        self._unlinked = self._unlinked * MEMORY**share + evidence.unlinked * share
        # The belief's gains carry the radio range, so the edge that this finds is left to them.
        radio = self.radio.refitted(self._counts, self._unlinked, SHARPEST, rounds=2)[0]
        self.radio = replace(radio, range_sigma=lesson.range_sigma)


def _histogram(evidence: Evidence, outcome: Array, spans: Array, weights: Array) -> Array:
    cells = np.clip((spans - LOWEST) / CELL, 0, CELLS - 1).astype(int) + CELLS * outcome[:, None]
    size = (FIRST_GRADE + evidence.grades) * CELLS
    return np.bincount(cells.ravel(), weights.ravel(), size).reshape(-1, CELLS)
