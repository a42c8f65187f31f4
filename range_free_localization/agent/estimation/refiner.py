"""The method `distributed`: each round, one step towards where the neighbours' beacons point.

Together the agents climb one likelihood, by Newton steps with Nesterov's momentum. The momentum
is sent as part of the velocity, so that neighbours look ahead too, which makes up for the delay.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...model.anchors import MAX_COORDINATE
from ...model.arrays import Array
from ...model.estimate import UNKNOWN_HEADING_VARIANCE, Fix, Status
from ..protocol.beacon import RadioParameters
from . import alignment, escape, learning, uncertainty
from .evidence import Evidence
from .frame import REACH_PER_HOP, Frame
from .track import Track
from .wheels import Stride

STEP, MOMENTUM = 0.6, 0.8
MAX_MOVE = 0.3  # reaches per round
DAMPING = 4.0  # per square reach: with no evidence, a robot is uncertain by half a reach
START_SIGMA, MIN_SIGMA = 0.3, 2e-4  # reaches
ROUTE_WEIGHT, ROUTE_FADING = 0.3, 0.9  # Routes weigh one more at first, which fades by the round.
TUG, TRACK_TUG = 0.08, 0.3  # The share of the anchors' tug followed in a round.
YOUNG = 10  # rounds in which any news of the anchors means a new start
REFUTED = 8.0  # Later it takes these log odds from the routes.
RESCALED, UPENDED = 0.1, 1.0  # Changes in the log of the hop size that are news, and that void all.
LOOK_ROUND = 3  # A robot under strain looks for a better place once in so many rounds.
NOVELTY = 3.0  # A scan is wholly new once pairs have moved by this many widths of the range's edge,
NEW_TUG = 0.06  # and a tug once they have moved by this many reaches.
JITTER = 0.01  # reaches per round that peers seem to move when they stand still


class Refiner:
    """One robot's position, from its first guess on."""

    position: Array
    sigma: float  # m, the uncertainty against its neighbours
    radio: RadioParameters  # as learned around this robot
    reach: float  # m, the one in force
    tug: tuple[float, ...]  # if this robot is an anchor
    _age: int  # rounds since the last new start or jump
    _hop_size: float  # at the last news
    _momentum: Array
    _track: Track | None

    def __init__(self, frame: Frame, radio_range: float | None) -> None:
        self._given, self.frame, self._rounds = radio_range, frame, 0
        self._start(frame.first_guess())

    def move(self, stride: Stride | None) -> None:
        """Follow the odometry to the latest scan."""
        self._travel = 0.0
        if stride is None or self._age < YOUNG:
            self._track = None
            return
        self._track = self._track or Track(self.position, self.reach)
        self.position = self.position + self._track.turned(stride.step)
        self._track.advance(stride, self.reach)
        self._travel = math.hypot(*stride.step)

    def reframe(self, frame: Frame) -> None:
        """Take this round's routes, and start again if they put the robot somewhere else."""
        change = abs(math.log(frame.hop_size / self._hop_size))
        joined, left = frame.keys - self.frame.keys, self.frame.keys - frame.keys
        self.frame = frame
        if not (joined or left or change > RESCALED):
            return
        self._hop_size = frame.hop_size
        if self._rounds < YOUNG or (joined and self._age < YOUNG) or change > UPENDED:
            self._start(frame.first_guess())
        elif frame.misfit(self.position) > REFUTED:
            guess = frame.first_guess()
            if frame.odds(guess, self.position) > REFUTED:
                self._start(guess)

    def refine(
        self, peers: Array, measured: Array, radios: Sequence[RadioParameters], period: float
    ) -> None:
        """One round. `peers` and `measured` are as in `Evidence`, and `radios` the neighbours'."""
        shift, growth = alignment.follow(self.frame, self.position)
        radio = self._radio_in_force(growth)
        at = self.position + self._momentum
        evidence = Evidence(at, self.sigma, peers, measured, radio)
        if self._age % LOOK_ROUND == LOOK_ROUND - 1:
            elsewhere = escape.better_place(at, evidence, peers, measured)
            if elsewhere is not None:
                self._jump(elsewhere)
                return
        self.radio = learning.learn(self.radio, radios, evidence)
        around = peers[evidence.linked > 0.5, 1]
        self._typical = math.sqrt((around @ around + self.sigma**2) / (len(around) + 1))
        self._step(at, evidence, shift * self.reach, self._moved(peers, period))
        if self.frame.own is not None:
            self.tug = alignment.tug_of(self.frame.own, peers, measured, radio)

    def fix(self, stamp: float, drift: float) -> Fix:
        """The estimate, with the variance `drift` added."""
        heading, variance = self.heading
        precision = self._covariance, variance, self._typical, self._fresh
        radio = self.reach, self.radio.softness, self.radio.plateau
        local = uncertainty.Local(*precision, *radio, self._age)
        covariance, variance, mirrored = uncertainty.on_the_map(self.position, local, self.frame)
        covariance += drift * np.eye(len(covariance))
        status = Status.AMBIGUOUS if mirrored else Status.LOCALIZED
        variance = min(variance, UNKNOWN_HEADING_VARIANCE)
        return Fix(status, self.position, covariance, heading, variance, stamp)

    @property
    def heading(self) -> tuple[float, float]:
        return self._track.heading() if self._track else (math.nan, math.inf)

    def velocity(self, wheels: Array, period: float) -> Array:
        """How the estimate is expected to move, given the odometry's velocity."""
        drift = self._momentum / period
        return drift + self._track.turned(wheels) if self._track else drift

    def _start(self, position: Array) -> None:
        self._hop_size = self.frame.hop_size
        self.reach = REACH_PER_HOP * self._hop_size
        self.radio = learning.START._replace(reach=self.reach)
        self._typical, self._growth = START_SIGMA * self.reach, 0.0
        self.tug = (0.0,) * len(position)
        self._jump(position)

    def _jump(self, position: Array) -> None:
        self.position, self._age = position, 0
        self.sigma = START_SIGMA * self.reach
        self._covariance = self.sigma**2 * np.eye(len(position))
        self._momentum, self._travel = np.zeros(len(position)), 0.0
        self._track = None
        self._fresh = 1.0  # The last scan's share of the information; the rest is the track's.

    def _radio_in_force(self, growth: float) -> RadioParameters:
        """All use the anchors' reach: if neighbours differed, their forces would not cancel."""
        frame = self.frame
        learned = self.radio.reach if math.isnan(frame.reach) else frame.reach
        learned = min(max(learned, 0.6 * frame.hop_size), 3 * frame.hop_size)
        self._growth += (growth - self._growth) / 5
        self.reach = learning.reach_in_force(learned, self._given, self.radio.plateau, self._growth)
        return self.radio._replace(reach=self.reach)

    def _step(self, at: Array, evidence: Evidence, shift: Array, moved: float) -> None:
        """Towards the best fit of the scan, the routes and the track, all linearized `at`."""
        gradient, information = self.frame.linearize(at)
        weight = ROUTE_WEIGHT + ROUTE_FADING**self._age
        scan = evidence.information + np.eye(len(at)) * (DAMPING / self.reach**2)
        gradient, information = evidence.gradient + weight * gradient, scan + weight * information
        fresh = 1.0
        if track := self._track:
            track.challenge(at, evidence.gradient, scan, self.reach)
            past = track.information
            fresh = information.trace() / (information + past).trace()
            width = math.hypot(self.radio.softness * self.reach, self.sigma, self._typical)
            track.shift((1 - fresh) * TRACK_TUG * min(1.0, moved / (NEW_TUG * self.reach)) * shift)
            gradient, information = gradient + past @ (track.position - at), information + past
            track.absorb(
                at, evidence.gradient, evidence.information, min(1.0, moved / (NOVELTY * width))
            )

        # Only the scan's share is damped and given momentum: the track does not answer back.
        self._covariance, self._fresh = np.linalg.inv(information), fresh
        newton = self._covariance @ gradient
        move = self._momentum + fresh * TUG * shift + (1 - fresh * (1 - STEP)) * newton
        move /= max(1.0, math.hypot(*move) / (MAX_MOVE * self.reach))
        self.position = np.maximum(
            np.minimum(self.position + move, MAX_COORDINATE), -MAX_COORDINATE
        )
        self._momentum = MOMENTUM * fresh**2 * move
        variance = (self.sigma**2 + self._covariance.trace() / len(move)) / 2
        self.sigma = max(math.sqrt(variance), MIN_SIGMA * self.reach)
        self._age, self._rounds = self._age + 1, self._rounds + 1

    def _moved(self, peers: Array, period: float) -> float:
        """How far a typical pair has moved since the last round. Only a track needs to know."""
        if not (self._track and len(peers)):
            return self._travel
        velocities = peers[:, 2 + len(self.position) :]
        theirs = np.abs(velocities).sum() / velocities.size * period
        return self._travel + max(theirs - JITTER * self.reach, 0.0)
