"""How far an estimate is from the truth.

`estimate` and `truth` are (n, d), row for row. Rows with NaN in either are left out, and a
measure of no rows is NaN; `score` says how many robots that left. A measure that first fits the
estimate to the truth is also NaN where there are so few places that any estimate would fit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.estimate import Estimate, Status
from ..model.geometry import CHI2_95, fit_similarity, lengths, wrap_angle

SAME_PLACE = 0.01  # m by which the truth of a robot that stands may jitter


def rmse(estimate: Array, truth: Array) -> float:
    """The root mean square distance, in the frame as it is."""
    estimate, truth = _known(estimate, truth)
    return _mean(lengths(estimate - truth) ** 2) ** 0.5


def align(estimate: Array, truth: Array, scale: bool = True) -> Array:
    """`estimate` moved onto `truth` by the best shift, rotation, reflection and scale.

    That can put two points on any two places, or without the scale one on one.
    """
    source, target = _known(estimate, truth)
    if not _more_places(target, than=1 + scale):
        return estimate * math.nan
    return fit_similarity(source, target, scale)(estimate)


def aligned_rmse(estimate: Array, truth: Array, scale: bool = True) -> float:
    return rmse(align(estimate, truth, scale), truth)


def d_inv(estimate: Array, truth: Array) -> float:
    """The paper's ‖L X Xᵀ L - L X̂ X̂ᵀ L‖ / n, in squared units of length.

    With [X X̂] = Q [A B], the norm is that of the small matrix A Aᵀ - B Bᵀ. Expanding the square
    instead would cancel away every digit of a small error.
    """
    estimate, truth = _centred(estimate, truth)
    if not _more_places(truth, than=1):
        return math.nan
    a, b = np.hsplit(np.linalg.qr(np.hstack([truth, estimate]), mode="r"), 2)
    return float(np.linalg.norm(a @ a.T - b @ b.T) / len(truth))


def linear_map_error(estimate: Array, truth: Array) -> float:
    """The paper's min over S of ‖L X - L X̂ S‖ / √n: the RMSE after the best linear map."""
    estimate, truth = _centred(estimate, truth)
    if not _more_places(truth, than=truth.shape[1] + 1):
        return math.nan
    return rmse(estimate @ np.linalg.lstsq(estimate, truth, rcond=None)[0], truth)


def ellipse_coverage(estimate: Array, covariances: Array, truth: Array) -> float:
    """The share of robots with a (d, d) covariance whose 95% ellipse holds the truth."""
    errors, covariances = _known(estimate - truth, covariances)
    variances, axes = np.linalg.eigh(covariances)
    along = np.einsum("nij,ni->nj", axes, errors)
    squared = (along**2 / np.maximum(variances, 1e-200)).sum(axis=1)
    return _mean(squared <= CHI2_95[truth.shape[1]])


def heading_errors(headings: Array, truth: Array) -> Array:
    """The absolute error in radians of each heading that is known."""
    headings, truth = _known(headings, truth)
    return np.abs(wrap_angle(headings - truth))


@dataclass(frozen=True)
class Score:
    """Errors of the robots that are not anchors, in the truth's unit; NaN if not applicable."""

    robots: int  # that have a true position
    placed: int  # of those, the ones that the errors cover
    rmse: float  # This, the median and the maximum need an estimate in the anchors' frame.
    median_error: float
    max_error: float
    aligned_rmse: float
    linear_map_error: float
    d_inv: float
    ellipse_coverage: float
    median_heading_error: float  # degrees
    localized_share: float  # of the `robots`, whose status is `localized`
    localized_rmse: float


class ScoredPoses(NamedTuple):
    """The k poses that have an error, each beside its truth. They are all in one frame."""

    robots: int  # that have a true position and are no anchors, be they placed or not
    anchored: bool
    metric: bool
    positions: Array  # (k, d)
    covariances: Array  # (k, d, d)
    truth: Array  # (k, d)
    localized: Array  # (k,)
    heading_errors: Array  # of those that have a heading

    @classmethod
    def of(cls, estimate: Estimate, truth: Array, true_headings: Array | None) -> ScoredPoses:
        """Components of a relative map have unrelated frames, so only the largest is scored."""
        counted = np.isfinite(truth).all(axis=1) & ~estimate.having(
            Status.ANCHOR, Status.SUSPECT_ANCHOR
        )
        scored, turns = counted & estimate.placed, np.zeros(0)
        if not estimate.anchored and scored.any():
            scored &= estimate.component == np.bincount(estimate.component[scored]).argmax()
        if true_headings is not None and estimate.anchored:
            turns = heading_errors(estimate.headings[scored], true_headings[scored])
        columns = estimate.positions, estimate.covariances, truth, estimate.having(Status.LOCALIZED)
        positions, covariances, truth, localized = (column[scored] for column in columns)
        frame = estimate.anchored, estimate.metric
        return cls(int(counted.sum()), *frame, positions, covariances, truth, localized, turns)

    @classmethod
    def joined(cls, updates: Sequence[ScoredPoses]) -> ScoredPoses:
        """Those of a run. If it is ever anchored, its relative poses count as not placed."""
        placed = [update for update in updates if len(update.truth)] or updates
        anchored = any(update.anchored for update in placed)
        kept = [update for update in placed if update.anchored == anchored]
        columns = map(np.concatenate, zip(*(update[3:] for update in kept), strict=True))
        robots, metric = sum(u.robots for u in updates), all(u.metric for u in kept)
        return cls(robots, anchored, metric, *columns)

    def errors(self) -> Array:
        """Each pose's distance from the truth. A relative map is aligned first."""
        positions = self.positions if self.anchored else align(self.positions, self.truth)
        return lengths(np.subtract(*_known(positions, self.truth)))

    def score(self) -> Score:
        positions, truth, localized = self.positions, self.truth, self.localized
        absolute = positions if self.anchored else positions * np.nan
        errors = self.errors() if self.anchored else np.zeros(0)
        applies = self.anchored and self.robots
        return Score(
            robots=self.robots,
            placed=len(truth),
            rmse=rmse(absolute, truth),
            median_error=_median(errors),
            max_error=float(errors.max()) if len(errors) else math.nan,
            aligned_rmse=aligned_rmse(positions, truth),
            linear_map_error=linear_map_error(positions, truth),
            d_inv=d_inv(positions, truth) if self.metric else math.nan,
            ellipse_coverage=ellipse_coverage(absolute, self.covariances, truth),
            median_heading_error=math.degrees(_median(self.heading_errors)),
            localized_share=float(localized.sum() / self.robots) if applies else math.nan,
            localized_rmse=rmse(absolute[localized], truth[localized]),
        )


def score(estimate: Estimate, truth: Array, true_headings: Array | None = None) -> Score:
    """Every measure at once. `truth` is in the order of `estimate.ids`."""
    return ScoredPoses.of(estimate, truth, true_headings).score()


def _more_places(points: Array, than: int) -> bool:
    for _ in range(than):
        points = points[lengths(points - points[:1]) > SAME_PLACE]
    return len(points) > 0


def _known(first: Array, second: Array) -> tuple[Array, Array]:
    """The rows that are finite in both."""
    finite = [np.isfinite(a).all(axis=tuple(range(1, a.ndim))) for a in (first, second)]
    both = finite[0] & finite[1]
    return first[both], second[both]


def _centred(estimate: Array, truth: Array) -> tuple[Array, Array]:
    estimate, truth = _known(estimate, truth)
    if not len(truth):
        return estimate, truth
    return estimate - estimate.mean(axis=0), truth - truth.mean(axis=0)


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else math.nan


def _median(values: Array) -> float:
    return float(np.median(values)) if len(values) else math.nan
