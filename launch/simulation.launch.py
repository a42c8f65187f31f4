"""A simulated swarm that localizes itself, in RViz.

    ros2 launch range_free_localization simulation.launch.py motion:=waypoint odometry:=1

`--show-args` lists every argument.
"""

from range_free_localization.ros.launching import description, plans


def generate_launch_description():
    return description.describe(plans.simulation, plans.SIMULATION_ARGUMENTS)
