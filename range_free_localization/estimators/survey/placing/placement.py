"""Where a radio is if it stands still, and whether it does.

Near the best place the sightings are linear. Standing and moving are then two Gaussian processes,
whose likelihoods are compared. Each may also explain the sightings by more noise than was learned.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ....inference.filter import Filter
from ....model import priors
from ....model.arrays import Array
from ....model.factors import links
from ....model.factors.kind import Kind
from ....model.geometry import lengths
from ....model.robot.motion import PERSISTENCE, free_axes
from ....model.site.region import Region
from .consensus import Consensus, Moments
from .evidence import Evidence, Linearized
from .grid import PLACE, Prior, Sum, parts_of, search
from .peers import locate_peers

FEWEST = 6  # sightings
COMPACT = 4.0  # times the variance at the best place
SHOWN = 40  # places
ELSEWHERE, FAR = 1e-3, 6.0  # A place has won with less than this chance of so many deviations off.
# The noise and the correlated error may each have these times the variance that was learned.
EXCESSES = np.array([*itertools.product((1.0, 4.0, 16.0), repeat=2)])
CRAWL = 0.1  # of the usual speed


class Placement(NamedTuple):
    mean: Array  # (3,)
    covariance: Array  # (3, 3)
    own: Array  # The same, were the calibration and the peers' present places known.
    places: Array  # (k, 3) equally likely ones, to show
    compact: bool  # Whether that is not much more than the covariance at the best place,
    single: bool  # and whether any other place is all but ruled out.
    distance: float  # m, the usual one to its peers
    stands: float  # nats by which standing beats moving at the usual speed
    crawls: float  # nats by which crawling beats standing
    evidence: float  # the log-likelihood of the sightings, but for a constant
    best: Array  # (3,) the place at which they are linearized,
    lines: list[Linearized]
    excess: Array  # and their noise, as one of `EXCESSES`
    beliefs: dict[Kind, tuple[Moments, Moments]]  # of the calibration, before and after


def place(
    radio: str,
    rows: Array,
    height: float,
    region: Callable[[Array], Region],
    site: Filter,
    others: Consensus,
) -> Placement | None:
    """None if too few of these sightings have a peer with a place. `height` is for 2D.

    `region` takes the (n, d) places of its peers, and gives the region in which it is likely to be.
    """
    peers, d = locate_peers(rows, site), site.dimension
    known = np.isfinite(peers.variance)
    heard = known & ((rows["kind"] != links.KIND) | (rows["value"] > 0))
    if heard.sum() < FEWEST:
        return None
    around = peers.at.at(site.belief.mean)[heard]
    each = ((kind, known & (rows["kind"] == kind)) for kind in dict.fromkeys(rows["kind"][known]))
    kinds = [Evidence(radio, kind, rows[own], peers.take(own), site, others) for kind, own in each]
    ranges = [np.median(one.values) for one in kinds if one.kind.is_distance]
    centre = np.r_[around[:, :d].mean(axis=0), height][:3]
    prior = Prior(
        centre, max(site.noise.spacing, around.std(axis=0).max(), *ranges), d, region(around[:, :d])
    )

    near, excess = centre + np.eye(3)[0] * min(ranges, default=prior.sigma), EXCESSES[0]
    for _ in range(2):
        found = search(kinds, prior, near, excess)
        lines = [one.linearized(found.best[PLACE]).without_outliers() for one in kinds]
        still = _log_evidence(lines, prior, 0.0)
        if (EXCESSES[still.argmax()] == excess).all():
            break
        near, excess = found.best[PLACE], EXCESSES[still.argmax()]
    usual = priors.VARIABLES["vx"].sigma
    moving, crawling = (_log_evidence(lines, prior, v).max() for v in (usual, CRAWL * usual))
    (mean, covariance), believed = found.moments(), rows["variance"][np.isfinite(rows["variance"])]
    joint = found.moments(slice(None))[1]
    return Placement(
        mean,
        covariance + (np.median(believed) if len(believed) else 0.0) * free_axes(d),
        covariance - joint[PLACE, 3:] @ np.linalg.solve(joint[3:, 3:], joint[3:, PLACE]),
        found.means[found.weights.cumsum().searchsorted((np.arange(SHOWN) + 0.5) / SHOWN), PLACE],
        *_shape(found, lines, prior, excess),
        float(np.median(lengths(around - found.best[PLACE]))),
        float(still.max() - moving),
        float(crawling - still.max()),
        float(np.logaddexp.reduce(found.logs)),
        found.best[PLACE],
        lines,
        excess,
        {one.kind: (one.prior, found.moments(part)) for one, part in parts_of(kinds).items()},
    )


def _shape(
    found: Sum, lines: Sequence[Linearized], prior: Prior, excess: Array
) -> tuple[bool, bool]:
    """How well the Gaussian at the best place stands for the posterior: `compact`, and `single`."""
    d = prior.dimension
    information = np.eye(d) / prior.sigma**2
    for line in lines:
        gradient = line.gradient[:, :d]
        information += gradient.T @ np.linalg.solve(
            line.errors(excess) + line.calibration, gradient
        )
    offsets = (found.means - found.best)[:, :d]
    elsewhere = found.weights @ ((offsets @ information * offsets).sum(axis=1) > FAR**2)
    compact = bool(np.trace(found.moments()[1][:d, :d] @ information) < d * COMPACT)
    return compact, compact and bool(elsewhere < ELSEWHERE)


def _log_evidence(lines: Sequence[Linearized], prior: Prior, speed: float) -> Array:
    """For each of `EXCESSES`, if the radio moves as a robot without odometry does."""
    residual, gradient, time = (
        np.concatenate([getattr(line, name) for line in lines])
        for name in ("residual", "gradient", "time")
    )
    apart, gradient = np.abs(time[:, None] - time) / PERSISTENCE, gradient[:, : prior.dimension]
    wander = (speed * PERSISTENCE) ** 2 * (apart + np.expm1(-apart))  # Half the mean square.
    since = wander[time.argmin()]
    motion = gradient @ gradient.T * (prior.sigma**2 + since[:, None] + since - wander)
    found = []
    for excess in EXCESSES:
        errors = [line.errors(excess, speed) + line.calibration for line in lines]
        root = np.linalg.cholesky(motion + block_diag(*errors))
        whitened = solve_triangular(root, residual, lower=True, check_finite=False)
        found.append(-whitened @ whitened / 2 - np.log(root.diagonal()).sum())
    return np.array(found) - np.log(EXCESSES).sum(axis=1)
