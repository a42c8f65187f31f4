"""One robot localizes itself from its own scans and its neighbours' beacons."""

import sys
from typing import Any

from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import Range

from ...estimators.settings import Settings
from ...files.messages import read_id
from ...model.errors import InputError
from ...model.site.anchors import anchor_position
from .. import messages
from ..graph import DISCOVERY_PERIOD, Graph
from ..runtime import LATCHED, run
from ..settings import RobotSettings
from .hosting import Host, HostedRobot
from .site_saver import offer_saving


class AgentNode(Host):
    def __init__(self, **options: Any) -> None:
        super().__init__("agent_node", **options)
        given = self.declare(RobotSettings)
        if isinstance(self.get_parameter("robot_id").value, int):
            self.get_logger().warning(
                f"robot_id was read as the number {given.robot_id}; quote it to keep leading zeros"
            )
        robot_id = given.robot_id and read_id(given.robot_id)
        d, site = self.agent_settings.dimension, self.site
        told = Settings(d, origin=given.origin, still=given.still, site=site.known)
        robot = HostedRobot(self, self.get_namespace().rstrip("/"), robot_id, told)
        if self.agent_settings.method == "distributed":
            offer_saving(self, site, lambda: robot.agent.surveyed if robot.agent else None)
        self.robots, self._inputs = [robot], robot.inputs
        if given.initial_pose is not None:
            robot.inputs.give_initial_pose(self.site.pose_at(given.initial_pose))
        if given.anchor_position is not None:
            self._latch_anchor(given.anchor_position)
        self.introduce(self.get_namespace().rstrip("/"))
        self._connect()
        self.every(DISCOVERY_PERIOD, self._connect)

    def _latch_anchor(self, given: tuple[float, ...]) -> None:
        """The agent reads it back from the topic, as the central node does."""
        if self.site.settings.anchor_timeout is not None:
            raise InputError("anchor_position never expires, so anchor_timeout cannot be set")
        position = anchor_position(self._inputs.robot, given, self.agent_settings.dimension)
        message = messages.anchor_message(position, self.stamp(), self.settings.map_frame)
        self.advertise(PointStamped, self.site.topics.anchor_topic, LATCHED).publish(message)

    def _connect(self) -> None:
        graph = Graph(self)
        pairs = graph.pairs(Range, self.site.settings.pair_topics)
        self._inputs.connect(graph, pairs.get(self._inputs.robot, {}), eager=True)


def main(args: list[str] | None = None) -> int:
    return run(AgentNode, args)


if __name__ == "__main__":
    sys.exit(main())
