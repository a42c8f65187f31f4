"""Pin a free map to the anchors that it believes."""

import numpy as np

from ...model.arrays import Array
from ...model.geometry import spans_space
from . import path_stress
from .anchors import Anchors, bent, outvoted, placed, redundancy
from .fit import TIE, Fit
from .problem import Problem

STRAIN = 5.0  # nats, plus one per redundant anchor coordinate, of which a right model pays half
PROOF = 8.0  # nats that dropping an anchor must gain
MAX_TRIED_ALONE = 8  # anchors; with more, the vote among them finds the culprit
WARY_PROOF = 20.0  # the same where walls may be to blame, plus one for each of its links


def pin(problem: Problem, free: Fit, doubted: bool) -> tuple[Fit, bool]:
    """The pinned fit, and whether even the anchors that it kept strain the links."""
    anchors, d = problem.anchors, problem.dimension
    variances = np.trace(free.stiffness.covariances()[anchors.robots], axis1=1, axis2=2) / d
    variances += doubted * (0.1 * free.axes.std()) ** 2
    # Walls distort signal strengths in step, so those must contradict an anchor more clearly.
    wary = doubted or problem.evidence.grades > 2
    accused = [outvoted(free, anchors, np.sqrt(variances), 6 if doubted else 4 if wary else 2.5)]
    fit = _pinned(problem, free, anchors)
    if _strained(fit, free) and not wary and len(anchors.robots) <= MAX_TRIED_ALONE:
        accused += list(np.eye(len(anchors.robots), dtype=bool))

    best, least = fit, fit.surprise
    for suspects in accused:
        kept = anchors.where(~suspects)
        if suspects.any() and spans_space(kept.positions) and len(kept.robots) > d + doubted:
            links = problem.evidence.degree[anchors.robots[suspects]]
            proof = (WARY_PROOF + links).sum() if wary else PROOF * suspects.sum()
            without = _pinned(problem, free, kept)
            if without.surprise + proof < least:
                best, least = without, without.surprise + proof - TIE
    return best, _strained(best, free)


def _pinned(problem: Problem, free: Fit, anchors: Anchors) -> Fit:
    state = placed(free, anchors)
    pinned = np.isin(np.arange(problem.evidence.robots), anchors.robots)

    def from_map(axes: Array) -> Fit:
        start = np.vstack([axes, state[-1]])
        return free.moved(start, pinned=pinned, extent=problem.box).annealed()

    fit = from_map(bent(state[:-1], anchors))
    if _strained(fit, free) and len(pinned) <= path_stress.MAX_ROBOTS:  # Perhaps it is twisted.
        other = from_map(path_stress.stress_map(problem.graph, fit.axes, anchors, problem.box))
        return min(fit, other, key=lambda fit: fit.surprise)
    return fit


def _strained(pinned: Fit, free: Fit) -> bool:
    d, robots = free.axes.shape
    redundant = redundancy(pinned.posterior.pinned.sum(), d)
    return bool(pinned.surprise - free.surprise > STRAIN + redundant + 0.01 * robots)
