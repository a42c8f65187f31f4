"""From a tag's weighted points to its mean, its covariance, and whether it is ambiguous."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ....model.arrays import Array
from ....model.geometry import lengths, wrap_angle
from .cells import Points
from .contacts import Contacts
from .weights import quantile

CORE = 0.9  # The densest share. The tails are too heavy to have a say in the moments.
HELD = 0.95  # The share of the posterior that is checked along each axis.
VAGUE = 0.5  # of the distance to the farthest peer, as a deviation


class Placement(NamedTuple):
    mean: Array
    covariance: Array
    ambiguous: bool
    heading: tuple[float, float]  # and its variance


def summarize(
    points: Points,
    log_density: Callable[[Points], Array],
    contacts: Contacts,
    headings: Callable[[Array], tuple[Array, Array]],
) -> Placement:
    """Each axis of the covariance is widened, if need be, until it holds as much as it claims.

    A tag is ambiguous if its mean is no likely place, as between mirror images; if it is vague; or
    if only the prior places it, since it hears everyone and measures nothing.
    """
    d, logs = points.places.shape[1], log_density(points)
    weights = np.exp(logs + points.log_volume)
    least = -quantile(-logs, weights, CORE)
    core = weights * (logs >= least) / weights[logs >= least].sum()
    errors = points.places - (mean := core @ points.places)
    covariance = core * errors.T @ errors + points.blur * np.eye(d)
    split = log_density(Points(mean[None], points.log_volume.min(keepdims=True)))[0] < least

    variances, axes = np.linalg.eigh(covariance)
    spreads = [quantile(np.abs(errors @ axis), weights, HELD) for axis in axes.T]
    covariance = axes * np.maximum(variances, (spreads / ndtri((1 + HELD) / 2)) ** 2) @ axes.T
    farthest = (core @ lengths(points.places[:, None] - contacts.linked.places[:, :d]) ** 2).max()
    vague = np.linalg.eigvalsh(covariance)[-1] > VAGUE**2 * farthest
    told = any(not kind.own for kind in contacts.kinds) or (contacts.heard < 1).any()
    heading = np.nan, np.inf
    if contacts.sightings:
        angles, variance = headings(points.places)
        middle = float(np.angle(core @ np.exp(1j * angles)))
        heading = (
            middle,
            float(core @ (wrap_angle(angles - middle) ** 2 + np.minimum(variance, 1e6))),
        )
    return Placement(mean, covariance, bool(split or vague or not told), heading)
