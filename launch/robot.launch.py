"""The agent of one real robot, whose radio driver publishes in the same namespace.

    ros2 launch range_free_localization robot.launch.py robot_id:=r7

`--show-args` lists every argument.
"""

from range_free_localization.ros.launching import description, plans


def generate_launch_description():
    return description.describe(plans.robot, plans.ROBOT_ARGUMENTS)
