"""How far an estimate is from the truth.

`estimate` and `truth` are (n, d), row for row. Rows with NaN in either are left out, and a
measure of no rows is NaN; `score` says how many robots that left.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from ..model.estimate import Estimate, Status
from ..model.geometry import fit_similarity, lengths, wrap_angle

CHI2_95 = {2: 5.991464547107979, 3: 7.814727903251179}  # The 95% quantile, by dimension.


def rmse(estimate: Array, truth: Array) -> float:
    """The root mean square distance, in the frame as it is."""
    estimate, truth = _known(estimate, truth)
    return _mean(lengths(estimate - truth) ** 2) ** 0.5


def align(estimate: Array, truth: Array, scale: bool = True) -> Array:
    """`estimate` moved onto `truth` by the best shift, rotation, reflection and scale."""
    source, target = _known(estimate, truth)
    return fit_similarity(source, target, scale)(estimate) if len(source) else estimate


def aligned_rmse(estimate: Array, truth: Array, scale: bool = True) -> float:
    return rmse(align(estimate, truth, scale), truth)


def d_inv(estimate: Array, truth: Array) -> float:
    """The paper's ‖L X Xᵀ L - L X̂ X̂ᵀ L‖ / n, in squared units of length.

    With [X X̂] = Q [A B], the norm is that of the small matrix A Aᵀ - B Bᵀ. Expanding the square
    instead would cancel away every digit of a small error.
    """
    estimate, truth = _centred(estimate, truth)
    if not len(truth):
        return math.nan
    a, b = np.hsplit(np.linalg.qr(np.hstack([truth, estimate]), mode="r"), 2)
    return float(np.linalg.norm(a @ a.T - b @ b.T) / len(truth))


def linear_map_error(estimate: Array, truth: Array) -> float:
    """The paper's min over S of ‖L X - L X̂ S‖ / √n: the RMSE after the best linear map."""
    estimate, truth = _centred(estimate, truth)
    if not len(truth):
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


def scored_robots(estimate: Estimate, truth: Array) -> tuple[Array, Array]:
    """Which robots count, having a truth and being no anchor; and which of those have an error.

    Components of a relative map have unrelated frames, so only the largest is scored.
    """
    counted = np.isfinite(truth).all(axis=1)
    counted &= np.array([status is not Status.ANCHOR for status in estimate.status], bool)
    scored = counted & estimate.placed
    if not estimate.anchored and scored.any():
        scored &= estimate.component == np.bincount(estimate.component[scored]).argmax()
    return counted, scored


def score(estimate: Estimate, truth: Array, true_headings: Array | None = None) -> Score:
    """Every measure at once. `truth` is in the order of `estimate.ids`."""
    counted, scored = scored_robots(estimate, truth)
    positions, truth = estimate.positions[scored], truth[scored]
    absolute = positions if estimate.anchored else positions * np.nan
    errors = lengths(np.subtract(*_known(absolute, truth)))
    turns = np.zeros(0)
    if true_headings is not None and estimate.anchored:
        turns = heading_errors(estimate.headings[scored], true_headings[scored])
    return Score(
        robots=int(counted.sum()),
        placed=int(scored.sum()),
        rmse=rmse(absolute, truth),
        median_error=_median(errors),
        max_error=float(errors.max()) if len(errors) else math.nan,
        aligned_rmse=aligned_rmse(positions, truth),
        linear_map_error=linear_map_error(positions, truth),
        d_inv=d_inv(positions, truth) if estimate.metric else math.nan,
        ellipse_coverage=ellipse_coverage(absolute, estimate.covariances[scored], truth),
        median_heading_error=math.degrees(_median(turns)),
    )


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
