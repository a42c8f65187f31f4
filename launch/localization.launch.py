"""In place of Nav2's localization_launch.py: an agent where AMCL was, and the map server.

    ros2 launch range_free_localization localization.launch.py \\
        anchors_file:=anchors.csv map:=map.yaml params_file:=nav2_params.yaml

`--show-args` lists every argument.
"""

from range_free_localization.ros.launching import description, nav2


def generate_launch_description():
    return description.describe(nav2.localization, nav2.ARGUMENTS)
