"""What the candidates tell of the calibration, before any of them is in the filter.

A signal's level may be all that tells a beacon from its mirror image, and only other beacons can
give that level. So each sends a Gaussian message on it, as in expectation propagation.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import numpy as np

from ....model.arrays import Array
from ....model.factors.kind import Kind
from ....model.measurements import Measurements

Moments = tuple[Array, Array]  # The mean and the covariance of a kind's shared parameters.


class Consensus:
    def __init__(self) -> None:
        self._messages: dict[tuple[str, Kind], tuple[Array, Array]] = {}  # information, and score
        self._weakest: dict[Kind, float] = {}

    def note(self, measured: Measurements) -> None:
        for kind in (kind for kind in measured.kinds if kind.shadowed):
            weakest = float(np.nanmin(measured.values[kind.name]))
            self._weakest[kind] = min(self._weakest.get(kind, math.inf), weakest)

    def sensitivity(self, kind: Kind) -> float | None:
        """The value of a signal below which nothing has been heard."""
        return self._weakest.get(kind)

    def prior(self, radio: str, kind: Kind, own: Moments) -> Moments:
        """The filter's `own` belief, times the messages of the other radios."""
        information = np.linalg.inv(own[1])
        score = information @ own[0]
        for (sender, about), message in self._messages.items():
            if about is kind and sender != radio:
                information, score = information + message[0], score + message[1]
        covariance = np.linalg.inv(information)
        return covariance @ score, covariance

    def send(self, radio: str, beliefs: Mapping[Kind, tuple[Moments, Moments]]) -> None:
        """Take a radio's prior and posterior for each kind. What it has made wider says nothing."""
        for kind, ((mean, covariance), (after, narrowed)) in beliefs.items():
            if kind.shadowed:
                root = np.linalg.cholesky(covariance)
                whiten = np.linalg.inv(root)
                left, axes = np.linalg.eigh(whiten @ narrowed @ whiten.T)
                gained, axes = (1 / left - 1).clip(0), axes.T @ whiten
                pull = (gained > 0) * (axes @ (after - mean)) / left
                information = axes.T * gained @ axes
                self._messages[radio, kind] = information, information @ mean + axes.T @ pull

    def keep(self, radios: Collection[str]) -> None:
        self._messages = {key: one for key, one in self._messages.items() if key[0] in radios}
