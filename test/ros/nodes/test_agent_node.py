import math
from array import array

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped
from ros_harness import ANCHORS, PLACES, ranges, values_of, xyz
from sensor_msgs.msg import Range
from std_msgs.msg import UInt8MultiArray

from range_free_localization.ros import messages
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.swarm_node import SwarmNode
from range_free_localization.ros.runtime import LATCHED, best_effort

EXACT = {"method": "hop-terrain", "radio_range": 20}  # With exact ranges, lateration is exact.


def start_anchors(ros, **parameters):
    for robot, place in ANCHORS.items():
        ros.scans(f"/{robot}", ranges(robot))
        ros.start(AgentNode, robot, anchor_position=list(place), **EXACT, **parameters)


def test_an_agent_laterates_from_its_neighbours_beacons(ros):
    start_anchors(ros, swarm_prefix="/team")
    ros.scans("/p", ranges("p"), qos=best_effort())
    ros.start(AgentNode, "p", swarm_prefix="/team", max_packet_bytes=250, **EXACT)
    assert ros.arrives_at(ros.poses("/p/pose"), PLACES["p"]).header.frame_id == "map"
    assert ros.status("agent_node: p", status="localized", anchors="3").level == DiagnosticStatus.OK
    assert 0 < len(ros.next(ros.listen(UInt8MultiArray, "/team/beacons/p")).data) <= 250
    late_joiner = ros.listen(PointStamped, "/b/anchor", LATCHED)
    assert xyz(ros.next(late_joiner).point).tolist() == [8, 0, 0]


def test_it_listens_only_to_robots_it_detects_and_goes_stale_without_scans(ros):
    start_anchors(ros, swarm_prefix="/swarm")
    heard = {**ranges("p"), "uav-a": {}}
    driver = ros.scans("/p", heard)
    ros.start(AgentNode, "p", neighbor_timeout=1, **EXACT)
    poses = ros.poses("/p/pose")
    ros.until(lambda: poses and ros.probe.count_subscribers("/swarm/beacons/esc_uav_2da") == 1)
    del heard["uav-a"]
    ros.until(lambda: ros.probe.count_subscribers("/swarm/beacons/esc_uav_2da") == 0)
    driver.cancel()
    ros.goes_stale("agent_node: p", poses)
    ros.status("agent_node: p", beacon_subscriptions="1")  # Its own.
    driver.reset()
    ros.next(poses)


def test_range_input_from_one_topic_and_from_a_topic_per_pair(ros):
    start_anchors(ros)
    seen = ranges("p")
    burst = [Range(header=messages.header(0, peer), **seen[peer]) for peer in "ab"]
    ros.repeat(Range, "/rover/range", burst.copy)
    ros.repeat(Range, "/uwb/from_p/to_c", [Range(**seen["c"])].copy)
    pairs = "/uwb/from_<observer>/to_<peer>"
    ros.start(AgentNode, "rover", robot_id="p", pair_topics=pairs, **EXACT)
    ros.arrives_at(ros.poses("/rover/pose"), PLACES["p"])


def test_an_agent_without_a_namespace_takes_its_id_from_the_scans(ros):
    start_anchors(ros)
    ros.start(AgentNode, **EXACT)
    assert ros.status("agent_node: unnamed robot", "no id").level == DiagnosticStatus.ERROR
    ros.scans("", ranges("p"), observer="p")
    ros.arrives_at(ros.poses("/pose"), PLACES["p"])
    ros.next(ros.listen(UInt8MultiArray, "/swarm/beacons/p"))


def test_scans_of_another_robot_are_refused(ros):
    ros.scans("/p", ranges("p"), observer="q")
    ros.start(AgentNode, "p", robot_id="p")
    ros.status("agent_node: p", "frame_id is 'q', but robot_id is 'p'", status="stale")


def test_bad_beacons_are_counted_and_change_nothing(ros):
    start_anchors(ros)
    ros.scans("/p", ranges("p"))
    noise = [UInt8MultiArray(data=array("B", data)) for data in (b"", b"\xff" * 9, bytes(20_000))]
    ros.repeat(UInt8MultiArray, "/swarm/beacons/q", noise.copy)
    ros.start(AgentNode, "p", **EXACT)
    ros.until(lambda: int(values_of(ros.status("agent_node: p"))["bad_packets"]) >= 3)
    ros.arrives_at(ros.poses("/p/pose"), PLACES["p"])


def test_two_agents_with_one_id_report_it(ros):
    for namespace in ("one", "other"):
        ros.scans(f"/{namespace}", ranges("p"))
        ros.start(AgentNode, namespace, robot_id="p")
    assert ros.status("agent_node: p", "duplicate id").level == DiagnosticStatus.ERROR


def test_swarm_node_hosts_robots_as_they_appear_with_a_subscription_per_sender(ros):
    ros.start(SwarmNode, **EXACT)
    ros.swarm()
    ros.arrives_at(ros.poses("/q/pose"), PLACES["q"])
    late = {**PLACES, "late": (1.0, 4.0)}
    ros.scans("/late", ranges("late", late))
    ros.arrives_at(ros.poses("/late/pose"), late["late"])
    ros.status("swarm_node: late", beacon_subscriptions="6")


@pytest.mark.parametrize(("loss", "status"), [(1, "too_few_anchors"), (0.3, "localized")])
def test_simulated_packet_loss(ros, loss, status):
    ros.swarm()
    ros.start(SwarmNode, packet_loss=loss, **EXACT)
    entry = ros.status("swarm_node: p", status=status, neighbors="4")
    assert (values_of(entry)["packets"] == "0") == (loss == 1)


@pytest.mark.parametrize("node", [AgentNode, SwarmNode])
def test_a_lone_robot_among_surveyed_radios_that_run_nothing(ros, tmp_path, node):
    places = {"a": (0, 0, 2.5), "b": (8, 0, 2.5), "c": (8, 6, 2), "d": (0, 6, 2.5)}
    path = tmp_path / "anchors.csv"
    path.write_text("id,x,y,z\n" + "".join(f"{a},{x},{y},{z}\n" for a, (x, y, z) in places.items()))
    ros.scans("/p", {a: {"range": math.dist(at, (3, 2, 0))} for a, at in places.items()})
    ros.start(node, "p" if node is AgentNode else "", anchors_file=str(path))
    ros.arrives_at(ros.poses("/p/pose"), (3, 2), within=0.2)
    name = "agent_node" if node is AgentNode else "swarm_node"
    assert "range_offset" in values_of(ros.status(f"{name}: p", status="localized"))


def test_a_robot_in_the_anchors_file_is_an_anchor(ros, tmp_path):
    (path := tmp_path / "anchors.csv").write_text("id,x,y\np,3,2\n")
    ros.scans("/p", {"q": {}})
    ros.start(AgentNode, "p", anchors_file=str(path))
    ros.arrives_at(ros.poses("/p/pose"), (3, 2))
