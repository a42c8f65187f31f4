"""One robot's belief as weighted samples, which may take any shape."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from ...model import priors
from ...model.arrays import Array
from ...model.robot import motion
from ...model.robot.motion import BIAS, ROTATION, STATE, VELOCITY
from ..motion_input import Belief, MotionInput, advance, noises
from ..paths import OdometryPath

COUNT = {2: 512, 3: 1024}
ROUGHENING = 0.15  # of the spread, by which copies are moved apart; half of Silverman's bandwidth
STAGES = 6  # in which a likelihood that is much sharper than the belief is applied
FEWEST = 1 / 8  # The share of the particles that a stage must leave in effect.
SHAPE = 0.25  # nats from a Gaussian, past which the particles are more than one place
_EDGES = np.r_[-np.inf, np.linspace(-2.5, 2.5, 11), np.inf]  # in deviations
_NORMAL = np.diff(ndtr(_EDGES))


class Particles:
    """`states` is (n, 9), as `motion.STATE`. `height` is the deviation of a 2D antenna's."""

    def __init__(
        self, places: Array, motion_input: MotionInput, height: float, rng: np.random.Generator
    ) -> None:
        (n, d), self.motion_input, self._height, self._rng = places.shape, motion_input, height, rng
        self.states, self.weights = np.zeros((n, len(STATE))), np.full(n, 1 / n)
        self.states[:, :d] = places
        self.states[:, VELOCITY][:, :d] = rng.normal(0, priors.VARIABLES["vx"].sigma, (n, d))
        self._rotations = np.exp(2j * np.pi * rng.random(n))
        self._redraw(1.0)
        self._belief: Belief | None = None  # Until the particles change.

    def include(self, last: Belief, share: float, askew: float = 0.0) -> None:
        """Draw this share of the particles from a Gaussian instead.

        The share `askew` of those keep their own headings."""
        own = np.flatnonzero(last.covariance.diagonal())
        count, rotations = round(share * len(self.states)), self._rotations
        draws = last.mean[own] + self._normal(last.covariance[np.ix_(own, own)], count)
        self.states[:count, own] = draws
        drawn = np.where(np.arange(len(rotations)) < askew * count, rotations, self._rotations)
        self._rotations = np.abs(rotations) * np.exp(1j * np.angle(drawn))

    def belief(self) -> Belief:
        """The mean and covariance of the variables that now move the robot."""
        if self._belief is None:
            used = np.ones(len(STATE))
            used[VELOCITY if self.motion_input.path else slice(ROTATION.start, None)] = 0
            mean = self.weights @ self.states
            centred = self.states - mean
            covariance = centred.T * self.weights @ centred * np.outer(used, used)
            self._belief = Belief(mean * used, covariance, self.motion_input)
        return self._belief

    def unimodal(self) -> bool:
        """Whether one Gaussian describes the positions, as seen along their longest axis."""
        belief, d = self.belief(), self.motion_input.dimension
        variances, axes = np.linalg.eigh(belief.covariance[:d, :d])
        along = (self.states[:, :d] - belief.mean[:d]) @ axes[:, -1] / np.sqrt(variances[-1])
        shares = np.bincount(_EDGES.searchsorted(along) - 1, self.weights, len(_NORMAL))
        return bool(shares @ np.log(np.maximum(shares, 1e-12) / _NORMAL) < SHAPE)

    def sample(self, count: int) -> Array:
        """Equally likely rows, spread evenly from left to right."""
        order = np.argsort(self.states[:, 0])
        marks = (np.arange(count) + self._rng.random()) / count
        return order[np.minimum(self.weights[order].cumsum().searchsorted(marks), len(order) - 1)]

    def places(self, count: int) -> Array:
        """(count, d) equally likely positions, to show. They take none of its random numbers."""
        rows = self.weights.cumsum().searchsorted((np.arange(count) + 0.5) / count)
        return self.states[rows, : self.motion_input.dimension]

    def predict(self, time: float, path: OdometryPath | None) -> float:
        """Move on to `time`, and return how far the robot has travelled."""
        motion_input, step = self.motion_input, advance([self.motion_input], time, [path])
        ahead, variances = np.diag([1.0, 0.0])[None], noises([motion_input]) ** 2
        noise = motion.process_noise(ahead, step, variances, motion_input.dimension)[0].sum(axis=0)
        noise = self._normal(noise, len(self.states))
        speed = np.sqrt(self.weights @ (self.states[:, VELOCITY] ** 2).sum(axis=1))
        self.states = motion.advance(self.states, step)
        self.states[:, : ROTATION.start] += noise[:, : ROTATION.start]
        self._rotations = self._rotations * np.exp(noise[:, ROTATION] @ np.array([1, 1j]))
        motion_input.adopt(path)
        self._belief = None
        return float(step.travel(speed)[0])

    def weigh(self, log_likelihood: Callable[[Array], Array]) -> None:
        """Multiply by a function of the (n, 3) positions, in stages if few would be left."""
        rest = 1.0
        for stage in range(STAGES, 0, -1):
            prior, logs = np.log(self.weights + 1e-300), log_likelihood(self.states[:, :3])
            for power in rest / 2.0 ** np.arange(8):
                weights = np.exp((posterior := prior + power * logs) - posterior.max())
                self.weights = weights / weights.sum()
                if stage == 1 or not self._depleted(FEWEST):
                    break
            if self._depleted(1 / 2):
                self._resample()
            self._belief = None
            if (rest := rest - power) <= 0:
                return

    @property
    def _rotations(self) -> Array:
        return self.states[:, ROTATION] @ np.array([1, 1j])

    @_rotations.setter
    def _rotations(self, rotations: Array) -> None:
        self.states[:, ROTATION] = np.column_stack([rotations.real, rotations.imag])

    def _depleted(self, share: float) -> bool:
        """Whether less than this share of the particles is left in effect."""
        return bool(self.weights @ self.weights * share * len(self.weights) > 1)

    def _resample(self) -> None:
        n, d, rotations = len(self.states), self.motion_input.dimension, self._rotations
        spread = np.cov(self.states[:, :d].T, aweights=self.weights, bias=True)
        agreement = np.clip(abs(self.weights @ (rotations / np.abs(rotations))), 1e-3, 1)
        self.states, self.weights = self.states[self.sample(n)], np.full(n, 1 / n)
        self.states[:, :d] += ROUGHENING * self._normal(spread, n)
        angles = self._rng.normal(0, ROUGHENING * np.sqrt(-2 * np.log(agreement)), n)
        self._rotations = self._rotations * np.exp(1j * angles)
        self._redraw(ROUGHENING)

    def _redraw(self, share: float) -> None:
        """Take this share of the height, scale and bias, which nothing else varies, anew."""
        (height, scale, bias) = self._rng.normal(0, share, (3, len(self.states)))
        kept = 1 - share**2
        rotations, kept = self._rotations, np.sqrt(kept)
        if self.motion_input.dimension == 2:
            self.states[:, 2] = kept * self.states[:, 2] + self._height * height
        self._rotations = (
            rotations
            * np.abs(rotations) ** (kept - 1)
            * np.exp(priors.ODOMETRY_SCALE.sigma * scale)
        )
        self.states[:, BIAS] *= kept
        self.states[:, BIAS] += priors.VARIABLES["gyro_bias"].sigma * bias

    def _normal(self, covariance: Array, count: int) -> Array:
        """Draws around zero. A variable without variance gets exactly zero."""
        varied = covariance.diagonal() > 0
        variances, axes = np.linalg.eigh(covariance[varied][:, varied])
        root = np.zeros((len(variances), len(varied)))
        root[:, varied] = (axes * np.sqrt(np.maximum(variances, 0))).T
        return self._rng.standard_normal((count, len(root))) @ root
