"""How agents' beacons travel: on a topic per sender, or as UDP broadcasts."""

import ipaddress
import random
import socket
from array import array
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from rclpy.publisher import Publisher
from rclpy.subscription import Subscription
from std_msgs.msg import UInt8MultiArray

from ...agent.agent import Agent
from ...agent.settings import MAX_PACKET_BYTES
from ...files.names import escape
from ...model.errors import InputError
from ..diagnostics import WARN, Finding
from ..runtime import BaseNode, best_effort
from ..settings import BeaconSettings

POLL_PERIOD = 0.02  # s
MOST_AT_ONCE = 1000  # packets, so that a flood cannot starve the node


def beacons_of(node: BaseNode) -> "TopicBeacons | UdpBeacons":
    settings = node.declare(BeaconSettings)
    if settings.beacon_address:
        return UdpBeacons(node, settings.beacon_address, settings.packet_loss)
    return TopicBeacons(node, settings.packet_loss)


class UdpBeacons:
    """Every agent gets every packet, and keeps those of the robots that its radio hears."""

    subscriptions = 0

    def __init__(self, node: BaseNode, address: str, loss: float) -> None:
        self._node, self._loss, self.name = node, loss, f"UDP {address}"
        host, _, port = address.partition(":")
        try:
            self._address = str(ipaddress.IPv4Address(host)), int(port)
            if not 0 < self._address[1] < 65_536:
                raise ValueError
        except ValueError:
            raise InputError(
                f"beacon_address must be a broadcast address and a port, such as 10.0.0.255:7399; "
                f"got {address[:40]!r}"
            ) from None
        self._socket: socket.socket | None = None
        self._agents: list[Agent] = []
        self._problem = ""
        node.every(POLL_PERIOD, self._receive)

    def findings(self) -> list[Finding]:
        return [(WARN, f"beacons cannot go to {self.name}: {self._problem}")] * bool(self._problem)

    def send(self, sender: str, packet: bytes) -> None:
        try:
            self._socket = self._socket or self._open()
            self._socket.sendto(packet, self._address)
            self._problem = ""
        except OSError as error:  # The link may come up later.
            self._problem = f"{error.strerror}; ip addr shows the link's broadcast address"

    def tune(self, agents: Iterable[Agent]) -> None:
        self._agents = [*agents]

    def _open(self) -> socket.socket:
        """Bound to the broadcast address, it hears only that link."""
        with socket.socket(type=socket.SOCK_DGRAM) as opened:
            for option in (socket.SO_BROADCAST, socket.SO_REUSEADDR):
                opened.setsockopt(socket.SOL_SOCKET, option, 1)
            opened.bind(self._address)
            opened.setblocking(False)
            return opened.dup()

    def _receive(self) -> None:
        with suppress(OSError):  # Nothing more has come.
            for _ in range(MOST_AT_ONCE if self._socket else 0):
                assert self._socket is not None
                _deliver(
                    self._socket.recv(MAX_PACKET_BYTES + 1), self._agents, self._node, self._loss
                )


class TopicBeacons:
    """Only those who detect a sender subscribe to it. Agents in one process share that."""

    def __init__(self, node: BaseNode, loss: float) -> None:
        self._node, self._loss, self.name = node, loss, f"{node.settings.swarm_prefix}/beacons"
        self._publishers: dict[str, Publisher] = {}
        self._subscriptions: dict[str, Subscription] = {}
        self._audience: dict[str, list[Agent]] = {}
        self._sent: dict[str, tuple[bytes, float]] = {}

    @property
    def subscriptions(self) -> int:
        return len(self._subscriptions)

    def findings(self) -> list[Finding]:
        return []

    def send(self, sender: str, packet: bytes) -> None:
        if sender not in self._publishers:
            self._publishers[sender] = self._node.advertise(UInt8MultiArray, self._topic(sender))
        self._sent[sender] = packet, self._node.now()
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
            del self._sent[sender]
        for sender in self._subscriptions.keys() - audience.keys():
            self._node.destroy_subscription(self._subscriptions.pop(sender))
        for sender in audience.keys() - self._subscriptions.keys():
            self._subscriptions[sender] = self._node.subscribe(
                UInt8MultiArray, self._topic(sender), partial(self._deliver, sender), best_effort()
            )

    def _topic(self, sender: str) -> str:
        return f"{self.name}/{escape(sender)}"

    def _deliver(self, sender: str, message: UInt8MultiArray) -> None:
        """One from this process has waited for the other agents' steps, which no radio would."""
        packet, (sent, time) = bytes(message.data), self._sent.get(sender, (b"", 0.0))
        waited = max(self._node.now() - time, 0.0) if packet == sent else 0.0
        _deliver(packet, self._audience.get(sender, ()), self._node, self._loss, waited)


def _deliver(
    packet: bytes, agents: Iterable[Agent], node: BaseNode, loss: float, waited: float = 0.0
) -> None:
    now = node.now()
    for agent in agents:
        if random.random() >= loss:
            agent.receive(packet, now, waited)
