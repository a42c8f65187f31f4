"""Run agents on ROS topics. `agent_node` hosts one, and `swarm_node` hosts many."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped

from ...agent.agent import Agent
from ...agent.protocol.survey import Survey
from ...agent.settings import AgentSettings
from ...files.tables.positions import read_anchors
from ...filtering.odometry_buffer import OdometryBuffer
from ...model.observations import Odometry, Scan
from .. import diagnostics, messages
from ..inputs import Inputs
from ..runtime import BaseNode
from ..settings import FrameSettings, InputSettings, SurveySettings
from ..transforms import Broadcaster, RobotFrames
from .beacons import Beacons

MIN_ROUNDS = 3  # per neighbor_timeout; with fewer, one lost beacon drops a neighbour


class Host(BaseNode):
    """Steps each of `robots` once per update."""

    robots: Iterable["HostedRobot"]

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.agent_settings = self.declare(AgentSettings)
        self.input_settings = self.declare(InputSettings)
        self.frame_settings = self.declare(FrameSettings)
        path, d = self.declare(SurveySettings).anchors_file, self.agent_settings.dimension
        self.surveyed = read_anchors(path, d) if path else {}
        self.survey = Survey(self.surveyed, d)
        self.beacons = Beacons(self)
        self._tf = Broadcaster(self)
        if self.agent_settings.neighbor_timeout * self.settings.update_rate < MIN_ROUNDS:
            self.get_logger().warning(
                f"neighbor_timeout is under {MIN_ROUNDS} updates, so neighbours will come and go"
            )
        diagnostics.Reporter(self, lambda: [robot.status() for robot in self.robots])
        self.each_update(self._update)

    def _update(self) -> None:
        now = self.now()
        self._tf.send([transform for robot in self.robots for transform in robot.step(now)])
        self.beacons.tune(robot.agent for robot in self.robots if robot.agent)


class HostedRobot:
    """An `Agent` and its topics. There is no agent until the robot's id is known."""

    def __init__(self, host: Host, namespace: str, robot_id: str = "") -> None:
        self.inputs = Inputs(host, host.input_settings, namespace, self, robot_id)
        self.agent: Agent | None = None
        self._host = host
        self._odometry = OdometryBuffer()
        self._pose = host.advertise(PoseWithCovarianceStamped, f"{namespace}/pose")
        self._frames = RobotFrames(host, host.frame_settings, namespace)
        self._frames.claim()
        self._adopt(self.inputs.robot)

    def add_scan(self, scan: Scan, now: float) -> None:
        self._adopt(scan.observer)
        if self.agent:
            self.agent.observe(scan, now, new=False)

    def add_detections(self, scan: Scan, now: float) -> None:
        if self.agent:
            self.agent.measure(scan, now)

    def add_odometry(self, robot: str, odometry: Odometry, now: float) -> None:
        self._odometry.add(odometry)
        if self.agent:
            self.agent.observe_odometry(odometry, now)

    def step(self, now: float) -> list[TransformStamped]:
        """One round: send a beacon, publish the pose if there is one, and return its transforms."""
        if self.agent is None:
            return []
        self.inputs.flush(now)
        place, dimension = self.inputs.anchor(now), self._host.agent_settings.dimension
        place = self._host.surveyed.get(self.agent.robot_id) if place is None else place
        self.agent.set_anchor(None if place is None else place[:dimension])
        self._host.beacons.send(self.agent.robot_id, self.agent.step(now))
        fix = self.agent.fix
        if fix.position is None:
            return []
        stamp = now if math.isnan(fix.stamp) else fix.stamp
        self._pose.publish(messages.fix_message(fix, stamp, self._host.settings.map_frame))
        return self._frames.publish(fix, stamp, self._odometry.at(stamp))

    def status(self) -> DiagnosticStatus:
        faults = self.inputs.faults
        findings = faults.findings()
        if self.agent is None:
            nameless = diagnostics.ERROR, "no id: set robot_id, a namespace or the scans' frame_id"
            return diagnostics.status("unnamed robot", [nameless, *findings], faults.values())
        report = self.agent.report()
        if report.duplicate_id:
            findings.append((diagnostics.ERROR, "duplicate id: another robot uses this one"))
        for problem, robots in [
            ("duplicate id among its neighbours", report.duplicate_neighbors),
            ("suspect anchors", report.suspect_anchors),
        ]:
            if robots:
                findings.append((diagnostics.WARN, f"{problem}: {', '.join(robots)}"))
        values = {
            **asdict(report),
            **self.agent.calibration,
            **faults.values(),
            "beacon_subscriptions": self._host.beacons.subscriptions,
            "broadcasts_tf": self._frames.claimed,
        }
        return diagnostics.robot_status(self.agent.robot_id, self.agent.fix, findings, values)

    def close(self) -> None:
        self.inputs.close()
        self._frames.release()
        self._host.destroy_publisher(self._pose)

    def _adopt(self, robot: str) -> None:
        if robot and (self.agent is None or self.agent.robot_id != robot):
            self.agent = Agent(robot, self._host.agent_settings)
            self.agent.survey = self._host.survey
