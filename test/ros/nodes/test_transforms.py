"""What goes to `/tf` also goes to the robot's `map_tf`, which needs no tf2_msgs."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from ros_harness import PLACES, mapped, position, xyz

from range_free_localization.files.messages import read_stamp
from range_free_localization.model.estimate import Fix, Status
from range_free_localization.model.observations import Odometry
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.central_node import CentralNode
from range_free_localization.ros.nodes.simulator_node import SimulatorNode
from range_free_localization.ros.nodes.swarm_node import SwarmNode
from range_free_localization.ros.settings import FrameSettings
from range_free_localization.ros.transforms import RobotFrames

ODOMETRY = Odometry(50.0, np.array([1.0, 0.0, 0.5]), 0.25)
HERE = np.array([10.0, 20.0, 2.0])


def frames(ros, namespace="/fleet/r7", **settings):
    robot = RobotFrames(ros.probe, FrameSettings(**settings), namespace)
    robot.claim()
    return robot


def test_map_to_odom_puts_the_body_at_the_fix(ros):
    fix = Fix(Status.LOCALIZED, HERE, heading=0.25 + math.pi / 2)
    placed, odom = frames(ros).publish(fix, 50.0, ODOMETRY)
    assert (odom.header.frame_id, odom.child_frame_id) == ("map", "fleet/r7/odom")
    assert xyz(odom.transform.translation) == pytest.approx([10, 19, 1.5])
    assert mapped(odom, ODOMETRY.position) == pytest.approx(HERE)
    assert placed.child_frame_id == "fleet/r7/position"
    assert mapped(placed, (1, 0, 0)).tolist() == [11, 20, 2]
    assert (read_stamp(placed), read_stamp(odom)) == (50, 53)


def test_only_what_is_known_is_broadcast_and_only_once(ros):
    def children(robot, stamp, status=Status.LOCALIZED, heading=1.0, odometry=ODOMETRY):
        sent = robot.publish(Fix(status, HERE, heading=heading), stamp, odometry)
        return [transform.child_frame_id for transform in sent]

    robot = frames(ros, "")
    assert children(robot, 1) == ["position", "odom"]
    assert children(robot, 1) == []
    assert children(robot, 2, heading=math.nan) == ["position"]
    assert children(robot, 3, odometry=None) == ["position"]
    assert children(robot, 4, Status.AMBIGUOUS) == children(robot, 5, Status.RELATIVE) == []
    assert children(frames(ros, publish_tf=False), 1) == []
    assert children(frames(ros, odom_frame="wheels_<robot>"), 1)[1] == "wheels_fleet/r7"


def test_the_central_node_broadcasts_only_while_no_agent_does(ros):
    ros.swarm()
    ros.start(CentralNode)
    sent = ros.listen(TransformStamped, "/p/map_tf")
    ros.until(lambda: sent and np.allclose(mapped(sent[-1], (0, 0, 0))[:2], PLACES["p"], atol=0.05))
    agent = ros.start(AgentNode, "p")
    ros.start(AgentNode, "q", publish_tf=False)
    ros.status("central_node: p", broadcasts_tf="False")
    ros.status("agent_node: p", broadcasts_tf="True")
    ros.status("central_node: q", broadcasts_tf="True")
    ros.until(lambda: ros.probe.count_publishers("/p/map_tf") == 1)
    ros.stop(agent)
    ros.status("central_node: p", broadcasts_tf="True")
    ros.next(sent)


@pytest.mark.parametrize("node_class", [SwarmNode, CentralNode])
def test_map_to_odom_carries_a_moving_robots_odometry_to_the_truth(ros, node_class):
    world = {"robots": 5, "side": 10, "motion": "waypoint", "odometry": 1, "measure": "range"}
    timing = {"use_sim_time": True, "update_rate": 1}
    ros.start(SimulatorNode, **world, **timing, publish_clock=True, real_time_factor=8)
    ros.start(node_class, **timing)
    sent = ros.listen(TransformStamped, "/r2/map_tf")
    odometry = ros.listen(OdometryMessage, "/r2/odom")
    truth = ros.listen(PoseStamped, "/r2/ground_truth")

    def right_over_a_stretch():
        """An old pose lands on its truth only if the rotation is right too."""
        corrections = [transform for transform in sent if transform.child_frame_id == "r2/odom"]
        true = {read_stamp(pose): position(pose) for pose in truth}
        stretch = [pose for pose in odometry[-8:] if read_stamp(pose) in true]
        if not corrections or len(stretch) < 7:
            return False
        errors = [mapped(corrections[-1], position(p)) - true[read_stamp(p)] for p in stretch]
        moved = np.linalg.norm(position(stretch[0]) - position(stretch[-1]))
        return moved > 2 and np.linalg.norm(errors, axis=1).max() < 0.4

    ros.until(right_over_a_stretch)
