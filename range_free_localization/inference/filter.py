"""The joint Kalman filter: the robots that have one place each, and all calibration."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..model import ranges, rssi
from ..model.arrays import Array
from ..model.links import stretch
from ..model.measurements import Links, Measurements
from ..model.priors import SURVEY
from ..model.robot.motion import NOISES, POSITION, STATE, free_axes
from ..model.site.floor_plan import MOST_WALLS, FloorPlan
from .correction import Factors, Offsets, correct
from .drive import Belief, positions
from .gaussian.covariance import Innovation
from .gaussian.gaussian import Gaussian
from .noise import OTHERS, Noise
from .paths import OdometryPath
from .robots import Robots
from .sensors import LinkSensor, Sensor, ValueSensor
from .surroundings import Surroundings

# The (m, 3) positions of a radio at m times, and their (m, 3, 3) covariances.
Locator = Callable[[Array], tuple[Array, Array]]
WALL_LOSS = "wall_loss", None


class Others(NamedTuple):
    """What n radios say of themselves now, where they are `known` to be robots with own filters.

    Each is off by an error of its own, and by one that all share, which is a variable here.
    """

    known: Array  # (n,)
    position: Array  # (n, 3)
    velocity: Array  # (n, 3)
    variance: Array  # (n,) of its own error


class Filter:
    def __init__(self, noise: Noise, dimension: int, time: float, belief: Gaussian) -> None:
        self.noise, self.dimension, self.time, self.belief = noise, dimension, time, belief
        self.plan: FloorPlan | None = None
        self.robots = Robots(self.belief, noise, dimension)
        self.local = Surroundings(self.belief, noise)
        self._links = LinkSensor(self.belief, noise, self.local)
        self._sensors: tuple[Sensor, ...] = (
            ValueSensor(self.belief, noise, ranges.KIND, None),
            ValueSensor(self.belief, noise, rssi.KIND, self.local),
            self._links,
        )

    def __contains__(self, robot: object) -> bool:
        return robot in self.robots.drives

    @property
    def wall_loss(self) -> float:
        column = self.belief.index.get(WALL_LOSS)
        return float(self.belief.mean[column]) if column else self.noise.variables["wall_loss"].mean

    def admit(self, robot: str, belief: Belief) -> None:
        """Its correlations with the others are unknown. Covariance intersection at equal weights
        bounds whatever they were, by doubling."""
        own = np.flatnonzero(belief.covariance.diagonal())
        variables, covariance = [STATE[i] for i in own], 2 * belief.covariance[np.ix_(own, own)]
        self.robots.add({robot: belief.drive}, variables, belief.mean[own], covariance[None])

    def remove(self, radios: Collection[str]) -> None:
        """Forget where these are, and their pairs. Their calibration stays."""
        self.robots.remove(radios)
        self.local.forget(radios)
        for sensor in self._sensors:
            sensor.forget(sensor.pairs.of(radios))

    def predict(
        self, time: float, odometry: Mapping[str, OdometryPath], travel: Mapping[str, float]
    ) -> dict[str, float]:
        """Move on to `time`. `travel` is how far anchors went, and the result adds the robots."""
        seconds, self.time = time - self.time, time
        travel = {**travel, **self.robots.predict(time, odometry)}
        self.belief.age(seconds)
        self.local.advance(travel, seconds)
        for sensor in self._sensors:
            sensor.advance(travel, seconds)
        return travel

    def correct(
        self,
        measured: Measurements,
        links: Links,
        anchors: Mapping[str, Locator],
        others: Others | None = None,
    ) -> None:
        """Use the measurements among this filter's robots, the `anchors` and any `others`."""
        present = np.array([radio in self or radio in anchors for radio in measured.ids], bool)
        present |= others.known if others else False
        measured = measured[measured.between(present)]
        links = links.where(links.pairs.between(present))
        if len(self.robots.drives) > 1:
            links = self._links.in_doubt(links)
        self._links.expect(links)
        shares = measured[np.isfinite(measured.range)], measured[np.isfinite(measured.rssi)]
        taken = {s: r for s, r in zip(self._sensors, (*shares, links.pairs), strict=True) if len(r)}
        if not taken:
            return
        # Only ranges are fine enough to notice how an anchor was surveyed.
        ranged = {measured.ids[i] for i in np.unique(shares[0].ends).tolist()} & anchors.keys()
        axes = SURVEY[: self.dimension + ("z" in self.noise.variables)]
        self.noise.require(self.belief, [(axis, a) for a in sorted(ranged) for axis in axes])
        kinds = [
            s.factors(rows, self._offsets(rows, anchors, others, s.weakened))
            for s, rows in taken.items()
        ]
        turns, before = self.robots.turns(), self.belief.mean.copy()
        self._learn(taken, kinds, correct(self.belief, kinds))
        self.robots.carry_size(self.belief.mean - before, turns)
        self.robots.straighten(turns)

    def hold(self, places: Mapping[str, tuple[Array, float]]) -> None:
        """Take fixes of some robots' present (3,) positions, each with its variance."""
        d, turns, n = self.dimension, self.robots.turns(), len(places)
        drives = [self.robots.drives[robot] for robot in places]
        jacobian, constant, _ = positions(drives, np.arange(n), np.full(n, self.time))
        columns = self.belief.columns(STATE, places)
        given, variance = map(np.array, zip(*places.values(), strict=True))
        residual = given - constant - (jacobian @ self.belief.mean[columns, None])[..., 0]
        precision, rows = 1 / variance.repeat(d), jacobian[:, :d].reshape(-1, len(STATE))
        score = precision * residual[:, :d].ravel()
        self.belief.observe(columns.repeat(d, axis=0), rows, precision, score)
        self.robots.straighten(turns)

    def misfits(self) -> dict[str, float]:
        """By how many nats each radio's recent measurements prefer that it is somewhere else.

        A kind that fits does not excuse one that does not: a weak RSSI fits any long distance.
        """
        total: dict[str, Array] = {}
        for sensor in self._sensors:
            for radio, evidence in sensor.pairs.misfits().items():
                total[radio] = total.get(radio, 0.0) + evidence
        return {radio: max(evidence.tolist()) for radio, evidence in total.items()}

    def _learn(
        self, taken: dict[Sensor, Measurements], kinds: list[Factors], innovation: Innovation
    ) -> None:
        (scores, fisher), rows = innovation, self.belief.parameters
        named = {name: (scores[row].sum(), fisher[row]) for name, row in rows.items()}
        for sensor, factors in zip(taken, kinds, strict=True):
            sensor.learn(factors, named)
            sensor.remember(factors)
        self.local.learn(named)
        ids = next(iter(taken.values())).ids
        ends = np.concatenate([measured.ends.ravel() for measured in taken.values()])
        counts = dict(zip(ids, np.bincount(ends, minlength=len(ids)).tolist(), strict=True))
        own = [rows.get(name, -1) for name in NOISES]  # Row -1 is added, and stands for the unused.
        self.robots.learn(
            np.vstack([scores, 0 * self.belief.mean])[own],
            np.append(fisher, 0)[own],
            np.array([counts.get(robot, 0) for robot in self.robots.drives]),
        )

    def _offsets(
        self,
        rows: Measurements,
        anchors: Mapping[str, Locator],
        others: Others | None,
        weakened: bool,
    ) -> Offsets:
        """Both ends of all rows are found first, once for each distinct radio and time.

        If walls have `weakened` a measurement, its offset is the one that it seems to have.
        """
        moments, moment_of = np.unique(rows.ends + 1j * rows.time[:, None], return_inverse=True)
        radios, times = moments.real.astype(int), moments.imag
        first, second = (ends := moment_of.reshape(-1, 2)).T
        m, k, drives = len(times), len(STATE), self.robots.drives
        columns, jacobian = np.zeros((m, k), int), np.zeros((m, 3, k))
        constant, covariance = np.zeros((m, 3)), np.zeros((m, 3, 3))
        number = {robot: i for i, robot in enumerate(drives) if robot not in anchors}
        which = np.array([number.get(radio, -1) for radio in rows.ids])[radios]
        if (own := which >= 0).any():
            found = positions([*drives.values()], which[own], times[own])
            jacobian[own], constant[own], covariance[own] = found
            columns[own] = self.robots.columns[which[own]]
        if others:
            told = others.known[radios]
            who, own = radios[told], own | told
            lag = times[told, None] - self.time
            constant[told] = others.position[who] + lag * others.velocity[who]
            covariance[told] = others.variance[who, None, None] * free_axes(self.dimension)
            columns[told, POSITION] = self.belief.columns(SURVEY, [OTHERS])
        for i in np.unique(radios[~own]).tolist():
            at = slice(*radios.searchsorted([i, i + 1]))
            constant[at], covariance[at] = anchors[rows.ids[i]](times[at])
            columns[at, POSITION] = self.belief.columns(SURVEY, [rows.ids[i]])
        jacobian[:, POSITION, POSITION] = np.eye(3)
        columns *= jacobian.any(axis=1)
        used = columns.any(axis=0)
        columns, jacobian = columns[:, used], (jacobian * (columns > 0)[:, None])[..., used]
        both = np.hstack([columns[first], columns[second]])
        linear = np.concatenate([jacobian[first], -jacobian[second]], axis=2)
        used, between = both.any(axis=0), constant[first] - constant[second]
        outside = covariance[first] + covariance[second]
        places = constant + (jacobian @ self.belief.mean[columns, None])[..., 0]
        if weakened and self.plan and WALL_LOSS in self.belief.index:  # Searches have learned it.
            walls = self.plan.walls_between(places[first], places[second]).clip(max=MOST_WALLS)
            factor = stretch(self.wall_loss, walls)[:, None, None]
            linear, between, outside = factor * linear, factor[:, 0] * between, factor**2 * outside
        return Offsets(both[:, used], linear[..., used], between, outside, places[ends])
