"""The agents' radio: a topic per sender, heard only by those who detect that sender."""

import random
from array import array
from collections import defaultdict
from collections.abc import Iterable
from functools import partial

from rclpy.publisher import Publisher
from rclpy.subscription import Subscription
from std_msgs.msg import UInt8MultiArray

from ...agent.agent import Agent
from ...files.names import escape
from ..runtime import BaseNode, best_effort
from ..settings import LossSettings


class Beacons:
    """Agents in one process share one subscription per sender."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._loss = node.declare(LossSettings).packet_loss
        self._publishers: dict[str, Publisher] = {}
        self._subscriptions: dict[str, Subscription] = {}
        self._audience: dict[str, list[Agent]] = {}

    @property
    def subscriptions(self) -> int:
        return len(self._subscriptions)

    def send(self, sender: str, packet: bytes) -> None:
        if sender not in self._publishers:
            self._publishers[sender] = self._node.advertise(UInt8MultiArray, self._topic(sender))
        self._publishers[sender].publish(UInt8MultiArray(data=array("B", packet)))

    def tune(self, agents: Iterable[Agent]) -> None:
        """Listen to the agents' neighbours, and to their own topics, where a twin would show."""
        audience, senders = defaultdict(list), set()
        for agent in agents:
            senders.add(agent.robot_id)
            for sender in (agent.robot_id, *agent.neighbors):
                audience[sender].append(agent)
        self._audience = dict(audience)
        for sender in self._publishers.keys() - senders:
            self._node.destroy_publisher(self._publishers.pop(sender))
        for sender in self._subscriptions.keys() - audience.keys():
            self._node.destroy_subscription(self._subscriptions.pop(sender))
        for sender in audience.keys() - self._subscriptions.keys():
            self._subscriptions[sender] = self._node.subscribe(
                UInt8MultiArray, self._topic(sender), partial(self._deliver, sender), best_effort()
            )

    def _topic(self, sender: str) -> str:
        return f"{self._node.settings.swarm_prefix}/beacons/{escape(sender)}"

    def _deliver(self, sender: str, message: UInt8MultiArray) -> None:
        packet, now = bytes(message.data), self._node.now()
        for agent in self._audience.get(sender, ()):
            if random.random() >= self._loss:
                agent.receive(packet, now)
