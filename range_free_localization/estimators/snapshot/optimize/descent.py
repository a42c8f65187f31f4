"""Preconditioned L-BFGS. SciPy's takes no preconditioner, and a large map needs one."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ....model.arrays import Array

MEMORY = 8
GAIN_STRIDE = 0.5
SUFFICIENT = 1e-4  # Armijo's share of the promised decrease


def descend(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    precondition: Callable[[Array], Array],
    iterations: int,
    tolerance: float,
    stride: float,
) -> Array:
    """Minimize until two steps gain under `tolerance`. No step moves a robot past `stride`."""
    point, (cost, gradient) = start, objective(start)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    scale, gained = 0.5, np.inf
    for _ in range(iterations):
        step = -_inverse_hessian(history, precondition, scale, gradient)
        longest = np.abs(step).max(axis=1)
        step /= float(np.r_[1.0, longest[:-1] / stride, longest[-1] / GAIN_STRIDE].max())
        for _ in range(8):
            new_cost, new_gradient = objective(point + step)
            if new_cost <= cost + SUFFICIENT * min(float(np.vdot(step, gradient)), 0.0):
                break
            step *= 0.3
        else:
            break
        change = new_gradient - gradient
        curvature = float(np.vdot(step, change))
        if curvature > 0:
            history.append((step, change, curvature))
            scale = curvature / max(float(np.vdot(change, precondition(change))), 1e-300)
        gained, before = cost - new_cost, gained
        point, cost, gradient = point + step, new_cost, new_gradient
        if gained + before < tolerance:
            break
    return point


def _inverse_hessian(
    history: deque[tuple[Array, Array, float]],
    initial: Callable[[Array], Array],
    scale: float,
    gradient: Array,
) -> Array:
    """The two-loop recursion (Nocedal and Wright, Numerical Optimization, algorithm 7.4)."""
    vector, weights = gradient.copy(), []
    for step, change, curvature in reversed(history):
        weights.append(np.vdot(step, vector) / curvature)
        vector -= weights[-1] * change
    vector = scale * initial(vector)
    for (step, change, curvature), weight in zip(history, reversed(weights), strict=True):
        vector += (weight - np.vdot(change, vector) / curvature) * step
    return vector
