"""Follow a swarm over time."""

import copy
import math
from dataclasses import replace

import numpy as np

from ...inference.gaussian.gaussian import Key
from ...inference.learned import keep_learned
from ...inference.noise import Noise
from ...model import priors
from ...model.estimate import Estimate
from ...model.network import Network
from ...model.observations import Snapshot
from ...model.priors import REACH
from ...model.site.anchors import frame_problem
from ...model.site.floor_plan import FloorPlan
from ..settings import Settings
from ..solve import Mapper
from ..survey import calibrated
from ..survey.pool import Pool
from ..survey.surveyor import Surveyor
from .audit import Audit
from .checkup import Checkup
from .initial_poses import InitialPoses
from .relative.groups import Groups
from .report import estimate_of
from .seeding import MAP_EVERY, acquit, needs_a_map, seed
from .stillness import Stillness
from .swarm import MAX_PARTICLE_FILTERS, Swarm, fresh_paths

MAX_ROBOTS = 50_000  # radios in the network, at some 0.3 ms and 0.2 MB each
MAX_WITHOUT_ODOMETRY = 200  # Past this, what the filter adds to a snapshot is not worth its time.


class Tracker:
    """Turns successive snapshots into estimates.

    A filter follows an anchored swarm, and one each the `Groups` of a swarm without anchors. What
    they cannot take, or what stands still, gets a map per snapshot, which neither flips nor spins.
    """

    def __init__(self, settings: Settings, plan: FloorPlan | None = None) -> None:
        self.plan = plan  # It may be replaced at any time.
        self.settings, self._stillness, self._time = settings, Stillness(), -math.inf
        self._at_rest, self._unmapped = False, 0  # The second counts updates.
        self._pinned: str | None = None
        self._oriented = False
        self._swarm: Swarm | None = None
        self._map: tuple[Snapshot, Estimate] | None = None
        self._mapper, self._groups, self._audit = Mapper(settings), Groups(settings), Audit()
        self.initial_poses, self._for_maps = InitialPoses(), settings
        self.surveyor, self.checkup = Surveyor(settings), Checkup(settings)

    def update(self, snapshot: Snapshot) -> Estimate:
        if snapshot.time < self._time:  # The clock jumped back.
            self._restart(maps=bool(self._swarm or self._groups))
            self.surveyor.pool, self.checkup = Pool(), Checkup(self.settings)
        self._time = snapshot.time
        if self.settings.method != "auto":
            return self._mapped(snapshot)
        snapshot = self.checkup.vetted(snapshot, self._swarm)
        if forgotten := self.initial_poses.take(snapshot.news):
            self._forget(forgotten)
        framed = snapshot.anchors or self.settings.site
        plan = self.plan if framed else None  # It is in their frame.
        if (settings := self.settings.within(plan, snapshot.anchors)) != self._for_maps:
            self._for_maps, self._mapper, self._map = settings, Mapper(settings), None
        estimate = self._estimate(snapshot)
        if self._swarm and estimate.site:
            self.surveyor.remember(self._swarm, estimate, snapshot)
        elif not estimate.site:
            self.surveyor.complete(estimate, snapshot, self._stillness.moved)
        estimate = self.checkup.review(self._swarm, estimate)
        if self.checkup.misled:
            self._restart()
        return self.initial_poses.complete(estimate.confined(plan), snapshot.news)

    def follows(self, robot: str) -> bool:
        """Whether a Kalman filter has it."""
        swarm = self._swarm or self._groups.oldest
        return swarm is not None and robot in swarm.filter

    @property
    def filtering(self) -> bool:
        return any(map(self.follows, self._swarm.odometry if self._swarm else ())) or self.framed

    @property
    def framed(self) -> bool:
        """Whether a filter holds a frame that no anchors fix."""
        return bool(self._groups)

    def admit(self, start: Estimate, snapshot: Snapshot) -> None:
        """Take over robots that another tracker has placed in this one's frame.

        `start` has their poses at the time of `snapshot`, which was the last update if there was
        any, and `snapshot` has their odometry.
        """
        poses = {r: own for r, own in snapshot.news.odometry.items() if r in start}
        self._time = snapshot.time
        if not start.anchored:
            self._groups.admit(start, poses, snapshot.time)
            return
        if self._swarm is None:
            self._swarm, self._audit = Swarm(self.surveyor.settings, snapshot.time), Audit()
            self._swarm.keep_to(self.plan)
            self._swarm.take_paths(snapshot.news)
        self._swarm.odometry = fresh_paths(self._swarm.odometry, poses, snapshot.time)
        seed(self._swarm, start)

    def learned(self, spacing: float, elsewhere: float) -> tuple[Noise, dict[Key, float]]:
        """A copy of its noise, and its variables' means. `spacing` stands in if no filter runs.

        The priors hold what it has learned in the share of its run that lies `elsewhere`.
        """
        swarm = self._swarm or self._groups.oldest or Swarm(self.settings, self._time)
        noise, belief = copy.deepcopy(swarm.noise), swarm.filter.belief
        noise.variables, noise.measured = priors.VARIABLES | noise.variables, {}
        for name, sigma in calibrated.deviations(swarm.filter).items():
            noise.centre(name, 0.0, sigma)
        if not noise.spacing:
            noise.spacing = spacing
            noise.centre("log_reach", math.log(REACH * spacing))
        if elsewhere:
            keep_learned(swarm.filter, noise, elsewhere)
        return noise, dict(zip(belief.index, belief.mean.tolist(), strict=True))

    def unused_odometry(self, snapshot: Snapshot) -> str | None:
        """Why the odometry in `snapshot` gives no headings, if it has any and cannot."""
        obstacle = self._obstacle(snapshot) if snapshot.odometry and not self._groups else None
        if obstacle and self.settings.method != "auto":
            return f"{self.settings.method} does not use odometry"
        if not obstacle or self.surveyor.start.awaits(snapshot):
            return None
        return f"odometry is not used {obstacle}"

    @property
    def ranged(self) -> bool:
        return bool(self._swarm and self._swarm.ranged)

    @property
    def listening(self) -> str | None:
        """Who was taken not to scan or not to transmit, if anyone."""
        return self._swarm.listening.describe() if self._swarm else None

    @property
    def frames(self) -> str | None:
        """What last happened to the frames of a swarm without anchors."""
        robot = self._groups.awaited if self._groups else None
        waiting = robot and f"the frames stay relative until the origin {robot!r} has a heading"
        return (
            "; ".join(filter(None, (self._groups.event, waiting)))
            or self._pinned
            or self.surveyor.event
        )

    def _estimate(self, snapshot: Snapshot) -> Estimate:
        if (pooled := self._slow_mesh(snapshot)) is not None:
            self._swarm = None
            return self._mapped(pooled)
        if (estimate := self._surveyed(snapshot)) is not None:
            return estimate
        if self._groups and self._fix_a_frame(snapshot):
            self._pin(snapshot)
        if self._is_relative(snapshot):
            self._swarm = None
            if (
                not self._groups
                and snapshot.network.hub
                and all(k.radial for k in snapshot.network.kinds)
            ):
                # Each radio may be in any direction from the hub, until a survey has placed it.
                return snapshot.unanchored().estimate(self.settings.dimension)
            return self._groups.update(snapshot, self._mapped, self._fresh_map)
        if self._obstacle(snapshot) or self._still(snapshot):
            self._swarm = None
            return self._mapped(snapshot)
        for _ in range(2):
            if (estimate := self._filtered(snapshot)) is not None:
                return estimate
            self._restart()
            if self._obstacle(snapshot):
                break
        return self._mapped(snapshot)

    def _surveyed(self, snapshot: Snapshot) -> Estimate | None:
        """None unless a survey runs in a frame of its own. Known beacons start a filter at once."""
        surveyor, placed = self.surveyor, self._swarm and self._swarm.filter.robots.inputs
        if surveyor.has_beacons:
            self._swarm = self._swarm or self._new_swarm(snapshot)
        elif not (surveyor.frame or placed or self._groups or self.initial_poses):
            self._swarm = surveyor.begin(snapshot, lambda: self._new_swarm(snapshot)) or self._swarm
        if not (self._swarm and surveyor.frame):
            surveyor.frame = None
            return None
        if (estimate := surveyor.update(self._swarm, snapshot)) is None:
            self._restart()
        return estimate

    def _slow_mesh(self, snapshot: Snapshot) -> Snapshot | None:
        """No filter can follow radios that are seldom sampled. But most of them stand, and their
        samples can be pooled. Returns the snapshot with those, if this is such a network."""
        pool, large = self.surveyor.pool, len(snapshot.network) > MAX_WITHOUT_ODOMETRY
        if (
            snapshot.odometry
            or snapshot.news.odometry
            or large
            or self.surveyor.has_beacons
            or (self._swarm and pool.fast)
        ):
            return None
        news = Network.pooled(snapshot.news.measurements)
        pool.note(news, snapshot.time, snapshot.anchors, snapshot.network)
        if not pool.slow:
            return None
        pooled = replace(snapshot, network=pool.network(snapshot))
        free = np.array([radio not in snapshot.anchors for radio in pooled.network.ids], bool)
        return pooled if pooled.network.between(free).any() else None

    def _new_swarm(self, snapshot: Snapshot) -> Swarm:
        self._unmapped, self._audit, self._map = MAP_EVERY, Audit(), None
        first = snapshot.news.measurements.times.min(initial=snapshot.time)
        return Swarm(self.surveyor.settings, first)

    def _is_relative(self, snapshot: Snapshot) -> bool:
        unanchored = self._groups or not (snapshot.anchors or self._coasts)
        return bool(unanchored) and len(snapshot.network) <= MAX_ROBOTS

    @property
    def _coasts(self) -> bool:
        swarm = self._swarm
        return bool(
            swarm and (swarm.filter.robots.beacons or any(r in swarm for r in swarm.odometry))
        )

    def _obstacle(self, snapshot: Snapshot) -> str | None:
        """Why the anchored filter cannot run. Once it does, it coasts without anchors."""
        driven = snapshot.odometry or (self._swarm and self._swarm.odometry)
        limit, size = MAX_ROBOTS if driven else MAX_WITHOUT_ODOMETRY, len(snapshot.network)
        if self.settings.method != "auto":
            return f"by {self.settings.method}"
        if size > limit:
            return f"past {limit:,} robots; got {size:,}"
        if (
            self._coasts
            or self.surveyor.start.travelled(snapshot)
            or (self.initial_poses and len(snapshot.anchors) > 1)
        ):
            return None
        if not snapshot.anchors:
            return "until the robots' turns tell the map from its mirror image"
        return None if self._fix_a_frame(snapshot) else "with anchors that fix no frame"

    def _still(self, snapshot: Snapshot) -> bool:
        """A filter averages noise away. But where robots have only each other, and no ranges, it
        lets their map swell, so there it waits for motion."""
        if self._swarm:
            return False
        self._stillness.note(snapshot)
        if self._stillness.moved:
            return False
        if not self._stillness.changed:
            return True
        unranged = not any(kind.polled for kind in snapshot.network.kinds)
        return unranged and needs_a_map(snapshot, self.settings.dimension)

    def _needs_a_map(self, snapshot: Snapshot, swarm: Swarm | None = None) -> bool:
        """Among walls, robots that are few enough for it do better with particles."""
        few = len(snapshot.network.index.keys() - snapshot.anchors.keys()) <= MAX_PARTICLE_FILTERS
        walled = self.plan and few and snapshot.odometry
        return not walled and needs_a_map(snapshot, self.settings.dimension, swarm)

    def _restart(self, maps: bool = True) -> None:
        """End the filters, and with `maps` also forget how the last map lay."""
        self._swarm, self._groups = None, Groups(self.settings)
        if maps:
            self._map, self._mapper = None, Mapper(self._for_maps)

    def _forget(self, robots: set[str]) -> None:
        """What was learned with a wrong pose may be wrong too, so it goes with the last robot."""
        if (
            self._swarm
            and {*self._swarm.filter.robots.inputs, *self._swarm.particle_filters} - robots
        ):
            self._swarm.forget(robots)
        elif not self._groups.forget(robots):
            self._restart()

    def _pin(self, snapshot: Snapshot) -> None:
        """Move a group into the anchors' frame, with its headings and all that it has learned."""
        self._unmapped += 1
        if self._unmapped >= MAP_EVERY:
            self._unmapped = 0
            if found := self._groups.pinned(self._fresh_map(snapshot)):
                self._restart()
                swarm, start = found
                swarm.forget({*swarm.filter.robots.inputs, *swarm.particle_filters})
                seed(swarm, start)
                self._swarm, self._pinned = swarm, "the map is now in the anchors' frame"

    def _start(self, snapshot: Snapshot) -> Swarm:
        """From the last map, if it was one that the robots need."""
        last, swarm = self._map, self._new_swarm(snapshot)
        if last and last[0].time <= snapshot.time and self._needs_a_map(last[0]):
            swarm = Swarm(self.surveyor.settings, last[0].time)
            for reports in (last[0].news, snapshot.news):
                swarm.take_paths(reports)
            seed(swarm, last[1])
        return swarm

    def _filtered(self, snapshot: Snapshot) -> Estimate | None:
        """None if the swarm is lost."""
        news = snapshot.news
        swarm = self._swarm = self._swarm or self._start(snapshot)
        swarm.keep_to(self.plan)
        self._unmapped += 1
        if self._unmapped > MAP_EVERY and self._needs_a_map(snapshot, swarm):
            self._unmapped = 0
            if swarm.particle_filters and not (swarm.seeded or swarm.filter.robots.inputs):
                # They learned a wrong radio.
                swarm = self._swarm = Swarm(self.surveyor.settings, swarm.time)
                swarm.keep_to(self.plan)
            swarm.take_paths(news)
            seed(swarm, self._mapper.solve(snapshot.network, snapshot.places))
        self.initial_poses.steer(swarm, news)
        if not swarm.update(snapshot.time, news, snapshot.network.index):
            return None
        estimate, reach = estimate_of(swarm, snapshot), REACH * swarm.noise.spacing
        audited = swarm.seeded and snapshot.anchors and len(snapshot.network)
        if audited and not self._audit.passed(estimate, lambda: self._fresh_map(snapshot), reach):
            return None
        return estimate

    def _mapped(self, snapshot: Snapshot) -> Estimate:
        """A swarm at rest gets the map that `solve` would give, whatever came before."""
        repeated = self._map is not None and self._map[0].same_as(snapshot)
        if self._map is None or not (repeated and self._at_rest):
            self._at_rest = repeated or self._map is None
            estimate = self._mapper.solve(snapshot.network, snapshot.places, afresh=repeated)
            self._map = snapshot, estimate
        estimate = self._map[1].copy()
        if snapshot.odometry and not any(kind.polled for kind in snapshot.network.kinds):
            acquit(estimate, snapshot.anchors)
        return estimate

    def _fresh_map(self, snapshot: Snapshot) -> Estimate:
        return Mapper(self._for_maps, hurried=True).solve(snapshot.network, snapshot.places)

    def _fix_a_frame(self, snapshot: Snapshot) -> bool:
        """Whether the anchors do, with the arena and with what has ever been measured."""
        self._oriented |= any(kind.oriented for kind in snapshot.network.kinds)
        at, arena = np.array([*snapshot.anchors.values()]), self.settings.arena is not None
        return bool(snapshot.anchors) and not frame_problem(at, arena, self._oriented)
