"""A fault turns diagnostics to WARN, with the culprit's name."""

import cmath
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from ros_harness import position, scan, values_of

from range_free_localization.ros import messages
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.central_node import CentralNode

ANCHORS = {"a": 0j, "b": 9 + 0j, "c": 8 + 6j, "d": 7j, "e": 4 - 1j}
PROMISED = 15  # s of measurements
NODES = pytest.mark.parametrize(
    ("node_class", "namespace", "entry", "topic"),
    [
        (AgentNode, "/r", "agent_node: r", "/r/pose"),
        (CentralNode, "", "central_node: swarm map", "/r/central_pose"),
    ],
    ids=["agent", "central"],
)


class Robot:
    """It drives round a circle, and counts its scans, so that a busy computer changes no result."""

    def __init__(self, ros):
        self.frozen, self.scans, self._ros = math.inf, 0, ros
        self._rng = np.random.default_rng(0)
        ros.repeat(Odometry, "/r/odom", self._odometry)
        ros.repeat(DiagnosticArray, "/r/neighbors", self._ranges)

    def at(self, stamp):
        return 4 + 3j + 2.5 * cmath.exp(0.3j * stamp)

    def _odometry(self):
        now, message = self._ros.probe.now(), Odometry(child_frame_id="base_link")
        message.header, then = messages.header(now, "odom"), min(now, self.frozen)
        yaw = math.remainder(0.3 * then + math.pi / 2, math.tau)
        message.pose.pose = messages.pose(np.array([self.at(then).real, self.at(then).imag]), yaw)
        return [message]

    def _ranges(self):
        now, self.scans = self._ros.probe.now(), self.scans + 1
        true = {anchor: abs(at - self.at(now)) for anchor, at in ANCHORS.items()}
        return [scan({a: {"range": self._rng.normal(r, 0.05)} for a, r in true.items()}, "r", now)]

    def miss(self, pose):
        stamp = pose.header.stamp.sec + pose.header.stamp.nanosec / 1e9
        return abs(complex(*position(pose)[:2]) - self.at(stamp))


def start(ros, folder, node_class, namespace, anchors):
    rows = (f"{name},{at.real},{at.imag}\n" for name, at in anchors.items())
    (path := folder / "anchors.csv").write_text("id,x,y\n" + "".join(rows))
    ros.start(node_class, namespace, anchors_file=str(path), update_rate=4.0, neighbor_timeout=3.0)
    return Robot(ros)


@NODES
def test_frozen_odometry_is_named_and_ends_the_transform(
    ros, tmp_path, node_class, namespace, entry, topic
):
    robot, poses = start(ros, tmp_path, node_class, namespace, ANCHORS), ros.poses(topic)
    own = entry.replace("swarm map", "r")
    ros.until(lambda: poses and poses[-1].pose.covariance[35] < 0.01)
    assert "odometry of" not in ros.status(own, odometry_verdict="ok").message

    robot.frozen, robot.scans = ros.probe.now(), 0
    assert ros.status(entry, "the odometry of 'r'").level == DiagnosticStatus.WARN
    assert robot.scans < 10 * PROMISED
    ros.status(own, "no map -> odom: the odometry is set aside", odometry_verdict="set aside")
    assert robot.miss(ros.next(poses, 2)) < 0.3


@NODES
def test_swapped_anchors_are_named(ros, tmp_path, node_class, namespace, entry, topic):
    swapped = ANCHORS | {"a": ANCHORS["c"], "c": ANCHORS["a"]}
    robot, poses = start(ros, tmp_path, node_class, namespace, swapped), ros.poses(topic)
    ros.next(poses)
    robot.scans = 0
    found = ros.status(entry, "anchors 'a' and 'c'")
    assert found.level == DiagnosticStatus.WARN and robot.scans < 10 * PROMISED
    if node_class is CentralNode:
        assert float(values_of(ros.status("central_node: a", verdict="misplaced"))["rate"]) > 0
    else:
        assert values_of(found)["a verdict"] == "misplaced"
    assert robot.miss(ros.next(poses, 4)) < 0.3
