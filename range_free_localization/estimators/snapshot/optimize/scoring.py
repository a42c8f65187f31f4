"""Fit a few parameters to a histogram, by Fisher scoring.

The radio is refitted dozens of times in a solve, and this takes a tenth of the time of SciPy's
bounded optimizers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....model.arrays import Array

STEP = 1e-5  # of the finite differences
TOLERANCE = 0.02  # nats
FRACTIONS = 0.4 ** np.arange(6)[:, None]  # of a full step, all tried at once


class Prior(NamedTuple):
    """A Gaussian on each of p parameters, cut to bounds."""

    mean: Array
    sigma: Array
    low: Array
    high: Array


def fit_counts(
    chances: Callable[[Array], Array], counts: Array, start: Array, prior: Prior, rounds: int
) -> Array:
    """The most probable (p,) parameters given (outcomes, bins) `counts`.

    `chances` maps (k, p) parameters to each outcome's chance in each bin, (k, outcomes, bins).
    """

    def cost(candidates: Array) -> Array:
        cost = -(np.log(chances(candidates)) * counts).sum(axis=(1, 2))
        return cost + (((candidates - prior.mean) / prior.sigma) ** 2).sum(axis=1) / 2

    best, p = np.clip(start, prior.low, prior.high), len(start)
    for _ in range(rounds):
        nudged = chances(best + np.vstack([np.zeros(p), STEP * np.eye(p)]))
        score = (np.log(nudged[1:] / nudged[0]) / STEP).reshape(p, -1)
        weight = (nudged[0] * counts.sum(axis=0) + counts).ravel() / 2
        ascent = score @ counts.ravel() - (best - prior.mean) / prior.sigma**2
        information = (score * weight) @ score.T + np.diag(prior.sigma**-2.0)
        free = np.where(ascent < 0, best > prior.low, best < prior.high)
        step = np.zeros(p)
        step[free] = np.linalg.solve(information[free][:, free], ascent[free])
        # A bound can spoil the joint step, so each parameter also tries its own.
        steps = np.vstack([2 * FRACTIONS * step, np.diag(ascent / information.diagonal())])
        candidates = np.vstack([best, np.clip(best + steps, prior.low, prior.high)])
        costs = cost(candidates)
        best = candidates[costs.argmin()]
        if costs[0] - costs.min() < TOLERANCE:
            break
    return best
