"""How improbable a map is, given the links: the function that is minimized and sampled.

A *state* is (d + 1, n): a row per axis, then a row of gains.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.losses import DEGREES_OF_FREEDOM, student
from .evidence import Evidence
from .extent import KnownBox, UnknownBox
from .link_model import CELL, CELLS, LOWEST, LinkModel
from .pairs import Pairs

NEAR_FIELD = 0.03  # radio ranges, within which signal strength stops growing
SKIN = 0.15  # radio ranges that a pair may close in before the pairs are listed again
GAIN_TAIL = 5.0  # Degrees of freedom of the gains, so that a radio may be nearly dead.
GAIN_SIGMAS = np.r_[0.0, np.geomspace(0.01, 0.4, 17)]  # The spreads of gains that are tried.
MAX_REACH = 30.0  # radii of the map; where nearly all are linked, nothing else bounds it


def reach_of(state: Array) -> float:
    """The radio range between two average radios."""
    return float(np.exp(2 * state[-1].mean()))


class Geometry(NamedTuple):
    pairs: Pairs
    offsets: list[Array]  # (m,) per axis
    squared: Array  # (m,) distance squared, with the near field added
    cell: Array  # (m,) of the radio's tables
    within: Array  # (m,) share of that cell


class Posterior:
    """The links' likelihood under `radio`, with priors on gains and on the swarm's extent."""

    def __init__(self, evidence: Evidence, radio: LinkModel, state: Array, pinned: Array) -> None:
        self.evidence, self.radio, self.pinned = evidence, radio, pinned
        self.extent: KnownBox | UnknownBox | None = None
        self.trust = 1.0  # The share of their face value at which links count.
        self.list_pairs(state)

    @property
    def sharpest_edge(self) -> float:
        """The likelihood is blurred by about the map's error, which puts its peak near the mean.

        That error falls with the number of links, and with how many pairs link inside the edge.
        """
        return float(min(1.04 / (self.evidence.degree.mean() * self.radio.contrast**0.75), 0.13))

    @property
    def heights(self) -> Array:
        """Those of the radios, once ranges or anchors have put the map in metres."""
        return self.evidence.heights * bool(len(self.evidence.ranged) or self.pinned.any())

    def list_pairs(self, state: Array, skin: float = SKIN) -> None:
        reach = reach_of(state)
        self._listed = state[:-1], self._horizon(state) + skin * reach
        self.pairs = Pairs.within(self.evidence, state[:-1].T, self._listed[1], self.heights)
        self._near_field = (NEAR_FIELD * reach) ** 2

    def outgrew_pairs(self, state: Array) -> bool:
        """Whether pairs that matter may be missing from the list, or it is far too long."""
        axes, radius = self._listed
        moves = np.sqrt(((state[:-1] - axes) ** 2).sum(axis=0))
        needed = self._horizon(state)
        return bool(needed + np.quantile(moves, 0.99) > radius or needed < 0.75 * radius)

    def _horizon(self, state: Array) -> float:
        return reach_of(state) * float(np.exp(self.radio.horizon + min(2 * state[-1].std(), 2)))

    def __call__(self, state: Array) -> tuple[float, Array]:
        """Minus the log-posterior, and its gradient, shaped like `state`."""
        radio, n = self.radio, self.evidence.robots
        rounded: Array = state.astype(self.pairs.dtype)
        gradient = np.zeros_like(state)
        cost = sum(self._add_pairs(pairs, rounded, gradient) for pairs in self.pairs.chunks)
        gradient *= self.trust / CELL
        if radio.gain_sigma:
            unusual = state[-1] - state[-1].mean()
            costs, weight = student(unusual, radio.gain_sigma**2, GAIN_TAIL)
            cost += costs.sum()
            gradient[-1] += weight * unusual - weight @ unusual / n
        if self.extent:
            outside, push = self.extent(state[:-1])
            cost += outside
            gradient[:-1] += push
        gradient[:-1, self.pinned] = 0
        return cost, gradient

    def _add_pairs(self, pairs: Pairs, state: Array, gradient: Array) -> float:
        """Their cost. Its rise per cell of the tables is added to `gradient`, at face value."""
        radio, geometry = self.radio, self.geometry(state, pairs)
        entry = geometry.cell + pairs.table_rows
        rise = radio.tables.rise.take(entry)
        costs = radio.tables.cost.take(entry) + rise * geometry.within
        cost = self.trust * float(costs.sum(dtype=float))
        slope = rise / geometry.squared
        if len(pairs.ranged):
            distance, error = self.range_errors(geometry)
            costs, weight = radio.range_cost(error)
            cost += costs.sum()
            slope[pairs.ranged] += CELL / self.trust * weight * error / distance
        for axis, offset in enumerate(geometry.offsets):
            gradient[axis] += pairs.scatter @ (slope * offset)
        gradient[-1] -= pairs.gather @ rise if radio.gain_sigma else 2 * rise.sum() / pairs.robots
        return cost

    def geometry(self, state: Array, pairs: Pairs | None = None) -> Geometry:
        """Of all the pairs, or of those given."""
        pairs = pairs or self.pairs
        offsets = pairs.offsets(state[:-1])
        squared = offsets[0] * offsets[0] + (self._near_field + pairs.squared_rise)
        for offset in offsets[1:]:
            squared += offset * offset
        place = np.log(squared)
        if self.radio.gain_sigma:
            place -= pairs.sum @ (2 * state[-1] + LOWEST).astype(place.dtype)
        else:
            place -= float(4 * state[-1, 0] + 2 * LOWEST)
        place *= 0.5 / CELL
        np.minimum(np.maximum(place, 0, out=place), CELLS - 1, out=place)
        whole = np.floor(place)
        return Geometry(pairs, offsets, squared, whole.astype(np.intp), place - whole)

    def distances(self, geometry: Geometry, rows: Array) -> Array:
        return np.sqrt(np.maximum(geometry.squared[rows] - self._near_field, 1e-30))

    def range_errors(self, geometry: Geometry) -> tuple[Array, Array]:
        """The distance of each pair that has a range, and by how much it exceeds that range."""
        distance = self.distances(geometry, geometry.pairs.ranged)
        return distance, distance - self.radio.distance(geometry.pairs.range)

    def scores(self, geometry: Geometry) -> Array:
        """How much each pair's cost rises with its span, (m,)."""
        return self.radio.tables.rise.take(geometry.cell + self.pairs.table_rows) / CELL

    def information(self, geometry: Geometry) -> tuple[Array, Array]:
        """What each pair tells of its span, and of its distance through its range; both (m,)."""
        of_range = np.zeros_like(geometry.squared)
        if len(self.evidence.ranged):
            weight = self.radio.range_cost(self.range_errors(geometry)[1])[1]
            of_range[self.evidence.ranged] = weight * DEGREES_OF_FREEDOM / (DEGREES_OF_FREEDOM + 2)
        return self.trust * self.radio.tables.information.take(geometry.cell), of_range

    def histogram(self, geometry: Geometry) -> Array:
        """How many pairs have each outcome in each cell, (outcomes, CELLS)."""
        size = (2 + self.evidence.grades) * CELLS
        return np.bincount(geometry.cell + self.pairs.table_rows, minlength=size).reshape(-1, CELLS)

    def learn_curves(self, state: Array, counts: Array, narrowest: float, rounds: int) -> Array:
        """Refit the radio's curves, and return `state` with the gains moved to their edge."""
        self.radio, edge = self.radio.refitted(counts, self.evidence.unlinked, narrowest, rounds)
        size = state[:-1].std() * np.sqrt(len(state) - 1)
        edge = min(edge, np.log(MAX_REACH * size / reach_of(state)))
        return np.vstack([state[:-1], state[-1] + edge / 2])

    def gain_evidence(self, state: Array, geometry: Geometry) -> Array:
        """The log-likelihood of each of `GAIN_SIGMAS`, with every gain integrated out."""
        precision = self.pairs.gather @ self.information(geometry)[0] + 1e-9
        score = self.pairs.gather @ self.scores(geometry) * self.trust
        score = score + precision * (state[-1] - state[-1].mean())
        variance = GAIN_SIGMAS[:, None] ** 2
        shrink = 1 + precision * variance
        return (score**2 * variance / shrink - np.log(shrink)).sum(axis=1) / 2

    def set_gain_sigma(self, state: Array, sigma: float) -> Array:
        if sigma != self.radio.gain_sigma:
            self.radio = replace(self.radio, gain_sigma=float(sigma))
        if sigma:
            return state
        return np.vstack([state[:-1], np.full(state.shape[1], state[-1].mean())])
