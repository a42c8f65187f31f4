"""How a robot moves, by its odometry if it has any, and otherwise at a velocity that wanders.

    position' = position + rotation · displacement + velocity · seconds
    rotation' = rotation · exp(i · gyro_bias · seconds in motion)
    velocity' = velocity · exp(−seconds / PERSISTENCE)

`rotation` = cos + i sin is the complex number that takes a step in the odometry's frame to the map.
Its angle gives the heading, and its size is the odometry's scale. Motion is linear in it, so an
unknown heading is just a wide Gaussian around zero. A robot has a displacement or a velocity, never
both.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry import lengths
from ..priors import LEVER, ODOMETRY_SCALE

STATE = ("x", "y", "z", "vx", "vy", "vz", "cos", "sin", "gyro_bias")
POSITION, VELOCITY, ROTATION, BIAS = slice(0, 3), slice(3, 6), slice(6, 8), 8
NOISES = ("distance", "heading", "turning", "acceleration")

PERSISTENCE = 10.0  # s for which a walker or a robot keeps its course, about a room's length
KNOWN_HEADING = np.radians(25)  # Under this deviation, an arc is nearly a straight line.


class Step(NamedTuple):
    """What happened to each of n robots between two moments. All but the first are (n,)."""

    displacement: Array  # (n, 3) in the odometry's frame
    yaw: Array  # radians, all told
    coasting: Array  # seconds without odometry
    moving: Array  # seconds in which the odometry changed
    effort: Array  # the sum of speed² · seconds
    turned: Array  # radians, whichever way
    slip: Array  # the variance of a way that odometry missed,
    skid: Array  # and of such a turn

    def travel(self, speeds: Array) -> Array:
        """How far each antenna's surroundings have changed, if it coasts at these speeds."""
        return lengths(self.displacement) + LEVER * np.abs(self.yaw) + speeds * self.coasting


def free_axes(dimension: int) -> Array:
    """Unit variance along the axes on which robots move."""
    return np.diag(np.arange(3) < dimension)


def position_jacobian(displacement: Array, seconds: Array) -> Array:
    """The (..., 3, 9) matrix from a state to its position after such a step, but for the climb."""
    jacobian = np.zeros((*seconds.shape, 3, len(STATE)))
    axes, dx, dy = np.arange(3), displacement[..., 0], displacement[..., 1]
    jacobian[..., axes, axes], jacobian[..., axes, axes + 3] = 1.0, seconds[..., None]
    jacobian[..., 0, 6], jacobian[..., 0, 7] = dx, -dy
    jacobian[..., 1, 6], jacobian[..., 1, 7] = dy, dx
    return jacobian


def advance(state: Array, step: Step) -> Array:
    """The (n, 9) states after `step`, which may be one robot's for all."""
    kept, after = np.exp(-step.coasting / PERSISTENCE), state.copy()
    way = position_jacobian(step.displacement, PERSISTENCE * (1 - kept))
    after[:, POSITION] = np.einsum("...ab,...b->...a", way, state)
    after[:, 2] += step.displacement[:, 2]
    after[:, VELOCITY] *= kept[:, None]
    rotation = state[:, ROTATION] @ np.array([1, 1j]) * np.exp(1j * state[:, BIAS] * _active(step))
    after[:, ROTATION] = np.column_stack([rotation.real, rotation.imag])
    return after


def transition(state: Array, step: Step) -> tuple[Array, Array]:
    """The (n, 9) states after `step`, and their (n, 9, 9) Jacobians."""
    after, jacobian = advance(state, step), np.zeros((*state.shape, len(STATE)))
    kept = np.exp(-step.coasting / PERSISTENCE)
    jacobian[:, POSITION] = position_jacobian(step.displacement, PERSISTENCE * (1 - kept))
    jacobian[:, [3, 4, 5], [3, 4, 5]] = kept[:, None]
    jacobian[:, ROTATION, ROTATION] = as_matrix(np.exp(1j * state[:, BIAS] * _active(step)))
    jacobian[:, ROTATION, BIAS] = across(after[:, ROTATION]) * _active(step)[:, None]
    jacobian[:, BIAS, BIAS] = 1.0
    return after, jacobian


def process_noise(rotation: Array, step: Step, variances: Array, dimension: int) -> Array:
    """The (n, 5, 9, 9) covariances that `step` adds: one for each of `NOISES`, then the rest.

    `rotation` is the (n, 2, 2) second moment of each turn, and `variances` is (n, 4).
    """
    noise = np.zeros((len(rotation), len(NOISES) + 1, len(STATE), len(STATE)))
    p, seconds = np.arange(dimension), step.coasting[:, None]
    veering, v = across(across(rotation).swapaxes(1, 2)), p + VELOCITY.start
    noise[:, 0, p, p] = step.effort[:, None]
    noise[:, 1, ROTATION, ROTATION] = veering * _active(step)[:, None, None]
    noise[:, 2, ROTATION, ROTATION] = veering * step.turned[:, None, None]
    noise[:, 3, p, p], noise[:, 3, p, v], noise[:, 3, v, v] = coasting_noise(seconds)
    noise[:, 3, v, p] = noise[:, 3, p, v]
    noise[:, :4] *= variances[:, :, None, None]
    noise[:, 4, p, p] = step.slip[:, None]
    noise[:, 4, ROTATION, ROTATION] = veering * step.skid[:, None, None]
    noise[:, 4, ROTATION, ROTATION] += (
        rotation * ODOMETRY_SCALE.drift**2 * step.moving[:, None, None]
    )
    return noise


def coasting_noise(seconds: Array) -> tuple[Array, Array, Array]:
    """For a unit of acceleration noise: the position's variance, its covariance with the velocity,
    and the velocity's variance. It is an integrated Ornstein-Uhlenbeck process."""
    lost = -np.expm1(-seconds / PERSISTENCE)
    exact = PERSISTENCE**2 * (seconds - PERSISTENCE * (lost + lost**2 / 2))
    # In short steps, the exact one cancels.
    position = np.where(lost < 1e-3, seconds**3 / 3, exact)
    return position, (PERSISTENCE * lost) ** 2 / 2, PERSISTENCE * (lost - lost**2 / 2)


def _active(step: Step) -> Array:
    """The seconds in which a robot may have moved."""
    return step.moving + step.coasting


def heading_variance(rotation: Array, covariance: Array) -> Array:
    """The variance of the angle of (..., 2) rotations with (..., 2, 2) covariances."""
    normal, squared = across(rotation), (rotation**2).sum(axis=-1)
    spread = np.einsum("...a,...ab,...b->...", normal, covariance, normal)
    return np.where(squared > 0.25, spread / np.maximum(squared, 0.25) ** 2, np.inf)


def across(vectors: Array) -> Array:
    """(..., 2) vectors turned left by a right angle."""
    return vectors[..., ::-1] * np.array([-1.0, 1.0])


def as_matrix(factors: Array) -> Array:
    """The (..., 2, 2) matrices that multiply by complex `factors`."""
    matrix = np.empty((*factors.shape, 2, 2))
    matrix[..., 0, 0] = matrix[..., 1, 1] = factors.real
    matrix[..., 1, 0], matrix[..., 0, 1] = factors.imag, -factors.imag
    return matrix
