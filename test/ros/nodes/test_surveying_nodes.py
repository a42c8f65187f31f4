"""A node surveys beacons, saves them, and another starts from that file."""

import cmath
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from ros_harness import position, scan
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from range_free_localization import read_site
from range_free_localization.ros import messages
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.central_node import CentralNode

BEACONS = {"a": 0j, "b": 8 + 0j, "c": 8 + 6j, "d": 6j}


def drive(ros):
    """Round a circle. Returns where the robot was at a stamp."""

    def path(stamp):
        return 4 + 3j + 2.5 * cmath.exp(0.7j * stamp)

    def odometry():
        now, message = ros.probe.now(), Odometry(child_frame_id="base_link")
        message.header = messages.header(now, "odom")
        at = np.array([path(now).real, path(now).imag])
        message.pose.pose = messages.pose(at, math.remainder(0.7 * now + math.pi / 2, math.tau))
        return [message]

    def ranges():
        now = ros.probe.now()
        return [scan({r: {"range": abs(at - path(now))} for r, at in BEACONS.items()}, "r", now)]

    ros.repeat(Odometry, "/r/odom", odometry)
    ros.repeat(DiagnosticArray, "/r/neighbors", ranges)
    return path


def save(ros, name):
    client = ros.probe.create_client(Trigger, f"{name}/save_site")
    ros.until(client.service_is_ready)
    answer = client.call_async(Trigger.Request())
    ros.until(answer.done)
    return answer.result()


@pytest.mark.parametrize(
    ("node_class", "name", "topic", "ellipses"),
    [
        (AgentNode, "/r/agent_node", "/r/pose", "agents/beacons/ellipses"),
        (CentralNode, "/central_node", "/r/central_pose", "beacons/ellipses"),
    ],
    ids=["agent", "central"],
)
def test_a_survey_is_drawn_saved_and_started_from(ros, tmp_path, node_class, name, topic, ellipses):
    (tmp_path / "two.csv").write_text("id,x,y\na,0,0\nb,8,0\n")
    file, namespace = tmp_path / "site.yaml", name.rpartition("/")[0]
    given = {"site_file": str(file), "update_rate": 4.0, "neighbor_timeout": 2.0}
    node = ros.start(node_class, namespace, anchors_file=str(tmp_path / "two.csv"), **given)
    answer = save(ros, name)
    assert not answer.success and "nothing has been surveyed" in answer.message

    path, poses, markers = drive(ros), ros.poses(topic), ros.listen(MarkerArray, "/swarm/markers")
    ros.until(lambda: poses and poses[-1].header.frame_id == "map")
    ros.until(lambda: any(one.ns == ellipses and one.points for m in markers for one in m.markers))
    ros.until(lambda: ros.next(poses, 4) and save(ros, name).message.startswith("saved 2 beacons"))
    site = read_site(file)
    assert site.anchors.keys() == {"a", "b"}
    for radio, beacon in site.beacons.items():
        assert (
            abs(complex(*beacon.place[:2]) - BEACONS[radio]) < 3 * beacon.covariance.trace() ** 0.5
        )

    ros.stop(node)
    ros.start(node_class, namespace, **given)
    pose = ros.next(poses, 12)
    stamp = pose.header.stamp.sec + pose.header.stamp.nanosec / 1e9
    assert pose.header.frame_id == "map" and abs(complex(*position(pose)[:2]) - path(stamp)) < 0.5


def test_without_a_site_file_the_service_says_so(ros):
    ros.start(CentralNode)
    answer = save(ros, "/central_node")
    assert not answer.success and "site_file" in answer.message
