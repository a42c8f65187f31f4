"""Localize a network from where it just was, at a fraction of the cost of starting anew."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from ...model.arrays import Array
from ...model.geometry import lengths
from .evidence import Evidence
from .fit import Fit
from .posterior import Posterior
from .problem import Problem, Solution
from .spread import summarize

BLOCKS = 18  # of sampling
ITERATIONS = 10
TORN = 0.3  # Span past the horizon at which a link says that a robot was carried off.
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
    known &= pinned | ~_carried_off(evidence, state, known, old.radio.horizon + TORN)
    if not _seat(evidence, state, known):
        return None

    posterior = Posterior(evidence, replace(old.radio, all_linked=not evidence.unlinked), state)
    posterior.pinned, posterior.extent, posterior.trust = pinned, old.extent, old.trust
    fit = Fit(posterior, state)
    if len(evidence.ranged) or not known.all():
        fit = fit.relearned(rounds=2).descended().settled()
    else:
        fit = fit.descended(ITERATIONS)
    return summarize(problem, fit, [], BLOCKS)


def _carried_off(evidence: Evidence, state: Array, known: Array, limit: float) -> Array:
    """The robots most of whose links are far too long."""
    first, second = evidence.first, evidence.second
    squared = sum((axis[first] - axis[second]) ** 2 for axis in state[:-1])
    torn = squared > np.exp(2 * (limit + state[-1][first] + state[-1][second]))
    torn &= known[first] & known[second]
    return np.bincount(np.r_[first[torn], second[torn]], minlength=len(known)) > evidence.degree / 2


def _seat(evidence: Evidence, state: Array, known: Array) -> bool:
    """Put each robot that is not `known` among its neighbours, if all are within a few hops."""
    known, rng = known.copy(), np.random.default_rng(0)
    for _ in range(3):
        if known.all():
            break
        new = np.flatnonzero(~known)
        links = csr_matrix(evidence.link_numbers(new).astype(bool).multiply(known), dtype=float)
        count = links @ np.ones(len(known))
        new, centres = new[count > 0], (links @ state[:-1].T)[count > 0] / count[count > 0, None]
        state[:-1, new] = rng.normal(centres, 0.05 * np.exp(2 * state[-1].mean())).T
        known[new] = True
    return bool(known.all())
