"""Localize one connected network from nothing."""

from collections.abc import Callable

import numpy as np

from ...model.arrays import Array
from ...model.geometry import fit_similarity, lengths
from .initialize.patches import first_maps
from .optimize.fit import Fit, tied
from .optimize.pinning import pin
from .problem import Problem, Solution
from .uncertainty.mismatch import shares_shadowing, tempered
from .uncertainty.spread import summarize

LINKS_FOR_STARTS = 13_000  # A network gets as many first maps as its links go into this.
BLOCKS = 60  # of sampling


def locate(
    problem: Problem,
    progress: Callable[[float], None],
    hint: Array | None = None,
    before: Array | None = None,
) -> Solution:
    """MDS-MAP, the most probable map from there, the anchors, and the spread around that.

    `hint` is a (d, n) map to try as well. `before` is the last one, with NaN for new robots. Robots
    do not jump, so of maps that fit alike the one nearest to it wins.
    """
    evidence = problem.evidence
    starts = 1 if problem.hurried else max(LINKS_FOR_STARTS // len(evidence.first), 1)
    maps = list(first_maps(problem.graph, problem.dimension, starts))
    if hint is not None:
        maps.insert(0, hint)
    progress(0.3)
    fits = tied([Fit.starting_at(evidence, axes).annealed() for axes in maps])
    if before is not None:
        fits.sort(key=lambda fit: _mismatch(fit.axes, before))
    progress(0.7)
    mismatched, strained = shares_shadowing(fits[0]), False
    if len(problem.anchors.robots):
        fits, strained = pin(problem, fits, mismatched)
    if mismatched or strained:
        fits = [tempered(problem, fits[0])]
    progress(0.9)
    return summarize(problem, fits[0], fits[1:], BLOCKS)


def _mismatch(axes: Array, before: Array) -> float:
    now, then = (points.T[np.isfinite(before[0])] for points in (axes, before))
    return float(lengths(fit_similarity(now, then)(now) - then).sum())
