"""Tell the log of a swarm that moves from repeated samples of one that stands still.

Lossy links differ from one round to the next even when nobody moves. What shows motion is that
rounds far apart in time differ more than rounds next to each other, in all or for one radio.
"""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.network import Network, merge
from .link_log import LinkLog

COMPARISONS = 12  # pairs of rounds
MIN_PRESENCE = 1 / 3  # of a log's senders, and of its listeners, in a round that shows the swarm
NOISE = 1.5  # Far rounds of a still swarm differ by at most this many times as much as near ones.


class _Difference(NamedTuple):
    links: float  # The share that only one of two rounds has.
    range: float  # The median change on the others, in metres,
    rssi: float  # and in dB.


_NEGLIGIBLE = _Difference(links=0.1, range=0.25, rssi=2.0)
# One radio has few links, and any of many radios may stand out by chance, so it needs more.
_NEGLIGIBLE_FOR_ONE = _Difference(links=0.7, range=0.5, rssi=6.0)
NOISE_FOR_ONE, FEWEST_LINKS = 3.0, 3


def shows_motion(log: LinkLog, full: list[slice]) -> bool:
    """`full` has the log's rows for each round of scans."""
    if len(full) < 2 or not _shows_the_swarm(log, full):
        return False

    def difference(lag: int) -> Array:
        starts = np.unique(np.linspace(0, len(full) - 1 - lag, COMPARISONS).astype(int))
        pairs = [[log.select(full[i]).network() for i in (at, at + lag)] for at in starts]
        return np.asarray(np.mean([_difference(*pair) for pair in pairs], axis=0))

    near = difference(1)
    if len(full) == 2:  # Too short to tell noise from motion.
        return bool((near[0] > _NEGLIGIBLE).any())
    # Two lags, since a robot that drives in circles is back after one of them.
    far = np.maximum(*(difference(max(thirds * len(full) // 3, 2)) for thirds in (1, 2)))
    return bool(
        1 - far[0, 0] < (1 - near[0, 0]) / NOISE - _NEGLIGIBLE.links
        or (far[0] > np.maximum(NOISE * near[0], _NEGLIGIBLE)).any()
        or (far[1:] > np.maximum(NOISE_FOR_ONE * near[1:], _NEGLIGIBLE_FOR_ONE)).any()
    )


def _shows_the_swarm(log: LinkLog, rounds: list[slice]) -> bool:
    """A survey that goes through the radios or the pairs one by one does not."""
    heard = log.links[:, 0] != log.links[:, 1]
    some = rounds[:: max(len(rounds) // COMPARISONS, 1)]
    for end in log.links.T:
        present = np.median([len(np.unique(end[rows][heard[rows]])) for rows in some])
        if present < MIN_PRESENCE * np.count_nonzero(np.bincount(end[heard])):
            return False
    return True


def _difference(first: Network, second: Network) -> Array:
    """A `_Difference` for the whole swarm, and below it one for each radio."""
    n = len(first)
    before, after = [network.links @ np.array([n, 1]) for network in (first, second)]
    _, i, j = np.intersect1d(before, after, assume_unique=True, return_indices=True)

    def owners(links: Array) -> Array:
        """Each link counts for the swarm, and for both its ends."""
        return np.r_[0 * links[:, 0], 1 + links.T.ravel()]

    shared = owners(first.links[i])
    counts = [np.bincount(owners(network.links), minlength=1 + n) for network in (first, second)]
    kept = 2 * np.bincount(shared, minlength=1 + n) / np.maximum(np.add(*counts), 1)
    changes = [
        np.tile(np.abs(getattr(first, name)[i] - getattr(second, name)[j]), 3)
        for name in ("range", "rssi")
    ]
    table = np.column_stack([1 - kept, *(merge(c, shared, 1 + n, median=True) for c in changes)])
    # A radio that is off in one of the two has not moved.
    telling = np.r_[np.add(*counts)[0] > 0, np.minimum(*counts)[1:] >= FEWEST_LINKS]
    return np.asarray(np.nan_to_num(table) * telling[:, None])
