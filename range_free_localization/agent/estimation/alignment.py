"""An anchor's tug on the whole map.

A shift, turn or stretch of the whole swarm strains only the anchors' few links, and would take
hundreds of rounds to undo through them. So each anchor announces how the robots around it should
move, and every robot follows the similarity that best fits those tugs: a coarse grid, as it were.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths
from ..protocol.beacon import RadioParameters
from .evidence import Evidence, Pairs
from .frame import Frame

MAP_SIGMA, MAX_TUG = 0.15, 0.3  # reaches: how far off the map is expected to be, and at most
RADIAL, ODOMETRY = 0.2, 0.5  # The say of the tugs and of odometry in the scale of a driven map.


def tug_of(anchor: Array, pairs: Pairs, radio: RadioParameters) -> tuple[float, ...]:
    """How far the robots around an `anchor` should all move to fit it, in reaches."""
    evidence = Evidence(anchor, 0.0, pairs.only(pairs.sigma > 0), radio)
    prior = np.eye(len(anchor)) / (MAP_SIGMA * radio.reach) ** 2
    tug = np.linalg.solve(evidence.information + prior, evidence.gradient) / -radio.reach
    return tuple((tug / max(1.0, math.hypot(*tug) / MAX_TUG)).tolist())


class Correction(NamedTuple):
    """A small similarity, in reaches: how it moves one point, and its gradient."""

    shift: Array  # (d,)
    growth: float  # per m
    rotation: float  # per m, about the vertical
    size: float  # m, the radius of the anchors' layout


def follow(frame: Frame, point: Array) -> Correction:
    """The similarity that best fits the tugs of the anchors near `point`."""
    return _similarity(frame, point, frame.nearness, frame.tugs, 0.0)


def follow_odometry(frame: Frame, point: Array, stretch: float) -> Correction:
    """The same for a robot whose odometry finds the map too large by `stretch` per reach.

    To an anchor at the edge, a strong radio of its own looks like robots that are nearer. Over time
    that bias outweighs the noise, so all anchors count alike, and outward tugs count for little.
    """
    arms = frame.anchors - frame.anchors.mean(axis=0)
    outward = arms / np.hypot(lengths(arms), frame.hop_size)[:, None]
    radial = outward * (outward * frame.tugs).sum(axis=1, keepdims=True)
    alike = np.full(len(arms), 1 / len(arms))
    return _similarity(frame, point, alike, frame.tugs - (1 - RADIAL) * radial, -ODOMETRY * stretch)


def _similarity(
    frame: Frame, point: Array, weights: Array, tugs: Array, growth: float
) -> Correction:
    centre = weights @ frame.anchors
    arms, lever = frame.anchors - centre, point - centre
    weighted = arms.T * weights
    spread = (weighted * arms.T).sum() + frame.hop_size**2
    moment = weighted @ tugs / spread
    growth, spin = growth + moment.trace(), moment - moment.T
    shift = weights @ tugs + growth * lever + lever @ spin
    return Correction(shift, growth, spin[0, 1], math.sqrt(spread))
