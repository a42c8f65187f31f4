"""Localize a network from where it just was, at a fraction of the cost of starting anew."""

from __future__ import annotations

from dataclasses import replace

from ....model.arrays import Array
from ....model.geometry import lengths
from ..initialize.placement import adrift, placed_by_neighbours
from ..posterior import Posterior
from ..problem import Problem, Solution
from ..uncertainty.spread import summarize
from .fit import Fit

BLOCKS = 18  # of sampling
ITERATIONS = 8
MOVED = 0.08  # radio ranges of blur: robots have moved, and a sharp edge would slow the descent
ANCHOR_STEP = 0.5  # radio ranges that an anchor may move before it is vetted again


def follow(problem: Problem, last: Solution, source: Array) -> Solution | None:
    """None if too much has changed. `source` is each robot's index in `last`, or -1."""
    evidence, anchors = problem.evidence, problem.anchors
    before = last.fit.relearned(rounds=2)
    old, known = before.posterior, source >= 0
    state = before.state[:, source]
    state[-1, ~known] = before.state[-1].mean()
    pinned = known & old.pinned[source]
    steps = lengths(state[:-1, anchors.robots].T - anchors.positions)
    if pinned.sum() != len(steps) or not pinned[anchors.robots].all():
        return None
    if (steps > ANCHOR_STEP * before.reach).any() or old.evidence.grades != evidence.grades:
        return None
    state[:-1, anchors.robots] = anchors.positions.T
    known &= pinned | ~adrift(evidence, old.radio, state, known)
    if (start := placed_by_neighbours(evidence, state, known)) is None:
        return None

    radio = replace(old.radio, all_linked=not evidence.unlinked)
    posterior = Posterior(evidence, radio, start, pinned)
    posterior.extent, posterior.trust = old.extent, old.trust
    fit = Fit(posterior, start)
    if len(evidence.ranged) or not known.all():
        fit = fit.relearned(rounds=2).descended().settled()
    else:
        fit = fit.relearned(MOVED, gains=False, rounds=1).descended(ITERATIONS)
        fit = fit.relearned(rounds=2).descended(ITERATIONS)
    return summarize(problem, fit, [], BLOCKS, last.inflation)
