"""A simulated operator, who says roughly where robots start, gives goals, and judges arrivals."""

import math
from collections import deque

import numpy as np

from ..model.arrays import Array
from ..model.priors import CLICK, CLICK_HEADING
from . import arena
from .world import World

FARTHEST = 0.3  # of the arena's side, to the next goal
REMEMBERED = 10_000  # arrivals


class Errands:
    """For the robots that have odometry."""

    def __init__(self, world: World) -> None:
        self._world, self._rng = world, np.random.default_rng([world.scenario.seed, 1])
        self.goals = {robot: self._next_goal(robot) for robot in world.odometry()}
        self.misses: deque[float] = deque(maxlen=REMEMBERED)  # m between each goal and the truth

    def click(self, robot: str) -> tuple[Array, float]:
        """A position and a heading, off by as much as RViz says that they are."""
        i = self._world.index[robot]
        heading = self._rng.normal(self._world.headings[i], CLICK_HEADING)
        return self._rng.normal(self._world.positions[i], CLICK), float(heading)

    def arrive(self, robot: str) -> None:
        """The robot believes that it is at its goal, and gets another."""
        self.misses.append(math.dist(self.goals[robot][:2], self._world.truth((robot,))[0, :2]))
        self.goals[robot] = self._next_goal(robot)

    def summary(self) -> str:
        if not self.misses:
            return "no goal is reached yet"
        return (
            f"{len(self.misses)} goals reached, 95% within {np.quantile(self.misses, 0.95):.2f} m"
        )

    def _next_goal(self, robot: str) -> Array:
        scenario, (here,) = self._world.scenario, self._world.truth((robot,))
        places = arena.scatter(scenario, 64, self._rng)
        ways = np.hypot(*(places - here)[:, :2].T)
        return places[np.argmax(ways <= max(FARTHEST * scenario.side, ways.min()))]
