"""What goes to `/tf` also goes to the robot's `map_tf`, which needs no tf2_msgs."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from ros_harness import PLACES, mapped, xyz

from range_free_localization.files.messages import read_stamp
from range_free_localization.model.estimate import Fix, Status
from range_free_localization.model.observations import Odometry
from range_free_localization.ros.agent_node import AgentNode
from range_free_localization.ros.central_node import CentralNode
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
    position, odom = frames(ros).publish(fix, 50.0, ODOMETRY)
    assert (odom.header.frame_id, odom.child_frame_id) == ("map", "fleet/r7/odom")
    assert xyz(odom.transform.translation) == pytest.approx([10, 19, 1.5])
    assert mapped(odom, ODOMETRY.position) == pytest.approx(HERE)
    assert position.child_frame_id == "fleet/r7/position"
    assert mapped(position, (1, 0, 0)).tolist() == [11, 20, 2]
    assert (read_stamp(position), read_stamp(odom)) == (50, 53)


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
