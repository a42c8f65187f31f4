"""What was measured of each linked pair, in the form that the likelihood reads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...model.arrays import Array
from ...model.factors.grades import graded, rank
from ...model.listening import MUTUAL, Roles
from ...model.network import Network

# A pair's outcome: no link, a link of unknown strength, or one of the grades, strongest first.
UNLINKED, UNGRADED, FIRST_GRADE = 0, 1, 2
RIGID_DEGREE = 9.0  # links per robot


@dataclass(frozen=True, eq=False)
class Evidence:
    """The m linked pairs of n robots, sorted, with the lower index first."""

    robots: int
    first: Array  # (m,)
    second: Array  # (m,)
    weakness: Array  # (m,) from 0, the strongest link, to 1; NaN if nothing tells
    outcome: Array  # (m,)
    grades: int
    range: Array  # (m,) NaN if not measured
    roles: Roles
    heights: Array  # (n,) in 2D

    @classmethod
    def of(cls, network: Network, roles: Roles, heights: Array) -> Evidence:
        """A radio that polls counts as one that scans. Nothing else keeps a sparse map from
        folding, and how often a near pair goes unasked is learned with the chance of a link."""
        pairs = network.pairs
        ranks = np.array([rank(-pairs.column("rssi")), rank(-pairs.column("pdr"))])
        with np.errstate(invalid="ignore"):
            weakness = rank(np.nansum(ranks, axis=0) / np.isfinite(ranks).sum(axis=0))
        if np.isnan(weakness).all():
            weakness = rank(_one_way(network))
        first, second = np.ascontiguousarray(pairs.links.T)
        outcome = _outcomes(weakness)
        grades = int(outcome.max(initial=UNGRADED)) + 1 - FIRST_GRADE
        roles = roles._replace(scans=roles.scans | roles.polls)
        links = first, second, weakness, outcome, grades, pairs.distances
        evidence = cls(len(network), *links, roles, heights)
        if evidence.unlinked or grades or len(evidence.ranged):
            return evidence
        # Nothing else is known, as in a star. Its directions then are those of an edge list.
        return replace(evidence, roles=Roles(*np.ones((3, len(network)), bool)))

    def where(self, kept: Array) -> Evidence:
        """With only the `kept` links."""
        per_link = ("first", "second", "weakness", "outcome", "range")
        return replace(self, **{name: getattr(self, name)[kept] for name in per_link})

    @cached_property
    def ranged(self) -> Array:
        """The indices of the pairs that have a range."""
        return np.flatnonzero(np.isfinite(self.range))

    @cached_property
    def degree(self) -> Array:
        return np.bincount(np.r_[self.first, self.second], minlength=self.robots)

    def link_numbers(self, robots: Array) -> csr_matrix:
        """A row for each of `robots`: at each neighbour, one more than the index of their pair."""
        row = np.full(self.robots, -1)
        row[robots] = np.arange(len(robots))
        ahead, behind = (np.flatnonzero(row[end] >= 0) for end in (self.first, self.second))
        rows = row[np.r_[self.first[ahead], self.second[behind]]]
        columns = np.r_[self.second[ahead], self.first[behind]]
        return csr_matrix((np.r_[ahead, behind] + 1.0, (rows, columns)), (len(robots), self.robots))

    @property
    def non_rigid(self) -> bool:
        """Whether links are so few that the map can fold in many ways."""
        return bool(self.degree.mean() < RIGID_DEGREE)

    @cached_property
    def unlinked(self) -> int:
        """How many pairs have no link, although one of the two could have heard the other."""
        return self.roles.audible_pairs - int(self.roles.audible(self.first, self.second).sum())


def _outcomes(weakness: Array) -> Array:
    outcome, known = np.full(len(weakness), UNGRADED), np.isfinite(weakness)
    if (grade := graded(weakness[known])).any():
        outcome[known] = FIRST_GRADE + grade
    return outcome


def _one_way(network: Network) -> Array:
    """1 for a pair heard one way and 0 for both ways; NaN where a way may just be unreported."""
    pairs, n = network.pairs.links, len(network)
    both_ways = len(network.links) - len(pairs)
    if not MUTUAL * len(pairs) < both_ways < len(pairs):
        return np.full(len(pairs), np.nan)
    ends = np.sort(network.links, axis=1)
    directions = np.unique(ends[:, 0] * n + ends[:, 1], return_counts=True)[1]
    reports = np.bincount(network.links[:, 1], minlength=n) > 0
    return np.where(reports[pairs].all(axis=1), 2.0 - directions, np.nan)
