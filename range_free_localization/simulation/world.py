"""A seeded swarm and its ground truth."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError, require_positive
from ..model.geometry import lengths, rotate, wrap_angle
from ..model.observations import Odometry, Snapshot
from ..model.site.floor_plan import FloorPlan
from . import arena
from .building import Building, Tours
from .channel import Channel
from .drivers import Drivers
from .instruments import Instruments
from .mishaps import Mishap
from .motion import Motion, Odometers
from .scenario import Scenario


class World:
    """Anchors `a0`, `a1`, … and robots `r0`, `r1`, …, in the order of `ids`.

    Estimators get `snapshot()`. The truth is `positions` (n, d), `headings` and `alive`; change
    them to carry a robot off or kill it, and `odometers` to make its wheels slip. A robot with
    `commands` follows those, in place of the scenario's motion.
    """

    def __init__(self, scenario: Scenario, plan: FloorPlan | None = None) -> None:
        """`plan` is the scenario's `floor_plan`, which the caller has read."""
        assert bool(plan) == bool(scenario.floor_plan)
        self.plan, building = plan, Building(plan) if plan else None
        placing, radio, motion, drift, self._fate, devices, sensors = map(
            np.random.default_rng, np.random.SeedSequence(scenario.seed).spawn(7)
        )
        anchors = arena.place_anchors(scenario, placing, building)
        if "anchor" in scenario.mishap and len(anchors) < 2:
            raise InputError(f"the mishap {scenario.mishap} needs two anchors or more")
        self.scenario, self._mishap = scenario, Mishap(scenario, len(anchors))
        self.time = 0.0
        self.anchor_ids = tuple(f"a{i}" for i in range(len(anchors)))
        self.surveyed = self.anchor_ids[: None if scenario.surveyed < 0 else scenario.surveyed]
        self.ids = self.anchor_ids + tuple(f"r{i}" for i in range(scenario.robots))
        self.index = {robot: i for i, robot in enumerate(self.ids)}
        n = len(self.ids)
        scatter = building.scatter if building else partial(arena.scatter, scenario)
        self.positions = np.vstack([anchors, scatter(scenario.robots, placing)])
        self.headings = placing.uniform(-np.pi, np.pi, n)
        self.alive = np.ones(n, bool)
        self.mobile = (np.arange(n) >= len(anchors)) | scenario.anchors_move
        self.has_odometry = np.zeros(n, bool)
        mobile = placing.permutation(np.flatnonzero(self.mobile))
        self.has_odometry[mobile[: round(scenario.odometry * len(mobile))]] = True
        self.odometers = Odometers(scenario, n, drift, devices)
        self._radio = Channel(scenario, n, radio, plan)
        self._drivers = Drivers(scenario, devices)
        self.instruments = Instruments(scenario, n, sensors)
        self._is_anchor = np.arange(n) < len(anchors)
        self._motion: Motion | Tours = Motion(scenario, n, motion)
        if building and scenario.motion != "still":
            self._motion = Tours(building, scenario.speed, motion)
        self.commands = np.full((n, 2), np.nan)  # Forward speed and turn rate, where given.
        self._travelled = np.zeros(n)
        self._restart_at = np.full(n, np.inf)

    def truth(self, ids: tuple[str, ...]) -> Array:
        """The true positions of `ids`, such as those of an estimate."""
        return self.positions[[self.index[robot] for robot in ids]]

    def given(self) -> Array:
        """The places that are given for the `surveyed` anchors, which a mishap may make wrong."""
        return self._mishap.given(self.positions[: len(self.anchor_ids)])[: len(self.surveyed)]

    def snapshot(self) -> Snapshot:
        """What the living robots report now."""
        s, antennas = self.scenario, self.positions
        if s.anchor_height:
            antennas = np.c_[antennas, s.anchor_height * self._is_anchor]
        network = self._radio.listen(self.ids, antennas, self._travelled, self.alive)
        deaf = set(self.anchor_ids if s.beacons else ())
        network = self._drivers.report(
            network, np.array([r not in deaf for r in network.ids], bool)
        )
        if self.instruments.biases:
            headings = np.where(self._is_anchor & ~self.has_odometry, 0.0, self.headings)
            radios = np.array([*map(self.index.get, network.ids)])
            places = np.c_[antennas, 0 * headings]
            network = self.instruments.measure(
                network, radios, places[:, :3], headings, ~self._is_anchor
            )
        network, silent = self._mishap.reported(network, self.time), s.mishap == "anchor_silent"
        each = zip(self.surveyed, self.given(), self.alive, strict=False)
        anchors = {robot: at for robot, at, alive in each if alive or silent}
        stamps = {robot: self.time for robot in network.ids if robot not in deaf}
        heights = dict.fromkeys(anchors if s.anchor_height else (), s.anchor_height)
        return Snapshot(self.time, network, anchors, self.odometry(), stamps, heights=heights)

    def odometry(self) -> dict[str, Odometry]:
        """That of the living robots that have any."""
        positions, yaws = self.odometers.positions, self.odometers.yaws.tolist()
        rows = np.flatnonzero(self.has_odometry & self.alive)
        return {self.ids[i]: Odometry(self.time, positions[i].copy(), yaws[i]) for i in rows}

    def step(self, dt: float = 1.0) -> None:
        """Let `dt` seconds pass. Robots face the way they last moved."""
        require_positive("the time step", dt)
        self.time += dt
        steps = self._motion.displacements(self.positions, dt) * (self.mobile & self.alive)[:, None]
        course = np.arctan2(steps[:, 1], steps[:, 0])
        turns = np.where(lengths(steps[:, :2]) > 0, wrap_angle(course - self.headings), 0.0)
        if (told := np.isfinite(self.commands[:, 0])).any():
            speed, rate = (self.commands[told] * (self.mobile & self.alive)[told, None]).T
            turns[told], steps[told] = rate * dt, np.outer(speed * dt, np.eye(steps.shape[1])[0])
            steps[told] = rotate(steps[told], self.headings[told] + turns[told] / 2)
        if self.plan and told.any():  # A wall stops a robot that is driven into it.
            steps[told & (self.plan.log_passage(self.positions, self.positions + steps) < 0)] = 0.0
        self.headings = wrap_angle(self.headings + turns)
        self.positions = self.positions + steps
        self._travelled += lengths(steps)
        driven = self._mishap.driven(rotate(steps, -self.headings), turns, dt, self.time)
        self.odometers.advance(*driven, dt)
        self._fail_and_restart(dt)
        self._mishap.strike(self.positions, self.alive, self.time)

    def _fail_and_restart(self, dt: float) -> None:
        s = self.scenario
        failing = self.alive & (self._fate.random(len(self.ids)) < s.failure_rate * dt)
        self.alive[failing] = False
        self._restart_at[failing] = self.time + (s.downtime or np.inf)
        for i in np.flatnonzero(self._restart_at <= self.time):
            self.alive[i], self._restart_at[i] = True, np.inf
            self.odometers.reset(int(i))


def count_components(scenario: Scenario, plan: FloorPlan | None = None) -> int:
    """At the start, with every link that is in reach, although a scan may poll only some."""
    return int(World(replace(scenario, poll=0), plan).snapshot().network.components().max()) + 1


def connected_world(
    scenario: Scenario, attempts: int = 200, plan: FloorPlan | None = None
) -> World:
    """The first world that starts connected, from a sequence of seeds that `scenario` fixes."""
    later = np.random.default_rng(scenario.seed).integers(2**62, size=attempts - 1)
    for seed in (scenario.seed, *later.tolist()):
        candidate = replace(scenario, seed=seed)
        if count_components(candidate, plan) == 1:
            return World(candidate, plan)
    raise InputError(f"none of {attempts} worlds was connected; raise the radio range")
