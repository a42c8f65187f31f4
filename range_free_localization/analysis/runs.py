"""Score a run over time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.estimate import Estimate
from ..model.geometry import lengths
from .metrics import Score, align, score, scored_robots


class Frame(NamedTuple):
    """One update of a run. `truth` (n, d) and `true_headings` (n,) are NaN where not known."""

    time: float
    estimate: Estimate
    truth: Array
    true_headings: Array

    @property
    def known_truth(self) -> Array | None:
        return self.truth if np.isfinite(self.truth).any() else None

    def errors(self) -> Array:
        """The distance from the truth of each scored robot; a relative map is aligned first."""
        scored = scored_robots(self.estimate, self.truth)[1]
        positions, truth = self.estimate.positions[scored], self.truth[scored]
        return lengths((positions if self.estimate.anchored else align(positions, truth)) - truth)

    def score(self) -> Score:
        return score(self.estimate, self.truth, self.true_headings)


def score_run(frames: Sequence[Frame]) -> Score:
    """The errors of all poses of a run together. Each update is aligned by itself."""
    each = [frame.score() for frame in frames]
    pooled = _joined(frames).score()

    def root_mean_square(measure: str) -> float:
        values = np.array([getattr(one, measure) for one in each])
        weights = np.array([one.placed for one in each]) * np.isfinite(values)
        total = weights.sum()
        return math.sqrt(np.nan_to_num(values) ** 2 @ weights / total) if total else math.nan

    return replace(
        pooled,
        placed=sum(one.placed for one in each),
        aligned_rmse=root_mean_square("aligned_rmse"),
        linear_map_error=root_mean_square("linear_map_error"),
        d_inv=root_mean_square("d_inv"),
    )


def _joined(frames: Sequence[Frame]) -> Frame:
    """The frames as one, in which a robot has a row per update."""
    estimates = [frame.estimate for frame in frames]

    def stack(name: str) -> Array:
        """A relative map has nothing to add to a run that has anchors at other times."""
        values = [getattr(estimate, name) for estimate in estimates]
        if name == "positions" and anchored:
            values = [e.positions if e.anchored else e.positions * np.nan for e in estimates]
        return np.concatenate(values)

    anchored = any(estimate.anchored for estimate in estimates)
    estimate = Estimate(
        tuple(robot for estimate in estimates for robot in estimate.ids),
        [status for estimate in estimates for status in estimate.status],
        stack("component"),
        stack("positions"),
        stack("covariances"),
        stack("headings"),
        stack("heading_variances"),
        anchored,
    )
    truth = np.concatenate([frame.truth for frame in frames])
    return Frame(
        frames[-1].time, estimate, truth, np.concatenate([f.true_headings for f in frames])
    )
