"""Put robots that are new, or far from everyone they hear, among their neighbours."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ....model.arrays import Array
from ..evidence import Evidence
from ..link_model import LinkModel
from ..posterior import reach_of

TORN = 0.3  # Span past the horizon at which a link no longer pulls its ends together.
MAX_HOPS = 6


def adrift(evidence: Evidence, radio: LinkModel, state: Array, known: Array) -> Array:
    """The `known` robots most of whose links are torn, or that only torn links tie to the rest."""
    n, first, second = evidence.robots, evidence.first, evidence.second
    squared = sum((axis[first] - axis[second]) ** 2 for axis in state[:-1])
    torn = squared > np.exp(2 * (radio.horizon + TORN + state[-1][first] + state[-1][second]))
    torn &= known[first] & known[second]
    if not torn.any():
        return np.zeros(n, bool)
    whole = csr_matrix((np.ones((~torn).sum()), (first[~torn], second[~torn])), (n, n))
    piece = connected_components(whole, directed=False)[1]
    mostly = np.bincount(np.r_[first[torn], second[torn]], minlength=n) > evidence.degree / 2
    return known & (mostly | (np.bincount(piece)[piece] < n / 10))


def placed_by_neighbours(evidence: Evidence, state: Array, known: Array) -> Array | None:
    """With the robots not `known` among their neighbours; None if some are too many hops away."""
    state, known, rng = state.copy(), known.copy(), np.random.default_rng(0)
    for _ in range(MAX_HOPS):
        if known.all():
            break
        new = np.flatnonzero(~known)
        links = csr_matrix(evidence.link_numbers(new).astype(bool).multiply(known), dtype=float)
        count = links @ np.ones(len(known))
        new, centres = new[count > 0], (links @ state[:-1].T)[count > 0] / count[count > 0, None]
        state[:-1, new] = rng.normal(centres, 0.05 * reach_of(state)).T
        known[new] = True
    return state if known.all() else None
