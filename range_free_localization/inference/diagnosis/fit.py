"""How well one explanation fits a window: the Laplace approximation of its evidence.

The track, the calibration and whatever the explanation frees are Gaussian, and so the values are a
Gaussian process once they are linearized. Gauss-Newton steps alternate with MacKay's updates of the
noise, so every explanation competes with the noise that suits it best. Student's t enters by its
variational bound.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs

from ...model import priors
from ...model.arrays import Array
from ...model.estimate import UNKNOWN_HEADING_VARIANCE
from ...model.geometry import lengths, rotate
from ...model.losses import DEGREES_OF_FREEDOM
from ...model.robot.motion import PERSISTENCE, across
from .. import paths
from .errors import COASTING, CORRELATED, ROLLING, TURNING, UNEQUAL, WHITE, Errors, Setting

STEPS, SETTLED = 14, 0.15  # The most that are made, and the nats of change at which they end.
STRIDE = 0.5  # link lengths by which a track may move in one step
DISTINCT = 3.0  # times the usual error, by which that of an inconsistent radio changes
ROUGHEST = 3.0  # times its usual noise, past which odometry is not noisy but wrong
MOST_UNEQUAL = 1.5  # times the usual spread of gains, past which one radio is the likelier cause
ARM = 0.15  # m by which an antenna may be off the point that the odometry follows
LOG_SCALE, BIAS, HEIGHT = range(3)  # The parameters.
MOUNT, SHIFT, SHARED = slice(3, 5), slice(5, 8), slice(8, None)


class Fit:
    """`rows` are a window's, with a first guess of the track. `shift` is one for `misplaced` rows.

    The noise of the values starts at any `variances` of an earlier fit.
    """

    def __init__(
        self, rows: Array, setting: Setting, variances: Array | None, shift: Array | float = 0.0
    ) -> None:
        self.rows, self.setting = rows, setting
        wrong, bias = DISTINCT * math.hypot(*setting.noise), setting.kind.bias.prior.sigma
        self._usual = (
            np.array([*setting.noise, wrong / 2, wrong, bias, _acceleration(rows, setting), 1, 1])
            ** 2
        )
        self.variances = self._usual.copy()
        self.variances[:2] = self._usual[:2] if variances is None else variances[:2]
        self._errors = Errors(rows, setting)
        self._start_parameters(shift)
        self._start_track()
        self._weights, self.evidence = np.ones(len(rows)), -math.inf
        for step in range(STEPS):
            before = self.evidence
            self._linearize()
            self._solve()
            if step and abs(self.evidence - before) < SETTLED:
                break
            if step < STEPS - 1:
                self._learn()

    @property
    def track(self) -> Array:
        return self.way + self._wander

    @property
    def noise(self) -> float:
        return math.sqrt(self.variances[WHITE] + self.variances[CORRELATED])

    @property
    def excess(self) -> float:
        """How many times as large as usual the errors are that last."""
        return math.sqrt(
            self.variances[CORRELATED] / max(self._usual[CORRELATED], self.variances[WHITE])
        )

    @property
    def strain(self) -> float:
        """The squared deviations by which the odometry and the ranges' calibration are unusual."""
        squares = (self._parameters - self._mean)[[LOG_SCALE, SHARED.start]] ** 2
        odometry, ranges = squares / self._spread[[LOG_SCALE, SHARED.start]]
        return float(odometry + ranges * self.setting.kind.is_distance)

    def pose(self) -> tuple[Array, Array, float, float]:
        """At the last row: the position and its covariance, and the angle from odometry to the map
        and its variance."""
        levers = across(self.way[-1, :2] - self._before[:, :2])
        turned = np.c_[levers, np.zeros(len(levers)), np.ones(len(levers))]  # By each turn.
        by_parameters = np.zeros((4, len(self._mean)))
        by_parameters[:2, LOG_SCALE] = self.way[-1, :2]
        by_parameters[:, BIAS] = self._moving @ turned
        wander = np.array([kernel[-1] for kernel in self._wanders()])
        cross = turned.T * self._turning @ self._by_turns.T
        cross += by_parameters * self._spread @ self._by_parameters.T
        cross[:3] += wander * self.gradient.T
        prior = turned.T * self._turning @ turned + by_parameters * self._spread @ by_parameters.T
        prior[:3, :3] += np.diag(wander[:, -1])
        covariance = prior - cross @ self._precision @ cross.T
        return self.track[-1], covariance[:3, :3], float(self.angles[-1]), float(covariance[3, 3])

    def moments(self, part: slice | int) -> tuple[Array, Array]:
        """The means and the deviations of some parameters."""
        cross = self._by_parameters * self._spread
        variance = self._spread - ((self._precision @ cross) * cross).sum(axis=0)
        return self._parameters[part], np.sqrt(variance.clip(0))[part]

    def gains(self, effects: Array) -> Array:
        """The nats that each of h linear effects would add. They are (h, n, k), for variables of
        unit variance. No row is excused as an outlier, since a new fault looks like those."""
        h, n, k = effects.shape
        weighted = (effects.swapaxes(1, 2).reshape(-1, n) @ self._strict_precision).reshape(h, k, n)
        information, score = np.eye(k) + weighted @ effects, weighted @ self._innovation
        best = np.linalg.solve(information, score[..., None])[..., 0]
        return np.asarray((score * best).sum(axis=1) - np.linalg.slogdet(information)[1]) / 2

    @cached_property
    def _strict_precision(self) -> Array:
        white = self.variances[WHITE] * (1 - 1 / self._weights.clip(max=1))
        return _inverse(self._covariance + np.diag(white))[0]

    def _start_parameters(self, shift: Array | float) -> None:
        _, d, spacing, shared, *_ = self.setting
        odometry = priors.VARIABLES["log_scale"].sigma, priors.VARIABLES["gyro_bias"].sigma
        sigmas = [*odometry, spacing**2, ARM, ARM, *(spacing * (np.arange(3) < d))]
        self._spread = np.array([*sigmas, *shared[1]]) ** 2
        self._mean = np.r_[np.zeros(SHARED.start), shared[0]]
        self._mean[SHIFT] = shift
        self._parameters = self._mean.copy()

    def _start_track(self) -> None:
        """Each stretch of odometry is turned onto the guess, and the rest is left to wander."""
        rows, spacing, motion = self.rows, self.setting.spacing, self.setting.motion
        driven = rows["driven"]
        steps = rows["step"] * driven[:, None]
        self._steps, self._moving = steps[:, paths.POSITION], steps[:, paths.MOVING]
        self._veered = motion[1] ** 2 * self._moving + motion[2] ** 2 * steps[:, paths.TURNED]
        self._skidded = steps[:, paths.SKID] + UNKNOWN_HEADING_VARIANCE * ~driven
        self._yaws = rows["step"][:, paths.YAW].cumsum()
        stretch = (~driven).cumsum() - 1
        own, guess = (
            at[:, :2] @ np.array([1, 1j]) for at in (self._steps.cumsum(0), rows["track"])
        )
        agreement = np.zeros(stretch[-1] + 1, complex)
        np.add.at(agreement, stretch, _centred(guess, stretch) * _centred(own, stretch).conj())
        self._first_turns = np.diff(np.angle(agreement)[stretch], prepend=0)
        self._turns, self._earlier = np.zeros(len(rows)), np.tri(len(rows))
        self._drive()
        self._wander = rows["track"] - self.way
        self._origin = self._wander[0] * (np.arange(3) < self.setting.dimension)

        seconds = np.diff(rows["time"], prepend=rows["time"][0])
        rolled = motion[0] ** 2 * steps[:, paths.EFFORT].cumsum()
        slipped = spacing**2 + (steps[:, paths.SLIP] + priors.CREEP**2 * seconds).cumsum()
        self._rolled, self._slipped = (np.minimum(v[:, None], v) for v in (rolled, slipped))
        clock = (seconds * ~driven).cumsum() / PERSISTENCE
        apart = np.abs(clock[:, None] - clock)
        spread = PERSISTENCE**3 / 2 * (apart + np.expm1(-apart))  # Half the mean square of a way.
        self._coasted = spread[0][:, None] + spread[0] - spread

    def _drive(self) -> None:
        scale, bias = math.exp(self._parameters[LOG_SCALE]), self._parameters[BIAS]
        self.angles = (self._first_turns + self._turns + bias * self._moving).cumsum()
        steps = rotate(self._steps, self.angles) * [scale, scale, 1]
        self.way = steps.cumsum(axis=0)
        self._before = self.way - steps

    @property
    def _turning(self) -> Array:
        return self._skidded + self.variances[TURNING] * self._veered

    def _wanders(self) -> list[Array]:
        """For each axis, the covariance of what odometry does not say of the track."""
        free = self.variances[ROLLING] * self._rolled + self.variances[COASTING] * self._coasted
        free += self._slipped
        height = 0 * free + priors.VARIABLES["z"].sigma ** 2 * self.rows["place"][:, 2].any()
        return [free, free, free if self.setting.dimension == 3 else height]

    def _residuals(self) -> Array:
        """It also sets the derivatives by the track and by the parameters."""
        rows, kind, now = self.rows, self.setting.kind, self._parameters
        offsets = self.track - rows["place"] - np.outer(rows["misplaced"], now[SHIFT])
        facing = np.exp(1j * (self.angles + self._yaws)) * rows["driven"]
        arm = facing * complex(*now[MOUNT])
        offsets[:, 0] += arm.real
        offsets[:, 1] += arm.imag
        squared = (offsets**2).sum(axis=1) + rows["raised"] * max(now[HEIGHT], 0.0)
        distance = np.sqrt(squared + 1e-12)
        value, (slope,), by_shared = kind.predict([distance], now[SHARED])
        self.slope, self.distance = slope, distance
        self.gradient = (slope / distance)[:, None] * offsets
        self._by_parameters = by = np.zeros((len(rows), len(now)))
        by[:, LOG_SCALE] = (self.gradient * self.way)[:, :2].sum(axis=1)
        onboard = (self.gradient[:, 0] + 1j * self.gradient[:, 1]) * facing.conj()
        by[:, MOUNT] = onboard[:, None].view(float)
        by[:, HEIGHT] = rows["raised"] * slope / (2 * distance)
        by[:, SHIFT], by[:, SHARED] = -self.gradient * rows["misplaced"][:, None], by_shared
        return np.asarray(rows["value"] - value)

    def _linearize(self) -> None:
        self.residuals = self._residuals()
        rows, gradient, sideways = self.rows, self.gradient, -across(self.gradient[:, :2])
        ahead = (sideways * self.way[:, :2]).sum(axis=1)
        self._by_turns = self._earlier * (ahead[:, None] - sideways @ self._before[:, :2].T)
        self._by_parameters[:, BIAS] = self._by_turns @ self._moving
        d = self.setting.dimension
        alike = gradient[:, :d] @ gradient[:, :d].T
        height = priors.VARIABLES["z"].sigma * rows["place"][:, 2].any() * gradient[:, 2] * (d == 2)
        self._latent = alike * self._slipped + np.outer(height, height)
        loose = self._by_turns[:, self._skidded > 0]
        self._latent += loose * self._skidded[self._skidded > 0] @ loose.T
        self._latent += self._by_parameters * self._spread @ self._by_parameters.T
        self._kernels, self._known = self._errors.kernels(self.track), self._errors.known(alike)
        if not rows["driven"][1:].all():
            self._kernels[COASTING] = alike * self._coasted
        if self._moving.any():
            self._kernels[ROLLING] = alike * self._rolled
            self._kernels[TURNING] = self._by_turns * self._veered @ self._by_turns.T
        self._innovation = self.residuals + (gradient * (self._wander - self._origin)).sum(axis=1)
        self._innovation += self._by_turns @ self._turns
        self._innovation += self._by_parameters @ (self._parameters - self._mean)

    def _solve(self) -> None:
        """One Gauss-Newton step, and the evidence where it ends."""
        weights, variances, kernels = self._weights, self.variances, self._kernels
        errors = self._known + np.diag(variances[WHITE] / weights)
        errors += sum(variances[i] * kernel for i, kernel in kernels.items() if i < COASTING)
        latent = self._latent + sum(variances[i] * k for i, k in kernels.items() if i >= COASTING)
        self._covariance = latent + errors
        self._precision, log_volume = _inverse(self._covariance)
        self._forces = forces = self._precision @ self._innovation
        before = self.track, self._wander, self._turns, self._parameters
        derivatives = self.gradient, self._by_parameters
        pulls = zip(self._wanders(), self.gradient.T * forces, strict=True)
        self._wander = self._origin + np.transpose([kernel @ pull for kernel, pull in pulls])
        self._turns = self._turning * (forces @ self._by_turns)
        self._parameters = self._mean + self._spread * (forces @ self._by_parameters)
        self._parameters[LOG_SCALE] = np.clip(self._parameters[LOG_SCALE], -5, 5)
        self._drive()

        self.residuals = left = self._residuals()
        self.gradient, self._by_parameters = derivatives
        root = dpotrf(errors, lower=True)[0]
        misfit = forces @ latent @ forces + left @ dpotrs(root, left, lower=True)[0]
        tails = DEGREES_OF_FREEDOM * (weights - np.log(weights) - 1).sum()
        ratios = self._usual / variances
        ratios[WHITE] = min(ratios[WHITE], 1.0)  # A radio that is better than usual is no surprise.
        surprise = (ratios - np.log(ratios) - 1)[
            [WHITE, CORRELATED, UNEQUAL, ROLLING, TURNING]
        ].sum()
        self.evidence = -float(misfit + log_volume + tails + surprise) / 2
        stride = lengths(self.track - before[0]).max() / (STRIDE * self.setting.spacing)
        if stride > 1:
            now = self._wander, self._turns, self._parameters
            pairs = zip(before[1:], now, strict=True)
            self._wander, self._turns, self._parameters = (a + (b - a) / stride for a, b in pairs)
            self._drive()

    def _learn(self) -> None:
        """Each variance has the weight of one observation of its usual value."""
        forces, precision, variances = self._forces, self._precision, self.variances
        white = variances[WHITE] / self._weights
        told = white * precision.diagonal()
        squares = (white * forces) ** 2
        sums = {WHITE: (self._weights @ squares, told.sum())}
        for i, kernel in self._kernels.items():
            sums[i] = (
                variances[i] ** 2 * (forces @ kernel @ forces),
                variances[i] * np.vdot(precision, kernel),
            )
        for i, (total, count) in sums.items():
            variances[i] = (total + self._usual[i]) / (max(count, 0) + 1)
        variances[UNEQUAL] = min(variances[UNEQUAL], MOST_UNEQUAL**2 * self._usual[UNEQUAL])
        variances[ROLLING:] = np.minimum(variances[ROLLING:], ROUGHEST**2)
        squares = (squares + white * (1 - told).clip(0)) / variances[WHITE]
        self._weights = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + squares)


def _inverse(covariance: Array) -> tuple[Array, float]:
    """With the log of the determinant."""
    root = np.linalg.cholesky(covariance + np.diag(1e-10 * covariance.diagonal()))
    lower = dpotri(root, lower=True)[0]
    np.fill_diagonal(lower, lower.diagonal() / 2)
    return lower + lower.T, 2 * float(np.log(root.diagonal()).sum())


def _centred(values: Array, groups: Array) -> Array:
    sums = np.zeros(groups[-1] + 1, complex)
    np.add.at(sums, groups, values)
    return values - (sums / np.bincount(groups))[groups]


def _acceleration(rows: Array, setting: Setting) -> float:
    """The noise of a robot that coasts. It is about as fast as its odometry has shown it to be."""
    effort, seconds = rows["step"][:, [paths.EFFORT, paths.MOVING]].sum(axis=0)
    usual = setting.motion[3] ** 2
    return math.sqrt((effort * 2 / PERSISTENCE + usual) / (seconds + 1))
