"""Tell the log of a swarm that moves from repeated samples of one that stands still.

Lossy links differ from one round to the next even when nobody moves. What shows motion is that
rounds far apart in time differ more than rounds next to each other.
"""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.network import Network
from .link_log import LinkLog

COMPARISONS = 12  # pairs of rounds
MIN_PRESENCE = 1 / 3  # of a log's senders, and of its listeners, in a round that shows the swarm
NOISE = 1.5  # Far rounds of a still swarm differ by at most this many times as much as near ones.


class _Difference(NamedTuple):
    links: float  # The share that only one of two rounds has.
    range: float  # The median change on the others, in metres,
    rssi: float  # and in dB.


_NEGLIGIBLE = _Difference(links=0.1, range=0.25, rssi=2.0)


def shows_motion(log: LinkLog, rounds: Array) -> bool:
    """`rounds` (m,) says in which round of scans each of the log's links was heard."""
    full = split_rounds(rounds)
    if len(full) < 2 or not _shows_the_swarm(log, full):
        return False

    def difference(lag: int) -> Array:
        starts = np.unique(np.linspace(0, len(full) - 1 - lag, COMPARISONS).astype(int))
        pairs = [[log.select(full[i]).network() for i in (at, at + lag)] for at in starts]
        return np.asarray(np.mean([_difference(*pair) for pair in pairs], axis=0))

    if len(full) == 2:  # Too short to tell noise from motion.
        return bool((difference(1) > _NEGLIGIBLE).any())
    near, far = difference(1), difference(max(2 * len(full) // 3, 2))
    loses_links = 1 - far[0] < (1 - near[0]) / NOISE - _NEGLIGIBLE.links
    return bool(loses_links or (far > np.maximum(NOISE * near, _NEGLIGIBLE)).any())


def split_rounds(rounds: Array) -> list[Array]:
    """The rows of each round, in order of time."""
    order = np.argsort(rounds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(rounds[order])) + 1)


def _shows_the_swarm(log: LinkLog, rounds: list[Array]) -> bool:
    """A survey that goes through the radios or the pairs one by one does not."""
    heard = log.links[:, 0] != log.links[:, 1]
    some = rounds[:: max(len(rounds) // COMPARISONS, 1)]
    for end in log.links.T:
        present = np.median([len(np.unique(end[rows][heard[rows]])) for rows in some])
        if present < MIN_PRESENCE * len(np.unique(end[heard])):
            return False
    return True


def _difference(first: Network, second: Network) -> _Difference:
    before, after = [network.links @ np.array([len(network), 1]) for network in (first, second)]
    shared, i, j = np.intersect1d(before, after, assume_unique=True, return_indices=True)
    changes = [
        np.abs(getattr(first, name)[i] - getattr(second, name)[j]) for name in ("range", "rssi")
    ]
    known = [change[np.isfinite(change)] for change in changes]
    total = len(before) + len(after)
    return _Difference(
        1 - 2 * len(shared) / total if total else 0.0,
        *(float(np.median(change)) if len(change) else 0.0 for change in known),
    )
