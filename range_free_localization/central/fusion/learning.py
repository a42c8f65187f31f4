"""Keep learning the radio while the swarm moves, from a fading histogram."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.arrays import Array
from ..auto.evidence import FIRST_GRADE, Evidence
from ..auto.radio import CELL, CELLS, LOWEST, Radio
from .sightings import Lesson, Sightings

MEMORY = 0.8  # share of the histogram that a wholly new moment leaves
SHARPEST = 0.004  # in span
DECORRELATION = 0.4  # radio ranges that a pair travels before its luck is new
WIDTHS = 4.0  # of a clean edge, that a pair must travel to tell something new
STALE_NEWS = 0.01  # share of a new measurement that a second at rest is worth


class RadioLearner:
    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self._counts, self._unlinked = np.zeros((0, CELLS)), 0.0

    def prepare(self, evidence: Evidence, spans: Array) -> None:
        """Fit the grades anew if their number has changed. `spans` are those of the links."""
        self.radio = replace(self.radio, all_linked=self.radio.all_linked and not evidence.unlinked)
        if len(self.radio.grading) != evidence.grades:
            counts = _histogram(
                evidence, evidence.outcome, spans[:, None], np.ones((len(spans), 1))
            )
            self.radio = self.radio.regraded(counts)

    def novelty(self, travel: Array, dt: float) -> tuple[Array, Array]:
        """The worth of outcomes and of ranges, for pairs that travelled these radio ranges.

        A pair's luck stays with its place, so hearing it again from there is no second opinion.
        """
        radio = self.radio
        luck = WIDTHS * radio.width + DECORRELATION * (
            1 - radio.contrast + bool(len(radio.grading))
        )
        outcomes, ranges = (
            np.minimum(travel / stretch + STALE_NEWS * dt, 1)
            for stretch in (min(luck, DECORRELATION), DECORRELATION)
        )
        return outcomes, ranges

    def learn(self, sightings: Sightings, lesson: Lesson, novelty: Array) -> None:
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
