"""Publish a driver's own messages as scans, by a description of their fields."""

import sys
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from ...files.adapters.description import Source, read_description, shipped
from ...files.adapters.own_radio import OwnRadio
from ...files.adapters.translator import PERIOD, Translated, Translator
from ...files.feed import Arrival
from ...model.errors import InputError
from .. import diagnostics, messages
from ..graph import DISCOVERY_PERIOD, message_class
from ..inputs import RANGE_DEPTH
from ..names import topic_of
from ..runtime import BaseNode, best_effort, run
from ..settings import AdapterSettings, OwnRobotSettings, TopicSettings

MAX_TOPICS = 10_000


class AdapterNode(BaseNode):
    """In a namespace, it serves the robots within that. In the root, it serves all.

    With `one_robot`, it serves just the agent in its own namespace, whatever the driver calls that.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("adapter_node", **options)
        if not (name := self.declare(AdapterSettings).adapter):
            raise InputError(f"set adapter to a YAML file, or to one of {', '.join(shipped())}")
        self._translator = Translator(read_description(name))
        self._output = self.declare(TopicSettings).neighbors_topic
        self._home = self.get_namespace().rstrip("/")
        own = self.declare(OwnRobotSettings)
        self._choice = OwnRadio(self._home, own.robot_id) if own.one_robot else None
        self._faults, self._scans = diagnostics.Faults(self), 0
        self._topics: dict[str, str] = {}  # What is wrong with each, if anything.
        self._outlets: dict[str, Publisher] = {}
        self._elsewhere = ""  # The last namespace of scans that were not its to serve.
        diagnostics.Reporter(self, self._statuses)
        self.every(DISCOVERY_PERIOD, self._discover)
        self.each_update(lambda: self._publish(self._translator.flush(self.now())), 1 / PERIOD)

    def _discover(self) -> None:
        for topic, types in self.get_topic_names_and_types():
            source = topic not in self._topics and self._translator.description.source(topic)
            if source and self._serves(source) and len(self._topics) < MAX_TOPICS:
                self._topics[topic] = ""
                if kind := self._message_class(topic, types[0]):
                    reader = partial(self._on_message, topic, source)
                    self._faults.subscribe(kind, topic, reader, best_effort(RANGE_DEPTH))

    def _serves(self, source: Source) -> bool:
        return self._within(self._home if source.namespace is None else source.namespace)

    def _within(self, namespace: str) -> bool:
        return f"{namespace}/".startswith(f"{self._home}/")

    def _message_class(self, topic: str, name: str) -> type | None:
        try:
            return message_class(name)
        except (ImportError, AttributeError):
            self._refuse(topic, f"its type {name} is not installed; source the driver's workspace")
            return None

    def _on_message(self, topic: str, source: Source, message: Any, arrival: Arrival) -> list[str]:
        try:
            scans, problems = self._translator.add(message, source, arrival.time)
        except InputError as error:
            self._refuse(topic, str(error))
            return []
        self._topics[topic] = ""
        self._publish(scans)
        return problems

    def _refuse(self, topic: str, problem: str) -> None:
        if not self._topics[topic]:
            self.get_logger().error(f"{topic}: {problem}")
        self._topics[topic] = problem

    def _publish(self, scans: list[Translated]) -> None:
        for namespace, scan in scans:
            if self._choice:
                if not self._choice.takes(namespace, scan.observer):
                    continue
                namespace = self._home
            elif not self._within(namespace):
                self._elsewhere = namespace
                continue
            if (topic := topic_of(self._output, namespace)) not in self._outlets:
                qos = QoSProfile(depth=RANGE_DEPTH)
                self._outlets[topic] = self.advertise(DiagnosticArray, topic, qos)
            self._outlets[topic].publish(messages.scan_message(scan, scan.stamp or self.stamp()))
            self._scans += 1

    def _statuses(self) -> list[DiagnosticStatus]:
        wanted, topics = self._translator.description.topic, self._topics
        findings = [(diagnostics.ERROR, f"{t}: {why}") for t, why in topics.items() if why][:1]
        if not topics:
            findings.append((diagnostics.WARN, f"no topic fits {wanted}"))
        findings = findings + self._undelivered() + self._faults.findings() or [
            (diagnostics.OK, f"reading {wanted}")
        ]
        values = {"topics": len(topics), "scans": self._scans, **self._faults.values()}
        return [diagnostics.status(self._home or "all robots", findings, values)]

    def _undelivered(self) -> list[diagnostics.Finding]:
        if self._choice and (problem := self._choice.problem):
            return [(diagnostics.ERROR, problem)]
        cure = "for one agent beside this node, set one_robot"
        if self._elsewhere and not self._outlets:
            return [(diagnostics.WARN, f"the scans are for {self._elsewhere}, not here; {cure}")]
        if self._outlets and not any(o.get_subscription_count() for o in self._outlets.values()):
            return [(diagnostics.WARN, f"nothing listens to {min(self._outlets)}; {cure}")]
        return []


def main(args: list[str] | None = None) -> int:
    return run(AdapterNode, args)


if __name__ == "__main__":
    sys.exit(main())
