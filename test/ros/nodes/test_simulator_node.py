import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from ros_harness import position, values_of, xyz
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range

from range_free_localization.files.messages import read_scan, read_stamp
from range_free_localization.ros.nodes.central_node import CentralNode
from range_free_localization.ros.nodes.monitor_node import MonitorNode
from range_free_localization.ros.nodes.simulator_node import SimulatorNode
from range_free_localization.ros.nodes.swarm_node import SwarmNode
from range_free_localization.ros.runtime import LATCHED
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

SMALL = {"robots": 4, "side": 10, "radio_range": 8, "seed": 3}


def test_it_publishes_the_seeded_world(ros):
    world = World(Scenario(**SMALL, measure=("range",)))
    ros.start(SimulatorNode, **SMALL, measure="range")
    expected = next(scan for scan in world.snapshot().scans() if scan.observer == "r2")
    scan, problems = read_scan(ros.next(ros.listen(DiagnosticArray, "/r2/neighbors")), "")
    assert (scan.observer, problems) == ("r2", []) and scan.heard
    assert {k: v["range"] for k, v in scan.heard.items()} == {
        k: v["range"] for k, v in expected.heard.items()
    }
    truth = ros.next(ros.listen(PoseStamped, "/r2/ground_truth"))
    assert position(truth).tolist() == [*world.truth(("r2",))[0], 0]
    anchor = ros.next(ros.listen(PointStamped, "/a3/anchor", LATCHED))
    assert xyz(anchor.point).tolist() == [*world.truth(("a3",))[0], 0]
    assert ros.probe.count_publishers("/r2/anchor") + ros.probe.count_publishers("/r2/odom") == 0


def test_odometry_follows_the_motion_in_a_frame_of_its_own(ros):
    perfect = {"distance_noise": 0, "heading_drift": 0, "odometry": 1}
    ros.start(SimulatorNode, **SMALL, **perfect, motion="waypoint", speed=2)
    odometry, truth = ros.listen(Odometry, "/r0/odom"), ros.listen(PoseStamped, "/r0/ground_truth")
    ros.until(lambda: min(len(odometry), len(truth)) >= 8)
    own, true = ({read_stamp(m): position(m) for m in heard} for heard in (odometry, truth))
    first, *_, last = sorted(own.keys() & true.keys())
    travelled = np.linalg.norm(true[last] - true[first])
    assert travelled > 0.1 and np.linalg.norm(own[last] - own[first]) == pytest.approx(travelled)
    assert np.linalg.norm(own[last] - true[last]) > 0.1
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == (
        "r0/odom",
        "r0/base_link",
    )
    assert 0 < np.linalg.norm(xyz(odometry[-1].twist.twist.linear)) <= 2.001


def test_failed_robots_go_stale(ros):
    ros.start(CentralNode, neighbor_timeout=1)
    ros.start(SimulatorNode, **SMALL, failure_rate=1, downtime=0, update_rate=2)
    ros.status("central_node: r1", status="stale")
    ros.status("central_node: swarm map", "no scans are arriving")


def test_both_estimators_find_a_3d_swarm_from_ranges_on_simulated_time(ros):
    common = {"dimension": 3, "use_sim_time": True, "update_rate": 1, "neighbor_timeout": 60}
    ros.start(
        SimulatorNode,
        **{**SMALL, **common, "radio_range": 20, "anchors": "unit"},
        measure="range",
        detections="range",
        publish_clock=True,
        real_time_factor=5,
    )
    ros.start(SwarmNode, **common, method="hop-terrain", radio_range=20)
    ros.start(CentralNode, **common)
    ros.start(MonitorNode, **common)

    def found(estimator):
        values = values_of(ros.status(f"monitor_node: {estimator} error", "4 of 4 placed"))
        return float(values["rmse"]) < 0.3

    ros.until(lambda: found("central") and found("agents"))
    stamp = read_stamp(ros.next(ros.listen(Range, "/r0/range")))
    clock = ros.next(ros.listen(Clock, "/clock"), 3).clock
    assert 0 < stamp < clock.sec + 1 < 10_000


def test_diagnostics_say_why_odometry_gives_no_headings(ros):
    ros.start(SimulatorNode, **SMALL, motion="waypoint", odometry=1)
    ros.start(CentralNode, method="mds-map")
    assert "odometry" in ros.status("central_node: swarm map", "mds-map").message


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_a_robot_follows_cmd_vel_and_stops_without_it(ros, kind):
    ros.start(SimulatorNode, robots=1, odometry=1, distance_noise=0, heading_drift=0)
    command, odometry = kind(), ros.listen(Odometry, "/r0/odom")
    twist = getattr(command, "twist", command)
    twist.linear.x, twist.angular.z = 0.5, -0.25
    timer = ros.repeat(kind, "/r0/cmd_vel", [command].copy)

    def speeds():
        moving = ros.next(odometry).twist.twist
        return moving.linear.x, moving.angular.z

    ros.until(lambda: speeds() == pytest.approx((0.5, -0.25), abs=1e-3))
    timer.cancel()
    ros.until(lambda: speeds() == (0, 0))
