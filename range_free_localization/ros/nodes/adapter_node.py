"""Publish a radio's records or a driver's messages as scans, by a description of their fields."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from ...files.adapters.description import Source, read_description, shipped
from ...files.adapters.own_radio import OwnRadio
from ...files.adapters.translator import PERIOD, Translator
from ...files.aliases import read_aliases
from ...files.feed import Arrival
from ...files.names import robot_of
from ...model.errors import InputError
from ...model.observations import Scan
from ...radios import source as radios
from ...radios.opening import EXAMPLES, source_of
from .. import diagnostics, messages
from ..graph import DISCOVERY_PERIOD, message_class
from ..inputs import RANGE_DEPTH
from ..names import topic_of
from ..runtime import BaseNode, best_effort, run
from ..settings import AdapterSettings, OwnRobotSettings, TopicSettings

MAX_TOPICS = 10_000
POLL_PERIOD = 0.02  # s


class AdapterNode(BaseNode):
    """In a namespace, it serves the robots within that. In the root, it serves all.

    With `one_robot`, it serves just the agent in its own namespace, whatever the driver calls that.
    """

    _radio: radios.Source | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__("adapter_node", **options)
        settings, own = self.declare(AdapterSettings), self.declare(OwnRobotSettings)
        scheme = settings.source.partition(":")[0]
        if not (name := settings.adapter or (scheme if scheme in shipped() else "")):
            raise InputError(f"set adapter to a YAML file, or to one of {', '.join(shipped())}")
        description = read_description(name)
        self._translator = Translator(description, read_aliases(settings.aliases_file))
        self._output = self.declare(TopicSettings).neighbors_topic
        self._home = self.get_namespace().rstrip("/")
        self._choice = OwnRadio(self._home, own.robot_id) if own.one_robot else None
        self._faults, self._scans = diagnostics.Faults(self), 0
        self._topics: dict[str, str] = {}  # What is wrong with each, if anything.
        self._outlets: dict[str, Publisher] = {}
        self._elsewhere = ""  # The last namespace of scans that were not its to serve.
        self._narrate, self._records = diagnostics.Narrator(self), 0
        if settings.source:
            self._radio = source_of(
                settings.source, description, own.robot_id or robot_of(self._home)
            )
            self._radio.start()
            self.every(POLL_PERIOD, self._read_radio)
        elif description.topic:
            self.every(DISCOVERY_PERIOD, self._discover)
        else:
            raise InputError(f"the adapter {name} has no ROS topic, so set source to {EXAMPLES}")
        self.get_logger().info(f"listening to {self._input}, through the adapter {name}")
        diagnostics.Reporter(self, self._statuses)
        self.each_update(self._flush, 1 / PERIOD)

    def destroy_node(self) -> None:
        if self._radio:
            self._radio.stop()
        super().destroy_node()

    @property
    def _input(self) -> str:
        return self._radio.name if self._radio else self._translator.description.topic

    def _flush(self) -> None:
        held = bool(self._translator.description.hold)  # Those scans are stamped by `now`.
        scans = self._translator.flush(self.now())
        self._publish(
            [(at, replace(s, stamp=self.stamp(s.stamp)) if held else s) for at, s in scans]
        )
        self._narrate(self._findings()[0][1])

    def _read_radio(self) -> None:
        assert self._radio is not None
        translator, before = self._translator, self._translator.readings
        for content, topic in self._radio.take():
            source = translator.description.mqtt_source(topic) if topic else Source(self._home, {})
            self._records += 1
            try:
                scans, problems = (
                    translator.add_record(content, source, self.now()) if source else ([], [])
                )
            except InputError as error:
                scans, problems = [], [str(error)]
            self._publish(scans)
            for problem in problems[:1]:
                self._faults.add(problem)
        if translator.readings > before:
            self._radio.understood()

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

    def _publish(self, scans: Iterable[tuple[str, Scan]]) -> None:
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
        counts = {"records": self._records} if self._radio else {"topics": len(self._topics)}
        values = {**counts, "scans": self._scans, **self._faults.values()}
        return [diagnostics.status(self._home or "all robots", self._findings(), values)]

    def _findings(self) -> list[diagnostics.Finding]:
        refused = [f"{topic}: {why}" for topic, why in self._topics.items() if why]
        findings = [(diagnostics.ERROR, why) for why in refused[:1]]
        if self._radio and self._radio.problem:
            findings.append((diagnostics.ERROR, f"{self._input}: {self._radio.problem}"))
        elif self._radio and not self._translator.readings:
            came = "records come, but none has a measurement that the adapter reads"
            why = came if self._records else "nothing has come yet"
            findings.append((diagnostics.WARN, f"{self._input}: {why}"))
        elif not (self._radio or self._topics):
            findings.append((diagnostics.WARN, f"no topic fits {self._input}"))
        findings += self._undelivered() + self._faults.findings()
        return findings or [(diagnostics.OK, f"reading {self._input}")]

    def _undelivered(self) -> list[diagnostics.Finding]:
        if self._choice and (problem := self._choice.problem):
            return [(diagnostics.ERROR, problem)]
        cure = "for one agent beside this node, set one_robot"
        if self._elsewhere and not self._outlets:
            return [(diagnostics.WARN, f"the scans are for {self._elsewhere}, not here; {cure}")]
        if self._outlets and not any(o.get_subscription_count() for o in self._outlets.values()):
            cure = "start its agent" if self._choice else cure
            return [(diagnostics.WARN, f"nothing listens to {min(self._outlets)}; {cure}")]
        return []


def main(args: list[str] | None = None) -> int:
    return run(AdapterNode, args)


if __name__ == "__main__":
    sys.exit(main())
