"""The learned radio, in the units that a user reads."""

from dataclasses import replace

import numpy as np

from ...model.arrays import Array
from ...model.calibration import Calibration
from ...model.factors import ranges
from ...model.geometry import lengths
from ...model.link_curve import LinkCurve
from ...model.network import Network
from .link_model import LinkModel
from .posterior import Posterior

POINTS = 200
LEAST_LINKS = 10  # to fit a path loss
UNRESOLVED = 0.05  # The share of links that are too short to be in that fit.


def link_curve(network: Network, points: Array, radio: LinkModel, reach: float) -> LinkCurve:
    """The curve between two average radios, in the units of the (n, d) `points`."""
    pairs = network.pairs
    distance = np.linspace(0, max(np.exp(radio.horizon), 1.25), POINTS + 1)[1:]
    curve = LinkCurve(reach * distance, radio.detection(np.log(distance)))
    if np.isfinite(pairs.distances).any():
        curve = replace(curve, range_sigma=radio.range_sigma)
    measured = np.isfinite(pairs.column("rssi"))
    if measured.sum() < LEAST_LINKS:
        return curve
    first, second = pairs.links[measured].T
    apart, rssi = lengths(points[first] - points[second]), pairs.column("rssi")[measured]
    # Both ends would flatten the line. Near the edge only lucky links are heard, and the map
    # does not resolve the shortest links, whose logarithms have the most leverage.
    order = np.argsort(apart)
    inside = max(int((apart <= reach * np.exp(-radio.width)).sum()), LEAST_LINKS)
    near = order[int(UNRESOLVED * inside) : inside]
    terms = np.column_stack([np.ones(len(near)), -10 * np.log10(apart[near] + 0.01 * reach)])
    line = np.linalg.lstsq(terms, rssi[near], rcond=None)[0]
    return replace(
        curve,
        rssi_at_unit_distance=float(line[0]),
        path_loss_exponent=float(line[1]),
        rssi_sigma=float(np.std(rssi[near] - terms @ line)),
    )


def calibration(posterior: Posterior) -> Calibration | None:
    """That of the ranges, if there are any."""
    radio = posterior.radio
    site = dict(zip(ranges.KIND.shared, radio.ranging.tolist(), strict=True))
    site["range_noise"] = radio.range_sigma
    return Calibration(site) if len(posterior.evidence.ranged) else None
