"""How noisy radios and robots are, learned by recursive maximum likelihood.

Each update gives the derivative of its log-likelihood by the log of each variance, and the variance
takes a Newton step. For noise that drives a state, that derivative needs the state's own
derivatives by the variance, which the `Gaussian` carries from update to update.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy

import numpy as np

from ..model import links, priors
from ..model.arrays import Array
from ..model.measurements import Kind
from ..model.priors import NoisePrior
from .gaussian.gaussian import Gaussian, Key

Scores = Mapping[str, tuple[float, float]]  # By noise parameter: its score and Fisher information.

OTHERS = "\0others"  # The owner of what the robots with filters of their own have in common.

FIRST_INFORMATION = 0.5  # A variance starts uncertain by a factor of four, so a deviation by two.
MEMORY = 30.0  # Fisher information kept, which leaves a deviation free to change by a tenth
LEAST_KEPT = 0.9  # of it in one update, however large the swarm, since the states lag the noise
LARGEST_STEP = 0.7  # in the log


class Learned:
    """Positive quantities. Scores are by the log of each, times its entry in `powers`."""

    def __init__(self, given: Sequence[NoisePrior], powers: Sequence[int] | int = 2) -> None:
        self._powers = np.asarray(powers)
        self._logs, self._low, self._high = np.log(given).T * self._powers
        self._information = np.full(len(given), FIRST_INFORMATION)
        self.values: Array = np.exp(self._logs / self._powers)

    def start_at(self, values: Sequence[float]) -> None:
        self.shift(np.log(np.maximum(values, 1e-300)) * self._powers - self._logs)

    def learn(self, score: Array, fisher: Array) -> Array:
        """Take a step, and return it. None is longer than the deviation of what has been learned,
        or a robot that is lost would pass for noise before it is found out."""
        kept = np.maximum(np.exp(-fisher / MEMORY), LEAST_KEPT)
        self._information = kept * self._information + fisher
        most = np.minimum(np.minimum(self._information, MEMORY) ** -0.5, LARGEST_STEP)
        step = np.minimum(np.maximum(score / self._information, -most), most)
        self.shift(step)
        return step

    def shift(self, step: Array) -> None:
        self._logs = np.minimum(np.maximum(self._logs + step, self._low), self._high)
        self.values = np.exp(self._logs / self._powers)

    @staticmethod
    def learn_each(alike: Sequence[Learned], scores: Array, fisher: Array) -> None:
        """A step for each of many that have one prior."""
        stack = copy(alike[0])
        stack._logs = np.array([one._logs for one in alike])
        stack._information = np.array([one._information for one in alike])
        stack.learn(scores, fisher)
        for one, *new in zip(alike, stack._logs, stack._information, stack.values, strict=True):
            one._logs, one._information, one.values = new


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
        self.place = Learned([priors.PLACE_SHADOWING])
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
            belief.add(missing, mean, sigma[:, None, None] ** 2, drift**2)

    def owners(self, radios: Sequence[str]) -> Sequence[str]:
        """Whose variables each radio has. The `others` share one set."""
        return [OTHERS if radio in self.others else radio for radio in radios]

    def calibration(
        self, belief: Gaussian, kind: Kind, radios: Sequence[str], ends: Array
    ) -> Array:
        """For (m, 2) `ends` among `radios`: the columns of the shared variables and of theirs."""
        shared: list[Key] = [(name, None) for name in kind.shared]
        owners = self.owners(radios)
        self.require(belief, shared + [(kind.per_radio, owner) for owner in owners])
        own = belief.columns([kind.per_radio], owners)[ends, 0]
        return np.hstack([belief.columns(kind.shared, [None]).repeat(len(own), axis=0), own])
