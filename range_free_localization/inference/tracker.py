"""What all trackers share: a joint Kalman filter, and particles for each robot outside it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np

from ..model import priors
from ..model.arrays import Array
from ..model.calibration import Calibration
from ..model.estimate import UNKNOWN_HEADING_VARIANCE, Estimate, Status
from ..model.factors import links
from ..model.factors.links import FAINT, LOSS
from ..model.geometry import lengths
from ..model.measurements import Links, Measurements
from ..model.priors import REACH
from ..model.robot.motion import STATE
from ..model.site.floor_plan import FloorPlan
from ..model.site.region import Region
from .filter import Filter
from .gaussian.gaussian import Gaussian
from .motion_input import Belief, Beliefs, MotionInput
from .noise import Noise
from .particles.particle_filter import LINEAR, Neighbour, hemmed_in
from .particles.particle_filters import ParticleFilters
from .paths import OdometryPath

STEP = 0.25  # s of measurements that update the filter together, each still at its own time
LONGEST_STEP = 1 - STEP / 4  # s, so that scans a second apart are never taken together
ROBOTS_PER_STEP = 25  # A larger swarm takes longer steps, since each one costs more.
OLDEST = 5.0  # s by which a measurement may lie behind the filter
LOST = 8.0  # The log-likelihood ratio at which a radio is lost: more than two pairs can give.
SURPRISING = 0.5  # The same, at which it is worth asking why.
FORGOTTEN = 3.0  # link lengths of deviation, past which a robot is no longer followed
CURVED = 3.0  # times the deviation at which particles hand over; past it, they take over again
HYSTERESIS = 1.5  # the same for the deviation at which walls begin to matter
HYPOTHESES = 200  # particles that are shown of a robot
VAGUE = 0.5  # reaches of deviation that make a robot ambiguous
OUTSIDE, SEARCH_EVERY = 0.15, 60.0  # of the anchors' diagonal; and s
APART = 0.2  # link lengths of deviation that a mirror image must add, to do so
OBSERVED = math.radians(20)  # The deviation under which a heading is reported.


def step_for(robots: int) -> float:
    """The seconds of measurements that are taken together."""
    return min(STEP * max(robots / ROBOTS_PER_STEP, 1), LONGEST_STEP)


class BaseTracker:
    def __init__(
        self,
        dimension: int,
        motion: Sequence[priors.NoisePrior],
        time: float,
        exact: float = math.inf,
        given: Calibration | None = None,
    ) -> None:
        """The filter's covariance is exact for up to `exact` variables."""
        self.dimension, self.noise = dimension, Noise(motion, given)
        self._height = self.noise.variables.pop("z")
        self.filter = Filter(self.noise, dimension, time, Gaussian(exact))
        self.particle_filters = ParticleFilters(self.filter)
        self.odometry: dict[str, OdometryPath] = {}
        self._surprised: set[str] = set()
        self._searched: dict[str, float] = {}  # when

    @property
    def time(self) -> float:
        return self.filter.time

    @property
    def ranged(self) -> bool:
        """Whether anything finer than a signal's strength has been measured between radios."""
        return any(kind.polled for kind in self.noise.measured)

    def __contains__(self, robot: object) -> bool:
        return robot in self.filter or robot in self.particle_filters

    def surprised(self) -> set[str]:
        """The radios whose measurements were not as expected, since this was last asked."""
        found, self._surprised = self._surprised, set()
        return found

    def belief_of(self, robot: str) -> Belief:
        if robot in self.particle_filters:
            return self.particle_filters[robot].particles.belief()
        return self.filter.robots.belief_of(robot)

    def input_for(self, robot: str) -> MotionInput:
        """For a robot that is about to enter the filter."""
        motion_input = MotionInput(self.noise.fleet, self.dimension, self.time)
        motion_input.adopt(self.odometry.get(robot))
        return motion_input

    def keep_to(self, plan: FloorPlan | None) -> None:
        """Particle filters that began without a plan begin again. Others go on in the new one."""
        if plan is not self.filter.plan:
            self.particle_filters.replan(plan)

    def forget(self, robots: Collection[str]) -> None:
        """Drop where these are. Their next measurements start a particle filter."""
        self.filter.remove(robots)
        for robot in robots:
            self.particle_filters.pop(robot, None)
            self._searched.pop(robot, None)

    def restart(self, robot: str, position: Array, covariance: Array) -> None:
        """Put a robot into the filter at this place, whatever was known of it."""
        self.forget([robot])
        inputs, variables = {robot: self.input_for(robot)}, STATE[: self.dimension]
        self.filter.robots.add(inputs, variables, position, covariance[None])

    def to_particles_if_vague(self, robot: str) -> None:
        """Take a robot out of the filter, if it is too wide for a line or for the walls."""
        belief, linear = self.belief_of(robot), LINEAR[self.ranged] * self.noise.spacing
        if belief.sigma > CURVED * linear or hemmed_in(belief, self.filter, HYSTERESIS):
            self.particle_filters.resume(robot, belief)
            self.filter.remove([robot])

    def search_if_outside(self, robot: str, region: Region) -> None:
        """Signals fit a robot far outside its anchors nearly as well as one with weak gains inside.
        So one that has left is searched for now and then, in both places."""
        belief = self.belief_of(robot)
        depth = region.depths(belief.mean[: self.dimension]).min(initial=0.0)
        due = self.time > self._searched.get(robot, -math.inf) + SEARCH_EVERY
        if due and depth < -OUTSIDE * region.size and not self.ranged:
            self._searched[robot], self.particle_filters.lost[robot] = self.time, belief
            self.filter.remove([robot])

    def beliefs_of(self, robots: Sequence[str]) -> Beliefs:
        belief, inputs = self.filter.belief, []
        columns = belief.columns(STATE, robots)
        mean, covariance = belief.mean[columns], belief.blocks(columns)
        for i, robot in enumerate(robots):
            if robot in self.particle_filters:
                mean[i], covariance[i], motion_input = self.belief_of(robot)
            else:
                motion_input = self.filter.robots.inputs[robot]
            inputs.append(motion_input)
        return Beliefs(mean, covariance, inputs)

    def poses(self, robots: Sequence[str], times: Array) -> Estimate:
        """Where some robots that are followed were, each at a time near the present."""
        n, d = len(robots), self.dimension
        poses = Estimate.blank(robots, np.zeros(n, int), d)
        if not robots:
            return poses
        beliefs = self.beliefs_of(robots)
        position, covariance = beliefs.locate(np.arange(n), times)
        # Particles have no map of shadowing, so their covariance lacks its uncertainty.
        searched = np.array([robot in self.particle_filters for robot in robots])
        unmapped = searched & (self.filter.local.map.deviation is not None)
        covariance = covariance + self.noise.unobservable(beliefs.velocities(), unmapped)
        arcs = self.filter.robots.cluster.arcs(position, covariance, self.noise.multipath)
        covariance[~searched] += (arcs + self.filter.miscalibrated(robots))[~searched]
        for i in np.flatnonzero(searched).tolist():
            covariance[i] += self.particle_filters[robots[i]].common_covariance()
        images = np.array([*map(self.filter.mirrors.spread, robots, position)])
        covariance = (covariance + images)[:, :d, :d]
        vague = np.linalg.eigvalsh(covariance)[:, -1] > (VAGUE * REACH * self.noise.spacing) ** 2
        split = [r in self.particle_filters and self.particle_filters[r].split for r in robots]
        vague |= images.trace(axis1=1, axis2=2) > (APART * self.noise.spacing) ** 2
        poses.status = [
            Status.AMBIGUOUS if a else Status.LOCALIZED for a in (vague | split).tolist()
        ]
        poses.positions, poses.covariances = position[:, :d], covariance
        for robot in (robot for robot in robots if robot in self.particle_filters):
            poses.hypotheses[robot] = self.particle_filters[robot].particles.places(HYPOTHESES)
        heading, variance = beliefs.headings(times)
        poses.headings = np.where(variance <= OBSERVED**2, heading, np.nan)
        poses.heading_variances = np.where(
            variance <= OBSERVED**2, variance, UNKNOWN_HEADING_VARIANCE
        )
        return poses

    def _steps(self, measured: Measurements, least: float = 0.0) -> Iterator[Measurements]:
        """Each step takes at `least` so many seconds of the rows together."""
        measured = measured[np.argsort(measured.times, kind="stable")]
        measured = measured[measured.times >= self.time - OLDEST]
        span, start = max(step_for(len(self.filter.robots.inputs)), least), 0
        while start < len(measured):
            until = max(measured.times[start] + span, self.time)
            end = int(measured.times.searchsorted(until, "right"))
            yield measured[start:end]
            start = end

    def _predict(self, time: float, travel: Mapping[str, float]) -> dict[str, float]:
        """`travel` is how far the radios went that are not followed. The result adds the others."""
        seconds = max(time - self.time, 0)
        travel = self.filter.predict(self.time + seconds, self.odometry, travel)
        return self.particle_filters.predict(seconds, self.odometry, travel)

    def _log_ratios(self) -> dict[str, float]:
        """The filter's, after an update."""
        log_ratios = self.filter.log_ratios()
        self._surprised.update(radio for radio, nats in log_ratios.items() if nats > SURPRISING)
        return log_ratios

    def _correct_particles(
        self,
        measured: Measurements,
        links: Links,
        relink: Callable[[], Links],
        placed: Mapping[str, Neighbour],
        prior: Region,
    ) -> None:
        for _ in range(2):  # A particle filter that fails starts again at once.
            if self.particle_filters.start(measured, placed, self.odometry):
                links = relink()
            self.particle_filters.correct(measured, links, placed, prior)
            each = self.particle_filters.items()
            self._surprised.update(robot for robot, own in each if own.log_ratio > SURPRISING)
            if not (
                failed := [
                    r
                    for r, particle_filter in self.particle_filters.items()
                    if particle_filter.log_ratio > LOST
                ]
            ):
                break
            for robot in failed:
                del self.particle_filters[robot]
        for robot in [
            robot for robot, particle_filter in self.particle_filters.items() if particle_filter.won
        ]:
            own = self.particle_filters.pop(robot)
            self.filter.admit(robot, own.particles.belief(), own.sensitivity(own.outside))

    def _horizon(self) -> float:
        """How far a radio is ever heard."""
        belief, key = self.filter.belief, ("log_reach", None)
        self.noise.require(belief, [key])
        column = belief.index[key]
        spread = self.noise.curve.width**2 + belief.variances(np.array(column))
        return 1.2 * math.exp(belief.mean[column] + FAINT * math.sqrt(spread))

    def _learn_scales(self, measured: Measurements, spans: Array, anchors: Array) -> None:
        """The usual length of a link, from these `spans` and at first from the (k, d) `anchors`;
        and the priors that depend on a kind's unit."""
        noise, first = self.noise, not self.noise.spacing
        if first and not len(spans):
            apart = np.sort(lengths(anchors[:, None] - anchors), axis=1)[:, 1:4]
            noise.spacing = (
                float(np.median(apart))
                if apart.size
                else math.exp(noise.variables["log_reach"].mean)
            )
            noise.centre("log_reach", math.log(noise.spacing))
        if len(spans):
            share = 1 - 0.99 ** len(spans) if noise.spacing else 1.0
            noise.spacing += share * (max(float(np.median(spans)), 0.01) - noise.spacing)
        if first:
            noise.suit(priors.scale_of(noise.spacing, anchors))
        for kind in (kind for kind in measured.kinds if kind not in noise.measured):
            for name, mean in kind.centres(
                measured.of(kind).values[kind.name], noise.spacing
            ).items():
                noise.centre(name, mean)

    def adopt_curve(self, reach: float, width: float, missed: float, unequal: float) -> None:
        """Start from the link curve that an optimizer found.

        `unequal` is the share of its width that may be due to the radios' gains.
        """
        noise = self.noise
        noise.radio[links.KIND.name].start_at([width, missed, float(noise.curve.false)])
        noise.spacing = reach / REACH
        noise.centre("log_reach", math.log(reach), 0.1 + width)
        # Unequal radios and surroundings soften the edge, so a sharp one shows that they are alike.
        each = LOSS * width / math.sqrt(2)  # dB per radio that would make all of it
        noise.centre("gain", 0.0, min(noise.variables["gain"].sigma, unequal * each))
        noise.local.start_at(np.minimum(noise.local.values, [each / 3, np.inf]).tolist())
        noise.place.start_at([min(noise.place.values[0], unequal * each)])
