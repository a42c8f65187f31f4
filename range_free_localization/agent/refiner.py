"""The method `distributed`: each round, one step towards where the neighbours' beacons point.

Together the agents climb one likelihood, by Newton steps with Nesterov's momentum. The momentum
is sent as part of the velocity, so that neighbours look ahead too, which makes up for the delay.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..model.anchors import MAX_COORDINATE
from ..model.arrays import Array
from ..model.estimate import UNKNOWN_HEADING_VARIANCE, Fix, Status
from . import learning, uncertainty
from .beacon import Radio
from .evidence import Evidence
from .frame import REACH_PER_HOP, Frame
from .track import Track
from .wheels import Stride

STEP, MOMENTUM = 0.6, 0.8
MAX_MOVE = 0.3  # reaches per round
DAMPING = 4.0  # per square reach: with no evidence, a robot is uncertain by half a reach
START_SIGMA, MIN_SIGMA = 0.3, 2e-4  # reaches
HOP_WEIGHT, HOP_FADING = 0.3, 0.9  # Hop counts weigh one more at first, which fades by the round.
TUG, TRACK_TUG = 0.08, 0.3
TUG_SIGMA = 0.15
YOUNG = 10  # rounds in which any news of the anchors means a new start
REFUTED = 8.0  # Later it takes these log odds from the routes.
ASTRAY = 1.6  # reaches; a robot this far from most of those it hears has been carried off
NOVELTY = 3.0  # Evidence is wholly new once pairs have moved by this many widths of the edge.
JITTER = 0.01  # reaches per round that peers seem to move when they stand still


class Refiner:
    """One robot's position, from its first guess on."""

    def __init__(self, frame: Frame, radio_range: float | None) -> None:
        self._given, self.frame = radio_range, frame
        self.radio = learning.START._replace(reach=REACH_PER_HOP * frame.hop_size)
        self.reach = self.radio.reach
        self._start(frame.first_guess())

    def _start(self, position: Array) -> None:
        d = len(position)
        self.position, self.age = position, 0
        self.sigma = self._typical = START_SIGMA * self.reach
        self._covariance = self.sigma**2 * np.eye(d)
        self._momentum, self._travel = np.zeros(d), 0.0
        self.tug, self._growth = (0.0,) * d, 0.0
        self._track: Track | None = None
        self._hop_size = self.frame.hop_size

    @property
    def heading(self) -> tuple[float, float]:
        return self._track.heading() if self._track else (math.nan, UNKNOWN_HEADING_VARIANCE)

    def velocity(self, wheels: Array, period: float) -> Array:
        """How the estimate is expected to move, given the odometry's velocity."""
        drift = self._momentum / period
        return drift + self._track.turned(wheels) if self._track else drift

    def move(self, stride: Stride | None) -> None:
        """Follow the odometry to the latest scan."""
        self._travel = 0.0
        if stride is None or self.age < YOUNG:
            self._track = None
            return
        self._track = self._track or Track(self.position, self.reach)
        self.position = self.position + self._track.turned(stride.step)
        self._track.advance(stride, self.reach)
        self._travel = math.hypot(*stride.step)

    def reframe(self, frame: Frame) -> None:
        """Take this round's routes, and start again if they put the robot somewhere else."""
        rescaled = not 0.9 < frame.hop_size / self._hop_size < 1.1
        news, self.frame = rescaled or frame.keys != self.frame.keys, frame
        if not news:
            return
        guess, self._hop_size = frame.first_guess(), frame.hop_size
        if self.age < YOUNG or frame.odds(guess, self.position) > REFUTED:
            self.radio = learning.START._replace(reach=REACH_PER_HOP * frame.hop_size)
            self.reach = self.radio.reach
            self._start(guess)

    def refine(self, peers: Array, measured: Array, radios: Sequence[Radio], period: float) -> None:
        """One round. `peers` and `measured` are as in `Evidence`, and `radios` the neighbours'."""
        d, frame = len(self.position), self.frame
        learned = self.radio.reach if math.isnan(frame.reach) else frame.reach
        learned = min(max(learned, 0.6 * frame.hop_size), 3 * frame.hop_size)
        shift, growth = frame.tug(self.position)
        self._growth += (growth - self._growth) / 5
        self.reach = learning.reach_in_force(learned, self._given, self.radio.plateau, self._growth)
        radio = self.radio._replace(reach=self.reach)

        at = self.position + self._momentum
        evidence = Evidence(at, self.sigma, peers, measured, radio)
        heard = evidence.linked > 0.5
        if self.age > 2 and _astray(evidence.distance[heard], radio):
            self._start(np.median(peers[heard, 2 : 2 + d], axis=0))
            return
        self.radio = learning.learn(self.radio, radios, evidence)
        self._typical = math.sqrt(
            (peers[heard, 1] @ peers[heard, 1] + self.sigma**2) / (np.count_nonzero(heard) + 1)
        )

        gradient, information = frame.pull(at)
        weight = HOP_WEIGHT + HOP_FADING**self.age
        damping = np.eye(d) * DAMPING / self.reach**2
        gradient = evidence.gradient + weight * gradient
        information = evidence.information + weight * information + damping
        fresh = 1.0
        if self._track:
            self._track.challenge(at, evidence.gradient, evidence.information + damping)
            past = self._track.information
            fresh = information.trace() / (information + past).trace()
            gradient, information = (
                gradient + past @ (self._track.position - at),
                information + past,
            )
            novelty = self._novelty(peers[:, 2 + d :], period)
            self._track.absorb(at, evidence.gradient, evidence.information, novelty)
        shift *= self.reach
        if self._track:
            self._track.shift(TRACK_TUG * (1 - fresh) * shift)
        self._step(gradient, information, fresh, (TUG * fresh + TRACK_TUG * (1 - fresh)) * shift)
        if frame.own is not None:
            self.tug = _tug(frame.own, peers, measured, radio)

    def fix(self, stamp: float, drift: float) -> Fix:
        """The estimate, with the variance `drift` added."""
        covariance, mirrored = uncertainty.on_the_map(
            self.position, self._covariance, self._typical**2, self.frame, self.reach, self.age
        )
        covariance += drift * np.eye(len(covariance))
        if mirrored:
            return Fix(Status.AMBIGUOUS, self.position, covariance, stamp=stamp)
        return Fix(Status.LOCALIZED, self.position, covariance, *self.heading, stamp)

    def _step(self, gradient: Array, information: Array, fresh: float, shift: Array) -> None:
        """`fresh` is this scan's share of the information. The rest is not moved by neighbours."""
        self._covariance = np.linalg.inv(information)
        move = self._momentum + shift + (1 - fresh * (1 - STEP)) * (self._covariance @ gradient)
        move /= max(1.0, math.hypot(*move) / (MAX_MOVE * self.reach))
        self.position = np.minimum(
            np.maximum(self.position + move, -MAX_COORDINATE), MAX_COORDINATE
        )
        self._fresh = fresh
        self._momentum = MOMENTUM * fresh**2 * move
        variance = (self.sigma**2 + self._covariance.trace() / len(move)) / 2
        self.sigma = max(math.sqrt(variance), MIN_SIGMA * self.reach)
        self.age += 1

    def _novelty(self, velocities: Array, period: float) -> float:
        """The share of this scan that is not a repeat of the last one."""
        speed = np.abs(velocities).sum() / max(velocities.size, 1)
        moved = self._travel + max(speed * period - JITTER * self.reach, 0.0)
        width = math.hypot(self.radio.softness * self.reach, self.sigma, self._typical)
        return min(1.0, moved / (NOVELTY * width))


def _tug(anchor: Array, peers: Array, measured: Array, radio: Radio) -> tuple[float, ...]:
    """How far the robots around an `anchor` should all move to fit it, in reaches."""
    robots = peers[:, 1] > 0
    evidence = Evidence(anchor, 0.0, peers[robots], measured[:, robots], radio)
    prior = np.eye(len(anchor)) / (TUG_SIGMA * radio.reach) ** 2
    tug = np.linalg.solve(evidence.information + prior, evidence.gradient) / -radio.reach
    return tuple((tug / max(1.0, math.hypot(*tug) / MAX_MOVE)).tolist())


def _astray(distances: Array, radio: Radio) -> bool:
    """Whether most of the robots heard are at `distances` from which they could not be."""
    limit = radio.reach * (ASTRAY + 2 * radio.softness)
    return bool(len(distances) > 1 and np.count_nonzero(distances > limit) > 0.6 * len(distances))
