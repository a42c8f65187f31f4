"""The robots of the joint filter: their variables, and the prediction that moves them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ..model import priors
from ..model.arrays import Array
from ..model.estimate import UNKNOWN_HEADING_VARIANCE
from ..model.robot import motion
from ..model.robot.motion import BIAS, ROTATION, STATE, VELOCITY
from ..model.site.cluster import Cluster
from .gaussian.gaussian import Gaussian
from .linear import Linear
from .motion_input import Belief, MotionInput, advance, noises, odometry_yaws
from .noise import Learned, Noise
from .paths import OdometryPath


class Robots:
    def __init__(self, belief: Gaussian, noise: Noise, dimension: int) -> None:
        self._belief, self._noise, self._dimension = belief, noise, dimension
        self.inputs: dict[str, MotionInput] = {}
        self.beacons: dict[str, None] = {}  # They have a place, and nothing moves them.
        self.cluster = Cluster()  # The anchors to which they have ranges.
        self._columns = -1, np.zeros(0)

    @property
    def columns(self) -> Array:
        """(n, 9), in the order of `inputs`."""
        if self._columns[0] != self._belief.revision:
            self._columns = self._belief.revision, self._belief.columns(STATE, self.inputs)
        return self._columns[1]

    @property
    def all_columns(self) -> Array:
        """The same, and then those of the `beacons`."""
        return np.vstack([self.columns, self._belief.columns(STATE, self.beacons)])

    def belief_of(self, robot: str) -> Belief:
        columns = self._belief.columns(STATE, [robot])[0]
        return Belief(self._belief.mean[columns], self._belief.blocks(columns), self.inputs[robot])

    def add(
        self,
        inputs: Mapping[str, MotionInput],
        variables: Sequence[str],
        mean: Array,
        blocks: Array,
        factors: Array | None = None,
    ) -> None:
        """Robots with these `variables` each, as for `Gaussian.add`. The rest start as priors."""
        drift = [self._noise.variables.get(name, (0, 0, 0))[2] ** 2 for name in variables]
        keys = [(name, robot) for robot in inputs for name in variables]
        self._belief.add(keys, mean, blocks, np.tile(drift, len(inputs)), factors)
        self.inputs |= inputs
        self._fit_variables(inputs)

    def remove(self, robots: Iterable[str]) -> None:
        gone = [r for r in robots if self.inputs.pop(r, None) or self.beacons.pop(r, 0) is None]
        self._belief.remove([(name, robot) for robot in gone for name in STATE])

    def orient(
        self, robots: Sequence[str], angles: Array, variances: Array, wrong: float = 0
    ) -> None:
        """Replace the rotations of robots with odometry by angles with these variances, unless,
        with the chance `wrong`, they are anything. The moments are those of a wrapped normal."""
        columns = self._belief.columns(STATE[ROTATION], robots)
        axes, size = motion.as_matrix(np.exp(1j * angles)), (1 - wrong) * np.exp(-variances / 2)
        across = (1 - (1 - wrong) * np.exp(-2 * variances)) / 2
        radial = 1 - across - size**2 + priors.ODOMETRY_SCALE.sigma**2
        spread = axes * np.c_[radial, across][:, None] @ axes.swapaxes(1, 2)
        self._belief.transform(columns, size[:, None] * axes[..., 0], 0 * axes)
        self._belief.add_noise(columns, spread)

    def release_headings(self, listeners: Collection[str]) -> list[str]:
        """Before measurements that depend on these radios' headings. Returns the robots among them
        whose heading is vague, or may have changed unseen. Their rotations are aimed at zero."""
        if not listeners:
            return []
        each = zip(self.inputs.items(), self.rotations().tolist(), strict=True)
        robots = [
            r
            for (r, motion_input), rotation in each
            if r in listeners and not (rotation and motion_input.path)
        ]
        self._noise.require(self._belief, [(name, r) for r in robots for name in STATE[ROTATION]])
        self.aim(robots, np.zeros(len(robots)))
        return robots

    def aim(self, robots: Sequence[str], angles: Array) -> None:
        """Make rotations unknown, but linearized at these angles."""
        if not robots:
            return
        columns = self._belief.columns(STATE[ROTATION], robots)
        axes = motion.as_matrix(np.exp(1j * angles))
        variances = np.array([priors.ODOMETRY_SCALE.sigma**2, UNKNOWN_HEADING_VARIANCE])
        self._belief.transform(columns, axes[..., 0], 0 * axes)
        self._belief.add_noise(columns, axes * variances @ axes.swapaxes(1, 2))
        for motion_input in (self.inputs[robot] for robot in robots):
            motion_input.aimed = -math.inf if motion_input.path else motion_input.time

    def forwards(self, radios: Sequence[str], times: Array, yaws: Mapping[str, float]) -> Linear:
        """Each radio's x axis at its time. One that is not here faces by its `yaws`, or zero."""
        number = {robot: i for i, robot in enumerate(self.inputs)}
        found = Linear.zeros(len(times), 2)
        which = np.array([number.get(radio, -1) for radio in radios])
        angles, own = np.array([yaws.get(radio, 0.0) for radio in radios]), which >= 0
        angles[own] = odometry_yaws([*self.inputs.values()], which[own], times[own])
        axes = motion.as_matrix(np.exp(1j * angles))
        found.columns[own], found.jacobian[own, :2] = self.columns[which[own], ROTATION], axes[own]
        found.constant[~own, :2] = axes[~own, :, 0]
        return found

    def predict(self, time: float, odometry: Mapping[str, OdometryPath]) -> dict[str, float]:
        """Move everyone to `time`, and return how far each has travelled."""
        if not self.inputs:
            return {}
        step = advance([*self.inputs.values()], time, [odometry.get(r) for r in self.inputs])
        self._fit_variables(self.inputs)
        columns = self.columns
        state, block = self._belief.mean[columns], self._belief.blocks(columns)
        squared = block[:, VELOCITY, VELOCITY].trace(axis1=1, axis2=2)
        speeds = np.sqrt(squared + (state[:, VELOCITY] ** 2).sum(axis=1))
        self._move(columns, state, block[:, ROTATION, ROTATION], step)
        for robot, motion_input in self.inputs.items():
            motion_input.adopt(odometry.get(robot))
        self._fit_variables(self.inputs)
        return dict(zip(self.inputs, step.travel(speeds).tolist(), strict=True))

    def rotations(self) -> Array:
        """Each robot's rotation as a complex number, or 0 while it is not known."""
        columns = self.columns[:, ROTATION]
        rotation = self._belief.mean[columns]
        variance = motion.heading_variance(rotation, self._belief.blocks(columns))
        return (variance < motion.KNOWN_HEADING**2) * (rotation @ np.array([1, 1j]))

    def carry_size(self, shift: Array, rotations: Array) -> None:
        """After an update that moved the mean by `shift`, given the `rotations` before it.

        A smaller map fits alike if ranges read longer. That direction runs through the estimate,
        so it must move with it, as in an invariant Kalman filter. Otherwise the next update would
        take the filter's own last step for news of the range scale.
        """
        belief, columns = self._belief, self.columns
        if scale := belief.index.get(("range_scale", None)):
            places = self.all_columns[:, : ROTATION.start]
            sized = np.r_[places.ravel(), columns[rotations == 0, ROTATION].ravel()]
            direction = np.zeros(len(shift))  # `straighten` moves the rotations that are known.
            direction[sized], direction[scale] = -shift[sized], shift[scale]
            direction /= belief.mean[scale] - shift[scale]
            belief.shear(1.0 * (np.arange(len(shift)) == scale), direction)

    def carry_turn(self, shift: Array) -> None:
        """The same for a turn of a whole map of beacons, which nothing but anchors can see."""
        if len(self.beacons) < 2:
            return
        belief, places = self._belief, self.all_columns[:, :2]
        beacons, (weights, direction) = places[len(self.inputs) :], np.zeros((2, len(shift)))
        trust = 1 / belief.variances(beacons).sum(axis=1)
        levers = belief.mean[beacons] - shift[beacons]
        levers = motion.across(levers - np.average(levers, 0, trust))
        weights[beacons] = trust[:, None] * levers / (trust @ (levers**2).sum(axis=1) + 1e-12)
        direction[places] = motion.across(shift[places])
        belief.shear(weights, direction)

    def carry_bearing(self, shift: Array) -> None:
        """After an update that moved the mean by `shift`, robots go round the anchors that they
        are outside, and their errors turn with them. This is a filter in polar coordinates."""
        belief, columns = self._belief, self.columns
        moves, centre = shift[columns[:, :2]], complex(*self.cluster.centre)
        before = belief.mean[columns[:, :2]] - moves
        if not (shares := self.cluster.outside(before)).any():
            return
        levers = before @ [1, 1j] - centre + 1e-9
        steps = moves @ [1, 1j] / levers
        turns = np.exp(1j * shares * steps.imag)
        places = centre + levers * (1 + steps - 1j * shares * steps.imag) * turns
        belief.transform(columns[:, :2], np.c_[places.real, places.imag], motion.as_matrix(turns))
        if (velocity := columns[:, VELOCITY][:, :2]).any():
            belief.transform(velocity, belief.mean[velocity], motion.as_matrix(turns))

    def straighten(self, before: Array) -> None:
        """After an update, given the `rotations` before it: known ones move along their circle, not
        its tangent, and one that has just become known is told that its size is about one."""
        belief, columns = self._belief, self.columns[:, ROTATION]
        if not columns.any():
            return
        rotation = belief.mean[columns] @ np.array([1, 1j])
        small = np.abs(rotation - before) < np.abs(before) / 2
        factor = np.exp(np.where(small, rotation / np.where(small, before, 1) - 1, 0))
        rotation = np.where(small, before * factor, rotation)
        mean = np.column_stack([rotation.real, rotation.imag])
        belief.transform(columns, mean, motion.as_matrix(factor))

        block, size = belief.blocks(columns), np.maximum(np.abs(rotation), 1e-9)
        variance, along = motion.heading_variance(mean, block), mean / size[:, None]
        radial = np.einsum("na,nab,nb->n", along, block, along)
        allowed = priors.ODOMETRY_SCALE.sigma**2 + np.minimum(variance, 1) ** 2 / 2
        if (loose := (variance < motion.KNOWN_HEADING**2) & (radial > 1.2 * allowed)).any():
            precision = 1 / allowed[loose] - 1 / radial[loose]
            score = precision * (priors.ODOMETRY_SCALE.mean - size[loose])
            belief.observe(columns[loose], along[loose], precision, score)

    def learn(self, scores: Array, fisher: Array, counts: Array) -> None:
        """The fleet's noise follows all the measurements, and a robot's departs from it by its own.

        `scores` is (4, N), by variable, and each robot had `counts` measurements.
        """
        self._noise.fleet.learn(scores.sum(axis=1), fisher)
        if len(self.inputs) > 1 and counts.any():
            own, shares = scores[:, self.columns].sum(axis=2).T, counts[:, None] / counts.sum()
            departures = [motion_input.departure for motion_input in self.inputs.values()]
            Learned.learn_each(departures, own - shares * own.sum(axis=0), shares * fisher)

    def _fit_variables(self, inputs: Mapping[str, MotionInput]) -> None:
        """A robot has a velocity only while it coasts. A rotation, once it has one, stays, unless
        it was aimed while the odometry's yaw was not known."""
        for robot in (robot for robot, d in inputs.items() if d.path and d.aimed > -math.inf):
            self._belief.remove([(name, robot) for name in STATE[ROTATION]])
            inputs[robot].aimed = -math.inf
        velocity, index = STATE[VELOCITY][: self._dimension], self._belief.index
        height = ("z",) if "z" in self._noise.variables else ()
        wanted = [
            (name, robot)
            for robot, motion_input in inputs.items()
            for name in (
                *height,
                *(STATE[ROTATION.start : BIAS + 1] if motion_input.path else velocity),
            )
            if (name, robot) not in index
        ]
        self._belief.remove(
            [(v, r) for r, motion_input in inputs.items() if motion_input.path for v in velocity]
        )
        self._noise.require(self._belief, wanted)

    def _move(self, columns: Array, state: Array, spread: Array, step: motion.Step) -> None:
        rotation, belief = state[:, ROTATION], self._belief
        vague = motion.heading_variance(rotation, spread) > motion.KNOWN_HEADING**2
        second = rotation[:, :, None] * rotation[:, None] + vague[:, None, None] * spread
        variances = noises([*self.inputs.values()]) ** 2
        parts = motion.process_noise(second, step, variances, self._dimension)
        after, jacobian = motion.transition(state, step)
        # A rotation that is spread round its circle has a mean within it.
        veer = variances[:, 1] * step.moving + variances[:, 2] * step.turned
        shrink = np.exp(-veer * vague / 2)[:, None]
        after[:, ROTATION] *= shrink
        jacobian[:, ROTATION] *= shrink[..., None]
        belief.transform(columns, after, jacobian)
        belief.add_noise(columns, parts.sum(axis=1))
        for j, name in enumerate(motion.NOISES):
            belief.add_noise(columns, parts[:, j], name)
