import pytest
from nav_msgs.msg import OccupancyGrid
from ros_harness import PLACES
from visualization_msgs.msg import MarkerArray

from range_free_localization.files.floor_plans import read_floor_plan, read_grid
from range_free_localization.ros import messages
from range_free_localization.ros.nodes.central_node import CentralNode
from range_free_localization.ros.nodes.simulator_node import SimulatorNode
from range_free_localization.ros.nodes.swarm_node import SwarmNode
from range_free_localization.ros.runtime import LATCHED

MAP = "central_node: swarm map"


@pytest.mark.parametrize(("node_class", "name"), [(CentralNode, "central"), (SwarmNode, "agents")])
def test_the_latched_map_is_used_and_hypotheses_are_drawn(ros, node_class, name):
    world = {"floor_plan": "office", "robots": 1, "radio_range": 60, "measure": "rssi"}
    ros.start(SimulatorNode, **world, motion="waypoint", odometry=1, wall_loss=0)
    ros.start(node_class, neighbor_timeout=2)
    drawn = ros.listen(MarkerArray, "/swarm/markers")
    ros.until(lambda: any(m.ns == f"{name}/hypotheses" for one in drawn for m in one.markers))
    ros.status(MAP if name == "central" else "swarm_node: r0", floor_plan="True")
    grid = ros.next(ros.listen(OccupancyGrid, "/map", LATCHED))
    assert (read_grid(grid).cells == read_floor_plan("office").cells).all()


def test_a_bad_map_is_reported_and_robots_are_placed_without_it(ros):
    ros.swarm()
    grid = messages.grid_message(read_floor_plan("office"), 0, "map")
    grid.info.width += 1
    ros.probe.advertise(OccupancyGrid, "/map", LATCHED).publish(grid)
    ros.start(CentralNode)
    ros.status(MAP, "the map is not used: 83,600 cells do not fill", floor_plan="False")
    ros.arrives_at(ros.poses("/p/central_pose"), PLACES["p"])
