"""A seeded swarm that publishes what real robots would, and its ground truth."""

import sys
import time
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from ...model.errors import InputError
from ...simulation.scenario import Scenario
from .. import messages
from ..diagnostics import Faults
from ..graph import DISCOVERY_PERIOD, Graph
from ..runtime import LATCHED, BaseNode, run
from ..settings import SimulatorSettings, simulated_world
from ..tf.trees import Trees
from .dispatcher import Dispatcher
from .simulated_robot import SimulatedRobot

CLOCK_PERIOD = 0.02  # s between two messages on /clock


class SimulatorNode(BaseNode):
    """The world moves at the higher of its two rates, and the other is rounded to fit."""

    def __init__(self, **options: Any) -> None:
        super().__init__("simulator_node", **options)
        settings = self.declare(SimulatorSettings)
        self._world = world = simulated_world(self.declare(Scenario))
        self._robots = {
            robot: SimulatedRobot(self, robot, settings.detections) for robot in world.ids
        }
        self._trees, self._faults = Trees(self), Faults(self)
        for robot in world.odometry():
            self._trees.open(self._robots[robot].namespace)
        if settings.publish_clock:
            self._start_clock(settings.real_time_factor)
        if world.plan:
            grid = messages.grid_message(world.plan, self.stamp(), self.settings.map_frame)
            self.advertise(OccupancyGrid, "map", LATCHED).publish(grid)
            if settings.goals:
                raise InputError("the example controller knows of no walls, so goals need none")
        self.dispatcher = Dispatcher(self, world) if settings.goals else None
        rates = [
            rate or self.settings.update_rate
            for rate in (settings.scan_rate, settings.odometry_rate)
        ]
        self._period, self._ticks = 1 / max(rates), 0
        self._scan_every, self._odometry_every = (round(max(rates) / rate) for rate in rates)
        self.each_update(self._tick, max(rates))
        self.every(DISCOVERY_PERIOD, self._discover)
        self.get_logger().info(
            f"simulating {world.scenario.robots} robots and {len(world.anchor_ids)} anchors"
        )

    def _start_clock(self, speed: float) -> None:
        """Publish /clock, and follow it like any other node."""
        publisher, start = self.advertise(Clock, "/clock"), time.monotonic()
        self.set_parameters([Parameter("use_sim_time", value=True)])

        def tick() -> None:
            publisher.publish(Clock(clock=messages.time_of(speed * (time.monotonic() - start))))

        self.every(CLOCK_PERIOD, tick)

    def _discover(self) -> None:
        graph = Graph(self)
        for robot in self._robots.values():
            robot.listen(graph, self._faults)

    def _tick(self) -> None:
        """A failed robot publishes nothing."""
        world, now, stamp = self._world, self.now(), self.stamp()
        if self._ticks:
            world.commands[:] = [
                robot.command(now, self._period) for robot in self._robots.values()
            ]
            world.step(self._period)
        for i, robot in enumerate(self._robots.values()):
            if world.alive[i]:
                robot.publish_truth(world.positions[i], world.headings[i], stamp)
        if self._ticks % self._odometry_every == 0:
            self._publish_odometry(stamp)
        if self._ticks % self._scan_every == 0:
            self._publish_scans(stamp)
        self._ticks += 1

    def _publish_odometry(self, stamp: float) -> None:
        period = self._odometry_every * self._period
        poses = [(self._robots[name], pose) for name, pose in self._world.odometry().items()]
        self._trees.send((r.namespace, [r.publish_odometry(at, stamp, period)]) for r, at in poses)

    def _publish_scans(self, stamp: float) -> None:
        snapshot = self._world.snapshot()
        for scan in snapshot.scans():
            robot = self._robots[scan.observer]
            if scan.observer in snapshot.anchors:
                robot.publish_anchor(snapshot.place(scan.observer), stamp)
            if scan.observer in snapshot.stamps:
                robot.publish_scan(scan, stamp)


def main(args: list[str] | None = None) -> int:
    return run(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
