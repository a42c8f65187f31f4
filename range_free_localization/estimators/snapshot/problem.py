"""What the estimator is given of one connected network, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from scipy.sparse import csr_matrix

from ...model.arrays import Array
from ...model.site.region import Region
from .anchors import Anchors
from .evidence import Evidence
from .extent import KnownBox
from .initialize.path_graph import path_graph
from .optimize.fit import Fit


@dataclass(frozen=True, eq=False)
class Problem:
    evidence: Evidence
    dimension: int
    anchors: Anchors  # None at all, or enough to fix a frame.
    arena: Array | None = None  # (2, d) corners
    hurried: bool = False  # One of very many networks, with no time for sampling or other starts.

    @cached_property
    def graph(self) -> csr_matrix:
        return path_graph(self.evidence, self.dimension)

    @property
    def box(self) -> KnownBox | None:
        return None if self.arena is None else KnownBox(Region.of(self.arena, self.arena))


@dataclass(frozen=True, eq=False)
class Solution:
    fit: Fit  # An anchor that it does not pin was rejected.
    axes: Array  # (d, n) the answer, which is `fit.axes` unless the radio model is mismatched
    covariances: Array  # (n, d, d)
    ambiguous: Array  # (n,)
    inflation: float | None  # of the covariances, if a bootstrap has measured it
