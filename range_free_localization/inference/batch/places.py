"""What is known of beacons' places, as factors of a graph."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array
from ...model.site.distortions import split_errors
from ...model.site.site import Beacon
from .graph import Graph
from .groups import Constraints


def add_beacon_priors(graph: Graph, columns: Array, beacons: Sequence[Beacon], d: int) -> None:
    """`columns` (n, 3) has 0 for a height that is no variable."""
    own, shared = split_errors(beacons, d, graph.noise.spacing)
    modes = graph.add(np.zeros(shared.shape[2]), 0.0, np.inf)
    graph.groups.append(Constraints.linear(modes[:, None], np.ones(1), 0.0, 1.0))
    whiten = np.linalg.inv(np.linalg.cholesky(own))
    places = np.array([beacon.place for beacon in beacons]) * (columns > 0)
    graph.groups.append(
        Constraints.linear(
            np.c_[columns, np.tile(modes, (len(beacons), 1))].repeat(3, axis=0),
            np.concatenate([whiten, -whiten @ shared], axis=2).reshape(3 * len(beacons), -1),
            (whiten @ places[..., None]).ravel(),
            1.0,
        )
    )
