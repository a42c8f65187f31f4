"""Tell the log of a swarm that moves from repeated samples of one that stands still.

Lossy links differ from one round to the next even when nobody moves. What shows motion is that
rounds far apart in time differ more than rounds next to each other, in all or for one radio.
"""

import numpy as np

from ..model.arrays import Array
from ..model.factors.kind import Kind
from ..model.network import Network, merge
from .link_log import LinkLog

COMPARISONS = 12  # pairs of rounds
MIN_PRESENCE = 1 / 3  # of a log's senders, and of its listeners, in a round that shows the swarm
NOISE = 1.5  # Far rounds of a still swarm differ by at most this many times as much as near ones.


# A change too small to show motion, by unit; first in the share of links that come or go. One
# radio has few links, and any of many radios may stand out by chance, so it needs more.
NEGLIGIBLE = {"": (0.1, 0.7), "m": (0.25, 0.5), "dBm": (2.0, 6.0), "rad": (0.1, 0.2)}
NOISE_FOR_ONE, FEWEST_LINKS = 3.0, 3


def shows_motion(log: LinkLog, full: list[slice]) -> bool:
    """`full` has the log's rows for each round of scans."""
    if len(full) < 2 or not _shows_the_swarm(log, full):
        return False
    kinds = [kind for kind in log.kinds if not kind.own]
    for_all, for_one = np.transpose([NEGLIGIBLE[unit] for unit in ("", *(k.unit for k in kinds))])

    def difference(lag: int) -> Array:
        starts = np.unique(np.linspace(0, len(full) - 1 - lag, COMPARISONS).astype(int))
        pairs = [[log[full[i]].network() for i in (at, at + lag)] for at in starts]
        return np.asarray(np.mean([_difference(a, b, kinds) for a, b in pairs], axis=0))

    near = difference(1)
    if len(full) == 2:  # Too short to tell noise from motion.
        return bool((near[0] > for_all).any())
    # Two lags, since a robot that drives in circles is back after one of them.
    far = np.maximum(*(difference(max(thirds * len(full) // 3, 2)) for thirds in (1, 2)))
    return bool(
        1 - far[0, 0] < (1 - near[0, 0]) / NOISE - for_all[0]
        or (far[0] > np.maximum(NOISE * near[0], for_all)).any()
        or (far[1:] > np.maximum(NOISE_FOR_ONE * near[1:], for_one)).any()
    )


def _shows_the_swarm(log: LinkLog, rounds: list[slice]) -> bool:
    """A survey that goes through the radios or the pairs one by one does not."""
    heard = log.linked
    some = rounds[:: max(len(rounds) // COMPARISONS, 1)]
    for end in log.ends.T:
        present = np.median([len(np.unique(end[rows][heard[rows]])) for rows in some])
        if present < MIN_PRESENCE * np.count_nonzero(np.bincount(end[heard])):
            return False
    return True


def _difference(first: Network, second: Network, kinds: list[Kind]) -> Array:
    """The share of links that only one of the two has, and each kind's median change on the
    others. The first row is for the whole swarm, and there is one for each radio."""
    n, first, second = len(first), first[first.linked], second[second.linked]
    before, after = [one.radios @ n ** np.arange(one.radios.shape[1]) for one in (first, second)]
    _, i, j = np.intersect1d(before, after, assume_unique=True, return_indices=True)

    def owners(links: Array) -> Array:
        """Each link counts for the swarm, and for both its ends."""
        return np.r_[0 * links[:, 0], 1 + links.T.ravel()]

    shared = owners(first.ends[i])
    counts = [np.bincount(owners(network.ends), minlength=1 + n) for network in (first, second)]
    kept = 2 * np.bincount(shared, minlength=1 + n) / np.maximum(np.add(*counts), 1)
    changes = [
        np.tile(np.abs(kind.residual(first.column(kind.name)[i], second.column(kind.name)[j])), 3)
        for kind in kinds
    ]
    table = np.column_stack([1 - kept, *(merge(c, shared, 1 + n, median=True) for c in changes)])
    # A radio that is off in one of the two has not moved.
    telling = np.r_[np.add(*counts)[0] > 0, np.minimum(*counts)[1:] >= FEWEST_LINKS]
    return np.asarray(np.nan_to_num(table) * telling[:, None])
