"""Register the swarm's map against one anchor, over many scans.

Filters on odometry hold their map rigid, and its error with it. One scan says little of that
error, since few robots are at the edge of an anchor's range at once. But the error lasts, so an
information filter can sum what the scans say. Its state, in reaches, is the offset by which the map
round the anchor should move, and the log of the factor by which the anchor's links seem too long.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....inference.noise import CUT
from ....inference.tracker import VAGUE
from ....model import priors
from ....model.arrays import Array
from ....model.factors import ranges
from ....model.geometry import lengths
from ....model.priors import REACH
from ....model.robot.motion import PERSISTENCE
from ...protocol.beacon import RadioParameters
from ..evidence import Evidence, Pairs
from .alignment import UNREGISTERED, limited

FARTHEST = 3.0  # reaches, past which a robot says nothing of the edge


class Offset(NamedTuple):
    """As a `Route` holds it."""

    tug: tuple[float, ...]
    doubt: float


class Witnesses(NamedTuple):
    """The k robots that an anchor might have a link with."""

    pairs: Pairs
    velocity: Array  # (k, d)
    lift: Array  # the log of each one's reach over the usual

    def only(self, rows: Array) -> Witnesses:
        return Witnesses(self.pairs.only(rows), self.velocity[rows], self.lift[rows])


class Registration:
    """Only the likelihood is kept. The prior is always that the map is right as it stands, so an
    anchor that knows nothing does not hold the map back from where the others move it."""

    def __init__(self, dimension: int) -> None:
        self._d = d = dimension
        self._past = np.zeros((d + 1, d + 2))  # The information matrix, and beside it the vector.
        self._latest = self._past  # The share of the last scan that is too like the others to keep.
        self._prior = np.full(d + 1, UNREGISTERED)  # deviations
        self._drift = 0.0  # square reaches per second, along each axis

    @property
    def offset(self) -> Offset:
        (state, covariance), d = self._posterior(), self._d
        return Offset(limited(state[:d]), math.sqrt(max(covariance[:d, :d].trace(), 0.0)))

    def predict(self, shift: Array, seconds: float) -> None:
        """The map has followed the anchors by `shift` reaches, and has drifted."""
        d, information = self._d, self._past[:, :-1]
        moved = np.c_[information, self._past[:, -1] - information[:, :d] @ shift]
        noise = np.r_[np.full(d, min(self._drift * seconds, 1.0)), 0.0]
        self._past = np.linalg.solve(np.eye(d + 1) + information * noise, moved)
        self._latest = 0 * self._past

    def correct(
        self, anchor: Array, seen: Witnesses, radio: RadioParameters, seconds: float
    ) -> None:
        """Take the scan that ends a round of so many `seconds`."""
        d, reach = self._d, radio.reach
        placed = (seen.pairs.sigma > 0) & (seen.pairs.sigma < VAGUE * reach)  # and no anchor
        near = lengths(seen.pairs.position - anchor) < FARTHEST * reach
        pairs, velocity, lift = seen.only(placed & near)
        if not len(velocity):
            return
        # The headings of robots that move as one may all be wrong alike, and no link shows it.
        flow = priors.FLOW * velocity.mean(axis=0) / reach
        self._drift = 2 * PERSISTENCE * float(flow @ flow) / d
        self._prior[d] = _bias(radio)

        state, covariance = self._posterior()
        state = state.clip(-1, 1)
        offsets = (pairs.position - anchor) / reach + state[:d]
        distance = lengths(offsets) + 1e-9
        jacobian = reach * np.c_[offsets / distance[:, None], -distance]
        blur = pairs.sigma**2 + np.maximum(((jacobian @ covariance) * jacobian).sum(axis=1), 0.0)
        moved = pairs._replace(position=reach * offsets / math.exp(state[d]), sigma=np.sqrt(blur))
        evidence = Evidence(np.zeros(d), 0.0, moved, radio, lift)
        sites = evidence.precision[:, None] * np.c_[jacobian, jacobian @ state]
        sites[:, -1] += evidence.score

        # A link is news again once its robot has come the width of the edge.
        way = (lengths(velocity) + priors.STIRRING) * seconds / reach
        edge = np.maximum(2 * np.hypot(radio.softness, pairs.sigma / reach), CUT / REACH)
        novelty = way / (way + edge)
        self._past = self._past + (jacobian.T * novelty) @ sites
        self._latest = (jacobian.T * (1 - novelty)) @ sites

    def _posterior(self) -> tuple[Array, Array]:
        known = self._past + self._latest
        covariance = np.linalg.inv(known[:, :-1] + np.diag(self._prior**-2))
        return covariance @ known[:, -1], covariance


def _bias(radio: RadioParameters) -> float:
    """The deviation of the log of what an anchor measures as one reach."""
    if math.isnan(radio.range_sigma):
        return radio.softness / math.sqrt(2)  # Either end of a link has its share.
    scale, offset = (prior.sigma for prior in ranges.KIND.shared.values())
    return min(math.hypot(scale, offset / radio.reach), 1.0)
