"""Say on `/diagnostics` (REP 107) how each robot is doing, and why."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from ..files.feed import Arrival
from ..model.errors import InputError
from ..model.estimate import Fix, Status
from ..model.health import Health
from .messages import header
from .runtime import WARNING_PERIOD, BaseNode

OK, WARN, ERROR, STALE = (getattr(DiagnosticStatus, n) for n in ("OK", "WARN", "ERROR", "STALE"))
PERIOD = 1.0  # s, as REP 107 asks
QUIET = 2.0  # s between two lines about a state
_LEVELS = {Status.ANCHOR: OK, Status.LOCALIZED: OK, Status.RELATIVE: OK, Status.STALE: STALE}

Finding = tuple[bytes, str]  # A level, and what is the matter.
Reader = Callable[[Any, Arrival], Iterable[str] | None]


class Faults:
    """Counts the input that was dropped, and warns of it now and then."""

    def __init__(self, node: BaseNode) -> None:
        self.count, self.last = 0, ""
        self._node, self._when = node, -math.inf

    def add(self, problem: str) -> None:
        self.count, self.last, self._when = self.count + 1, problem, time.monotonic()
        self._node.get_logger().warning(f"dropped: {problem}", throttle_duration_sec=WARNING_PERIOD)

    def subscribe(self, kind: type, topic: str, reader: Reader, qos: QoSProfile) -> Subscription:
        """The `reader` raises an `InputError`, or returns what was wrong with some entries."""

        def guarded(message: Any) -> None:
            now = self._node.now()
            try:
                problems = reader(message, Arrival(now, self._node.stamp(now))) or ()
            except InputError as error:
                problems = [str(error)]
            for problem in problems:
                self.add(f"{topic}: {problem}")

        return self._node.subscribe(kind, topic, guarded, qos)

    def findings(self) -> list[Finding]:
        recent = time.monotonic() - self._when < WARNING_PERIOD
        return [(WARN, f"dropped: {self.last}")] if recent else []

    def values(self) -> dict[str, object]:
        return {"dropped_inputs": self.count, "last_dropped": self.last}


class Narrator:
    """Logs each change of a state in one line. Changes in quick succession are told as one."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._told, self._when = node, "", -math.inf

    def __call__(self, state: str) -> None:
        if state != self._told and time.monotonic() - self._when >= QUIET:
            self._told, self._when = state, time.monotonic()
            self._node.get_logger().info(state)


def tally(statuses: Iterable[Status]) -> str:
    counts = sorted(Counter(statuses).items(), key=lambda item: [*Status].index(item[0]))
    return ", ".join(f"{count} {status}" for status, count in counts) or "no scans are arriving"


class Reporter:
    """Publishes what `collect` returns once a second, while anyone listens."""

    def __init__(self, node: BaseNode, collect: Callable[[], list[DiagnosticStatus]]) -> None:
        self._node, self._collect = node, collect
        self._publisher = node.advertise(DiagnosticArray, "/diagnostics")
        node.every(PERIOD, self._publish)

    def _publish(self) -> None:
        now = self._node.stamp()
        if now == 0:
            self._node.get_logger().warning(
                "use_sim_time is set: waiting for /clock", throttle_duration_sec=WARNING_PERIOD
            )
        if self._publisher.get_subscription_count():
            statuses = self._collect()
            for entry in statuses:
                entry.name = f"{self._node.get_name()}: {entry.name}"
            self._publisher.publish(DiagnosticArray(header=header(now, ""), status=statuses))


def status(
    name: str, findings: Iterable[Finding], values: Mapping[str, object], robot: str = ""
) -> DiagnosticStatus:
    """One entry, at the worst level among `findings`. Values that are not known are left out."""
    levels, texts = zip(*findings, strict=True)
    spelled = {key: _spell(value) for key, value in values.items()}
    spelled["problems"] = "\n".join(
        t for level, t in zip(levels, texts, strict=True) if level != OK
    )
    return DiagnosticStatus(
        level=ERROR if ERROR in levels else max(levels),
        name=name,
        message="; ".join(texts),
        hardware_id=robot,
        values=[KeyValue(key=key, value=text) for key, text in spelled.items() if text],
    )


def robot_status(
    robot: str, fix: Fix, findings: Iterable[Finding], values: Mapping[str, object]
) -> DiagnosticStatus:
    about_fix = {
        "status": fix.status,
        "position": None if fix.position is None else " ".join(f"{x:.2f}" for x in fix.position),
        "position_sigma": None if fix.covariance is None else fix.covariance.trace() ** 0.5,
        "heading_sigma": None if math.isnan(fix.heading) else fix.heading_variance**0.5,
    }
    verdict = _LEVELS.get(fix.status, WARN), fix.status.meaning
    return status(robot, [verdict, *findings], {**values, **about_fix}, robot)


def health_findings(health: Health, radio: str | None = None) -> list[Finding]:
    """Of one radio, or of all."""
    own = health if radio is None else Health(tuple(health.of(radio)))
    return [(WARN, text) for text in own.warnings]


def health_values(health: Health, radio: str) -> dict[str, object]:
    """Of an anchor, and of a robot's odometry."""
    values: dict[str, object] = {}
    if anchor := health.anchors.get(radio):
        values |= {"verdict": health.verdict(radio), **anchor._asdict()}
    if odometry := health.odometry.get(radio):
        values["odometry_verdict"] = health.odometry_verdict(radio)
        values |= {f"odometry_{name}": value for name, value in odometry._asdict().items()}
    return values


def _spell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(_spell, value))
    return "" if value is None else str(value)
