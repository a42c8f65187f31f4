"""The shadowing that any radio meets at a place: the shelf, corner or metal floor that is there.

    shadowing(x) = Σ weight_k(x) · node_k

The nodes lie on a square grid over the floor, and are independent and alike. The weights are those
of bilinear interpolation, scaled so that every place has the variance of one node.
"""

import numpy as np

from ..arrays import Array
from ..geometry import lengths

_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


def interpolation(places: Array, cell: float) -> tuple[Array, Array]:
    """The (n, 4, 2) grid points round (n, d) `places`, and their (n, 4) weights."""
    lowest, within = np.divmod(places[:, None, :2] / cell, 1.0)
    weights = np.where(_CORNERS, within, 1 - within).prod(axis=2)
    return lowest.astype(int) + _CORNERS, weights / lengths(weights)[:, None]
