"""An anchor's tug on the whole map.

A shift, turn or stretch of the whole swarm strains only the anchors' few links, and would take
hundreds of rounds to undo through them. So each anchor announces how the robots around it should
move, and every robot follows the similarity that best fits those tugs: a coarse grid, as it were.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....model.arrays import Array
from ...protocol.beacon import RadioParameters, Route
from ..evidence import Evidence, Pairs
from ..frame import REACH_PER_HOP, Frame

MAP_SIGMA, MAX_TUG = 0.15, 0.3  # reaches: how far off the map is expected to be, and at most
UNREGISTERED = 0.25  # reaches: how far off a map may be once its filters have headings
FOLLOWING = 2.0  # The share of the tugs that filters follow per link length of travel,
MOST_FOLLOWED = 0.3  # and at most in one round.


def tug_of(anchor: Array, pairs: Pairs, radio: RadioParameters) -> tuple[float, ...]:
    """How far the robots around an `anchor` should all move to fit it, in reaches."""
    evidence = Evidence(anchor, 0.0, pairs.only(pairs.sigma > 0), radio)
    prior = np.eye(len(anchor)) / (MAP_SIGMA * radio.reach) ** 2
    return limited(np.linalg.solve(evidence.information + prior, evidence.gradient) / -radio.reach)


def limited(tug: Array) -> tuple[float, ...]:
    """So that one wrong anchor cannot pull the map far."""
    return tuple((tug / max(1.0, math.hypot(*tug) / MAX_TUG)).tolist())


class Correction(NamedTuple):
    """A small similarity, in reaches: how it moves one point, and its gradient."""

    shift: Array  # (d,)
    growth: float  # per m
    rotation: float  # per m, about the vertical
    size: float  # m, the radius of the anchors' layout


class Pins:
    """The anchors as they hold a map: each by a share, and all together round a centre."""

    def __init__(self, anchors: Array, tugs: Array, shares: Array, hop_size: float) -> None:
        self.tugs, self.shares, self.centre = tugs, shares, shares @ anchors
        self.arms = anchors - self.centre
        # m². With a hop added, a lone anchor shifts the map and does not turn it.
        self.spread = float(shares @ (self.arms**2).sum(axis=1)) + hop_size**2

    def follow(self, point: Array, growth: float = 0.0) -> Correction:
        """The similarity that best fits the tugs, at `point`, with any `growth` added to it."""
        lever = point - self.centre
        moment = (self.arms.T * self.shares) @ self.tugs / self.spread
        growth, spin = growth + moment.trace(), moment - moment.T
        shift = self.shares @ self.tugs + growth * lever + lever @ spin
        return Correction(shift, growth, spin[0, 1], math.sqrt(self.spread))


def nearest_pins(frame: Frame) -> Pins:
    """For a joint map, which bends: the nearest anchors count the most."""
    return Pins(frame.anchors, frame.tugs, frame.nearness, frame.hop_size)


def surest_pins(routes: Sequence[Route], reach: float) -> Pins:
    """For filters, whose map is rigid: those that have registered it best count the most."""
    anchors, tugs = np.array([(route.position, route.tug) for route in routes]).swapaxes(0, 1)
    unregistered = UNREGISTERED * math.sqrt(anchors.shape[1])
    weights = np.array([route.doubt or unregistered for route in routes]) ** -2
    return Pins(anchors, tugs, weights / weights.sum(), reach / REACH_PER_HOP)


def share_followed(way: float, link_length: float) -> float:
    """Of the tugs, by filters that have come this `way` in a round."""
    return min(FOLLOWING * way / link_length, MOST_FOLLOWED)
