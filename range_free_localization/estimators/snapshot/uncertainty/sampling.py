"""Average over the posterior, by Langevin dynamics.

The mean of the maps that fit is closer to the truth than the single best map, and their scatter
is a covariance that assumes no Gaussian. The warmth also shakes a map out of shallow traps.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....model.arrays import Array
from ....model.geometry import fit_similarity
from ..extent import UnknownBox
from ..link_model import NEVER, SPANS
from ..optimize.fit import Fit
from ..optimize.ranging import noise
from ..posterior import Posterior, reach_of

STEP = 0.7  # of the fastest vibration's period over 2π
PERSISTENCE = 0.97  # share of its velocity that a robot keeps at each step
HARDEST_KICK = 5.0  # thermal velocities
BLOCK = 25  # steps between listing the pairs anew
SKIN = 0.4  # radio ranges that a pair may close in during a block
THINNING = 5
MAX_DRIFT = 0.5  # of the mean gain, which links that are no geometry at all leave free
SHARPENING = 0.4  # The samples spread by themselves, so the edge needs less blur than a descent's.


class Samples(NamedTuple):
    mean: Fit  # with the radio that the chain learned
    covariances: Array  # (n, d, d)


def sample(fit: Fit, blocks: int) -> Samples:
    """The BAOAB scheme of Leimkuhler and Matthews, from a fixed seed."""
    state = fit.state.copy()
    posterior = _believing(fit)
    # A non-rigid map has gaps whatever its shape, so it would swell around its anchors.
    filled = posterior.evidence.non_rigid and bool(posterior.pinned.any())
    extent = posterior.extent or UnknownBox.around(fit.axes, fit.reach, filled)
    learning = posterior.trust == 1  # Tempered samples would soften the link curve without end.
    rng = np.random.default_rng(0)
    velocity = rng.standard_normal(state.shape)
    kept = []
    for block in range(blocks):
        posterior.extent = extent = extent.following(state[:-1])
        posterior.list_pairs(state, SKIN)
        states, velocity = _run_block(posterior, state, velocity, rng)
        if not posterior.pinned.any():
            states = [_aligned(state, fit) for state in states]
        for state in states:
            drift = state[-1].mean() - fit.state[-1].mean()
            state[-1] -= drift - np.clip(drift, -MAX_DRIFT, MAX_DRIFT)
        if learning:
            counts = np.mean([posterior.histogram(posterior.geometry(s)) for s in states[::2]], 0)
            state = posterior.learn_curves(state, counts, SHARPENING * posterior.sharpest_edge, 1)
        if len(posterior.evidence.ranged):  # A sample has used up none of its ranges.
            errors = posterior.range_errors(posterior.geometry(state))[1]
            posterior.radio = replace(posterior.radio, range_sigma=noise(errors, len(errors)))
        if block >= blocks // 6:
            kept += states
    mean = np.mean(kept, axis=0)
    scatter = (np.array(kept) - mean)[:, :-1]
    covariances = np.einsum("kan,kbn->nab", scatter, scatter) / len(scatter)
    radio = replace(posterior.radio, log_false=fit.posterior.radio.log_false)
    return Samples(fit.moved(mean, radio=radio), covariances)


def _believing(fit: Fit) -> Posterior:
    """Without the links that `fit` found false, and sure of the rest, which so cannot snap."""
    evidence, radio = fit.posterior.evidence, fit.posterior.radio
    cells = fit.posterior.geometry(fit.state).cell[: len(evidence.first)]
    true = radio.detection(SPANS[cells]) > 2 * np.exp(radio.log_false)
    sure = replace(radio, log_false=NEVER)
    return fit.moved(fit.state, evidence=evidence.where(true), radio=sure).posterior


def _run_block(
    posterior: Posterior, state: Array, velocity: Array, rng: np.random.Generator
) -> tuple[list[Array], Array]:
    """Every few states of one block, and the velocity at its end."""
    pace, shared_pace = _paces(posterior, state)
    kicks = rng.standard_normal((BLOCK, *state.shape)) * np.sqrt(1 - PERSISTENCE**2)
    states, squeeze = [], 0.0
    if isinstance(posterior.extent, UnknownBox) and not len(posterior.evidence.ranged):
        # What pressure the box lacks goes on the radio range, or more room would always win.
        squeeze = 2 * len(state[:-1]) * (1 - posterior.extent.pressure / state.shape[1])
    for kick in kicks:
        gradient = posterior(state)[1]
        gradient[-1] += squeeze
        force = pace * gradient
        force[-1] += shared_pace * gradient[-1].mean()
        kicked = velocity - np.minimum(np.maximum(force, -HARDEST_KICK), HARDEST_KICK)
        velocity = PERSISTENCE * kicked + kick
        drift = (kicked + velocity) / 2
        state = state + pace * drift
        state[-1] += shared_pace * drift[-1].mean()
        states.append(state)
    return states[THINNING - 1 :: THINNING], velocity


def _paces(posterior: Posterior, state: Array) -> tuple[Array, float]:
    """The step over the root of each unknown's information; and that of a gain that all share."""
    geometry, pairs, radio = posterior.geometry(state), posterior.pairs, posterior.radio
    of_span, of_range = posterior.information(geometry)
    wall = posterior.trust * float(radio.tables.information.max()) + 4  # One more pair may close.
    information = (
        pairs.gather @ (of_span / geometry.squared + of_range) + wall / reach_of(state) ** 2
    )
    if posterior.extent:
        information += posterior.extent.information(state[:-1])
    pace = np.zeros_like(state)
    pace[:-1] = ~posterior.pinned * STEP / np.sqrt(information)
    if radio.gain_sigma:
        pace[-1] = STEP / np.sqrt(2 * (pairs.gather @ of_span) + wall + radio.gain_sigma**-2)
        return pace, 0.0
    return pace, STEP / np.sqrt((8 * of_span.sum() + 4 * wall) / pairs.robots)


def _aligned(state: Array, fit: Fit) -> Array:
    """Without anchors a chain drifts and turns; without ranges too, it also swells and shrinks."""
    move = fit_similarity(state[:-1].T, fit.axes.T, not len(fit.posterior.evidence.ranged))
    return np.vstack([move(state[:-1].T).T, state[-1] + np.log(move.scale) / 2])
