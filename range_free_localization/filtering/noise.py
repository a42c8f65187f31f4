"""How noisy radios and robots are, learned by recursive maximum likelihood.

Each update gives the derivative of its log-likelihood by the log of each variance, and the variance
takes a Newton step. For noise that drives a state, that derivative needs the state's own
derivatives by the variance, which the `Gaussian` carries from update to update.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ..model import links, priors
from ..model.arrays import Array
from ..model.measurements import Kind
from ..model.priors import NoisePrior
from .gaussian import Gaussian, Key

Scores = Mapping[str, tuple[float, float]]  # By noise parameter: its score and Fisher information.

OTHERS = "\0others"  # The owner of what the robots with filters of their own have in common.

FIRST_INFORMATION = 0.5  # A variance starts uncertain by a factor of four, so a deviation by two.
MEMORY = 30.0  # Fisher information kept, which leaves a deviation free to change by a tenth
LARGEST_STEP = 0.7  # in the log


class Learned:
    """Positive quantities. Scores are by the log of each, times its entry in `powers`."""

    def __init__(self, given: Sequence[NoisePrior], powers: Sequence[int] | int = 2) -> None:
        self._powers = np.asarray(powers)
        self._logs, self._low, self._high = np.log(given).T * self._powers
        self._information = np.full(len(given), FIRST_INFORMATION)

    @property
    def values(self) -> Array:
        return np.exp(self._logs / self._powers)

    def start_at(self, values: Sequence[float]) -> None:
        self.shift(np.log(np.maximum(values, 1e-300)) * self._powers - self._logs)

    def learn(self, score: Array, fisher: Array) -> Array:
        """Take a step, and return it."""
        self._information = self._information * np.exp(-fisher / MEMORY) + fisher
        step = np.minimum(np.maximum(score / self._information, -LARGEST_STEP), LARGEST_STEP)
        self.shift(step)
        return step

    def shift(self, step: Array) -> None:
        self._logs = np.minimum(np.maximum(self._logs + step, self._low), self._high)


class Correlation:
    """How far two radios travel before their link's luck is another: the integral of the
    autocorrelation of its residuals over the way, as in a Newey-West variance."""

    def __init__(self, length: float) -> None:
        self._products, self._squares = length, 1.0

    @property
    def length(self) -> float:
        return max(self._products / self._squares, 0.0)

    def limit(self, length: float) -> None:
        self._products = min(self._products, length * self._squares)

    def learn(self, products: float, squares: float, count: float) -> None:
        """Sums over residuals of unit variance, which are worth `count` independent ones."""
        kept = np.exp(-count / (10 * MEMORY))
        self._products = kept * self._products + products
        self._squares = kept * self._squares + squares


class Noise:
    """What is known of a site besides the variables of its filter."""

    def __init__(self, motion: Sequence[NoisePrior]) -> None:
        self.variables = priors.VARIABLES.copy()
        self.fleet = Learned(motion)  # A robot's own noise departs from this.
        self.radio = {
            "range": Learned(priors.RANGE_NOISE, (2, 2, 1)),
            "rssi": Learned(priors.RSSI_NOISE, (2, 2, 1)),
            "heard": Learned(priors.LINK_NOISE, (2, 1, 1)),
        }
        self.local = Learned(priors.LOCAL_SHADOWING, (2, 1))
        self.correlation = Correlation(1.0)
        self.spacing = 0.0  # m: the usual length of a link, which is the scale of the site
        self.others: Collection[str] = ()  # robots with filters of their own

    @property
    def curve(self) -> links.Detection:
        width, missed, false = self.radio["heard"].values.tolist()
        return links.Detection(width, 1 - missed, false)

    def centre(self, name: str, mean: float, sigma: float | None = None) -> None:
        """Move the prior of a variable that is not in the filter yet."""
        prior = self.variables[name]
        self.variables[name] = prior._replace(mean=mean, sigma=sigma or prior.sigma)

    def require(self, belief: Gaussian, keys: Iterable[Key]) -> None:
        """Add those of these variables that `belief` lacks, at their priors."""
        if missing := [key for key in dict.fromkeys(keys) if key not in belief.index]:
            mean, sigma, drift = np.transpose([self.variables[name] for name, _ in missing])
            belief.add(missing, mean, np.diag(sigma**2), drift**2)

    def owners(self, pairs: Sequence[tuple[str, str]]) -> list[str]:
        """Whose variables each end of each pair has. The `others` share one set."""
        return [OTHERS if radio in self.others else radio for pair in pairs for radio in pair]

    def calibration(self, belief: Gaussian, kind: Kind, pairs: Sequence[tuple[str, str]]) -> Array:
        """For each pair, the columns of the kind's shared variables and of its two radios'."""
        shared: list[Key] = [(name, None) for name in kind.shared]
        ends = self.owners(pairs)
        self.require(belief, shared + [(kind.per_radio, radio) for radio in dict.fromkeys(ends)])
        own = belief.columns([kind.per_radio], ends).reshape(-1, 2)
        return np.hstack([belief.columns(kind.shared, [None]).repeat(len(own), axis=0), own])
