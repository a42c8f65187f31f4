"""Whether a site's rangers are calibrated, as most are.

A delay in a beacon's antenna reads much like a step further away, so wide priors on the delays blur
a survey. The filter needs them wide, for the rest of the sites. But its belief also gives the odds
that all delays are zero, by the Savage-Dickey ratio, and what it would then believe.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.special import expit

from ...inference.filter import Filter
from ...model.arrays import Array
from ...model.priors import CALIBRATED


def _delays(site: Filter) -> dict[str, float]:
    """The parameters that are added to a distance, and the deviations of their priors."""
    kinds = (kind for kind in site.noise.measured if kind.is_distance)
    return {n: p.sigma for kind in kinds for n, p in kind.parameters.items() if p.unit == "m"}


def _chance_and_shift(site: Filter) -> tuple[float, Array]:
    """The chance that they are, and the (N,) shift of the filter's mean if so."""
    belief, wide, ((share, ((_, narrow),)), _) = site.belief, _delays(site), CALIBRATED
    found = [(column, wide[name]) for (name, _), column in belief.index.items() if name in wide]
    if not (found and site.robots.beacons):
        return 0.0, 0 * belief.mean
    columns, sigma = map(np.array, zip(*found, strict=True))
    mean, covariance = belief.mean[columns], belief.blocks(columns) + np.diag((narrow * sigma) ** 2)
    pull = np.zeros(len(belief.mean))
    pull[columns] = np.linalg.solve(covariance, mean)
    log_odds = np.log(sigma).sum() - (np.linalg.slogdet(covariance)[1] + mean @ pull[columns]) / 2
    return float(expit(log_odds + math.log(share / (1 - share)))), -belief.covariance.times(pull)


@contextmanager
def averaged(site: Filter) -> Iterator[None]:
    """Meanwhile the filter has the mean over both cases. Its covariance spans them already."""
    (chance, shift), own = _chance_and_shift(site), site.belief.mean.copy()
    site.belief.mean[:] += chance * shift
    try:
        yield
    finally:
        site.belief.mean[: len(own)] = own


def deviations(site: Filter) -> dict[str, float]:
    """For another solver: each delay's prior, as one Gaussian over both cases."""
    chance, ((_, ((_, narrow),)), _) = _chance_and_shift(site)[0], CALIBRATED
    share = math.sqrt(1 - chance + chance * narrow**2)
    return {name: share * sigma for name, sigma in _delays(site).items()}
