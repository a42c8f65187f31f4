"""Errors that stay with a place, as variables of a graph."""

import numpy as np

from ...model import priors
from ...model.arrays import Array
from ...model.site.shadowing import interpolation
from ..factors import Terms
from ..noise import Learned
from .graph import Graph
from .groups import Constraints

CELL = 0.25  # correlation lengths of travel, within which an error is one variable
DECORRELATED = 3.0  # correlation lengths, after which it starts anew


def gauss_markov(graph: Graph, owners: Array, way: Array, learned: Learned, which: int) -> Array:
    """The column of each of m samples of their `owners`' errors, each after this `way` of travel.

    The deviation is number `which` of the `learned` values, and the correlation length the next.
    """
    way, cell = way / learned.values[which + 1], CELL
    if which:  # What changes within a cell must be less than the noise.
        cell = min((learned.values[0] / learned.values[1]) ** 2, CELL)
    cells, number = np.unique(owners + 1j * (way // cell), return_inverse=True)
    centres = np.bincount(number, way) / np.bincount(number)
    columns = graph.add(np.zeros(len(cells)))
    steps = np.where(np.diff(cells.real, prepend=-1) == 0, np.diff(centres, prepend=0), np.inf)
    kept = np.where(steps < DECORRELATED, np.exp(-np.maximum(steps, cell / 2)), 0.0)
    ends, parts = np.c_[columns, (columns - 1) * (kept > 0)], np.zeros((len(kept), which + 1))
    parts[:, which] = 1 - kept**2
    graph.groups.append(
        Constraints.linear(ends, np.c_[1 + 0 * kept, -kept], 0.0, 0.0, parts, learned)
    )
    return columns[number]


def shadow_map(graph: Graph, places: Array) -> Terms:
    """The shadowing that any radio meets at each of (m, 3) `places`."""
    cell, known = graph.noise.shadows or (
        priors.SHADOW_CELL * graph.noise.spacing,
        np.zeros((0, 4)),
    )
    points, weights = interpolation(places, cell)
    nodes, number = np.unique(points @ np.array([1, 1j]), return_inverse=True)
    _, rows, own = np.intersect1d(nodes, known[:, 0] + 1j * known[:, 1], return_indices=True)
    (mean, sigma), learned = np.zeros((2, len(nodes))), np.ones((len(nodes), 1))
    mean[rows], sigma[rows], learned[rows] = known[own, 2], known[own, 3], 0.0
    columns = graph.add(mean)
    graph.groups.append(
        Constraints.linear(columns[:, None], np.ones(1), mean, sigma**2, learned, graph.noise.place)
    )
    return Terms(columns[number].reshape(weights.shape), weights)
