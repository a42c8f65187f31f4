"""Pin a free map to the anchors that it believes."""

from typing import NamedTuple

import numpy as np

from ....model.arrays import Array
from ....model.geometry import spans_space
from ....model.site.anchors import mirror_normal
from ..anchors import Anchors, bent, placed, redundancy, rejected
from ..initialize import path_stress
from ..problem import Problem
from .fit import TIE, Fit, tied

STRAIN = 5.0  # nats, plus one per redundant anchor coordinate, of which a right model pays half
SLOP = 0.008  # nats by which descents differ: per robot to try harder, per link to blame the radio
PROOF = 8.0  # nats that dropping an anchor must gain
WARY_PROOF = 20.0  # the same where walls may be to blame, plus one for each of its links
MAX_TRIED_ALONE = 8  # anchors; with more, the vote among them finds the culprit


class Pinned(NamedTuple):
    fits: list[Fit]  # the best, then those that tie with it
    strained: bool  # whether even the anchors that were kept fit the links badly


def pin(problem: Problem, frees: list[Fit], mismatched: bool) -> Pinned:
    """`frees` are the best fits that ignore the anchors."""
    anchors, d, free = problem.anchors, problem.dimension, frees[0]
    variances = np.trace(free.hessian.covariances()[anchors.robots], axis1=1, axis2=2) / d
    variances += mismatched * (0.1 * free.axes.std()) ** 2
    # Walls distort signal strengths in step, so those must contradict an anchor more clearly.
    wary = mismatched or problem.evidence.grades > 2
    accused = [rejected(free, anchors, np.sqrt(variances), 6 if mismatched else 4 if wary else 2.5)]
    best = _pinned(problem, frees, anchors)
    if _strained(best[0], free) and not wary and len(anchors.robots) <= MAX_TRIED_ALONE:
        accused += list(np.eye(len(anchors.robots), dtype=bool))

    options = [(best[0].objective, best)]
    for suspects in accused:
        kept = anchors.where(~suspects)
        if not (
            suspects.any() and spans_space(kept.positions) and len(kept.robots) > d + mismatched
        ):
            continue
        links = problem.evidence.degree[anchors.robots[suspects]]
        proof = (WARY_PROOF + links).sum() if wary else PROOF * suspects.sum()
        without = _pinned(problem, [free], kept)
        if without[0].objective + proof < best[0].objective:
            again = _pinned(problem, without, anchors)  # Pinning them all may just have got stuck.
            options += [(again[0].objective, again), (without[0].objective + proof, without)]
    least = min(price for price, _ in options)
    best = next(fits for price, fits in options if price <= least + TIE)
    return Pinned(best, _strained(best[0], free, SLOP * len(problem.evidence.first)))


def _pinned(problem: Problem, starts: list[Fit], anchors: Anchors) -> list[Fit]:
    pinned = np.isin(np.arange(problem.evidence.robots), anchors.robots)

    def annealed(start: Fit, axes: Array) -> Fit:
        state = np.vstack([axes, placed(start, anchors)[-1]])
        return start.moved(state, pinned=pinned, extent=problem.box).annealed()

    non_rigid = problem.evidence.non_rigid and not problem.hurried
    maps = [bent(placed(start, anchors)[:-1], anchors) for start in starts]
    fits = [annealed(*pair) for pair in zip(starts, maps[: None if non_rigid else 1], strict=False)]
    if (normal := mirror_normal(anchors.positions)) is not None:  # Only the arena can choose.
        beyond = normal @ (maps[0] - anchors.positions[0, :, None])
        fits.append(annealed(starts[0], maps[0] - 2 * np.outer(normal, beyond)))
    if (non_rigid or _strained(fits[0], starts[0])) and len(pinned) <= path_stress.MAX_ROBOTS:
        unfolded = path_stress.stress_map(problem.graph, maps[0], anchors, problem.box)
        fresh = Fit.starting_at(problem.evidence, unfolded)
        fits.append(annealed(fresh, unfolded))
    return sorted(tied(fits), key=lambda fit: fit.axes.var(axis=1).sum())  # Compact is likelier.


def _strained(pinned: Fit, free: Fit, slop: float = 0.0) -> bool:
    d = len(free.axes)
    redundant = redundancy(pinned.posterior.pinned.sum(), d)
    return bool(
        pinned.objective - free.objective
        > STRAIN + redundant + max(slop, SLOP * free.axes.shape[1])
    )
