"""One robot's share of a joint map: first a search, and then a step each round.

A robot searches until one place has won, and its neighbours ignore it meanwhile. Those that the
routes place best start first, and the map grows outward from them, which keeps it from folding.

From then on the agents climb one likelihood together, by Newton steps with Nesterov's momentum. The
momentum is sent as part of the velocity, so that neighbours look ahead too.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from ...inference.tracker import VAGUE
from ...model.arrays import Array
from ...model.estimate import Fix, Status
from ...model.site.anchors import MAX_COORDINATE
from ..protocol.beacon import RadioParameters
from . import hypotheses, learning
from .anchoring import Found
from .evidence import Evidence, Pairs
from .frame import REACH_PER_HOP, Frame
from .whole_map import alignment, uncertainty
from .whole_map.uncertainty import rigidity

STEP, MOMENTUM = 0.6, 0.8
MAX_MOVE = 0.3  # reaches per round
DAMPING = 4.0  # per square reach: with no evidence, a robot is uncertain by half a reach
START_SIGMA, MIN_SIGMA = 0.3, 2e-4  # reaches
SEARCHING, PLACED = 1.2 * VAGUE, 0.8 * VAGUE  # reaches of deviation: the least sent, and the most
SEED, PATIENCE = 0.15, 0.03  # reaches of deviation that win with no support, and more per round
HOLLOW = 0.03  # With less near its mean, a posterior is a ring or two places. A Gaussian has 8%.
ROUTE_WEIGHT, ROUTE_FADING = 0.1, 0.9  # They weigh one more at first, which fades by the round.
TUG = 0.12  # The share of the anchors' tug followed in a round.
YOUNG = 10  # rounds in which any news of the anchors means a new start
QUIET = 2  # rounds that a search waits after such news. More may follow, and show a mirror image.
REFUTED = 8.0  # Later it takes these log odds from the routes.
RESCALED, UPENDED = 0.1, 1.0  # Changes in the log of the hop size that are news, and that void all.
LOOK_ROUND = 3  # A placed robot weighs the other places once in so many rounds,
UNLIKELY = 0.05  # and leaves its own if that has less than this share.


class Refiner:
    position: Array
    covariance: Array  # against its neighbours
    sigma: float  # m, the same as one number
    momentum: Array
    radio: RadioParameters  # as learned around this robot
    reach: float  # m, the one in force
    tug: tuple[float, ...]  # if this robot is an anchor
    age: int  # rounds since one place won
    searching: bool
    _searched: int  # rounds
    _hop_size: float  # at the last news

    def __init__(self, frame: Frame, radio_range: float | None) -> None:
        self._given, self.frame, self._rounds = radio_range, frame, 0
        self._aloof = 0  # The round until which the others' radios are those of a bent map.
        self._start()

    def resume(self, found: Found, period: float) -> None:
        """Carry on from where a filter had it a round ago, and need no search."""
        self.position, self.momentum = found.position, found.velocity * period
        self.radio, self.reach = found.radio, found.reach
        self.sigma = min(max(found.sigma, MIN_SIGMA * found.reach), PLACED * found.reach)
        self._elsewhere = np.zeros((len(found.position),) * 2)
        self.searching, self._searched, self.age, self._rounds = False, 0, 3 * YOUNG, YOUNG

    def reframe(self, frame: Frame, outvoted: Collection[int]) -> None:
        """Take this round's routes, and start again if they put the robot somewhere else, or if
        an anchor that was bending the map has been `outvoted`."""
        change = abs(math.log(frame.hop_size / self._hop_size))
        before, after, self.frame = set(self.frame.keys), set(frame.keys), frame
        if before == after and change <= RESCALED:
            return
        self._hop_size = frame.hop_size
        if bent := before.intersection(outvoted):  # Until the news has gone round, and back.
            self._aloof = self._rounds + 2 * int(frame.hops.max())
        young = self._rounds < YOUNG or (after - before and self.age < YOUNG)
        if young or bent or change > UPENDED or self._refuted():
            self._start()

    def refine(self, pairs: Pairs, radios: Sequence[RadioParameters], driven: bool) -> None:
        """One round. `radios` are as the neighbours have learned them.

        Motion undoes folds, so a robot that is `driven` does not wait for the map to reach it.
        """
        shift, growth, _, size = alignment.nearest_pins(self.frame).follow(self.position)
        if math.isnan(self.radio.range_sigma) and np.isfinite(pairs.range).any():
            self.radio = self.radio._replace(range_sigma=learning.START_RANGE_SIGMA)
        radio = self._radio_in_force(growth * size)
        self.radio = learning.average(
            [self.radio, *(radios if self._rounds >= self._aloof else ())]
        )
        pairs, at = pairs.placed(self.reach), self.position + self.momentum
        self._rounds += 1
        due = self.searching or self.age % LOOK_ROUND == LOOK_ROUND - 1
        if due and self._search(at, pairs, radio, driven):
            return
        evidence = Evidence(at, self.sigma, pairs, radio)
        self.radio = learning.learn(self.radio, evidence, TUG * growth * self.reach)
        around = pairs.sigma[pairs.heard > 0.5]
        self._neighbours = n = len(around)
        self._typical = (around @ around + self.sigma**2) / (n + 1) / rigidity(n, len(at))
        self._step(at, evidence, shift * self.reach)
        if self.frame.own is not None:
            self.tug = alignment.tug_of(self.frame.own, pairs, radio)

    @property
    def spread(self) -> float:
        """`sigma`, with the other places that fit. Else a neighbour would confirm a mere guess."""
        return math.sqrt(self.sigma**2 + self._elsewhere.trace())

    def fix(self) -> Fix:
        at, frame = self.position, self.frame
        shared = uncertainty.shared(at, frame, self._typical, self._neighbours, self.radio)
        covariance = self.covariance + shared * np.eye(len(at))
        rivals = self._elsewhere + uncertainty.mirror(at, frame, self._typical, self.reach)
        vague = np.linalg.eigvalsh(self.covariance)[-1] > (VAGUE * self.reach) ** 2
        split = self.searching or vague or rivals.trace() > covariance.trace() / 2
        at = frame.confined(at, covariance, self.radio.softness)
        return Fix(Status.AMBIGUOUS if split else Status.LOCALIZED, at, covariance + rivals)

    def _start(self) -> None:
        self._hop_size, d = self.frame.hop_size, self.frame.anchors.shape[1]
        self.reach = REACH_PER_HOP * self._hop_size
        self.radio = learning.START._replace(reach=self.reach)
        self._typical, self._neighbours = (START_SIGMA * self.reach) ** 2, 0
        self.position, self.momentum, self.tug = self.frame.nearest[0], np.zeros(d), (0.0,) * d
        self.searching, self.age, self._searched, self._growth = True, 0, -QUIET, 0.0

    def _refuted(self) -> bool:
        frame, at = self.frame, self.position
        return float(frame.misfit(at)) > REFUTED and frame.odds(frame.best_place(), at) > REFUTED

    def _search(self, at: Array, pairs: Pairs, radio: RadioParameters, driven: bool) -> bool:
        """Weigh every place. True if the robot goes by that, and not by where it is `at`."""
        found, d = hypotheses.weigh(pairs, radio, self.frame), len(at)
        if not self.searching:
            near = max(5 * found.blur, 3 * self.sigma)
            if found.share_within(near, at) > UNLIKELY:
                self._elsewhere = found.moment(at, beyond=near)
                return False
        self.position, self.momentum, self.age = found.mean, np.zeros(d), 0
        self.covariance = found.moment(found.mean) + found.blur**2 * np.eye(d)
        self._elsewhere = np.zeros((d, d))
        spread = math.sqrt(np.linalg.eigvalsh(self.covariance)[-1]) / self.reach
        supported = VAGUE if driven or pairs.heard.sum() > d else 0.0
        split = found.share_within(0.7 * spread * self.reach, found.mean) < HOLLOW
        patience = SEED + (0.0 if split else PATIENCE * self._searched)
        self.searching = self._searched < 0 or spread > max(supported, patience)
        self._searched = self._searched + 1 if self.searching else 0
        self.sigma = self.reach * (
            max(spread, SEARCHING) if self.searching else min(spread, PLACED)
        )
        return True

    def _radio_in_force(self, growth: float) -> RadioParameters:
        """All use the anchors' reach: if neighbours differed, their forces would not cancel."""
        frame = self.frame
        learned = (
            self.radio.reach
            if math.isnan(frame.reach) or self._rounds < self._aloof
            else frame.reach
        )
        learned = min(max(learned, 0.4 * frame.hop_size), 3 * frame.hop_size)
        self._growth += (growth - self._growth) / 5
        self.reach = learning.reach_in_force(learned, self._given, self.radio.plateau, self._growth)
        return self.radio._replace(reach=self.reach)

    def _step(self, at: Array, evidence: Evidence, shift: Array) -> None:
        """Towards the best fit of the scan, the routes and the fence, all linearized `at`.

        A detour would swing an arm of the map outward. So far routes count even less here, and in
        a map that has settled, a route is only an upper bound on the distance.
        """
        frame, d, fresh = self.frame, len(at), ROUTE_FADING**self.age
        shares = frame.shares**2
        gradient, information = frame.linearize(at, (ROUTE_WEIGHT + fresh) * shares, fresh * shares)
        inward, fence = frame.fence(at, self.radio.softness)
        gradient += evidence.gradient + fence * inward
        information += evidence.information + np.diag(fence + DAMPING / self.reach**2)
        covariance = np.linalg.inv(information)
        move = self.momentum + TUG * shift + STEP * covariance @ gradient
        move /= max(1.0, math.hypot(*move) / (MAX_MOVE * self.reach))
        self.position = (self.position + move).clip(-MAX_COORDINATE, MAX_COORDINATE)
        self.momentum, self.age = MOMENTUM * move, self.age + 1
        self.covariance = covariance / rigidity(self._neighbours, d)
        sigma = math.sqrt((self.sigma**2 + covariance.trace() / d) / 2)
        self.sigma = min(max(sigma, MIN_SIGMA * self.reach), PLACED * self.reach)
