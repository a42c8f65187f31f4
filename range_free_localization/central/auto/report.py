"""The learned radio, in the units that a user reads."""

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths
from ...model.link_curve import LinkCurve
from ...model.network import Network
from .radio import Radio

POINTS = 200


def link_curve(network: Network, points: Array, radio: Radio, reach: float) -> LinkCurve:
    """The curve between two average radios, in the units of the (n, d) `points`."""
    pairs = network.pairs
    distance = np.linspace(0, max(np.exp(radio.horizon), 1.25), POINTS + 1)[1:]
    range_sigma = radio.range_sigma if np.isfinite(pairs.range).any() else None
    path_loss: list[float | None] = [None] * 3
    first, second = pairs.links[np.isfinite(pairs.rssi)].T
    if len(first) > 5:
        apart = lengths(points[first] - points[second])
        terms = np.column_stack([np.ones(len(first)), -10 * np.log10(apart + 0.01 * reach)])
        rssi = pairs.rssi[np.isfinite(pairs.rssi)]
        line = np.linalg.lstsq(terms, rssi, rcond=None)[0]
        path_loss = [*line.tolist(), float(np.std(rssi - terms @ line))]
    at_unit, exponent, sigma = path_loss
    chance = radio.detection(np.log(distance))
    return LinkCurve(reach * distance, chance, at_unit, exponent, sigma, range_sigma)
