"""A robot whose neighbours lie along a line fits on either side of it. Weigh both sides."""

import itertools

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ....model.arrays import Array
from ....model.geometry import lengths
from ....model.losses import student
from ..evidence import UNLINKED
from ..optimize.fit import Fit

THIN = 0.15  # radio ranges of scatter among the neighbours, across their line or plane
FEW = 6  # links, with which one bad range can put a robot on the wrong side of anything
APART = 0.1  # radio ranges, within which an image is the same place
APART_IN_SIGMAS = 30.0  # the same, in deviations of a range
STEPS = 20
MAX_DEGREE = 12  # More neighbours are never that thin by chance.


def mirror_images(fit: Fit) -> tuple[Array, Array, Array]:
    """Robots with thin neighbourhoods, their (k, d) images, and the nats that moving would cost."""
    evidence, points = fit.posterior.evidence, fit.axes.T
    d, free = len(fit.axes), ~fit.posterior.pinned
    # A robot with enough ranges is held by those alone, however many plain links it has.
    ranges = np.bincount(np.r_[evidence.first, evidence.second], np.tile(evidence.range >= 0, 2))
    degree = np.where(ranges >= d, ranges, evidence.degree)
    robots = np.flatnonzero((degree >= d) & (degree <= MAX_DEGREE) & free)
    links = evidence.link_numbers(robots)
    rows = np.repeat(robots, np.diff(links.indptr))
    holds = (ranges[rows] < d) | (evidence.range[links.data.astype(int) - 1] >= 0)
    mean = csr_matrix((holds / degree[rows], links.indices, links.indptr), links.shape)
    centres = mean @ points
    squares = mean @ np.einsum("na,nb->nab", points, points).reshape(len(points), -1)
    scatter = squares.reshape(-1, *2 * centres.shape[1:]) - np.einsum(
        "ka,kb->kab", centres, centres
    )
    variances, directions = np.linalg.eigh(scatter)
    thin = (variances[:, 0] < (THIN * fit.reach) ** 2) | (degree[robots] <= FEW)
    robots, links, centres, directions = robots[thin], links[thin], centres[thin], directions[thin]
    if not len(robots):
        return robots, points[:0], np.zeros(0)
    own, normals = points[robots], directions[..., 0]
    options = [own - 2 * ((own - centres) * normals).sum(axis=1, keepdims=True) * normals]
    apart = APART * fit.reach
    if len(evidence.ranged):  # Around a clump of neighbours, a robot fits anywhere on a circle.
        apart = min(apart, APART_IN_SIGMAS * fit.posterior.radio.range_sigma)
        spokes = directions.transpose(2, 0, 1) * lengths(own - centres)[:, None]
        options += [*(centres + spokes), *(centres - spokes)]
        options = [_onto_ranges(fit, links, places) for places in options]
    tree = cKDTree(points, balanced_tree=False)
    here, *there = (_cost_at(fit, tree, robots, links, places) for places in (own, *options))
    costs = np.where(lengths(np.array(options) - own) > apart, np.array(there) - here, np.inf)
    best = costs.argmin(axis=0), np.arange(len(robots))
    return robots, np.array(options)[best], costs[best]


def _onto_ranges(fit: Fit, links: csr_matrix, places: Array) -> Array:
    """(k, d) `places` moved to where their ranges are best met, which an image is only near."""
    entries = links.tocoo()
    ranges = fit.posterior.evidence.range[entries.data.astype(int) - 1]
    row, others = entries.row[ranges >= 0], fit.axes.T[entries.col[ranges >= 0]]
    rise = fit.posterior.heights[entries.col[ranges >= 0]]
    ranges = np.sqrt(
        np.maximum(fit.posterior.radio.distance(ranges[ranges >= 0]) ** 2 - rise**2, 0)
    )
    for sigma in np.geomspace(0.2 * fit.reach, fit.posterior.radio.range_sigma, STEPS):
        offsets = places[row] - others
        distance = lengths(offsets) + 1e-12 * fit.reach
        errors = distance - ranges
        weights = csr_matrix(
            (student(errors, sigma**2)[1], (row, np.arange(len(row)))),
            (len(places), len(row)),
        )
        total = weights @ np.ones((len(row), 1)) + 1e-300
        places = places - weights @ (offsets * (errors / distance)[:, None]) / total
    return places


def _cost_at(fit: Fit, tree: cKDTree, robots: Array, links: csr_matrix, places: Array) -> Array:
    """What each robot's pairs would cost, were it alone moved to its place."""
    posterior, evidence, gains = fit.posterior, fit.posterior.evidence, fit.state[-1]
    near = tree.query_ball_point(places, fit.reach * np.exp(posterior.radio.horizon))
    starts = np.r_[0, np.cumsum([len(found) for found in near])]
    others = np.fromiter(itertools.chain.from_iterable(near), int)
    both = (links + csr_matrix((np.full(len(others), 0.5), others, starts), links.shape)).tocoo()
    news = (both.data >= 1) | evidence.roles.audible(robots[both.row], both.col)
    proper = news & (both.col != robots[both.row])
    row, other, link = both.row[proper], both.col[proper], both.data[proper].astype(int) - 1
    rise = posterior.heights[robots[row]] - posterior.heights[other]
    distance = np.hypot(lengths(places[row] - fit.axes.T[other]), rise)
    spans = np.log(np.maximum(distance, 1e-3 * fit.reach)) - gains[robots[row]] - gains[other]
    outcome = np.where(link >= 0, evidence.outcome[link], UNLINKED)
    costs = posterior.trust * posterior.radio.cost(outcome, spans)[0]
    errors = np.where(link >= 0, distance - posterior.radio.distance(evidence.range[link]), np.nan)
    costs += np.nan_to_num(posterior.radio.range_cost(errors)[0])
    return np.bincount(row, costs, len(robots))
