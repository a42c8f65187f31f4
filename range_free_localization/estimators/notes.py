"""What a user should know of how a still network was solved."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..model.arrays import Array
from ..model.estimate import Estimate, Status
from ..model.listening import Roles
from ..model.network import Network
from ..model.site.anchors import mirror_normal
from .settings import CentralSettings


def notes(
    network: Network, anchors: Mapping[str, Array], settings: CentralSettings, estimate: Estimate
) -> Iterator[str]:
    if settings.method != "auto":
        return
    if listening := Roles.of(network, settings.listeners).describe(network.ids):
        yield listening
    unframed = Status.TOO_FEW_ANCHORS, Status.DEGENERATE_ANCHORS
    stuck = [i for i, status in enumerate(estimate.status) if status in unframed]
    if stuck:
        members = np.flatnonzero(estimate.component == estimate.component[stuck[0]]).tolist()
        radios, d = (estimate.ids[i] for i in members), settings.dimension
        places = np.reshape([anchors[r][:d] for r in radios if r in anchors], (-1, d))
        if mirror_normal(places) is not None:
            shape = "line" if d == 2 else "plane"
            yield (
                f"{estimate.ids[stuck[0]]!r} fits on either side of its anchors, which are in one "
                f"{shape}; to settle it, give an arena (--arena) or an anchor off that {shape}"
            )
