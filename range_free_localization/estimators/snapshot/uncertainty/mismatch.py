"""Indoors the radio model is wrong: walls weaken many links in step. Notice that, and hedge.

A mismatched fit counts its links at a fraction, stays among the anchors if they surround the swarm,
and is averaged with maps that assume no radio model.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ....model.arrays import Array
from ....model.geometry import fit_similarity
from ....model.site.region import Region
from ...mds import mds_map
from ..anchors import Anchors
from ..extent import KnownBox
from ..initialize import path_stress
from ..optimize.fit import Fit
from ..problem import Problem

BESIDE = 3  # nearest robots that each is compared with
CORRELATED = 0.05  # Where pairs are independent, the fit leaves a negative correlation.
SIGNIFICANT = 2.5  # standard errors
TOO_FEW_TO_TELL = 100  # robots; there, any correlation among signal strengths is enough
ONE_ROOM = 0.5  # share of the pairs that are linked, past which no path bends around a wall
MDS_SHARE = 0.3  # of the answer, in one room
TRUST = 0.4
MODEL_ERROR = 0.35  # per axis, as a share of a robot's usual distance from an anchor


def shares_shadowing(fit: Fit) -> bool:
    """Whether robots side by side are surprised in the same way by a third."""
    posterior, pairs = fit.posterior, fit.posterior.pairs
    clean = posterior.radio.width < 1.5 * posterior.sharpest_edge and not posterior.evidence.grades
    if clean or pairs.robots <= 2 * BESIDE:
        return False
    scores = posterior.scores(posterior.geometry(fit.state)).astype(float)
    upper = csr_matrix((scores, (pairs.first, pairs.second)), (pairs.robots,) * 2)
    surprises = (upper + upper.T).tocsr()
    beside = cKDTree(fit.axes.T).query(fit.axes.T, BESIDE + 1)[1][:, 1:]
    products = np.concatenate([surprises.multiply(surprises[near]).data for near in beside.T])
    if posterior.evidence.grades > 2 and pairs.robots < TOO_FEW_TO_TELL:
        return bool(products.sum() > 0)
    correlated = products.sum() > CORRELATED * 2 * BESIDE * (scores @ scores)
    return bool(correlated and products.sum() > SIGNIFICANT * np.sqrt(2 * products @ products))


def tempered(problem: Problem, fit: Fit) -> Fit:
    pinned = fit.posterior.pinned
    if problem.arena is None and pinned.sum() > 0 and len(pinned) <= path_stress.MAX_ROBOTS:
        box, axes = KnownBox(Region.of(fit.axes.T[pinned])), _model_free(problem, fit)
        if _surrounded(problem.graph, pinned, axes, box):
            fit = fit.moved(np.vstack([box.clip(axes), fit.state[-1]]), extent=box).annealed()
    return fit.moved(fit.state, trust=TRUST)


def hedged(problem: Problem, fit: Fit, covariances: Array) -> tuple[Array, Array]:
    """A (d, n) average with the model-free maps, and covariances that allow for any of them."""
    evidence, pinned = problem.evidence, fit.posterior.pinned
    if pinned.all():
        return fit.axes, covariances
    maps, shares = [fit.axes, _model_free(problem, fit)], [0.5, 0.5]
    linked = len(evidence.first) / (len(evidence.first) + evidence.unlinked)
    if linked > ONE_ROOM and len(pinned) <= path_stress.MAX_ROBOTS:
        maps.append(_classical(problem, fit))
        shares = [(1 - MDS_SHARE) / 2] * 2 + [MDS_SHARE]
    axes = np.average(maps, axis=0, weights=shares)
    gaps = np.array(maps) - axes
    if pinned.any():
        apart = cKDTree(fit.axes.T[pinned]).query(fit.axes.T[~pinned])[0].mean()
    else:
        apart = fit.axes.std(axis=1).mean()
    unmodelled = (MODEL_ERROR * apart) ** 2 * np.eye(len(axes)) * ~pinned[:, None, None]
    return axes, covariances + np.einsum("k,kan,kbn->nab", shares, gaps, gaps) + unmodelled


def _surrounded(graph: csr_matrix, anchors: Array, axes: Array, box: KnownBox) -> bool:
    """Whether the anchors are as far apart as robots ever are from them, and their box not thin."""
    paths = dijkstra(graph, indices=np.flatnonzero(anchors))
    outer = np.quantile(paths.max(axis=0), 0.95) <= 1.15 * paths[:, anchors].max()
    ahead, behind = np.split(box.region.depths(axes.T), 2, axis=1)
    sides = np.ptp(np.quantile(ahead, [0.1, 0.9], axis=0), axis=0)
    return bool(outer and (sides < 1.8 * (ahead + behind)[0]).all())


def _classical(problem: Problem, fit: Fit) -> Array:
    """MDS-MAP over the guessed link lengths, in the frame of `fit`."""
    pinned, extent = fit.posterior.pinned, fit.posterior.extent
    points, on = mds_map(problem.graph, problem.dimension), pinned | ~pinned.any()
    axes = np.where(pinned, fit.axes, fit_similarity(points[on], fit.axes.T[on])(points).T)
    return extent.clip(axes) if isinstance(extent, KnownBox) else axes


def _model_free(problem: Problem, fit: Fit) -> Array:
    pinned, extent = fit.posterior.pinned, fit.posterior.extent
    if len(pinned) > path_stress.MAX_ROBOTS:
        return fit.axes
    anchors = Anchors(np.flatnonzero(pinned), fit.axes.T[pinned])
    box = extent if isinstance(extent, KnownBox) else None
    axes = path_stress.stress_map(problem.graph, fit.axes, anchors, box)
    return axes if pinned.any() else fit_similarity(axes.T, fit.axes.T)(axes.T).T
