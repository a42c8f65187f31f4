"""Score a run over time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.estimate import Estimate
from .metrics import Score, ScoredPoses


class Frame(NamedTuple):
    """One update of a run. `truth` (n, d) and `true_headings` (n,) are NaN where not known."""

    time: float
    estimate: Estimate
    truth: Array
    true_headings: Array

    @property
    def known_truth(self) -> Array | None:
        return self.truth if np.isfinite(self.truth).any() else None

    @property
    def scored(self) -> ScoredPoses:
        return ScoredPoses.of(self.estimate, self.truth, self.true_headings)

    def score(self) -> Score:
        return self.scored.score()


@dataclass(frozen=True)
class RunScore(Score):
    shape_rmse: float  # of a relative run, whose updates are each aligned by themselves


def score_run(frames: Sequence[Frame]) -> RunScore:
    """The errors of all poses of a run together. One alignment serves the whole run."""
    updates = [frame.scored for frame in frames]
    whole, shape = ScoredPoses.joined(updates), math.nan
    if not whole.anchored and len(updates) > 1:
        errors = np.concatenate([update.errors() for update in updates])
        shape = math.sqrt(np.mean(errors**2)) if len(errors) else math.nan
    return RunScore(**vars(whole.score()), shape_rmse=shape)
