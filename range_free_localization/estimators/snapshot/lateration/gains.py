"""Each fixed radio's own gain, from the residuals of all the tags that it has measured.

A tag moves towards a loud radio, and so hides some of that gain. Hence the tags' places and the
calibration are integrated out, to first order. The prior has heavy tails, for a broken antenna.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ....model.arrays import Array
from ....model.factors.kind import Kind
from ....model.geometry import lengths
from ....model.losses import student
from .contacts import Contacts
from .posterior import TagPosterior
from .summary import Placement

CLEAR = 2.5  # deviations, under which a gain stays part of the noise
FEWEST = 3  # tags that must have measured a radio
STEPS = 10


def further_gains(
    kind: Kind,
    posterior: TagPosterior,
    tags: Mapping[int, Contacts],
    at: Mapping[int, Placement],
    known: Mapping[int, float],
) -> dict[int, float]:
    """What to add to the `known` gains, for which the tags' signals are already corrected."""
    tags = {n: tag.where(np.isfinite(tag.values[kind])) for n, tag in tags.items()}
    radios, counts = np.unique(np.concatenate([t.peers for t in tags.values()]), False, False, True)
    guess, sigma, n = posterior.belief.guess, kind.bias.prior.sigma, len(radios)
    shared, noise = guess.shared(kind)[0], float(guess.noise(kind)[0][0, 0, 0])
    information, score = np.zeros((n + len(shared),) * 2), np.zeros(n + len(shared))
    for number, tag in tags.items():
        mean, covariance, *_ = at[number]
        offsets = np.append(mean, 0.0)[:3] - tag.places
        distance = np.sqrt(lengths(offsets) ** 2 + covariance.trace() / len(mean))
        value, (slope,), by_shared = kind.predict([distance], shared)
        by_place = (slope / distance)[:, None] * offsets[:, : len(mean)] * posterior.region.size / 4
        own = noise**2 * np.eye(len(value)) + sigma**2 + by_place @ by_place.T
        columns = np.r_[radios.searchsorted(tag.peers), n + np.arange(len(shared))]
        weighted = np.linalg.solve(own, design := np.c_[np.eye(len(value)), by_shared])
        information[np.ix_(columns, columns)] += design.T @ weighted
        score[columns] += (tag.values[kind] - value) @ weighted
    before = np.array([known.get(radio, 0.0) for radio in radios.tolist()])
    step, deviations = _robust(information, score, before, kind, STEPS)
    # While the tags are drawn far towards a radio, its gain is bigger than it seems.
    if not known:
        wide = _robust(information, score, before, kind, 1)[0]
        wide -= np.median(wide)
        step = np.where(np.abs(wide) > np.maximum(np.abs(step), CLEAR * sigma), wide, step)
    clear = (np.abs(before + step) > CLEAR * deviations) & (counts >= FEWEST) | (before != 0)
    return dict(zip(radios[clear].tolist(), step[clear].tolist(), strict=True))


def _robust(
    information: Array, score: Array, before: Array, kind: Kind, steps: int
) -> tuple[Array, Array]:
    """By reweighted least squares, from a wide prior. Returns the step, and its deviations."""
    n, sigma = len(before), kind.bias.prior.sigma
    shared = [prior.sigma**-2 for prior in kind.shared.values()]
    weights = np.full(n, (3 * sigma) ** -2)
    for _ in range(steps):
        covariance = np.linalg.inv(information + np.diag(np.r_[weights, shared]))
        step = (covariance @ (score - np.r_[weights * before, np.zeros(len(shared))]))[:n]
        weights = student(before + step, sigma**2)[1]
    return step, np.sqrt(covariance.diagonal()[:n])
