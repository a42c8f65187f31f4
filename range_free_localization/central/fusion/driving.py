"""Move the belief by odometry, and read headings from it."""

from __future__ import annotations

import numpy as np
from scipy.sparse import block_diag

from ...model.arrays import Array
from ...model.geometry import lengths
from ..settings import CentralSettings
from .belief import COS, GAIN, POSITION, SIN, TURN, Belief
from .tracks import Steps

WANDER = 1.5  # A real course is straighter than a random walk, and so goes farther.
RESET_TURN = 0.5  # radians that a robot may have turned while its odometry was reset
TURN_NOISE = 0.005  # share of a turn
CREEP = 0.001  # radio ranges per root second, whatever odometry says
GAIN_DRIFT = 0.0003  # per root second
SCALE_ERROR = 0.015  # of odometry, as from a wheel's radius
SCALE_DRIFT = 0.002  # per root second of motion
OBSERVED = np.radians(20)  # The deviation under which a heading is known.


def drive(belief: Belief, steps: Steps, dt: float, settings: CentralSettings) -> Belief:
    """A robot without a measured step takes a random one."""
    n, k = belief.mean.shape
    linear, shift, noise = np.tile(np.eye(k), (n, 1, 1)), np.zeros((n, k)), np.zeros((n, k, k))
    dx, dy = steps.moves[:, :2].T
    linear[:, 0, COS], linear[:, 0, SIN], linear[:, 1, COS], linear[:, 1, SIN] = dx, -dy, dy, dx
    shift[:, 2:GAIN] = steps.moves[:, 2:]
    # After a reset the robot faces as it did, so its frame takes the opposite of the jump in yaw.
    back = -steps.turns * steps.reset
    linear[:, COS, COS] = linear[:, SIN, SIN] = np.cos(back)
    linear[:, SIN, COS], linear[:, COS, SIN] = np.sin(back), -np.sin(back)

    distance, reach = lengths(steps.moves), belief.reach
    wander = (WANDER * steps.usual_speed) ** 2 * dt * max(dt, 1)
    slip = (settings.odometry_noise * distance) ** 2 / max(dt, 0.01) + (CREEP * reach) ** 2 * dt
    variance = np.where(steps.measured, slip, wander)
    noise[:, POSITION, POSITION] = variance[:, None, None] * np.eye(k - 3)
    noise[:, GAIN, GAIN] = GAIN_DRIFT**2 * dt
    moving = dt * (~steps.measured | (distance > 0))
    veer = np.radians(settings.heading_drift) ** 2 * moving + (TURN_NOISE * steps.turns) ** 2
    veer += RESET_TURN**2 * steps.reset
    along = np.einsum("nab,nb->na", linear[:, TURN, TURN], belief.mean[:, TURN])
    for variance, direction in ((SCALE_DRIFT**2 * moving, along), (veer, _across(along))):
        noise[:, TURN, TURN] += np.einsum("n,na,nb->nab", variance, direction, direction)
    return belief.transformed(linear, shift, noise)


def with_unit_turns(belief: Belief) -> Belief:
    """Once a heading is known, tell the belief that its cosine and sine lie on a circle."""
    size = lengths(belief.mean[:, TURN])
    along = belief.mean[:, TURN] / np.maximum(size, 1e-9)[:, None]
    radial = np.einsum("na,nab,nb->n", along, belief.blocks[:, TURN, TURN], along)
    variance = frame_turns(belief)[1]
    allowed = SCALE_ERROR**2 + variance**2  # A wide arc bends away from its tangent.
    robots = np.flatnonzero((variance < (1.5 * OBSERVED) ** 2) & (radial > 1.2 * allowed))
    if not len(robots):
        return belief
    weight, along = (1 / allowed - 1 / np.maximum(radial, allowed))[robots], along[robots]
    unknowns = np.zeros(belief.mean.shape, bool)
    unknowns[robots, TURN] = True
    precision = block_diag(list(np.einsum("n,na,nb->nab", weight, along, along)), "csr")
    pull = (weight * (1 - size[robots]))[:, None] * along
    return belief.informed(unknowns, precision, pull.ravel())


def frame_turns(belief: Belief) -> tuple[Array, Array]:
    """The angle from each odometry frame to the map, and its variance; both (n,)."""
    turn = belief.mean[:, TURN]
    across, squared = _across(turn), np.maximum((turn**2).sum(axis=1), 1e-12)
    spread = np.einsum("na,nab,nb->n", across, belief.blocks[:, TURN, TURN], across) / squared
    variance = np.where(squared > 0.2, spread / np.minimum(squared, 1), np.pi**2)
    return np.arctan2(turn[:, 1], turn[:, 0]), variance


def _across(vectors: Array) -> Array:
    return np.column_stack([-vectors[:, 1], vectors[:, 0]])
