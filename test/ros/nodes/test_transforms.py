"""What goes to `/tf` also goes to the robot's `map_tf`, which needs no tf2_msgs."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from ros_harness import PLACES, mapped, position

from range_free_localization.files.messages import read_stamp
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.central_node import CentralNode
from range_free_localization.ros.nodes.simulator_node import SimulatorNode
from range_free_localization.ros.nodes.swarm_node import SwarmNode


def test_the_central_node_broadcasts_while_no_agent_can(ros, tmp_path):
    ros.swarm()
    ros.start(CentralNode)
    sent = ros.listen(TransformStamped, "/p/map_tf")
    ros.until(lambda: sent and np.allclose(mapped(sent[-1], (0, 0, 0))[:2], PLACES["p"], atol=0.05))
    assert sent[-1].child_frame_id == "p/position"
    unable = ros.start(AgentNode, "p")  # It knows of no anchors.
    ros.status("agent_node: p", status="too_few_anchors", broadcasts_tf="False")
    ros.status("central_node: p", broadcasts_tf="True")
    ros.stop(unable)

    (path := tmp_path / "anchors.csv").write_text("id,x,y\np,3,2\nq,6,5\n")
    agent = ros.start(AgentNode, "p", anchors_file=str(path))
    ros.start(AgentNode, "q", anchors_file=str(path), publish_tf=False)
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
