"""Learn the calibration and the noise from particles, by expectation-maximization.

The score of a pair's likelihood is its score at each distance, averaged over the posterior of that
distance. The calibration takes a Newton step on it, with the square of the score as information.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.factors.kind import Kind
from ...model.losses import SCALE_INFORMATION, student
from ..filter import WALL_LOSS, Filter
from .messages import Term

SAME_PLACE = 0.2  # link lengths of travel within which a signal's mean hardly changes
NEGLIGIBLE = 1e-4  # of a variable's variance, that a pair must take away to be worth its time


class Statistics(NamedTuple):
    """From k pairs' measurements of one kind."""

    kind: str
    columns: Array  # (k, c) of their calibration
    scores: Array  # (k, c) by those
    weights: Array  # (k,) in fresh looks
    noise: Array  # (2, 3) the score and the Fisher information of the kind's noise parameters


def statistics_of(term: Term, posterior: Array, weights: Array) -> Statistics:
    """`posterior` (p, bins) and `weights` (p,) are for all of a robot's pairs."""
    bins, weights, fit = posterior[term.rows], weights[term.rows], term.fit
    scores = ((bins * fit.gradient)[:, None] @ term.jacobian)[:, 0]
    looks = (bins * weights[:, None]).ravel()
    noise = np.array([looks @ by.reshape(len(looks), -1) for by in (fit.score, fit.fisher)])
    return Statistics(term.kind.name, term.columns, scores, weights, noise)


def fading_statistics(kind: Kind, changes: Array, novelty: Array, noise: Array) -> Statistics:
    """Two readings from about one place differ by their fading alone, wherever that place is."""
    rows, (fading, shadowing) = np.isfinite(changes) & (novelty < SAME_PLACE), noise[:2] ** 2
    residual, total = changes[rows] / np.sqrt(2), fading + shadowing * novelty[rows]
    share, learned = fading / total, np.zeros((2, 3))
    learned[0, 0] = share @ (student(residual, total)[1] * residual**2 - 1) / 2
    learned[1, 0] = SCALE_INFORMATION * share @ share
    nothing = np.zeros((0, len(kind.shared) + 2), int)
    return Statistics(kind.name, nothing, nothing, np.zeros(0), learned)


def m_step(site: Filter, statistics: Sequence[Statistics]) -> None:
    for kind in dict.fromkeys(one_more.kind for one_more in statistics):
        _, *parts, noise = zip(*(one for one in statistics if one.kind == kind), strict=True)
        width = max(columns.shape[1] for columns in parts[0])  # Only some have met walls.
        columns, scores = (
            np.vstack([np.pad(a, ((0, 0), (0, width - a.shape[1]))) for a in part])
            for part in parts[:2]
        )
        weights = np.concatenate(parts[2])
        told = weights * (scores**2 * site.belief.variances(columns)).sum(axis=1) > NEGLIGIBLE
        site.belief.observe(columns[told], scores[told], weights[told], weights[told])
        site.noise.radio[kind].learn(*np.sum(noise, axis=0))
    if site.wall_loss < 0:  # No wall strengthens a signal, so what was put down to that goes back.
        column, along = site.belief.index[WALL_LOSS], site.belief.covariances_with(WALL_LOSS)
        site.belief.mean[:] -= site.wall_loss * along / along[column]
