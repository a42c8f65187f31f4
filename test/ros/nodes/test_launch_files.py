"""The launch files, run by the real `ros2 launch` from a built and sourced workspace."""

import os
import shutil
import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.time import Time
from ros_harness import ANCHORS, PLACES, mapped, position, ranges

from range_free_localization.ros.nodes.simulator_node import SimulatorNode
from range_free_localization.ros.runtime import BaseNode

pytest.importorskip("launch_ros", reason="launch_ros is not installed; the rclpy wheels lack it")
packages = pytest.importorskip("ament_index_python.packages")

PACKAGE = "range_free_localization"
if PACKAGE not in packages.get_packages_with_prefixes() or not shutil.which("ros2"):
    reason = "launch_ros needs this package built with colcon and sourced, and the ros2 command"
    pytest.skip(reason, allow_module_level=True)


@pytest.fixture
def launch(ros):
    launched = []

    def start(name, *arguments):
        launched.append(ros.run(["ros2", "launch", "-n", PACKAGE, f"{name}.launch.py", *arguments]))

    yield start
    for child in launched:
        child.send_signal(signal.SIGINT)
    ros.until(lambda: all(child.poll() is not None for child in launched))
    for child in launched:
        output = child.output()
        assert output.count("process started") == output.count("finished cleanly") > 0


def test_a_simulation_with_a_process_per_agent(ros, launch):
    world = ["robots:=2", "side:=5", "anchors:=unit", "measure:=range", "update_rate:=5"]
    launch("simulation", *world, "agents:=processes", "rviz:=false")
    truth = position(ros.next(ros.listen(PoseStamped, "/r1/ground_truth")))
    for topic in ("/r1/pose", "/r1/central_pose"):
        ros.arrives_at(ros.poses(topic), truth, within=0.5)


def test_a_robot_keeps_its_id_and_reads_the_shipped_parameters(ros, launch):
    config = f"{packages.get_package_share_directory(PACKAGE)}/config/agent.yaml"
    launch("robot", "robot_id:=007", "anchor_position:=[1, 2.5]", f"params_file:={config}")
    ros.arrives_at(ros.poses("/esc_007/pose"), (1, 2.5))
    ros.status("agent_node: 007", status="anchor")


def test_the_base_station_reads_an_anchors_file(ros, launch, tmp_path):
    rows = [f"{robot},{x},{y}" for robot, (x, y) in ANCHORS.items()]
    (tmp_path / "anchors.csv").write_text("\n".join(["id,x,y", *rows]))
    for robot in PLACES:
        ros.scans(f"/{robot}", ranges(robot))
    launch("base_station", f"anchors_file:={tmp_path}/anchors.csv", "rviz:=false")
    ros.arrives_at(ros.poses("/p/central_pose"), PLACES["p"])


@pytest.mark.parametrize("broadcaster", ["agents", "central"])
def test_a_tf_listener_finds_a_moving_robot(ros, launch, broadcaster):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    world = ["robots:=8", "side:=12", "measure:=range", "motion:=waypoint", "odometry:=1"]
    only = "central:=false" if broadcaster == "agents" else "agents:=none"
    launch("simulation", *world, "speed:=1", "update_rate:=3", only, "rviz:=false")
    buffer, truth = tf2_ros.Buffer(), ros.listen(PoseStamped, "/r3/ground_truth")
    listener = tf2_ros.TransformListener(buffer, ros.probe)

    def found():
        if len(truth) < 2:
            return False
        frames = "map", "r3/base_link", Time.from_msg(truth[-2].header.stamp)
        if not buffer.can_transform(*frames):
            return False
        body, q = buffer.lookup_transform(*frames), truth[-2].pose.orientation
        yaw = 2 * np.arctan2(q.z, q.w)
        ahead = position(truth[-2]) + 3 * np.array([np.cos(yaw), np.sin(yaw), 0])
        at, nose = mapped(body, (0, 0, 0)), mapped(body, (3, 0, 0))
        return max(np.linalg.norm(at - position(truth[-2])), np.linalg.norm(nose - ahead)) < 0.5

    ros.until(found)
    listener.unregister()


@pytest.mark.parametrize("tf_topic", ["/tf", "tf"])
@pytest.mark.parametrize("name", ["localization", "base_station"])
def test_a_tf_listener_finds_a_standing_robot(ros, launch, tmp_path, name, tf_topic):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    world = {"robots": 1, "side": 8, "radio_range": 20, "beacons": True, "odometry": 1}
    ros.start(
        SimulatorNode, **world, measure="range", range_noise=0.05, goals=True, tf_topic=tf_topic
    )
    (tmp_path / "anchors.csv").write_text("id,x,y\na0,0,0\na1,0,8\na2,8,0\na3,8,8")
    own = "namespace:=r0" if name == "localization" else "rviz:=false"
    launch(name, own, f"anchors_file:={tmp_path}/anchors.csv", f"tf_topic:={tf_topic}")
    remapped = ["--ros-args", "-r", f"/tf:={tf_topic}"]  # As Nav2 starts each of its nodes.
    costmap = ros.start(lambda **options: BaseNode("costmap", cli_args=remapped, **options), "r0")
    buffer, truth = tf2_ros.Buffer(), ros.listen(PoseStamped, "/r0/ground_truth")
    listener = tf2_ros.TransformListener(buffer, costmap)
    frames = "map", "r0/base_link" if tf_topic == "/tf" else "base_link", Time()

    def found():
        at = buffer.can_transform(*frames) and mapped(buffer.lookup_transform(*frames), (0, 0, 0))
        return np.ndim(at) and truth and np.linalg.norm(at - position(truth[-1])) < 0.4

    ros.until(found)
    listener.unregister()


PARENT = """
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription, actions
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    path = get_package_share_directory("range_free_localization") + "/launch/localization.launch.py"
    later = ("use_composition", "use_sim_time", "use_respawn")  # As Nav2 declares them.
    return LaunchDescription([
        PushRosNamespace("r1"),
        actions.IncludeLaunchDescription(PythonLaunchDescriptionSource(path)),
        *(actions.DeclareLaunchArgument(name, default_value="False") for name in later),
        actions.LogInfo(msg=["later:", *map(LaunchConfiguration, later)]),
    ])
"""


def test_a_parent_keeps_its_defaults_and_its_namespace_and_may_use_substitutions(ros, tmp_path):
    rows = [f"{robot},{x},{y}" for robot, (x, y) in ANCHORS.items()]
    (tmp_path / "anchors.csv").write_text("\n".join(["id,x,y", *rows]))
    (tmp_path / "parent.launch.py").write_text(PARENT)
    (tmp_path / "nav2.yaml").write_text("/**:\n ros__parameters:\n  anchors_file: $(env SURVEY)")
    ros.scans("/r1", {peer: seen for peer, seen in ranges("p").items() if peer in ANCHORS})
    words = ["ros2", "launch", "-n", "parent.launch.py", "namespace:=r1", "params_file:=nav2.yaml"]
    child = ros.run(words, cwd=tmp_path, env={**os.environ, "SURVEY": "anchors.csv"})
    try:
        ros.arrives_at(ros.poses("/r1/pose"), PLACES["p"], within=0.5)
    finally:
        child.send_signal(signal.SIGINT)
    ros.until(lambda: child.poll() is not None)
    assert "later:FalseFalseFalse" in child.output()
