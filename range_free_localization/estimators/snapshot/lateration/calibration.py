"""The posterior of the calibration, by adaptive importance sampling with the tags integrated out.

Each variable is sampled as the standard normal one that has the same quantile under its prior.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from ....model.arrays import Array
from ....model.priors import Mixture
from .likelihood import Calibrations
from .weights import effective_count, flattened, kronecker, log_sum, normalized, quantile, resampled

PER_VARIABLE = 32  # samples
TO_ADAPT, TO_STOP = 1 / 6, 1 / 7  # effective shares of the samples
WIDER = 1.15  # A proposal is wider than what it aims at, so that it also covers the tails.
MAX_GUESSES, ROUNDS_PER_GUESS = 6, 4


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Weighted samples of the calibration, under `priors` that hold for this `share` of sites."""

    share: float
    priors: Mapping[str, Mixture]
    normals: Array  # (s, variables)
    log_weights: Array  # (s,) whose exponentials sum to the share times the evidence

    @classmethod
    def of(cls, share: float, priors: Mapping[str, Mixture]) -> Hypothesis:
        white = _white(len(priors))
        return cls(share, priors, white, np.zeros(len(white)))

    @cached_property
    def samples(self) -> Calibrations:
        each = zip(self.priors.items(), self.normals.T, strict=True)
        return Calibrations({name: prior(normal) for (name, prior), normal in each})

    def adapted(self, log_evidence: Callable[[Calibrations], Array]) -> tuple[Hypothesis, int]:
        """Drawn anew until enough samples count, and the rounds that this took."""
        now, rounds = self, 0
        while rounds < ROUNDS_PER_GUESS:
            now, rounds = now._redrawn(), rounds + 1
            now = replace(now, log_weights=now.log_weights + log_evidence(now.samples))
            if effective_count(now.log_weights) >= TO_STOP * len(now.normals):
                break
        return now, rounds

    def _redrawn(self) -> Hypothesis:
        """New samples round the weightier of these, weighted by the prior alone."""
        errors = self.normals - (mean := self._aim @ self.normals)
        root = WIDER * np.linalg.cholesky(self._aim * errors.T @ errors + 1e-12 * np.eye(len(mean)))
        white = _white(len(mean))
        normals = (mean + white @ root.T).clip(-6, 6)
        logs = ((white**2).sum(axis=1) - (normals**2).sum(axis=1)) / 2
        logs += np.log(root.diagonal()).sum() + math.log(self.share / len(white))
        return replace(self, normals=normals, log_weights=logs)

    def guess(self) -> Calibrations:
        """One calibration, with the covariance of each kind's shared variables."""
        each = zip(self.priors.items(), self._aim @ self.normals, strict=True)
        usual, covariance = {name: prior(np.array([mean])) for (name, prior), mean in each}, {}
        for kind in self.samples.kinds:
            errors = self.samples.shared(kind) - Calibrations(usual).shared(kind)
            covariance[kind.name] = (self._aim * errors.T @ errors)[None]
        return Calibrations(usual, covariance)

    @cached_property
    def _aim(self) -> Array:
        return flattened(self.log_weights, TO_ADAPT * len(self.normals))


class Belief:
    """Hypotheses are sampled apart, so that the first to fit does not starve the others."""

    def __init__(self, hypotheses: Sequence[Hypothesis]) -> None:
        self.hypotheses = hypotheses
        self._samples = Calibrations.joined([one.samples for one in hypotheses])
        self._log_weights = np.concatenate([one.log_weights for one in hypotheses])

    @property
    def log_evidence(self) -> float:
        return float(log_sum(self._log_weights))

    @cached_property
    def guess(self) -> Calibrations:
        return Calibrations.joined([one.guess() for one in self.hypotheses])

    @cached_property
    def medians(self) -> dict[str, float]:
        weights = normalized(self._log_weights)
        return {
            name: quantile(values, weights, 0.5) for name, values in self._samples.values.items()
        }

    @cached_property
    def deviations(self) -> dict[str, float]:
        weights, each = normalized(self._log_weights), self._samples.values.items()
        return {name: math.sqrt(weights @ (own - self.medians[name]) ** 2) for name, own in each}

    def thinned(self, count: int) -> Calibrations:
        """Fewer samples, of equal weight, spread evenly over the first kind's offset or level."""
        kind = self._samples.kinds[0]
        order = np.argsort(
            self._samples.values[[*kind.shared, *kind.noise][len(kind.shared) - bool(kind.shared)]]
        )
        rows = order[resampled(normalized(self._log_weights[order]), count)]
        return Calibrations({name: values[rows] for name, values in self._samples.values.items()})

    def learned(
        self, evidence_near: Callable[[Calibrations], Callable[[Calibrations], Array]]
    ) -> Belief:
        """`evidence_near` takes a guess, and gives the log-evidence of samples that are near it."""
        belief = self
        for guesses in range(MAX_GUESSES):
            log_evidence = evidence_near(belief.guess)
            hypotheses, rounds = zip(
                *(h.adapted(log_evidence) for h in belief.hypotheses), strict=True
            )
            belief = Belief(hypotheses)
            if guesses and max(rounds) == 1:
                break
        return belief


@cache
def _white(dimension: int) -> Array:
    """Even samples of a standard normal, with exactly its mean and covariance."""
    half = ndtri(kronecker(PER_VARIABLE * dimension // 2, dimension))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half])
