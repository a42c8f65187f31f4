"""A joint Gaussian over robots.

Each has k = d + 3 unknowns: its position, its radio's gain, and the cosine and sine of the turn
from its odometry frame to the map. Motion is linear in those two, so a heading may start unknown.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_matrix

from ...model.arrays import Array

GAIN, COS, SIN = -3, -2, -1
POSITION, SEEN, TURN = slice(GAIN), slice(COS), slice(COS, None)  # Links see position and gain.
UNKNOWN_TURN = np.eye(2) / 2  # The covariance of the cosine and sine of a uniform angle.
LOOSENING = np.radians(10)  # of a heading, when the wheels have slipped
WIDENING = 4.0  # of a snapshot's variances
REACH_ERROR = 0.06  # of a snapshot's radio range, as a share


@dataclass(frozen=True, eq=False)
class Belief:
    mean: Array  # (n, k)
    covariance: Array  # (n, k, n, k)

    @classmethod
    def around(cls, points: Array, covariances: Array, reach: float, gain_sigma: float) -> Belief:
        """Wide around a snapshot's map, whose links are about to be weighed again."""
        n, d = points.shape
        mean, own = np.zeros((n, d + 3)), np.zeros((n, d + 3, d + 3))
        mean[:, POSITION], mean[:, GAIN] = points, np.log(reach) / 2
        own[:, POSITION, POSITION] = WIDENING * covariances + (0.02 * reach) ** 2 * np.eye(d)
        own[:, GAIN, GAIN], own[:, TURN, TURN] = gain_sigma**2, UNKNOWN_TURN
        joint = np.zeros((n, d + 3, n, d + 3))
        joint[np.arange(n), :, np.arange(n)] = own
        joint[:, GAIN, :, GAIN] += (REACH_ERROR / 2) ** 2
        # Its errors are shared too: it may be shifted, turned or stretched as a whole.
        centred = (points - points.mean(axis=0)) / (points.std() + 1e-9 * reach)
        usual = np.median(np.trace(covariances, axis1=1, axis2=2)) / d
        for axis in range(d):
            joint[:, axis, :, axis] += WIDENING * usual * (1 + centred @ centred.T)
        return cls(mean, joint)

    @property
    def reach(self) -> float:
        """The radio range between two average radios."""
        return float(np.exp(2 * self.mean[:, GAIN].mean()))

    @property
    def sound(self) -> bool:
        """Whether the numbers have survived whatever the input was."""
        variances = np.einsum("iaia->ia", self.covariance)
        return bool(
            (variances > 0).all()
            and np.isfinite(self.mean).all()
            and np.ptp(self.mean[:, GAIN]) < 5
        )

    @property
    def blocks(self) -> Array:
        """Each robot's own (n, k, k) covariance."""
        return np.einsum("iaib->iab", self.covariance)

    @property
    def seen(self) -> Array:
        """The covariance of what links see, as a square matrix."""
        size = self.mean[:, SEEN].size
        return self.covariance[:, SEEN, :, SEEN].reshape(size, size)

    def of(self, robots: Array) -> Belief:
        return Belief(self.mean[robots], self.covariance[robots][:, :, robots])

    def transformed(self, linear: Array, shift: Array, noise: Array) -> Belief:
        """Each robot's x -> `linear` x + `shift` + `noise`: (n, k, k), (n, k) and (n, k, k)."""
        n, k = self.mean.shape
        rows = (linear @ self.covariance.reshape(n, k, -1)).reshape(n * k, n * k)
        covariance = (linear @ rows.T.reshape(n, k, -1)).reshape(n, k, n, k)
        covariance[np.arange(n), :, np.arange(n)] += noise
        return Belief(np.einsum("nab,nb->na", linear, self.mean) + shift, covariance)

    def informed(self, unknowns: Array, precision: csr_matrix, pull: Array) -> Belief:
        """Times exp(pullᵀδ - δᵀ precision δ / 2), δ being the `unknowns` less their mean.

        `unknowns` is an (n, k) mask. No covariance is inverted, so one may be singular.
        """
        size, chosen = self.mean.size, np.flatnonzero(unknowns)
        covariance = self.covariance.reshape(size, size)
        cross = covariance[chosen]
        system = lu_factor(np.eye(len(chosen)) + precision @ cross[:, chosen], check_finite=False)
        gain = lu_solve(system, cross, trans=1, check_finite=False).T
        covariance = covariance - gain @ (precision @ cross)
        mean = self.mean + (gain @ pull).reshape(self.mean.shape)
        return Belief(mean, ((covariance + covariance.T) / 2).reshape(self.covariance.shape))

    def with_position(self, robot: int, position: Array, covariance: Array) -> Belief:
        return self._with(robot, POSITION, position, covariance)

    def with_turn(self, robot: int, kept: bool) -> Belief:
        """With a robot's heading loosened if it is `kept`, and else forgotten."""
        loosened = self.blocks[robot, TURN, TURN] + LOOSENING**2 * np.eye(2)
        turn = self.mean[robot, TURN] * kept
        return self._with(robot, TURN, turn, loosened if kept else UNKNOWN_TURN)

    def with_new_radio(self, robot: int, sigma: float) -> Belief:
        """With a robot's gain `sigma` around the mean gain of the swarm."""
        mean, joint = self.mean.copy(), self.covariance.copy()
        mean[robot, GAIN] = mean[:, GAIN].mean()
        joint[robot, GAIN] = joint[:, GAIN].mean(axis=0)
        joint[:, :, robot, GAIN] = joint[..., GAIN].mean(axis=2)
        joint[robot, GAIN, robot, GAIN] += sigma**2
        return Belief(mean, joint)

    def _with(self, robot: int, part: slice, value: Array, covariance: Array) -> Belief:
        mean, joint = self.mean.copy(), self.covariance.copy()
        joint[robot, part] = joint[:, :, robot, part] = 0
        mean[robot, part], joint[robot, part, robot, part] = value, covariance
        return Belief(mean, joint)
