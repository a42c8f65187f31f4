"""Student's t, the heavy-tailed noise that every range and signal strength is taken to have.

It is a mixture of Gaussians whose precision is Gamma distributed. That form also gives the
likelihood of a residual whose prediction is itself uncertain.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .arrays import Array

DEGREES_OF_FREEDOM = 3.0  # The heaviest whole-numbered tail that still has a variance.
LOG_PEAK = math.log(2 / (math.pi * math.sqrt(3)))  # Its log-density at zero, for a scale of one,
SCALE_INFORMATION = 1 / 4  # and its Fisher information on the log of the squared scale.

# The mixture by the trapezoid rule in the log of the variance, out to 3,000 deviations.
_VARIANCES = 4.0 ** np.arange(-1.5, 12)
_LOG_WEIGHTS = -DEGREES_OF_FREEDOM / 2 * (np.log(_VARIANCES) + 1 / _VARIANCES)
_LOG_WEIGHTS -= np.log(np.exp(_LOG_WEIGHTS).sum())


class Likelihood(NamedTuple):
    """A log-likelihood, averaged over a Gaussian prediction, with its derivatives by the mean."""

    log: Array
    gradient: Array
    information: Array  # Minus the second derivative. It is negative on an outlier's shoulder.
    score: Array  # (..., k) the derivative by each of the noise's parameters
    fisher: Array  # (..., k) the expected square of that


def student_loss(residual: Array, variance: Array | float, dof: Array | float) -> Array:
    """Minus the log-density but for its constant. `variance` is the square of the scale."""
    return (dof + 1) / 2 * np.log(1 + residual**2 / (dof * variance))


def student(
    residual: Array, variance: Array | float, dof: float = DEGREES_OF_FREEDOM
) -> tuple[Array, Array]:
    """The loss, and the weight of reweighted least squares: its derivative over the residual."""
    return student_loss(residual, variance, dof), (dof + 1) / (dof * variance + residual**2)


def log_peak(dof: Array) -> Array:
    """The log-density at zero, for a scale of one."""
    return np.asarray(gammaln((dof + 1) / 2) - gammaln(dof / 2) - np.log(np.pi * dof) / 2)


def student_likelihood(residual: Array, variance: Array | float, noise: float) -> Likelihood:
    """Of a measurement `residual` above a prediction that has this `variance`.

    `noise` is the square of the t's scale, and the score is by its log.
    """
    own = noise * _VARIANCES
    precision = 1 / (own + np.asarray(variance)[..., None])
    whitened = residual[..., None] * precision
    logs = _LOG_WEIGHTS + (np.log(precision / (2 * np.pi)) - residual[..., None] * whitened) / 2
    peak = logs.max(axis=-1)
    weights = np.exp(logs - peak[..., None])
    total = weights.sum(axis=-1)
    weights /= total[..., None]
    gradient = (weights * whitened).sum(axis=-1)
    bend = weights * (whitened**2 - precision)
    share = noise / (noise + variance) + 0 * residual
    fisher = share**2 * SCALE_INFORMATION
    information, score = gradient**2 - bend.sum(axis=-1), bend @ own / 2
    return Likelihood(
        peak + np.log(total), gradient, information, score[..., None], fisher[..., None]
    )


def log_survival(z: Array, dof: Array | float) -> Array:
    """The log of the chance that it exceeds `z` scales, by a bound on Mills's ratio that is exact
    at zero and far out."""
    size, peak = np.abs(z), np.exp(log_peak(np.asarray(dof))).astype(z.dtype)
    ratio = 2 * peak * (1 + z**2 / dof) / (size + np.sqrt(z**2 + 16 * peak**2))
    beyond = np.log(ratio) - student_loss(z, 1.0, dof)
    return np.where(z > 0, beyond, np.log1p(-np.exp(beyond)))
