"""Headings that robots measure themselves.

A map need not face east, and an IMU may count from wherever it was switched on. Such an offset
would send a robot the wrong way. So a measured heading is only shown, and not fed to the filter,
until the robot's motion has told its heading too. The two together then give the offset's prior.
"""

from __future__ import annotations

import math

import numpy as np

from ...inference.motion_input import odometry_yaws
from ...inference.tracker import OBSERVED, BaseTracker
from ...model import priors
from ...model.arrays import Array
from ...model.estimate import Estimate
from ...model.factors.features import HEADING
from ...model.factors.kind import Kind
from ...model.geometry import wrap_angle
from ...model.measurements import Measurements

UNALIGNED = math.radians(45)  # The deviation that an offset keeps if it is not near zero.


class Compasses:
    def __init__(self, tracker: BaseTracker) -> None:
        self._tracker, self._trusted = tracker, set[tuple[Kind, str]]()
        self._shown: dict[str, tuple[float, float]] = {}  # Each robot's angle, and variance.

    def vetted(self, rows: Measurements) -> Measurements:
        """Without the headings that cannot be trusted yet."""
        for kind in (kind for kind in rows.kinds if kind.features == (HEADING,)):
            own, values = rows.of(kind), rows.values[kind.name].copy()
            newest = dict(zip(own.ends[:, 1].tolist(), range(len(own)), strict=True))
            for radio, row in newest.items():
                if not self._trusts(
                    kind, rows.ids[radio], own.values[kind.name][row], own.times[[row]]
                ):
                    values[rows.ends[:, 1] == radio] = np.nan
            rows = Measurements(
                rows.ids, rows.ends, {**rows.values, kind.name: values}, rows.time, rows.reference
            )
        return rows

    def complete(self, poses: Estimate, times: Array) -> None:
        """Give headings to the robots that have only a measured one."""
        self._shown = {robot: one for robot, one in self._shown.items() if robot in self._tracker}
        for robot in self._shown.keys() & poses.index.keys():
            i = poses.index[robot]
            motion_input = self._tracker.belief_of(robot).motion_input
            (turn, variance) = self._shown[robot]
            if np.isnan(poses.headings[i]) and motion_input.path and variance < OBSERVED**2:
                yaw = odometry_yaws([motion_input], np.zeros(1, int), times[[i]])[0]
                poses.headings[i], poses.heading_variances[i] = wrap_angle(turn + yaw), variance

    def _trusts(self, kind: Kind, robot: str, value: float, time: Array) -> bool:
        tracker, noise = self._tracker, self._tracker.noise
        if (kind, robot) in self._trusted or robot not in tracker:
            return robot in tracker
        beliefs = tracker.beliefs_of([robot])
        if not beliefs.inputs[0].path:  # Without odometry, a wrong heading leads nowhere.
            return True
        keys = [*((name, None) for name in kind.shared), (kind.bias.name, robot)]
        belief = tracker.filter.belief
        means, sigmas = np.transpose([noise.prior(key)[:2] for key in keys])
        columns = np.array([belief.index.get(key, 0) for key in keys])
        means = np.where(columns, belief.mean[columns], means)
        scatter = np.where(columns, belief.variances(columns), sigmas**2).sum()
        scatter += (noise.radio[kind.name].values[:2] ** 2).sum()
        measured = value - kind.predict([np.zeros(1)], means[:-1]).value[0] - means[-1]
        (heading,), (variance,) = beliefs.headings(time)
        if variance > OBSERVED**2:
            self._shown[robot] = (
                measured - odometry_yaws(beliefs.inputs, np.zeros(1, int), time)[0],
                scatter,
            )
            return False
        miss, total = float(wrap_angle(measured - heading)), scatter + variance
        aligned = (
            (1 - priors.ASKEW) * math.exp(-(miss**2) / total / 2) / math.sqrt(math.tau * total)
        )
        astray = 1 / (1 + aligned * math.tau / priors.ASKEW)
        i = 0 if kind.shared and not columns[0] else -1  # The first robot speaks for the site.
        spread = sigmas[i] ** 2 + astray * (UNALIGNED**2 + (1 - astray) * miss**2)
        noise.expect(keys[i], means[i] + astray * miss, math.sqrt(spread))
        noise.require(belief, keys)
        self._trusted.add((kind, robot))
        self._shown.pop(robot, None)
        return True
