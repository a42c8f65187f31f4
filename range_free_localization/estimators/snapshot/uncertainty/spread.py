"""From the best fit to the answer: each robot's mean, covariance, and whether it is ambiguous."""

from collections.abc import Sequence

import numpy as np

from ....model.arrays import Array
from ....model.geometry import fit_similarity, lengths
from ..optimize.fit import TIE, Fit
from ..problem import Problem, Solution
from . import bootstrap
from .mirrors import mirror_images
from .mismatch import hedged
from .sampling import sample

MAX_SAMPLED = 400  # robots
MAX_SAMPLED_IF_MISMATCHED = 1000
VAGUE = 0.5  # radio ranges of deviation that make a robot ambiguous
APART = 4.0  # deviations beyond which another place is not covered by the ellipse


def summarize(
    problem: Problem, fit: Fit, rivals: Sequence[Fit], blocks: int, inflation: float | None = None
) -> Solution:
    """`rivals` explain the links about as well as `fit`. `inflation` is an earlier one."""
    evidence, mismatched = problem.evidence, fit.posterior.trust < 1
    fit, elsewhere = _other_places(fit, rivals)
    too_stiff = len(evidence.ranged) > len(evidence.first) / 2
    too_large = evidence.robots > (MAX_SAMPLED_IF_MISMATCHED if mismatched else MAX_SAMPLED)
    if problem.hurried or too_stiff or too_large:
        if not (fit.hessian.exact or fit.posterior.pinned.all()):
            inflation = inflation or bootstrap.inflation(fit)
        covariances = fit.hessian.covariances(inflation or 1.0)
    else:
        fit, covariances = sample(fit, blocks)
    axes = fit.axes
    if len(evidence.ranged):
        covariances = covariances + fit.bias.covariances()
    if mismatched and not too_stiff:
        axes, covariances = hedged(problem, fit, covariances)

    torn = np.flatnonzero(np.isfinite(elsewhere[:, 0]))
    jumps = elsewhere[torn] - axes.T[torn]
    deviations = np.einsum("ka,kab,kb->k", jumps, np.linalg.pinv(covariances[torn]), jumps)
    torn, jumps = torn[deviations > APART**2], jumps[deviations > APART**2]
    covariances[torn] += np.einsum("ka,kb->kab", jumps, jumps) / 2

    vague = VAGUE * min(fit.reach, 2 * float(lengths(axes.std(axis=1))))
    ambiguous = np.trace(covariances, axis1=1, axis2=2) > vague**2  # Cheap, and rules most out.
    ambiguous[ambiguous] = np.linalg.eigvalsh(covariances[ambiguous])[:, -1] > vague**2
    ambiguous[torn] = True
    return Solution(fit, axes, covariances, ambiguous, inflation)


def _other_places(fit: Fit, rivals: Sequence[Fit]) -> tuple[Fit, Array]:
    """The fit with robots on their better side, and (n, d) places as good; NaN where none is."""
    robots, images, costs = mirror_images(fit)
    if (better := costs < -TIE).any():
        state = fit.state.copy()
        state[:-1, robots[better]] = images[better].T
        fit = min(fit, fit.moved(state).descended(), key=lambda fit: fit.objective)
        robots, images, costs = mirror_images(fit)
    points = fit.axes.T
    elsewhere = np.full(points.shape, np.nan)
    for rival in rivals:
        theirs = rival.axes.T
        if not fit.posterior.pinned.any():
            theirs = fit_similarity(theirs, points)(theirs)
        farther = lengths(theirs - points) > np.nan_to_num(lengths(elsewhere - points))
        elsewhere[farther] = theirs[farther]
    elsewhere[robots[costs < TIE]] = images[costs < TIE]
    return fit, elsewhere
