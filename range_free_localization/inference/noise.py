"""How noisy radios and robots are, learned by recursive maximum likelihood.

Each update gives the derivative of its log-likelihood by the log of each variance, and the variance
takes a Newton step. For noise that drives a state, that derivative needs the state's own
derivatives by the variance, which the `Gaussian` carries from update to update.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy

import numpy as np

from ..model import priors
from ..model.arrays import Array
from ..model.calibration import Calibration
from ..model.factors import KINDS, PARAMETERS, links, rssi
from ..model.factors.kind import Kind
from ..model.priors import NoisePrior, Prior
from ..model.site.site import ShadowNodes
from .factors import Terms
from .gaussian.gaussian import Gaussian, Key

Scores = Mapping[str, tuple[float, float]]  # By noise parameter: its score and Fisher information.

OTHERS = "\0others"  # The owner of what the robots with filters of their own have in common.

FIRST_INFORMATION = 0.5  # A variance starts uncertain by a factor of four, so a deviation by two.
MEMORY = 30.0  # Fisher information kept, which leaves a deviation free to change by a tenth
LEAST_KEPT = 0.9  # of it in one update, however large the swarm, since the states lag the noise
CUT = 0.15  # link lengths. A sharp edge cuts a Gaussian again when it is heard from the same place.
GAIN = rssi.KIND.bias.name
LARGEST_STEP = 0.7  # in the log


class Learned:
    """Positive quantities. Scores are by the log of each, times its entry in `powers`."""

    def __init__(self, given: Sequence[NoisePrior], powers: Sequence[int] | int = 2) -> None:
        self._powers = np.asarray(powers)
        self._logs, self._low, self._high = np.log(given).T * self._powers
        self._information = np.full(len(given), FIRST_INFORMATION)
        self._noted = np.zeros((2, len(given)))
        self.values: Array = np.exp(self._logs / self._powers)

    def start_at(self, values: Sequence[float]) -> None:
        self.shift(np.log(np.maximum(values, 1e-300)) * self._powers - self._logs)

    def enlarge(self, factors: Sequence[float]) -> None:
        """Start that many times as high, and allow that much more."""
        step = np.log(factors) * self._powers
        self._high = self._high + step
        self.shift(step)

    def learn(self, score: Array, fisher: Array) -> Array:
        """Take a step, and return it. None is longer than the deviation of what has been learned,
        or a robot that is lost would pass for noise before it is found out."""
        kept = np.maximum(np.exp(-fisher / MEMORY), LEAST_KEPT)
        self._information = kept * self._information + fisher
        most = np.minimum(np.minimum(self._information, MEMORY) ** -0.5, LARGEST_STEP)
        step = np.minimum(np.maximum(score / self._information, -most), most)
        self.shift(step)
        return step

    def note(self, score: Array, fisher: Array) -> None:
        """Of a part of a batch, for as many values as there are scores."""
        self._noted[:, : len(score)] += [score, fisher]

    def refit(self) -> None:
        """A step on all that has been noted."""
        score, fisher = self._noted
        self.shift(np.log1p(np.clip(score / (fisher + FIRST_INFORMATION), -LARGEST_STEP, 2)))
        self._noted[:] = 0.0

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
    """How far two radios travel before their link's shadowing is new: the integral of the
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


class Reciprocity:
    """How many looks the two ways of a link are worth: one if they always agree, and two if they
    fade apart. That is the variance of one way's residual over that of their mean."""

    def __init__(self) -> None:
        self._shared, self._split = 1.0, 0.0

    def looks(self, split: Array | None) -> Array | float:
        """For each pair, by its `Links.split`."""
        both = min(1 + self._split / self._shared, 2.0)
        return 1.0 if split is None else np.where(np.isnan(split), 1.0, both)

    def learn(self, residuals: Array, split: Array) -> None:
        """Take each pair's share heard, less its chance."""
        both = np.isfinite(split)
        shared, apart = (residuals[both] ** 2).sum(), (split[both] ** 2).sum()
        kept = np.exp(-shared / MEMORY)
        self._shared, self._split = kept * self._shared + shared, kept * self._split + apart


class Noise:
    """What is known of a site besides a solver's variables. What is `given` replaces priors."""

    def __init__(self, motion: Sequence[NoisePrior], given: Calibration | None = None) -> None:
        self.variables = priors.VARIABLES | PARAMETERS
        self.fleet = Learned(motion)  # A robot's own noise departs from this.
        self.radio = {
            name: Learned([*kind.noise.values()], (2, 1, 1) if kind is links.KIND else (2, 2, 1))
            for name, kind in KINDS.items()
        }
        self.local = Learned(priors.LOCAL_SHADOWING, (2, 1))
        self.place = Learned([priors.PLACE_SHADOWING])
        self._gains = Learned([priors.GAIN_SPREAD])
        self.shadows: ShadowNodes | None = None  # The priors of a graph's map of shadowing.
        self.correlation, self.reciprocity = Correlation(1.0), Reciprocity()
        self.spacing = 0.0  # m: the usual length of a link, which is the scale of the site
        self.measured: dict[Kind, None] = {}  # the kinds that have been used
        self.others: Collection[str] = ()  # robots with filters of their own
        self._given = dict(given.moments()) if given else {}
        for kind in KINDS.values():
            usual = zip(kind.noise, self.radio[kind.name].values.tolist(), strict=True)
            self.radio[kind.name].start_at([self._given.get((n, None), (v,))[0] for n, v in usual])
        for name, learned in (("local_shadowing", self.local), ("place_shadowing", self.place)):
            if given_noise := self._given.pop((name, None), None):
                learned.start_at([given_noise[0], *learned.values[1:]])

    def suit(self, scale: float) -> None:
        """Before anything is learned, at a site of this `priors.scale_of`."""
        if scale == 1:
            return
        self.fleet.enlarge([1, 1, 1, scale**0.5])
        self.local.enlarge([1, scale])
        lengths = [*priors.SURVEY]
        for kind in (kind for kind in KINDS.values() if kind is not links.KIND):
            own = scale if kind.polled and kind.unit == "m" else 1.0
            learned, known = self.radio[kind.name], self.radio[kind.name].values
            learned.enlarge([own, own, scale])
            given = [(name, None) in self._given for name in kind.noise]
            learned.start_at(np.where(given, known, learned.values).tolist())
            lengths += [kind.bias.name] * (own > 1)
        for name in lengths:
            self.centre(name, (prior := self.variables[name]).mean, scale * prior.sigma)

    def prior(self, key: Key) -> Prior:
        usual = self.variables[key[0]]
        mean, sigma = self._given.get(key, usual[:2])
        return usual._replace(mean=mean, sigma=sigma if sigma > 0 else usual.sigma)

    def expect(self, key: Key, mean: float, sigma: float) -> None:
        """Replace the prior of one variable."""
        self._given[key] = mean, sigma

    def refit(self) -> None:
        for learned in (*self.radio.values(), self.fleet, self.local, self.place):
            learned.refit()

    @property
    def curve(self) -> links.Curve:
        width, missed, false = self.radio[links.KIND.name].values.tolist()
        return links.Curve(width, 1 - missed, false)

    @property
    def marginal_curve(self) -> links.Curve:
        """Of any two radios at any two places, whose gains and shadowing soften the edge too."""
        lift = math.hypot(self.variables[GAIN].sigma, self.local.values[0], self.place.values[0])
        width = math.hypot(self.curve.width, math.sqrt(2) * lift / links.LOSS)
        return self.curve._replace(width=width)

    @property
    def lengths(self) -> list[Array]:
        """The noise of each kind that has measured metres between radios."""
        return [self.radio[k.name].values for k in self.measured if k.polled and k.unit == "m"]

    @property
    def multipath(self) -> float:
        """The metres of error that last, in the best of those kinds."""
        return float(min((values[1] for values in self.lengths), default=0.0))

    def unobservable(self, velocities: Array, shifted: Array | bool = False) -> Array:
        """The (n, 3, 3) covariances of the errors that look exactly like a change of position.

        A stamp may be late. All of a robot's ranges may share one error. And where `shifted`, the
        shadowing of places may have moved a whole track, by as much as the part that shows.
        """
        missed = priors.LATENCY * velocities
        shared: Array | float = self.multipath
        if not any(kind.polled for kind in self.measured):
            shared = shifted * self._shift
        return missed[:, :, None] * missed[:, None] + np.multiply.outer(shared**2, np.eye(3))

    def shadowed(self) -> float:
        """The variance per axis that a robot has from the shadowing that its signals share."""
        variance = priors.SHARED_SHADOWING * self.radio[rssi.KIND.name].values[1] ** 2
        return float(variance * (self.spacing / links.LOSS) ** 2 / 2) * (rssi.KIND in self.measured)

    def revisited(self, peers: int, anchors: float = math.inf) -> float:
        """The variance per axis that signals from so many peers leave, however often they come.

        Shadowing is the same on each visit to a place, and a small site has few places. Round an
        anchor it also differs by direction, which reads as if that anchor stood elsewhere. So even
        a large swarm keeps the mean of that error over its `anchors`.
        """
        signals = [kind for kind in self.measured if kind.shadowed]
        if not signals or peers < 1 or any(kind.polled for kind in self.measured):
            return 0.0
        valued = [self.radio[kind.name].values[1] for kind in signals if kind is not links.KIND]
        sigma = np.hypot(valued[0], self.place.values[0]) if valued else 0.0
        length = min(self.spacing, rssi.KIND.noise["shadowing_length"].start)
        return float(max(2 / peers * (length * sigma / links.LOSS) ** 2, self._shift**2 / anchors))

    @property
    def _shift(self) -> float:
        """The metres per axis that the shadowing of one place is worth."""
        return float(self.spacing * self.place.values[0] / links.LOSS / np.sqrt(2))

    def unsurveyable(self, anchors: int) -> tuple[float, float]:
        """The variances per axis that a survey by signals cannot lessen: a robot's and a beacon's.

        Walls weaken a radio's signal at the same places on every round, which reads as if that
        radio stood elsewhere. So each beacon has that error, and the frame has the `anchors`' mean.
        """
        signals = [kind for kind in self.measured if kind.shadowed]
        if any(kind.polled for kind in self.measured) or not signals:
            return 0.0, 0.0
        valued = (self.radio[k.name].values[1] / links.LOSS for k in signals if k is not links.KIND)
        own = float(self.spacing * min(valued, default=self.curve.width)) ** 2
        frame = own / anchors if anchors else 0.0
        return frame, frame + own

    def novelty(self, travel: Array) -> Array:
        """The share of a fresh look that a link is, once its radios have come this far."""
        return travel / np.maximum(travel + 2 * self.correlation.length, CUT * self.spacing)

    def centre(self, name: str, mean: float, sigma: float | None = None) -> None:
        """Move the prior of a variable that is not in the filter yet."""
        prior = self.variables[name]
        self.variables[name] = prior._replace(mean=mean, sigma=sigma or prior.sigma)

    def require(self, belief: Gaussian, keys: Iterable[Key]) -> None:
        """Add those of these variables that `belief` lacks, at their priors."""
        if missing := [key for key in dict.fromkeys(keys) if key not in belief.index]:
            mean, sigma, drift = np.transpose([self.prior(key)[:3] for key in missing])
            belief.add(missing, mean, sigma[:, None, None] ** 2, drift**2)
            gains = [key for key in missing if key[0] == GAIN and key not in self._given]
            if gains and not self.others:
                variance = np.full((len(gains), 1, 1), self.variables[GAIN].sigma ** 2)
                belief.add_noise(np.array([[belief.index[key]] for key in gains]), variance, GAIN)

    def learn_gains(self, belief: Gaussian, scores: Scores) -> None:
        """Learn how unequal the radios are. One robot in a swarm sees too few gains for that."""
        if GAIN in scores and not self.others:
            self._gains.start_at([before := self.variables[GAIN].sigma])
            self._gains.learn(*np.transpose([scores[GAIN]]))
            self.centre(GAIN, 0.0, after := float(self._gains.values[0]))
            belief.retune(GAIN, (after / before) ** 2)

    def owners(self, radios: Sequence[str]) -> Sequence[str]:
        """Whose variables each radio has. The `others` share one set."""
        return [OTHERS if radio in self.others else radio for radio in radios]

    def calibration(
        self, belief: Gaussian, kind: Kind, radios: Sequence[str], ends: Array
    ) -> tuple[Array, Terms]:
        """The columns of a kind's shared parameters, and the biases of `ends` among `radios`."""
        self.measured[kind] = None
        owners, biased = self.owners(radios), np.flatnonzero(kind.coefficients)
        keys: list[Key] = [(name, None) for name in kind.shared]
        needed = np.flatnonzero(np.bincount(ends[:, biased].ravel())).tolist()
        self.require(belief, keys + [(kind.bias.name, owners[i]) for i in needed])
        own = belief.columns([kind.bias.name], owners)[ends[:, biased], 0]
        coefficients = np.tile(np.array(kind.coefficients)[biased], (len(own), 1))
        return np.array([belief.index[key] for key in keys], int), Terms(own, coefficients)
