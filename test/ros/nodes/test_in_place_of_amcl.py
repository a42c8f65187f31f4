"""One robot under five ceiling beacons, which are polled at 25 Hz and read 0.3 m long."""

import math
import warnings

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry
from rclpy.service import Service
from ros_harness import mapped, values_of
from sensor_msgs.msg import Range
from std_srvs.srv import Empty

from range_free_localization.files.messages import read_stamp
from range_free_localization.ros import messages
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.central_node import CentralNode
from range_free_localization.ros.nodes.controller_node import ControllerNode
from range_free_localization.ros.nodes.simulator_node import SimulatorNode
from range_free_localization.ros.runtime import LATCHED, BaseNode

BEACONS = {"a": (0, 0, 3), "b": (12, 0, 2.6), "c": (12, 9, 3), "d": (0, 9, 2.8), "e": (6, 4, 3)}
PLACE, HEADING = np.array([4.0, 2.0]), 0.6
WHEELS, YAW = np.array([3.0, -1.0, 0.0]), -2.0  # What its odometry reads.

both = pytest.mark.parametrize("node_class", [AgentNode, CentralNode])


class StandingRobot:
    def __init__(self, ros, namespace="/r1", odom="odom", antenna=(0, 0, 0)):
        self._ros, self.namespace, self._rng, self._polls = (
            ros,
            namespace,
            np.random.default_rng(0),
            0,
        )
        turn = np.exp(1j * HEADING) * complex(*antenna[:2])
        self._antenna = *(PLACE + np.array([turn.real, turn.imag])), antenna[2]
        self.wheels, self.zeroed = (WHEELS, YAW), math.inf
        self.radio = ros.probe.create_timer(0.04, self._poll)
        self._ranges = ros.probe.advertise(Range, f"{namespace}/range")
        ros.repeat(Odometry, f"{namespace}/{odom}", self._odometry)
        self._clicks = ros.probe.advertise(PoseWithCovarianceStamped, f"{namespace}/initialpose")
        self._sent = ros.listen(TransformStamped, f"{namespace}/map_tf")

    @property
    def corrections(self):
        return [sent for sent in self._sent if sent.child_frame_id == "odom"]

    def click(self, listeners=1):
        """Once, and without a covariance, as Nav2's commander sends it."""
        self._ros.until(lambda: self._clicks.get_subscription_count() >= listeners)
        pose = PoseWithCovarianceStamped(header=messages.header(0, "map"))
        pose.pose.pose = messages.pose(PLACE + np.array([0.6, -0.4]), HEADING + math.radians(10))
        self._clicks.publish(pose)

    def found(self):
        """Wait for a transform that is within 0.4 m, and has the heading of the click."""
        self._sent.clear()
        self._ros.until(
            lambda: (
                self.corrections
                and math.dist(mapped(self.corrections[-1], WHEELS)[:2], PLACE) < 0.4
            )
        )
        spin = self.corrections[-1].transform.rotation
        miss = math.remainder(2 * math.atan2(spin.z, spin.w) + YAW - HEADING, math.tau)
        assert math.degrees(miss) == pytest.approx(10, abs=1)

    def _poll(self):
        self._polls += 1
        peer = list(BEACONS)[self._polls % len(BEACONS)]
        distance = self._rng.normal(math.dist(BEACONS[peer], self._antenna) + 0.3, 0.05)
        since_boot = messages.header(self._ros.probe.now() % 86_400, peer)
        self._ranges.publish(Range(header=since_boot, range=distance))

    def _odometry(self):
        message = Odometry(header=messages.header(self._ros.probe.stamp(), "odom"))
        message.pose.pose = messages.pose(*self.wheels)
        if not self.wheels[1]:
            self.zeroed = min(self.zeroed, read_stamp(message))
        return [message]


@pytest.fixture
def start(ros, tmp_path):
    rows = [f"{name},{x},{y},{z}" for name, (x, y, z) in BEACONS.items()]
    (path := tmp_path / "anchors.csv").write_text("\n".join(["id,x,y,z", *rows]))

    def start(node_class, namespace="r1", **parameters):
        """Returns the name of the robot's entry in diagnostics."""
        given = {"anchors_file": str(path), "update_rate": 4.0, **parameters}
        node = ros.start(node_class, namespace * (node_class is AgentNode), **given)
        return f"{node.get_name()}: {namespace or 'robot'}"

    return start


@both
def test_an_initial_pose_gives_a_steady_transform_that_outlasts_a_search(ros, start, node_class):
    robot, entry = StandingRobot(ros), start(node_class, neighbor_timeout=1.0)
    said = ros.status(entry, "give an initial pose, or move", status="localized")
    assert said.level == DiagnosticStatus.WARN and "another clock" in said.message
    assert not robot.corrections
    robot.click()
    robot.found()
    ros.until(lambda: ros.status(entry).level == DiagnosticStatus.OK)

    robot.radio.cancel()
    ros.status(entry, "coasts on odometry")
    robot.found()
    ros.until(lambda: len(robot.corrections) > 5)
    stamps = [read_stamp(correction) for correction in robot.corrections]
    assert (np.diff(stamps) > 0).all() and 0 < stamps[-1] - ros.probe.stamp() <= 1.01

    robot.radio.reset()
    client = ros.probe.create_client(Empty, "/r1/reinitialize_global_localization")
    ros.until(client.service_is_ready)
    ros.until(client.call_async(Empty.Request()).done)
    ros.status(entry, "keeps the heading from before the search", status="localized")
    robot.found()


@both
def test_a_commander_that_lost_its_first_initial_pose_is_made_to_repeat_it(ros, start, node_class):
    robot, entry = StandingRobot(ros), start(node_class, replace_amcl=True)
    early = ros.listen(PoseWithCovarianceStamped, "/r1/amcl_pose", LATCHED)
    client = ros.probe.create_client(GetState, "/r1/amcl/get_state")
    ros.until(client.service_is_ready)
    ros.until((answer := client.call_async(GetState.Request())).done)
    assert answer.result().current_state.label == "active"
    ros.next(ros.poses("/r1/pose" if node_class is AgentNode else "/r1/central_pose"), 3)
    assert not early
    robot.click()
    ros.arrives_at(early, PLACE, 0.4)
    (publisher,) = ros.probe.get_publishers_info_by_topic("/r1/amcl_pose")
    assert publisher.qos_profile.durability == LATCHED.durability
    ros.start(lambda **options: BaseNode("amcl", **options), "r1")
    assert ros.status(entry, "AMCL is running too").level == DiagnosticStatus.ERROR


def test_an_answer_that_dds_drops_is_sent_again(ros, start, monkeypatch):
    """It drops them only while discovery lags, which no test can arrange."""
    send, drops = Service.send_response, [1, 2, 3]

    def lagging(*response):
        if not (drops and drops.pop()):
            return send(*response)
        return warnings.warn("failed to send response (timeout)", RuntimeWarning, stacklevel=1)

    monkeypatch.setattr(Service, "send_response", lagging)
    start(AgentNode, replace_amcl=True)
    client = ros.probe.create_client(GetState, "/r1/amcl/get_state")
    ros.until(client.service_is_ready)
    ros.until((answer := client.call_async(GetState.Request())).done)
    assert answer.result().current_state.label == "active" and not drops


@both
def test_a_reset_of_the_odometry_is_followed_at_once_even_in_what_was_dated_ahead(
    ros, start, node_class
):
    robot = StandingRobot(ros)
    start(node_class)
    robot.click()
    robot.found()
    ros.until(lambda: len(robot.corrections) > 12)
    robot.wheels, reset = (np.zeros(3), 0.0), ros.probe.stamp()
    ros.until(lambda: read_stamp(robot.corrections[-1]) > reset + 2.5)
    sent = sorted(robot.corrections, key=read_stamp)
    stamps, places = [*map(read_stamp, sent)], np.array([mapped(t, (0, 0, 0)) for t in sent])
    moments = np.linspace(robot.zeroed + 0.001, reset + 2.5, 97)
    looked_up = np.transpose([np.interp(moments, stamps, axis) for axis in places.T[:2]])  # As TF.
    assert np.quantile(np.linalg.norm(looked_up - PLACE, axis=1), 0.98) < 0.4


@both
def test_a_lone_robot_in_the_root_with_its_own_topics_and_antenna(ros, start, node_class, tmp_path):
    antenna = [0.8, -0.3, 0.5]
    robot = StandingRobot(ros, "", "odometry/filtered", antenna)
    pose = [*PLACE.tolist(), HEADING + math.radians(10)]
    (path := tmp_path / "poses.csv").write_text("id,x,y,yaw\nrobot,{},{},{}".format(*pose))
    first = {"initial_pose": pose} if node_class is AgentNode else {"initial_poses_file": str(path)}
    start(node_class, "", odom_topic="odometry/filtered", antenna_offset=antenna, **first)
    robot.found()
    ros.arrives_at(ros.poses("/pose" if node_class is AgentNode else "/central_pose"), PLACE, 0.4)


def test_an_agent_with_a_position_alone_gives_way_to_a_central_heading(ros, start):
    robot = StandingRobot(ros)
    agent = start(AgentNode, initial_pose_topic="elsewhere")
    central = start(CentralNode)
    ros.status(agent, status="localized", broadcasts_tf="True")
    robot.click()
    robot.found()
    ros.status(agent, broadcasts_tf="False")
    ros.status(central, broadcasts_tf="True")


@both
@pytest.mark.parametrize("tf_topic", ["/tf", "tf"])
def test_two_robots_may_share_a_frame_only_in_trees_of_their_own(ros, start, node_class, tf_topic):
    robots = [StandingRobot(ros, f"/{name}") for name in ("r1", "r2")]
    entry = start(node_class, tf_topic=tf_topic)
    if node_class is AgentNode:
        start(node_class, "r2", tf_topic=tf_topic)
    for robot in robots:
        robot.click()
    for robot in robots:
        robot.found()
    if tf_topic == "/tf":
        assert ros.status(entry, "claim the frame 'odom'").level == DiagnosticStatus.ERROR
    else:
        assert "claim" not in ros.status(entry, broadcasts_tf="True").message


@both
def test_a_step_back_of_the_wall_clock_stops_nothing(ros, start, node_class, monkeypatch):
    robot = StandingRobot(ros)
    start(node_class)
    robot.click()
    robot.found()
    before, wall = ros.probe.stamp(), BaseNode._ros_time
    monkeypatch.setattr(BaseNode, "_ros_time", lambda node: wall(node) - 3600)
    poses = ros.poses("/r1/pose" if node_class is AgentNode else "/r1/central_pose")
    ros.until(lambda: poses and read_stamp(poses[-1]) < before - 3000)
    robot.found()
    assert read_stamp(robot.corrections[-1]) < before - 3000
    clocks = {timer.clock.clock_type.name for node in ros._nodes[1:] for timer in node.timers}
    assert clocks == {"STEADY_TIME"}


def test_a_sonar_is_no_robot(ros, start):
    StandingRobot(ros)
    echo = Range(header=messages.header(0, "sonar_link"), range=1.0, max_range=4.0)
    for topic in ("/r1/range", "/r1/front/range"):
        ros.repeat(Range, topic, [echo].copy)
    ros.status(start(CentralNode), "'sonar_link' are taken for an obstacle sensor")
    ros.until(lambda: ros.probe.count_subscribers("/r1/front/range"))
    ros.status("central_node: swarm map", "6 of 6", namespaces="1")


@pytest.mark.parametrize("node_class", [AgentNode, CentralNode])
def test_a_robot_that_starts_still_reaches_its_goals(ros, start, node_class):
    world = {"robots": 1, "side": 9, "radio_range": 30, "beacons": True, "anchor_height": 3}
    world |= {"anchors": ";".join(f"{x},{y}" for x, y, _ in BEACONS.values()), "odometry": 1}
    world |= {"measure": "range", "range_offset": 0.3, "range_noise": 0.05, "poll": 1}
    simulator = ros.start(SimulatorNode, **world, scan_rate=25, odometry_rate=25, goals=True)
    ros.start(ControllerNode, speed=1.0)
    (anchors := ros._folder / "level.csv").write_text(
        "id,x,y,z\n" + "".join(f"a{i},{x},{y},3\n" for i, (x, y, _) in enumerate(BEACONS.values()))
    )
    start(node_class, "r0", anchors_file=str(anchors))
    ros.until(lambda: int(values_of(ros.status("simulator_node: goals"))["reached"]) >= 2)
    assert max(simulator.dispatcher.errands.misses) < 0.3
