"""The way out of a wrong place that small steps cannot leave, as when a robot was carried off."""

import numpy as np

from ...model.arrays import Array
from ...model.geometry import laterate
from ..protocol.beacon import RadioParameters
from .evidence import Evidence

STRAINED = 0.25  # The share of its links that must be broken before a robot looks elsewhere.
BLUR = 0.15  # reaches; the candidates are rough, so they are judged leniently
BETTER = 6.0  # log odds that justify a jump


def better_place(
    position: Array, evidence: Evidence, peers: Array, measured: Array
) -> Array | None:
    """A place that fits the scan far better than `position`, at which `evidence` was taken."""
    heard = evidence.linked > 0.5
    count = np.count_nonzero(heard)
    if count < 2 or np.count_nonzero(evidence.broken() & heard) < STRAINED * count:
        return None
    radio, d = evidence.radio, len(position)
    places = [
        position,
        *_candidates(position, peers[heard, 2 : 2 + d], evidence.range[heard], radio),
    ]
    misfits = [Evidence(at, BLUR * radio.reach, peers, measured, radio).misfit() for at in places]
    best = int(np.argmin(misfits))
    return places[best] if misfits[best] < misfits[0] - BETTER else None


def _candidates(
    position: Array, neighbours: Array, ranges: Array, radio: RadioParameters
) -> list[Array]:
    """The middle of the neighbours, either side of them, the mirror image, and the lateration."""
    middle = np.median(neighbours, axis=0)
    layout = neighbours - middle
    normal = np.linalg.eigh(layout.T @ layout)[1][:, 0]
    sides = [0.0, 0.5 * radio.reach, -0.5 * radio.reach]
    places = [middle + side * normal for side in sides]
    places.append(position - 2 * ((position - middle) @ normal) * normal)
    if np.count_nonzero(ranged := ranges == ranges) > len(position):
        places.append(laterate(neighbours[ranged], ranges[ranged]))
    return places
