"""The most probable map: alternately learn the radio from the map, and the map from the radio."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....model.arrays import Array
from ....model.geometry import lengths
from ..evidence import Evidence
from ..initialize.placement import adrift, placed_by_neighbours
from ..link_model import LinkModel
from ..posterior import GAIN_SIGMAS, Posterior, reach_of
from . import ranging
from .descent import descend
from .hessian import Hessian

SOFT_EDGE = 0.2  # in span: soft enough for robots to slide past each other
ROUGHER = 3.5  # How many times the error of the best map a first one has, as the edge must allow.
GAIN_EVIDENCE = 3.0  # nats that unequal radios must explain before they are believed
TIE = 3.0  # nats within which two maps are both believed
TIE_ROBOTS = 200  # The size of map up to which that holds.
NEARBY = 0.15  # radio ranges
ROUGH = 0.5  # m to which a coordinate is known before a range fixes it
ITERATIONS = 50
TOLERANCE = 1e-4  # nats per robot
MAX_EXTRA_ROUNDS = 12
SETTLED = 0.8  # Rounds go on while the edge or the range noise shrinks below this share.


@dataclass(frozen=True, eq=False)
class Fit:
    """A state, and the posterior that it was fitted under."""

    posterior: Posterior
    state: Array

    @classmethod
    def starting_at(cls, evidence: Evidence, axes: Array) -> Fit:
        """A (d, n) map with equal radios that just reach across most of its links."""
        spans = lengths((axes[:, evidence.first] - axes[:, evidence.second]).T)
        reach = max(np.quantile(spans, 0.85), spans.mean())
        state = np.vstack([axes, np.full(evidence.robots, np.log(reach) / 2)])
        radio = LinkModel(all_linked=not evidence.unlinked)
        return cls(Posterior(evidence, radio, state, np.zeros(evidence.robots, bool)), state)

    @property
    def axes(self) -> Array:
        return self.state[:-1]

    @property
    def reach(self) -> float:
        return reach_of(self.state)

    @cached_property
    def hessian(self) -> Hessian:
        return Hessian(self.posterior, self.state)

    @cached_property
    def objective(self) -> float:
        """Minus the log-posterior, with the terms that make two range noises comparable.

        A range that only fixes a coordinate earns nothing from a smaller noise.
        """
        posterior, count = self.posterior, len(self.posterior.evidence.ranged)
        cost = posterior(self.state)[0]
        if not count:
            return cost
        sigma = posterior.radio.range_sigma
        redundant = ranging.redundancy(posterior, len(self.axes))
        return cost + redundant * np.log(sigma) + (count - redundant) * np.log(max(sigma, ROUGH))

    @cached_property
    def bias(self) -> ranging.Bias:
        return ranging.bias(self.posterior, self.state, self.hessian)

    def moved(self, state: Array, **replaced: object) -> Fit:
        """A copy at another state, with the named attributes of its posterior replaced."""
        posterior = copy.copy(self.posterior)
        vars(posterior).update(replaced)
        posterior.list_pairs(state)
        return Fit(posterior, state)

    def annealed(self) -> Fit:
        """From a rough map: a round with a soft edge and equal radios, then rounds to settle."""
        softness = min(SOFT_EDGE, ROUGHER * self.posterior.sharpest_edge)
        fit = self.relearned(softness, gains=False).descended()
        fit = fit.gathered().settled()
        gathered = fit.gathered()
        if gathered is fit:
            return fit
        return min(fit, gathered.descended(), key=lambda option: option.objective)

    def gathered(self) -> Fit:
        """With any robots that have come adrift put back among their neighbours."""
        posterior = self.posterior
        everyone = np.ones(posterior.evidence.robots, bool)
        kept = posterior.pinned | ~adrift(posterior.evidence, posterior.radio, self.state, everyone)
        state = None if kept.all() else placed_by_neighbours(posterior.evidence, self.state, kept)
        return self if state is None else self.moved(state)

    def settled(self) -> Fit:
        """Rounds of learning and descent, until the radio stops getting sharper."""
        fit = self
        for extra in range(MAX_EXTRA_ROUNDS):
            before, fit = fit.posterior.radio, fit.calibrated().relearned().descended()
            after = fit.posterior.radio
            sharpest = after.width < 1.2 * fit.posterior.sharpest_edge
            edge_settled = sharpest or (extra and after.width > SETTLED * before.width)
            if edge_settled and after.range_sigma > SETTLED * before.range_sigma:
                break
        return fit

    def calibrated(self) -> Fit:
        """With the ranges' scale and offset learned, and the map moved to suit."""
        if not len(self.posterior.evidence.ranged):
            return self
        posterior = copy.copy(self.posterior)
        state = self.state.copy()
        state[:-1] += np.tensordot(self.bias.mean - posterior.radio.ranging, self.bias.moves, 1)
        posterior.radio = replace(posterior.radio, ranging=self.bias.mean)
        return Fit(posterior, state)

    def relearned(self, softness: float = 0.0, gains: bool = True, rounds: int = 8) -> Fit:
        """The same map under the radio that best explains it, blurred by at least `softness`."""
        posterior, state = copy.copy(self.posterior), self.state
        geometry = posterior.geometry(state)
        if len(posterior.evidence.ranged):
            redundant = ranging.redundancy(posterior, len(self.axes))
            sigma = ranging.noise(posterior.range_errors(geometry)[1], redundant)
            posterior.radio = replace(
                posterior.radio, range_sigma=max(sigma, softness * self.reach)
            )
        narrowest = max(softness, posterior.sharpest_edge)
        state = posterior.learn_curves(state, posterior.histogram(geometry), narrowest, rounds)
        if gains:
            state = posterior.set_gain_sigma(state, _gain_sigma(posterior, state))
        if posterior.outgrew_pairs(state):
            posterior.list_pairs(state)
        return Fit(posterior, state)

    def descended(self, iterations: int = ITERATIONS, hessian: Hessian | None = None) -> Fit:
        """The nearest best map under the same radio. The `hessian` of a similar fit saves time."""
        hessian = hessian or self.hessian
        tolerance = TOLERANCE * self.posterior.evidence.robots
        state = descend(self.posterior, self.state, hessian, iterations, tolerance, self.reach)
        outgrown = self.posterior.outgrew_pairs(state)
        fit = self.moved(state) if outgrown else Fit(self.posterior, state)
        if lengths((state - self.state)[:-1].T).mean() < NEARBY * self.reach:
            vars(fit)["hessian"] = hessian  # It still holds, and is dear.
        return fit


def _gain_sigma(posterior: Posterior, state: Array) -> float:
    """How unequal the radios are. A soft edge can hide that, so there equality is not presumed."""
    support = posterior.gain_evidence(state, posterior.geometry(state))
    if posterior.radio.width > SOFT_EDGE:
        return float(
            np.sqrt(
                np.average(
                    GAIN_SIGMAS**2, weights=np.exp(support - support.max()) * GAIN_SIGMAS + 1e-300
                )
            )
        )
    return float(GAIN_SIGMAS[support.argmax()] * (support.max() > GAIN_EVIDENCE))


def tied(fits: list[Fit]) -> list[Fit]:
    """Those that explain the links about as well as the best, in their order.

    Each robot adds a little chance to the height of a peak, so a large map needs a larger lead.
    """
    least = min(fit.objective for fit in fits)
    lead = TIE * np.sqrt(max(fits[0].posterior.evidence.robots / TIE_ROBOTS, 1))
    return [fit for fit in fits if fit.objective <= least + lead]
