"""Notice a robot that is not where the belief has it, and find it again from its links."""

import numpy as np
from scipy.stats import qmc

from ...model.arrays import Array
from ...model.geometry import lengths
from ..auto.evidence import UNLINKED, Evidence
from ..auto.radio import Radio
from .belief import GAIN, POSITION, Belief
from .sightings import Sightings

SLIP = 0.15  # radio ranges: the error that a robot is tested for
MOST_PER_PAIR = 4.0  # nats, so that no single pair accuses a robot
TORN = 0.3  # Span past the horizon at which a link cannot be.
CANDIDATES = 2048
TEMPER = 0.5  # The neighbours' own places are not exact.
LEAST_SIGMA = 0.1  # radio ranges


def suspicion(sightings: Sightings, novelty: Array, radio: Radio) -> Array:
    """By how many nats each robot's pairs prefer that it slipped; infinite if it was carried off."""
    n, evidence = sightings.evidence.robots, sightings.evidence
    better = sightings.log_chances(SLIP * sightings.reach) - sightings.log_chances()
    better = np.minimum(better, MOST_PER_PAIR) * np.sqrt(novelty)
    ends = np.r_[sightings.first, sightings.second]
    farthest = sightings.reach * np.exp(radio.horizon + TORN + 3 * radio.gain_sigma)
    torn = sightings.distance - 3 * np.sqrt(sightings.variance) > farthest
    torn = np.bincount(ends, np.tile(torn & (sightings.outcome != UNLINKED), 2), n)
    carried = (torn > evidence.degree / 2) & (torn > 1)
    return np.where(carried, np.inf, np.bincount(ends, np.tile(better, 2), n))


def find(
    robot: int, evidence: Evidence, belief: Belief, known: Array, radio: Radio
) -> tuple[Array, Array] | None:
    """A position and covariance among the `known` robots, or None if it is linked to none."""
    link = evidence.link_numbers(np.array([robot])).toarray()[0, known].astype(int) - 1
    if (link < 0).all():
        return None
    points, gains = belief.mean[known, POSITION], belief.mean[:, GAIN]
    reach, d = np.exp(2 * gains.mean()), points.shape[1]
    size = (
        reach
        * (np.exp(radio.width) + 0.2)
        * (2 * qmc.Halton(d, scramble=False).random(CANDIDATES) - 1)
    )
    places = np.median(points[link >= 0], axis=0) + size
    distance = lengths(places[:, None] - points)
    spans = np.log(distance + 0.01 * reach) - gains[known] - gains.mean()
    costs = radio.cost(np.where(link >= 0, evidence.outcome[link], UNLINKED), spans)[0]
    errors = np.where(link >= 0, distance - evidence.range[link], np.nan)
    costs = np.minimum(costs, 2 * MOST_PER_PAIR) + np.nan_to_num(
        np.log1p((errors / (radio.range_sigma + LEAST_SIGMA * reach)) ** 2)
    )
    total = TEMPER * costs.sum(axis=1)
    weights = np.exp(total.min() - total)
    centre = weights @ places / weights.sum()
    spread = (places - centre).T * weights @ (places - centre) / weights.sum()
    theirs = belief.blocks[known][link >= 0, POSITION, POSITION].mean(axis=0)
    return centre, 2 * spread + theirs + (LEAST_SIGMA * reach) ** 2 * np.eye(d)
