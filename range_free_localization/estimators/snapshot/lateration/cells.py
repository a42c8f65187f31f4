"""Find every place where a tag may be, by splitting space ever finer where its contacts fit.

All cells of a level are judged with the same blur, so a mirror image is never starved by its twin.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ....model.arrays import Array
from ....model.site.region import Region
from .contacts import Contacts
from .likelihood import Calibrations, log_likelihood
from .weights import kronecker, log_sum, resampled

SPLIT = 32  # cells per level
RESOLVED = 1 / 24  # The share of the heaviest cell at which splitting ends.
FLATTER = 0.6  # The power of the likelihood, so that the points also reach into its tails.
FARTHEST = 30.0  # times the region's size, past which only a measured distance tells anything
MAX_LEVELS = 40


class Points(NamedTuple):
    """A sample for integration: each point stands for a volume."""

    places: Array  # (n, d)
    log_volume: Array  # (n,)

    @property
    def blur(self) -> float:
        """The variance, per axis, of the smallest such cube. Nothing finer is resolved."""
        return float(np.exp(2 * self.log_volume.min() / self.places.shape[1]) / 12)


def cover(contacts: Contacts, region: Region, guess: Calibrations, count: int) -> Points:
    """`count` points, spread somewhat wider than the posterior under a `guess` at calibration."""
    origin, frame, size = _root(contacts, region)
    d = len(origin)
    centres, leaves, retired = np.zeros((1, d)), [], -np.inf
    for level in range(MAX_LEVELS):
        long = size > size.max() / 1.5
        size = np.where(long, size / 2, size)
        steps = np.array([*itertools.product(*((-0.5, 0.5) if cut else (0,) for cut in long))])
        centres = (centres[:, None] + steps * size).reshape(-1, d)
        if len(centres) <= SPLIT:
            continue
        places, volume = origin + centres @ frame, np.log(size).sum()
        mass = log_sum(log_likelihood(contacts, places, (size**2).mean() / 12, guess).T) * FLATTER
        mass += volume + contacts.log_prior(region, places, (size**2).mean() / 12)
        order = np.argsort(-mass.round(4), kind="stable")
        centres, mass = centres[order], mass[order]
        share = mass[0] - np.logaddexp(retired, np.logaddexp.reduce(mass))
        kept = SPLIT * (share > np.log(RESOLVED) and level < MAX_LEVELS - 1)
        leaves.append(np.c_[mass, centres, np.tile(size, (len(mass), 1))][kept:])
        if not kept:
            break
        centres, retired = centres[:kept], np.logaddexp(retired, np.logaddexp.reduce(mass[kept:]))
    mass, centres, sizes = np.split(np.vstack(leaves), [1, 1 + d], axis=1)
    chance = np.exp(mass[:, 0] - np.logaddexp.reduce(mass[:, 0]))
    cell = resampled(chance, count)
    places = centres[cell] + (kronecker(count, d) - 0.5) * sizes[cell]
    return Points(origin + places @ frame, np.log(sizes[cell].prod(axis=1) / chance[cell] / count))


def _root(contacts: Contacts, region: Region) -> tuple[Array, Array, Array]:
    """The centre, axes and sides of a box that holds the tag.

    Without an arena the measurements turn it, so that turning the input only turns the answer.
    """
    d, linked = len(region.centre), contacts.linked
    if region.given:
        return region.centre, np.eye(d), -region.offsets.reshape(2, d).sum(axis=0)
    weights = 1 + np.nansum(
        [0 * linked.heard, *map(linked.values.__getitem__, linked.kinds)], axis=0
    )
    x, y = weights @ (linked.places[:, :2] - region.centre[:2])
    angle, frame = np.arctan2(y, x) + 0.5, np.eye(d)  # Askew, so that no two cells tie.
    frame[:2, :2] = [np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]
    distances = [np.nanmax(linked.values[kind]) for kind in linked.kinds if kind.is_distance]
    reach = 2 * max(distances) if distances else FARTHEST * region.size
    return region.centre, frame, np.full(d, 2 * (region.size + reach))
