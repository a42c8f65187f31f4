"""Priors on where the swarm is. Without one, a weak radio is best explained by being far away.

Each takes a (d, n) map, and returns minus its log-density and the gradient of that.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...model.arrays import Array
from ...model.site.region import Region

BLUR = 0.07  # radio ranges over which the outermost robots share a wall
GAP = 0.6  # radio ranges from the nearest robot at which a place counts as empty
FILLED = 0.9  # share of its box that a swarm must occupy to be called box-shaped
CONCAVE_PRESSURE = 0.1


@dataclass(frozen=True, eq=False)
class KnownBox:
    """The walls of a `region`. A descent needs them to pull however far outside a robot is, so each
    wall's width outside costs a nat."""

    region: Region

    @property
    def wall(self) -> float:
        return float(self.region.parts[0, 1])

    def clip(self, axes: Array) -> Array:
        return axes - (self.region.depths(axes.T).clip(max=0) @ self.region.normals).T

    def following(self, axes: Array) -> KnownBox:
        return self

    def information(self, axes: Array) -> float:
        return self.wall**-2

    def __call__(self, axes: Array) -> tuple[float, Array]:
        excess = self.region.depths(axes.T).clip(max=0) / self.wall
        root = np.sqrt(1 + excess**2)
        return float(root.sum() - root.size), (excess / (root * self.wall) @ self.region.normals).T


@dataclass(frozen=True, eq=False)
class UnknownBox:
    """Robots are uniform in some box. With the box integrated out, that is its volume to the -n.

    This pressure only makes sense against the spread of a sampler; a descent would collapse under
    it. A swarm that does not fill its box, such as a C, gets a fraction, or it would be bent.
    """

    frame: Array  # (d, d), a row per side of the box
    blur: float
    pressure: float

    @classmethod
    def around(cls, axes: Array, reach: float, filled: bool) -> UnknownBox:
        """If `filled`, the map is taken to be box-shaped whatever its gaps."""
        box = cls(np.eye(len(axes)), BLUR * reach, 1.0)
        for span in (np.pi / 4, np.pi / 4, np.pi / 16):
            box = box.following(axes, span, 15)
        along = box.frame @ axes
        low, high = np.quantile(along, [0.03, 0.97], axis=1)
        ticks = np.linspace(low, high, 12).T
        gaps = cKDTree(along.T).query(list(itertools.product(*ticks)))[0]
        share = 1.0 if filled or np.mean(gaps < GAP * reach) >= FILLED else CONCAVE_PRESSURE
        return cls(box.frame, box.blur, share * axes.shape[1])

    def following(self, axes: Array, span: float = 0.03, tries: int = 7) -> UnknownBox:
        """The box turned, by up to `span` radians in each plane, to hold `axes` more tightly."""
        d, frame, angles = len(axes), self.frame, np.linspace(-span, span, tries)
        for a, b in itertools.combinations(range(d), 2):
            turns = np.tile(np.eye(d), (tries, 1, 1))
            turns[:, a, a] = turns[:, b, b] = np.cos(angles)
            turns[:, a, b], turns[:, b, a] = np.sin(angles), -np.sin(angles)
            sides = _sides(turns @ frame @ axes, max(self.blur, 0.1 * axes.std()))[0]
            frame = turns[sides.prod(axis=1).argmin()] @ frame
        return UnknownBox(frame, self.blur, self.pressure)

    def information(self, axes: Array) -> float:
        return self.pressure / (
            4 * self.blur * float(_sides(self.frame @ axes, self.blur)[0].min())
        )

    def __call__(self, axes: Array) -> tuple[float, Array]:
        sides, gradients = _sides(self.frame @ axes, self.blur)
        push = gradients * (self.pressure / sides)[:, None]
        return self.pressure * float(np.log(sides).sum()), self.frame.T @ push


def _sides(along: Array, blur: float) -> tuple[Array, Array]:
    """A smooth maximum minus a smooth minimum over the last axis, and its gradient."""
    scaled = np.array([along, -along]) / blur
    top = scaled.max(axis=-1)
    weights = np.exp(np.maximum(scaled - top[..., None], -30))
    total = weights.sum(axis=-1)
    weights /= total[..., None]
    return blur * (top + np.log(total)).sum(axis=0), weights[0] - weights[1]
