"""Where robots may stand, and where they and the anchors start."""

import itertools

import numpy as np

from ..model.arrays import Array
from ..model.site.anchors import anchor_position
from .building import Building
from .scenario import Scenario

# The part of the floor plan that each shape leaves out: (x, y) from and to, in sides.
_CUT_OUTS = {
    "c": ((0.3, 0.3), (1.1, 0.7)),
    "ring": ((0.3, 0.3), (0.7, 0.7)),
    "l": ((0.4, 0.4), (1.1, 1.1)),
}


def inside(scenario: Scenario, points: Array) -> Array:
    """Which of the (k, d) points lie in the arena."""
    unit = points / scenario.side
    free = np.asarray(((unit >= 0) & (unit <= 1)).all(axis=1))
    if scenario.shape in _CUT_OUTS:
        low, high = _CUT_OUTS[scenario.shape]
        free &= ~((unit[:, :2] > low) & (unit[:, :2] < high)).all(axis=1)
    return free


def scatter(scenario: Scenario, count: int, rng: np.random.Generator) -> Array:
    """(count, d) random points in the arena, uniform unless the scenario has `clustering`."""
    points = np.empty((0, scenario.dimension))
    while len(points) < count:
        drawn = rng.random((2 * count, scenario.dimension)) * scenario.side
        crowding = np.prod(np.sin(2 * np.pi * drawn[:, :2] / scenario.side), axis=1) ** 2
        kept = rng.random(len(drawn)) >= scenario.clustering * (1 - crowding)
        points = np.vstack([points, drawn[kept & inside(scenario, drawn)]])
    return points[:count]


def waypoints(scenario: Scenario, count: int, rng: np.random.Generator) -> Array:
    """(count, d) goals that favour the walls. Uniform ones would crowd a swarm into the middle."""
    points = np.empty((0, scenario.dimension))
    while len(points) < count:
        drawn = rng.beta(0.25, 0.25, (2 * count, scenario.dimension)) * scenario.side
        points = np.vstack([points, drawn[inside(scenario, drawn)]])
    return points[:count]


def place_anchors(
    scenario: Scenario, rng: np.random.Generator, building: Building | None = None
) -> Array:
    """The (k, d) anchor positions."""
    d, layout = scenario.dimension, scenario.anchors
    if not isinstance(layout, str):
        given = [anchor_position(f"a{i}", at, d) for i, at in enumerate(layout)]
        return np.reshape(given, (-1, d))
    if building and layout != "none":
        corners = building.corners()[: 3 if layout == "unit" else 4]
        return building.scatter(scenario.anchor_count, rng) if layout == "random" else corners
    if layout == "unit":
        return np.vstack([np.eye(d), np.zeros(d)]) * scenario.side
    if layout == "corners":
        corners = np.array(list(itertools.product((0.0, scenario.side), repeat=d)))
        return corners[inside(scenario, corners)]
    return scatter(scenario, scenario.anchor_count if layout == "random" else 0, rng)
