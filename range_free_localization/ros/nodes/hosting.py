"""Run agents on ROS topics. `agent_node` hosts one, and `swarm_node` hosts many."""

import math
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from ...agent.agent import Agent
from ...agent.protocol.survey import Survey
from ...agent.settings import AgentSettings
from ...estimators.settings import Settings
from ...files.names import component_frame
from ...inference.odometry_buffer import OdometryBuffer
from ...model.health import Warner
from ...model.measurements import InitialPose
from ...model.observations import Odometry, Scan
from .. import diagnostics
from ..floor_plans import PlanSource
from ..inputs import Inputs
from ..runtime import BaseNode
from ..site import Site
from ..tf.broadcaster import Broadcaster
from ..visualization.markers import AgentCanvas
from .beacons import beacons_of
from .poses import RobotPoses

MIN_ROUNDS = 3  # per neighbor_timeout; with fewer, one lost beacon drops a neighbour
MAX_LISTED = 8  # anchors in an agent's diagnostics, the worst first
MAX_STRIDE = 3  # rounds; a filter keeps 5 s of odometry
RELAXED = 0.7  # share of an update that a round takes, under which agents hurry less
SLICE, PAUSE = 0.05, 0.001  # s of stepping agents, and then for messages and transforms


class Host(BaseNode):
    """Steps each of `robots` once per update. If that takes longer, they take turns at full
    rounds, and hurry through the others. If it still does, rounds come less often."""

    robots: Iterable["HostedRobot"]

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.site, self.agent_settings = Site(self), self.declare(AgentSettings)
        self.survey = Survey(self.site.places, self.agent_settings.dimension)
        self.plans = PlanSource(self, self.site, self.agent_settings.method == "distributed")
        self.canvas = AgentCanvas(self)
        self.beacons, self.tf = beacons_of(self), Broadcaster(self, central=False)
        if self.agent_settings.neighbor_timeout * self.settings.update_rate < MIN_ROUNDS:
            self.get_logger().warning(
                f"neighbor_timeout is under {MIN_ROUNDS} updates, so neighbours will come and go"
            )
        self._waiting: deque[tuple[int, HostedRobot]] = deque()
        self._rounds, self._stride = 0, 1  # Each agent has one full round in `_stride`.
        self._due, self._began, self.round_seconds = False, 0.0, 0.0
        self._resume = self.every(PAUSE, self._work)
        self._resume.cancel()
        diagnostics.Reporter(self, lambda: [robot.status() for robot in self.robots])
        self.each_update(self._update)
        self._narrate = diagnostics.Narrator(self)

    def introduce(self, namespace: str) -> None:
        self.get_logger().info(
            f"{self.site.describe(namespace)}; beacons go to {self.beacons.name}"
        )

    def _update(self) -> None:
        self._due = True
        self._work()

    def _work(self) -> None:
        self._resume.cancel()
        start = time.monotonic()
        if self._due and not self._waiting:
            self._due, self._began = False, start
            self._rounds += 1
            self._waiting.extend(enumerate(self.robots, self._rounds))
        while self._waiting and time.monotonic() < start + SLICE:
            turn, robot = self._waiting.popleft()
            robot.step(self.now(), hurried=turn % self._stride > 0)
            if not self._waiting:
                agents = [robot.agent for robot in self.robots if robot.agent]
                self.beacons.tune(agents)
                self._narrate(_state_of(agents))
                self.canvas.show([a.hypotheses for a in agents if a.hypotheses is not None])
                self.round_seconds = time.monotonic() - self._began
                load = self.round_seconds * self.settings.update_rate
                self._stride += (load > 1) * (self._stride < MAX_STRIDE)
                self._stride -= (load < RELAXED) * (self._stride > 1)
        if self._waiting or self._due:
            self._resume.reset()


def _state_of(agents: list[Agent]) -> str:
    if len(agents) != 1:
        return diagnostics.tally(agent.fix.status for agent in agents)
    return f"{agents[0].robot_id} is {agents[0].fix.status} ({agents[0].fix.status.meaning})"


class HostedRobot:
    """An `Agent` and its topics. There is no agent until the robot's id is known."""

    def __init__(
        self, host: Host, namespace: str, robot_id: str = "", told: Settings | None = None
    ) -> None:
        self._told = told
        self.inputs = Inputs(host, host.site, namespace, self, robot_id)
        self.agent: Agent | None = None
        self._host, self._odometry, self._closed = host, OdometryBuffer(), False
        self._unheard: InitialPose | None = None  # Given before any scan, which may change the id.
        self._poses = RobotPoses(host.tf, namespace, host.site.topics.pose_topic)
        self._log_faults = Warner(host.get_logger().warning)
        self._adopt()

    def add_scan(self, scan: Scan, now: float) -> None:
        if agent := self._adopt():
            agent.observe(scan, now, new=False)

    def add_detections(self, scan: Scan, now: float) -> None:
        if agent := self._adopt():
            agent.measure(scan, now)
        self._unheard = None

    def add_odometry(self, robot: str, odometry: Odometry, now: float) -> None:
        self._odometry.add(odometry)
        if self.agent:
            self.agent.observe_odometry(odometry, now)

    def step(self, now: float, hurried: bool) -> None:
        """One round: send a beacon, and publish the pose if there is one."""
        if self._closed or not (agent := self._adopt()):
            return
        host, inputs = self._host, self.inputs
        inputs.feed.flush(now)
        if given := inputs.take_initial_pose():
            agent.set_initial_pose(*given)
            self._poses.frames.expect(given.pose)
            self._unheard = given if inputs.feed.last_scan == -math.inf else None
        place, agent.floor_plan = inputs.anchor(now), host.plans.plan
        place = host.site.places.get(agent.robot_id) if place is None else place
        agent.set_anchor(None if place is None else place[: host.agent_settings.dimension])
        host.beacons.send(agent.robot_id, agent.step(now, hurried))
        fix = agent.fix
        fix = replace(fix, stamp=host.stamp(now)) if math.isnan(fix.stamp) else fix
        frame = host.settings.map_frame
        frame = component_frame(frame, agent.frame // 2) if agent.frame else frame
        if self._told:
            host.canvas.show_beacons(agent.surveyed)
        self._log_faults(health := agent.health)
        self._poses.frames.trust(not health.sets_aside(agent.robot_id))
        self._poses.publish(inputs.feed, fix, self._odometry.at(fix.stamp), agent.measured, frame)

    def status(self) -> DiagnosticStatus:
        inputs, headings = self.inputs, self._host.agent_settings.method == "distributed"
        findings = [
            *inputs.findings(),
            *self._poses.findings(headings),
            *self._host.plans.findings(),
            *self._host.beacons.findings(),
        ]
        if self.agent is None:
            nameless = diagnostics.ERROR, "no id yet: set robot_id or a namespace, or send a scan"
            return diagnostics.status("unnamed robot", [nameless, *findings], inputs.values())
        report = self.agent.report()
        if report.duplicate_id:
            findings.append((diagnostics.ERROR, "duplicate id: another robot uses this one"))
        for problem, robots in [
            ("duplicate id among its neighbours", report.duplicate_neighbors),
            ("suspect anchors", report.suspect_anchors),
            ("upgrade these, whose beacons are of an older release", report.outdated_neighbors),
        ]:
            if robots:
                findings.append((diagnostics.WARN, f"{problem}: {', '.join(robots)}"))
        findings += diagnostics.health_findings(health := self.agent.health)
        anchors = {
            f"{anchor} {name}": value
            for anchor in health.worst_first()[:MAX_LISTED]
            for name, value in diagnostics.health_values(health, anchor).items()
        }
        values = {
            **asdict(report),
            "hears": report.neighbors,
            **diagnostics.health_values(health, self.agent.robot_id),
            **anchors,
            **self.agent.calibration,
            **inputs.values(),
            "floor_plan": self._host.plans.plan is not None,
            "round_seconds": self._host.round_seconds,
            "beacon_subscriptions": self._host.beacons.subscriptions,
            "broadcasts_tf": self._poses.frames.claim.held,
        }
        return diagnostics.robot_status(self.agent.robot_id, self.agent.fix, findings, values)

    def close(self) -> None:
        self._closed = True
        self.inputs.close()
        self._poses.close()

    def _adopt(self) -> Agent | None:
        robot = self.inputs.robot
        if robot and (self.agent is None or self.agent.robot_id != robot):
            self.agent = Agent(robot, self._host.agent_settings, told=self._told)
            self.agent.survey = self._host.survey
            if self._unheard:
                self.agent.set_initial_pose(*self._unheard)
        return self.agent
