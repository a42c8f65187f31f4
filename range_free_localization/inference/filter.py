"""The joint Kalman filter: the robots that have one place each, and all calibration."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.factors import links as hearing
from ..model.factors.features import HEADING, Vector
from ..model.factors.kind import Kind
from ..model.losses import DEGREES_OF_FREEDOM
from ..model.measurements import Links, Measurements
from ..model.priors import SITE_LOOKS, SURVEY
from ..model.robot.motion import NOISES, POSITION, STATE, free_axes
from ..model.site.cluster import Cluster
from ..model.site.floor_plan import MOST_WALLS, FloorPlan
from ..model.site.region import Region
from .diagnosis.mirrors import Mirrors
from .factors import Factors, correct, site
from .gaussian.covariance import Innovation, Sites, quadratic
from .gaussian.gaussian import Gaussian
from .linear import Linear, vectors_of
from .motion_input import Belief, positions
from .noise import OTHERS, Noise
from .paths import OdometryPath
from .robots import Robots
from .sensors import LinkSensor, Sensor, ValueSensor
from .surroundings import Surroundings

# The (m, 3) positions of a radio at m times, and their (m, 3, 3) covariances.
Locator = Callable[[Array], tuple[Array, Array]]
NEGLIGIBLE = 1e-6  # The square of the deviations by which a wall must push a robot, to count.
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
        self.mirrors = Mirrors(self.belief, noise, dimension)
        self._links = LinkSensor(self.belief, noise, self.local)
        self._sensors: dict[Kind, Sensor] = {hearing.KIND: self._links}
        self._travel: Mapping[str, float] = {}  # of each robot in the last prediction
        self.yaws: Mapping[str, float] = {}  # of the anchors that do not face along the x axis

    def __contains__(self, robot: object) -> bool:
        return robot in self.robots.inputs or robot in self.robots.beacons

    @property
    def wall_loss(self) -> float:
        column = self.belief.index.get(WALL_LOSS)
        return float(self.belief.mean[column]) if column else self.noise.variables["wall_loss"].mean

    def admit(self, robot: str, belief: Belief, sensitivity: Array) -> None:
        """Its correlations with the others are unknown. Covariance intersection at equal weights
        bounds whatever they were, by doubling. Besides, the errors of the present variables move
        it, by a (d, N) `sensitivity`."""
        own = np.flatnonzero(belief.covariance.diagonal())
        variables, covariance = [STATE[i] for i in own], 2 * belief.covariance[np.ix_(own, own)]
        self.robots.add({robot: belief.motion_input}, variables, belief.mean[own], covariance[None])
        n, axes = len(self.belief.mean), self.belief.columns(STATE[: self.dimension], [robot])[0]
        for column, weights in zip(axes, sensitivity, strict=True):
            if weights.any():
                self.belief.shear(np.pad(weights, (0, n - len(weights))), np.eye(1, n, column)[0])

    def remove(self, radios: Collection[str]) -> None:
        """Forget where these are, and their pairs. Their calibration stays."""
        self.robots.remove(radios)
        self.local.forget(radios)
        self.mirrors.forget(radios)
        for sensor in self._sensors.values():
            sensor.forget(sensor.pairs.of(radios))

    def predict(
        self, time: float, odometry: Mapping[str, OdometryPath], travel: Mapping[str, float]
    ) -> dict[str, float]:
        """Move on to `time`. `travel` is how far anchors went, and the result adds the robots."""
        seconds, self.time = time - self.time, time
        self._travel = self.robots.predict(time, odometry)
        travel = {**travel, **self._travel}
        self.belief.age(seconds)
        self.local.advance(travel, seconds)
        for sensor in self._sensors.values():
            sensor.advance(travel, seconds)
        return travel

    def correct(
        self,
        measured: Measurements,
        links: Links,
        anchors: Mapping[str, Locator],
        others: Others | None = None,
        region: Region | None = None,
    ) -> None:
        """Use the measurements among this filter's robots, the `anchors` and any `others`."""
        present = np.array([radio in self or radio in anchors for radio in measured.ids], bool)
        present |= others.known if others else False
        links = links.where(links.pairs.between(present))
        if len(self.robots.inputs) > 1:
            links = self._links.in_doubt(links)
        self._links.expect(links)
        own = np.array([radio in self for radio in measured.ids], bool)
        shares = {kind: measured.of(kind) for kind in measured.kinds}
        shares = {k: rows[rows.between(own if k.own else present)] for k, rows in shares.items()}
        taken = {
            self._sensor(k): r for k, r in (shares | {hearing.KIND: links.pairs}).items() if len(r)
        }
        if not taken:
            return
        # A signal's strength is too coarse to notice how an anchor was surveyed.
        fine = {radio for k, rows in shares.items() if k.polled for radio in rows.involved()}
        axes = SURVEY[: self.dimension + ("z" in self.noise.variables)]
        self.noise.require(
            self.belief, [(x, a) for a in sorted(fine & anchors.keys()) for x in axes]
        )
        turned = [rows for sensor, rows in taken.items() if sensor.kind.uses(Vector.FORWARD)]
        aimless = self.robots.release_headings(
            {r.ids[i] for r in turned for i in r.ends[:, 1].tolist()}
        )
        geometry = [self._geometry(s.kind, rows, anchors, others) for s, rows in taken.items()]
        # Any other kind would tell a robot from its image.
        radial = all(sensor.kind.radial for sensor in taken)
        self.mirrors.keep([r for r, own in self.robots.inputs.items() if radial and not own.path])
        for (sensor, rows), (_, places) in zip(taken.items(), geometry, strict=True):
            if sensor.kind.is_distance:
                self.mirrors.update(sensor.kind, rows, places, region)
        kinds = [
            s.factors(rows, *one) for (s, rows), one in zip(taken.items(), geometry, strict=True)
        ]
        for factors, (_, places) in zip(kinds, geometry, strict=True):
            if factors.kind.is_distance:
                factors.curved = np.sqrt(1 - np.ptp(self.robots.cluster.outside(places), axis=1))
        rotations = self.robots.rotations()
        if aimless:
            angles = self._suggested_rotations(aimless, kinds, [*taken.values()])
            self.robots.aim(aimless, angles)
            numbers = [[*self.robots.inputs].index(robot) for robot in aimless]
            rotations[numbers] = np.exp(1j * angles)
        before = self.belief.mean.copy()
        self._learn(
            taken,
            kinds,
            correct(self.belief, kinds, self._walls(region) if region and self._travel else []),
        )
        self.robots.carry_size(self.belief.mean - before, rotations)
        self.robots.carry_turn(self.belief.mean - before)
        self.robots.carry_bearing(self.belief.mean - before)
        self.robots.straighten(rotations)

    def view(self, measured: Measurements, anchors: Mapping[str, Locator], alone: bool) -> None:
        """Before any distances are used, note how the anchors lie.

        Unless its robots are `alone`, others may surround them wherever the anchors are.
        """
        if any(kind.is_distance for kind in measured.kinds):
            now, apart = np.array([self.time]), alone and not self.robots.beacons
            places = np.reshape([locate(now)[0] for locate in anchors.values() if apart], (-1, 3))
            self.robots.cluster = Cluster.of(places[:, : self.dimension])

    def hold(self, places: Mapping[str, tuple[Array, float]]) -> None:
        """Take fixes of some robots' present (3,) positions, each with its variance."""
        d, n = self.dimension, len(places)
        inputs = [self.robots.inputs[robot] for robot in places]
        jacobian, constant, _ = positions(inputs, np.arange(n), np.full(n, self.time))
        columns = self.belief.columns(STATE, places)
        given, variance = map(np.array, zip(*places.values(), strict=True))
        residual = given - constant - (jacobian @ self.belief.mean[columns, None])[..., 0]
        precision, rows = 1 / variance.repeat(d), jacobian[:, :d].reshape(-1, len(STATE))
        score = precision * residual[:, :d].ravel()
        self.observe(columns.repeat(d, axis=0), rows, precision, score)

    def observe(self, columns: Array, jacobian: Array, precision: Array, score: Array) -> None:
        """Take linear measurements, as `Gaussian.observe` does."""
        before, rotations = self.belief.mean.copy(), self.robots.rotations()
        self.belief.observe(columns, jacobian, precision, score)
        self.robots.carry_size(self.belief.mean - before, rotations)
        self.robots.carry_turn(self.belief.mean - before)
        self.robots.straighten(rotations)

    def miscalibrated(self, robots: Sequence[str]) -> Array:
        """The (n, 3, 3) covariances that the tails of the rangers' priors add.

        Real rangers are far off more often than a Gaussian says. The filter's mean goes by such a
        prior's core, but its error by the whole of Student's t, for as long as the prior counts.
        """
        belief, found = self.belief, np.zeros((len(robots), 3, 3))
        columns, excess = belief.columns(STATE[POSITION], robots), 2 / (DEGREES_OF_FREEDOM - 2)
        for name in (
            name for kind in self.noise.measured if kind.is_distance for name in kind.shared
        ):
            moves = (
                belief.covariances_with((name, None))[columns] / self.noise.variables[name].sigma
            )
            found += excess * moves[:, :, None] * moves[:, None]
        return found

    def log_ratios(self) -> dict[str, float]:
        """By how many nats each radio's recent measurements prefer that it is somewhere else.

        A kind that fits does not excuse one that does not: a weak RSSI fits any long distance.
        """
        total: dict[str, Array] = {}
        for sensor in (sensor for kind, sensor in self._sensors.items() if not kind.own):
            for radio, evidence in sensor.pairs.log_ratios().items():
                total[radio] = total.get(radio, 0.0) + evidence
        return {radio: max(evidence.tolist()) for radio, evidence in total.items()}

    def _walls(self, region: Region) -> list[Sites]:
        """The prior on a robot's place, which applies anew as the robot travels.

        A robot that has left is not pulled back, since all those pulls would rest on one guess.
        """
        columns, travel = self.robots.columns[:, : self.dimension], self._travel
        way, self._travel = np.array([travel.get(robot, 0.0) for robot in self.robots.inputs]), {}
        depths = region.depths(self.belief.mean[columns])
        variance = quadratic(region.normals, self.belief.blocks(columns)[:, None])
        looks = np.minimum(SITE_LOOKS * way / region.size, 1)[:, None]
        precision, score = site(region.likelihood(depths, variance), 0 * depths, variance, looks)
        robot, wall = near = np.nonzero(region.holds(depths) & (score**2 * variance > NEGLIGIBLE))
        sites = Sites(columns[robot], region.normals[wall], precision[near], score[near])
        return [sites] if len(robot) else []

    def _learn(
        self, taken: dict[Sensor, Measurements], kinds: list[Factors], innovation: Innovation
    ) -> None:
        (scores, fisher), rows = innovation, self.belief.parameters
        named = {name: (scores[row].sum(), fisher[row]) for name, row in rows.items()}
        for sensor, factors in zip(taken, kinds, strict=True):
            sensor.learn(factors, named)
            sensor.remember(factors)
        self.local.learn(named)
        self.noise.learn_gains(self.belief, named)
        ids = next(iter(taken.values())).ids
        ends = np.concatenate([measured.ends.ravel() for measured in taken.values()])
        counts = dict(zip(ids, np.bincount(ends, minlength=len(ids)).tolist(), strict=True))
        own = [rows.get(name, -1) for name in NOISES]  # Row -1 is added, and stands for the unused.
        self.robots.learn(
            np.vstack([scores, 0 * self.belief.mean])[own],
            np.append(fisher, 0)[own],
            np.array([counts.get(robot, 0) for robot in self.robots.inputs]),
        )

    def _sensor(self, kind: Kind) -> Sensor:
        if kind not in self._sensors:
            self._sensors[kind] = ValueSensor(self.belief, self.noise, kind, self.local)
        return self._sensors[kind]

    def _suggested_rotations(
        self, robots: list[str], kinds: list[Factors], measured: list[Measurements]
    ) -> Array:
        """The circular mean of what each robot's measurements say, while its rotation is zero."""
        sums = np.zeros(len(measured[0].ids), complex)
        for factors, rows in zip(kinds, measured, strict=True):
            if HEADING in (kind := factors.kind).features:
                factors.linearize(self.belief)
                slope = factors.now.slopes[kind.features.index(HEADING)]
                angles = kind.residual(rows.values[kind.name], factors.now.value) / slope
                np.add.at(sums, rows.ends[:, 1], np.exp(1j * angles))
        return np.angle(sums[[measured[0].ids.index(robot) for robot in robots]])

    def _geometry(
        self, kind: Kind, rows: Measurements, anchors: Mapping[str, Locator], others: Others | None
    ) -> tuple[list[Linear], Array]:
        """The vectors of a kind's features, and the (m, 2, 3) places of each row's ends.

        If walls have weakened a measurement, its vector is the one that it seems to have.
        """
        moments, ends = np.unique(rows.radios + 1j * rows.times[:, None], return_inverse=True)
        at = self._positions(rows.ids, moments.real.astype(int), moments.imag, anchors, others)
        ends, forward = ends.reshape(len(rows), -1), None
        if kind.uses(Vector.FORWARD):
            forward = self.robots.forwards(
                [rows.ids[i] for i in rows.ends[:, 1]], rows.times, self.yaws
            )
        vectors = vectors_of(kind, [at.take(end) for end in ends.T], forward)
        places = at.at(self.belief.mean)[ends[:, :2]]
        if kind.shadowed and self.plan and WALL_LOSS in self.belief.index:  # Particles learn it.
            walls = self.plan.walls_between(places[:, 0], places[:, 1]).clip(max=MOST_WALLS)
            vectors = [vector.times(hearing.stretch(self.wall_loss, walls)) for vector in vectors]
        return vectors, places

    def _positions(
        self,
        ids: Sequence[str],
        radios: Array,
        times: Array,
        anchors: Mapping[str, Locator],
        others: Others | None,
    ) -> Linear:
        """Where each of the sorted `radios` is at its time."""
        inputs, at = self.robots.inputs, Linear.zeros(len(times), len(STATE))
        columns, jacobian, constant, covariance = at
        number = {robot: i for i, robot in enumerate(inputs) if robot not in anchors}
        which = np.array([number.get(radio, -1) for radio in ids])[radios]
        if (own := which >= 0).any():
            found = positions([*inputs.values()], which[own], times[own])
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
            rows = slice(*radios.searchsorted([i, i + 1]))
            if ids[i] in self.robots.beacons:
                columns[rows, POSITION] = self.belief.columns(STATE[POSITION], [ids[i]])
                continue
            constant[rows], covariance[rows] = anchors[ids[i]](times[rows])
            columns[rows, POSITION] = self.belief.columns(SURVEY, [ids[i]])
        jacobian[:, POSITION, POSITION] = np.eye(3)
        return at.compact()
