"""The shadowing that all of a radio's links share: the shelf, corner or crowd that it stands in.

It acts as a gain that changes as the radio travels. Were it left out, a robot in a good spot would
seem nearer to everyone at once, and its many links would make the filter sure of that. One part
is the place's, and is in the `ShadowMap`. The rest is the radio's own, as it stands and turns.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..model.arrays import Array
from ..model.priors import STIRRING
from .gaussian.gaussian import Gaussian
from .noise import Noise, Scores
from .shadow_map import ShadowMap

NAME = "local_shadowing"
_PARAMETERS = NAME, f"{NAME} length"


class Surroundings:
    def __init__(self, belief: Gaussian, noise: Noise) -> None:
        self._belief, self._noise, self._learned = belief, noise, noise.local
        self._radios: dict[str, None] = {}
        self.map = ShadowMap(belief, noise)

    def terms(self, radios: Sequence[str], places: Array) -> tuple[Array, Array]:
        """The (n, k) columns and weights of the shadowing of radios at (n, 3) `places`."""
        belief, owners = self._belief, self._noise.owners(radios)
        if new := [radio for radio in dict.fromkeys(owners) if radio not in self._radios]:
            variance = self._learned.values[0] ** 2
            belief.add_stationary([(NAME, radio) for radio in new], variance, NAME)
            self._radios |= dict.fromkeys(new)
        own = belief.columns([NAME], owners)
        if self._noise.others:  # One robot in a swarm has too small a share of the links to map.
            return own, np.ones(own.shape)
        nodes, weights = self.map.terms(places)
        return np.hstack([own, nodes]), np.hstack([np.ones(own.shape), weights])

    def advance(self, travel: Mapping[str, float], seconds: float) -> None:
        self.map.prune()
        if self._radios:
            sigma, length = self._learned.values
            way = np.array([travel.get(radio, 0.0) for radio in self._radios]) + STIRRING * seconds
            columns = self._belief.columns([NAME], self._radios)[:, 0]
            self._belief.predict_markov(columns, way / length, sigma**2, _PARAMETERS)

    def learn(self, scores: Scores) -> None:
        self.map.learn(scores)
        if self._radios:
            step = self._learned.learn(*np.transpose([scores.get(p, (0, 0)) for p in _PARAMETERS]))
            self._learned.shift(np.array([0, step[0]]))  # See `Gaussian.predict_markov`.

    def forget(self, radios: Collection[str]) -> None:
        self._belief.remove([(NAME, radio) for radio in radios])
        self._radios = {radio: None for radio in self._radios if radio not in radios}
