"""Weighted samples."""

import numpy as np

from ....model.arrays import Array


def kronecker(count: int, dimension: int) -> Array:
    """Points that fill the unit cube evenly: the multiples of the generalized golden ratio."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.arange(1, count + 1)[:, None] * ratio ** -np.arange(1.0, dimension + 1)) % 1


def log_sum(logs: Array) -> Array:
    """The log of the sum of exponentials, over the last axis. SciPy's is slow on small arrays."""
    peak = logs.max(axis=-1, keepdims=True)
    return peak[..., 0] + np.log(np.exp((logs - peak).astype(np.float32)).sum(axis=-1))


def effective_count(log_weights: Array) -> Array:
    """How many samples of equal weight those along the last axis are worth."""
    return np.exp(2 * log_sum(log_weights) - log_sum(2 * log_weights))


def normalized(log_weights: Array) -> Array:
    return np.exp(log_weights - log_sum(log_weights))


def flattened(log_weights: Array, count: float) -> Array:
    """The weights, to the highest power up to one at which they are still worth `count` samples."""
    powers = np.geomspace(1, 1e-8, 100)[:, None] * (log_weights - log_weights.max())
    return normalized(powers[np.argmax(effective_count(powers) >= count)])


def resampled(weights: Array, count: int) -> Array:
    """The indices of `count` samples of equal weight, by systematic resampling."""
    return np.asarray(weights.cumsum().searchsorted((np.arange(count) + 0.5) / count))


def quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    return float(values[order[weights[order].cumsum().searchsorted(share)]])
