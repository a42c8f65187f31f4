"""The central node and RViz, for real robots or a bag.

    ros2 launch range_free_localization base_station.launch.py anchors_file:=anchors.csv

`--show-args` lists every argument.
"""

from range_free_localization.ros.launching import description, plans


def generate_launch_description():
    return description.describe(plans.base_station, plans.BASE_STATION_ARGUMENTS)
