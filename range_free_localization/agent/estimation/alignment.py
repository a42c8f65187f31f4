"""An anchor's tug on the whole map.

A shift, turn or stretch of the whole swarm strains only the anchors' few links, and would take
hundreds of rounds to undo through them. So each anchor announces how the robots around it should
move, and every robot follows the similarity that best fits those tugs: a coarse grid, as it were.
"""

import math

import numpy as np

from ...model.arrays import Array
from ..protocol.beacon import RadioParameters
from .evidence import Evidence
from .frame import Frame

MAP_SIGMA, MAX_TUG = 0.15, 0.3  # reaches: how far off the map is expected to be, and at most


def tug_of(
    anchor: Array, peers: Array, measured: Array, radio: RadioParameters
) -> tuple[float, ...]:
    """How far the robots around an `anchor` should all move to fit it, in reaches."""
    robots = peers[:, 1] > 0
    evidence = Evidence(anchor, 0.0, peers[robots], measured[:, robots], radio)
    prior = np.eye(len(anchor)) / (MAP_SIGMA * radio.reach) ** 2
    tug = np.linalg.solve(evidence.information + prior, evidence.gradient) / -radio.reach
    return tuple((tug / max(1.0, math.hypot(*tug) / MAX_TUG)).tolist())


def follow(frame: Frame, point: Array) -> tuple[Array, float]:
    """How the fitted similarity moves `point`, and how far it moves the anchors out, in reaches."""
    centre = frame.nearness @ frame.anchors
    arms, lever = frame.anchors - centre, point - centre
    weighted = arms.T * frame.nearness
    spread = (weighted * arms.T).sum() + frame.hop_size**2
    moment = weighted @ frame.tugs / spread
    growth = moment.trace()
    shift = frame.nearness @ frame.tugs + growth * lever + lever @ (moment - moment.T)
    return shift, growth * math.sqrt(spread)
