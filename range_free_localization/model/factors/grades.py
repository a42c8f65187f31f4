"""How a link's strength ranks among a network's links: an ordered probit.

    P(grade ≤ k | heard) = Φ(threshold_k + slope · margin)

The margin is that of `links`, and grade 0 is the strongest. With evenly spaced thresholds, this is
the line of `rssi`. A still mesh has enough links to learn each threshold. Then a value that
saturates or has a floor does no harm, and an LQI or a delivery ratio serves as well as an RSSI.
"""

import numpy as np
from scipy.special import ndtr

from ..arrays import Array

MOST = 16
LINKS_PER_GRADE = 25
MISGRADED = 0.002  # The share of links whose strength says nothing of their length.


def rank(values: Array) -> Array:
    """The share of `values` below each, ties counting half; NaN if missing or if all are equal."""
    ranks = np.full(len(values), np.nan)
    known = np.isfinite(values)
    _, group, count = np.unique(values[known], return_inverse=True, return_counts=True)
    if len(count) > 1:
        ranks[known] = (np.cumsum(count) - count / 2)[group] / known.sum()
    return ranks


def graded(ranks: Array) -> Array:
    """The grade of each rank. Among evenly spread radios, the grades are rings of equal width."""
    count = np.clip(len(ranks) // LINKS_PER_GRADE, 3, MOST)
    return np.unique(np.floor(count * np.sqrt(ranks)), return_inverse=True)[1]


def probability(margin: Array, slope: Array, thresholds: Array) -> Array:
    """(k, grades, m), for (m,) margins, (k, 1) slopes and (k, grades − 1) ascending thresholds."""
    stronger = ndtr(thresholds[..., None] + (slope * margin)[:, None])
    chances = np.diff(stronger, axis=1, prepend=0.0, append=1.0)
    return (1 - MISGRADED) * chances + MISGRADED / chances.shape[1]
