"""Localize a whole network at one moment, component by component."""

from collections.abc import Callable, Mapping

import numpy as np

from ..model.anchors import frame_problem
from ..model.arrays import Array
from ..model.estimate import Estimate, Status
from ..model.geometry import fit_similarity
from ..model.network import Network
from .mds import link_lengths, mds_map
from .settings import CentralSettings

Progress = Callable[[float], None]  # Called with the share of the work that is done.


def solve(
    network: Network,
    anchors: Mapping[str, Array],
    settings: CentralSettings,
    progress: Progress | None = None,
) -> Estimate:
    """A map per component: absolute if there are `anchors`, and relative if there are none."""
    d = settings.dimension
    estimate = Estimate.blank(network.ids, network.components(), d)
    estimate.anchored = bool(anchors)
    estimate.metric = bool(anchors or settings.radio_range or np.isfinite(network.range).any())
    for label in np.unique(estimate.component):
        members = np.flatnonzero(estimate.component == label)
        part = network.subset(members)
        known = [i for i, robot in enumerate(part.ids) if robot in anchors]
        at = np.reshape([anchors[part.ids[i]] for i in known], (-1, d))
        status = Status.ISOLATED if len(part) == 1 else frame_problem(at) if anchors else None
        if status is None:
            points = mds_map(part.adjacency(link_lengths(part, settings.radio_range)), d)
            estimate.positions[members] = (
                fit_similarity(points[known], at)(points) if known else points
            )
            status = Status.LOCALIZED if known else Status.RELATIVE
        for i in members:
            estimate.status[i] = status
        estimate.positions[members[known]] = at
        for i in members[known]:
            estimate.status[i] = Status.ANCHOR
    if progress:
        progress(1.0)
    return estimate
