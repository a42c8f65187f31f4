"""A map of shadowing, as variables of the filter.

Every robot that passes a place meets the same shadowing there. Were each visit an independent draw,
the filter would average away an error that never changes, and grow sure of a shifted swarm.
"""

import math

import numpy as np

from ..model import priors
from ..model.arrays import Array
from ..model.site.shadowing import interpolation
from ..model.site.site import ShadowNodes
from .gaussian.gaussian import Gaussian, Key
from .noise import Noise, Scores

NAME = "place_shadowing"
NODES_PER_RADIO = 4  # that are kept, which is what radios that stand far apart need
SPARE_NODES = 100  # more, so that a few robots remember a site some four links wide
_SLOTS = [f"{NAME} {slot}" for slot in range(6)]


class ShadowMap:
    """It keeps the nodes that were used last, so its size follows the swarm's and not the run's."""

    def __init__(self, belief: Gaussian, noise: Noise) -> None:
        self._belief, self._noise, self._learned = belief, noise, noise.place
        self._nodes: dict[Key, tuple[int, int]] = {}  # With each one's indices.
        self._saved: dict[Key, list[float]] = {}
        self._cell, self._room = 0.0, 0
        self.deviation: float | None = None  # dB, over the places where radios last were

    def terms(self, places: Array) -> tuple[Array, Array]:
        """For radios at (n, 3) `places`: the (n, 4) columns of their nodes, and their weights."""
        self._cell = self._cell or priors.SHADOW_CELL * self._noise.spacing
        self._room = max(self._room, SPARE_NODES + NODES_PER_RADIO * len(places))
        points, weights = interpolation(places, self._cell)
        points, which = np.unique(points @ np.array([1, 1j]), return_inverse=True)
        indices = list(
            zip(points.real.astype(int).tolist(), points.imag.astype(int).tolist(), strict=True)
        )
        keys, drift = [_key(*node) for node in indices], self._noise.variables["gain"].drift ** 2
        if saved := [key for key in keys if key in self._saved and key not in self._nodes]:
            mean, sigma = np.transpose([self._saved[key] for key in saved])
            self._belief.add(saved, mean, sigma[:, None, None] ** 2, drift)
        if new := [key for key in keys if key not in self._belief.index]:
            self._belief.add_stationary(new, self._learned.values[0] ** 2, NAME, drift)
        for key, node in zip(keys, indices, strict=True):
            self._nodes[key] = self._nodes.pop(key, node)
        columns = np.array([self._belief.index[key] for key in keys])
        mean, variance = self._belief.mean[columns], self._belief.variances(columns)
        which = which.reshape(-1, 4)
        squares = (weights * mean[which]).sum(axis=1) ** 2 + (weights**2 * variance[which]).sum(1)
        self.deviation = math.sqrt(squares.mean())
        return columns[which], weights

    def prune(self) -> None:
        if unused := list(self._nodes)[: -self._room]:
            self._belief.remove(unused)
            self._nodes = dict(list(self._nodes.items())[-self._room :])

    def clear(self) -> None:
        self._belief.remove(self._nodes)
        self._nodes = {}

    def saved(self) -> ShadowNodes | None:
        if not self._nodes:
            return None
        columns = np.array([self._belief.index[key] for key in self._nodes])
        moments = self._belief.mean[columns], np.sqrt(self._belief.variances(columns).clip(0))
        return ShadowNodes(self._cell, np.column_stack([[*self._nodes.values()], *moments]))

    def start_from(self, saved: ShadowNodes) -> None:
        """Each of its nodes is the prior of that node, once a radio comes near it."""
        self._cell = saved.cell
        self._saved = {_key(int(i), int(j)): moments for i, j, *moments in saved.nodes.tolist()}

    def learn(self, scores: Scores) -> None:
        if NAME in scores:
            before = self._learned.values[0]
            self._learned.learn(*np.transpose([scores[NAME]]))
            self._belief.retune(NAME, (self._learned.values[0] / before) ** 2)


def _key(i: int, j: int) -> Key:
    """Six nodes have one owner, and so fill a block of a factored covariance as a robot does."""
    return _SLOTS[i % 2 * 3 + j % 3], (i // 2, j // 3)
