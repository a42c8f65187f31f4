"""Notice a robot that is not where the belief has it, and find it again from its links."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist

from ...model.arrays import Array
from ..snapshot.evidence import UNLINKED, Evidence
from ..snapshot.initialize.placement import TORN
from ..snapshot.link_model import RANGE_TAIL, LinkModel, student
from .belief import GAIN, POSITION, Belief
from .sightings import Sightings

SLIP = 0.15  # radio ranges: the error that a robot is tested for
MOST_PER_PAIR = 4.0  # nats, so that no single pair accuses a robot
CANDIDATES = 2048
TEMPER = 0.5  # The neighbours' own places are not exact.
LEAST_SIGMA = 0.1  # radio ranges


def slip_evidence(sightings: Sightings, novelty: Array, radio: LinkModel) -> tuple[Array, Array]:
    """By how many nats each robot's pairs prefer that it slipped: what is news, and all of it.

    The second is infinite for a robot whose links show that it was carried off.
    """
    evidence = sightings.evidence
    ends = np.r_[sightings.first, sightings.second]

    def per_robot(values: Array) -> Array:
        return np.bincount(ends, np.tile(values, 2), evidence.robots)

    better = sightings.log_chances(SLIP * sightings.reach) - sightings.log_chances()
    better = np.minimum(better, MOST_PER_PAIR)
    farthest = sightings.reach * np.exp(radio.horizon + TORN + 3 * radio.gain_sigma)
    far = sightings.distance - 3 * np.sqrt(sightings.variance) > farthest
    torn = per_robot(far & (sightings.outcome != UNLINKED))
    carried = (torn > evidence.degree / 2) & (torn > 1)
    news = per_robot(better * np.minimum(2 * novelty, 1))
    return news, np.where(carried, np.inf, per_robot(better))


def find(
    robot: int, evidence: Evidence, belief: Belief, known: Array, radio: LinkModel
) -> tuple[Array, Array] | None:
    """A position and covariance among the `known` robots, or None if it is linked to none."""
    link = evidence.link_numbers(np.array([robot])).toarray()[0, known].astype(int) - 1
    if (link < 0).all():
        return None
    points, gains = belief.mean[known, POSITION], belief.mean[:, GAIN]
    reach, d = belief.reach, points.shape[1]
    ticks = np.linspace(-1, 1, round(CANDIDATES ** (1 / d))) * reach * (np.exp(radio.width) + 0.2)
    places = np.median(points[link >= 0], axis=0) + list(itertools.product(ticks, repeat=d))
    distance = cdist(places, points)
    spans = np.log(distance + 0.01 * reach) - gains[known] - gains[robot]
    costs = radio.cost(np.where(link >= 0, evidence.outcome[link], UNLINKED), spans)[0]
    errors = np.where(link >= 0, distance - evidence.range[link], np.nan)
    of_ranges = student(errors, radio.range_sigma + LEAST_SIGMA * reach, RANGE_TAIL)[0]
    costs = np.minimum(costs, 2 * MOST_PER_PAIR) + np.nan_to_num(of_ranges)
    total = TEMPER * costs.sum(axis=1)
    weights = np.exp(total.min() - total)
    centre = weights @ places / weights.sum()
    spread = (places - centre).T * weights @ (places - centre) / weights.sum()
    theirs = belief.blocks[known][link >= 0, POSITION, POSITION].mean(axis=0)
    return centre, 2 * spread + theirs + (LEAST_SIGMA * reach) ** 2 * np.eye(d)
