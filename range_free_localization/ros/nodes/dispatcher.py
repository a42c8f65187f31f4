"""The simulated operator's topics: `initialpose` and `goal_pose` out, and `goal_reached` in."""

from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped

from ...model.estimate import Fix, Status
from ...model.priors import CLICK, CLICK_HEADING
from ...simulation.errands import Errands
from ...simulation.world import World
from .. import diagnostics, messages
from ..names import namespace_of
from ..runtime import LATCHED, RELIABLE, BaseNode

REPEAT = 2.0  # s after which a goal is sent again, for a controller that started late
LOG_PERIOD = 10.0  # s


class Dispatcher:
    def __init__(self, node: BaseNode, world: World) -> None:
        self._node, self.errands, self._goals = node, Errands(world), {}
        frame, spread = node.settings.map_frame, CLICK**2 * np.eye(world.scenario.dimension)
        for robot in self.errands.goals:
            at, (position, heading) = namespace_of(robot), self.errands.click(robot)
            pose = Fix(Status.LOCALIZED, position, spread, heading, CLICK_HEADING**2)
            clicks = node.advertise(PoseWithCovarianceStamped, f"{at}/initialpose", LATCHED)
            clicks.publish(messages.fix_message(pose, node.stamp(), frame))
            self._goals[robot] = node.advertise(PoseStamped, f"{at}/goal_pose")
            node.subscribe(PoseStamped, f"{at}/goal_reached", partial(self._judge, robot), RELIABLE)
        diagnostics.Reporter(node, self._statuses)
        node.every(REPEAT, self._repeat)
        node.every(LOG_PERIOD, lambda: node.get_logger().info(self.errands.summary()))

    def _send(self, robot: str) -> None:
        header = messages.header(self._node.stamp(), self._node.settings.map_frame)
        goal = messages.pose(self.errands.goals[robot], 0.0)
        self._goals[robot].publish(PoseStamped(header=header, pose=goal))

    def _repeat(self) -> None:
        for robot in self._goals:
            self._send(robot)

    def _judge(self, robot: str, goal: PoseStamped) -> None:
        if goal.pose.position == messages.point(self.errands.goals[robot]):
            self.errands.arrive(robot)
            self._send(robot)

    def _statuses(self) -> list[DiagnosticStatus]:
        values = {"reached": len(self.errands.misses)}
        return [diagnostics.status("goals", [(diagnostics.OK, self.errands.summary())], values)]
