"""Carry a free map into the anchors' frame, and find the anchors that contradict it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...model.arrays import Array
from ...model.geometry import fit_similarity, lengths, spans_space
from .optimize.fit import Fit

HARMLESS = 0.1  # radio ranges by which an anchor may always be off
WELL_LINKED = 6  # links; an anchor with fewer may be anywhere around them, and counts less
OUTLANDISH = 30.0  # times as far from the middle as the others
MAX_SUSPECTS = 16
ACCUSED = 12  # Anchors, worst first, whose removal is tried at each step.


class Anchors(NamedTuple):
    robots: Array  # (k,) indices
    positions: Array  # (k, d)

    def where(self, kept: Array) -> Anchors:
        return Anchors(self.robots[kept], self.positions[kept])


def outlandish(anchors: Anchors) -> Array:
    """A few anchors so far from the rest, as on a lost GNSS fix, that no map could hold both."""
    k, d = anchors.positions.shape
    if k < d + 2:
        return np.zeros(k, bool)
    distances = lengths(anchors.positions - np.median(anchors.positions, axis=0))
    far = distances > OUTLANDISH * np.sort(distances)[max(k // 2, d)]
    return far & spans_space(anchors.positions[~far]) & (not spans_space(anchors.positions))


def placed(free: Fit, anchors: Anchors) -> Array:
    """The state of a `free` map moved onto the anchors, which set its size if no range does."""
    evidence = free.posterior.evidence
    weights = np.minimum(evidence.degree[anchors.robots], WELL_LINKED) ** 2.0
    mapped = free.axes.T[anchors.robots]
    move = fit_similarity(mapped, anchors.positions, not len(evidence.ranged), weights)
    return np.vstack([move(free.axes.T).T, free.state[-1] + np.log(move.scale) / 2])


def bent(axes: Array, anchors: Anchors) -> Array:
    """A (d, n) map bent through the anchors: each robot follows the nearest few."""
    now = axes.T[anchors.robots]
    distance, nearest = cKDTree(now).query(axes.T, min(len(now), 8))
    weights = (distance + 1e-3 * axes.std()) ** -2
    shifts = np.einsum("nk,nkd->dn", weights, (anchors.positions - now)[nearest])
    result = axes + shifts / weights.sum(axis=1)
    result[:, anchors.robots] = anchors.positions.T
    return result


def rejected(free: Fit, anchors: Anchors, sigmas: Array, limit: float) -> Array:
    """Which anchors are `limit` deviations from where most others, and the map, put them.

    `sigmas` is each anchor's own error in that map, per axis.
    """
    mapped = free.axes.T[anchors.robots]
    k, d = mapped.shape
    weights = np.maximum(sigmas, np.median(sigmas)) ** -2.0

    def residuals(voters: Array) -> Array:
        move = fit_similarity(anchors.positions, mapped, weights=weights * voters)
        return lengths(move(anchors.positions) - mapped)

    def discord(voters: Array) -> float:
        """The voters' chi-squared per degree of freedom."""
        if not spans_space(anchors.positions[voters]):
            return np.inf
        return float(weights * voters @ residuals(voters) ** 2) / redundancy(voters.sum(), d)

    voters, suspects = np.ones(k, bool), np.zeros(k, bool)
    for _ in range(min(k - d - 1, (k - 1) // 2, MAX_SUSPECTS)):
        accused = np.argsort(-(residuals(voters) * weights**0.5 + 1) * voters)
        accused = accused[: min(ACCUSED, voters.sum())]
        noise, worst = min((discord(voters & (np.arange(k) != i)), i) for i in accused)
        voters[worst] = False
        votes = weights * voters
        levers = lengths(mapped - np.average(mapped, 0, votes)) ** 2
        variances = max(noise, 1) * (1 / weights + 1 / votes.sum() + levers / (votes @ levers))
        off = residuals(voters) > np.maximum(limit * np.sqrt(variances), HARMLESS * free.reach)
        if off[worst]:
            suspects = off & ~voters
    return suspects


def redundancy(anchors: int, dimension: int) -> int:
    """How many more coordinates the anchors give than a shift, a turn and a scale take up."""
    return dimension * anchors - dimension * (dimension + 1) // 2 - 1
