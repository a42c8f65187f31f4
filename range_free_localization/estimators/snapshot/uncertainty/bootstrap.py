"""Measure how far a best map lies from the truth, by a parametric bootstrap.

The curvature at the best map only suggests that error. Few and noisy links leave a larger one, and
a sharp edge a smaller one. So a swarm like the map is drawn, its links are drawn from the radio
that was learned, and it is mapped in the same way.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from ....model.arrays import Array
from ....model.factors import ranges
from ....model.losses import DEGREES_OF_FREEDOM
from ..evidence import UNGRADED, UNLINKED, Evidence
from ..link_model import CELL
from ..optimize.fit import Fit
from ..posterior import Posterior

ROBOTS = 2000  # to be placed in all, since one draw of a small map shows too few of its errors
MAX_DRAWS = 4


def inflation(fit: Fit) -> float:
    """The squared error of such second maps, over what the curvature suggests."""
    covariances, rng = fit.hessian.covariances(), np.random.default_rng(0)
    draws = min(math.ceil(ROBOTS / len(covariances)), MAX_DRAWS)
    return float(np.mean([_squared_error(fit, covariances, rng) for _ in range(draws)]))


def _squared_error(fit: Fit, covariances: Array, rng: np.random.Generator) -> float:
    free, d = ~fit.posterior.pinned, len(fit.axes)
    truth, sigma = fit.state.copy(), np.sqrt(np.median(covariances.trace(axis1=1, axis2=2)) / d)
    truth[:-1] += rng.normal(0, sigma, fit.axes.shape) * free
    # The best map has taken up some of a soft edge's noise, and a sharp edge has none.
    world = copy.copy(fit.posterior)
    typical = truth + (fit.state - truth) * min(world.sharpest_edge / world.radio.width, 1)
    gains = world.learn_curves(typical, world.histogram(world.geometry(typical)), CELL, 8)[-1]
    drawn = _drawn(world, np.vstack([truth[:-1], gains]), rng)
    again = fit.moved(truth, evidence=drawn).descended(hessian=fit.hessian)
    errors = (again.axes - truth[:-1]).T[free]
    return float(
        np.vdot(errors, np.linalg.solve(covariances[free], errors[..., None])) / errors.size
    )


def _drawn(world: Posterior, state: Array, rng: np.random.Generator) -> Evidence:
    """What the radios of a `world` might measure in this `state`."""
    evidence, radio, pairs, geometry = (
        world.evidence,
        world.radio,
        world.pairs,
        world.geometry(state),
    )
    outcome = radio.draw(geometry.cell, rng)
    rows = np.flatnonzero(outcome != UNLINKED)
    rows = rows[np.argsort(pairs.first[rows].astype(int) * pairs.robots + pairs.second[rows])]
    measured = ranges.predict([world.distances(geometry, rows)], radio.ranging).value
    measured += radio.range_sigma * rng.standard_t(DEGREES_OF_FREEDOM, len(rows))
    unranged, ungraded = rng.random((2, len(rows)))
    return replace(
        evidence,
        first=pairs.first[rows].astype(int),
        second=pairs.second[rows].astype(int),
        weakness=np.full(len(rows), np.nan),
        outcome=np.where(ungraded < np.mean(evidence.outcome == UNGRADED), UNGRADED, outcome[rows]),
        range=np.where(unranged < np.mean(np.isnan(evidence.range)), np.nan, measured),
    )
