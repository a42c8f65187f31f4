"""In place of Nav2's bringup_launch.py: all of Nav2, with an agent where AMCL was.

    ros2 launch range_free_localization bringup.launch.py \\
        anchors_file:=anchors.csv map:=map.yaml params_file:=nav2_params.yaml

It takes the arguments of localization.launch.py, and passes all that are given on to Nav2.
"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace
from nav2_common.launch import ReplaceString

from range_free_localization.ros.launching import description, nav2


def navigation(context):
    folder = Path(get_package_share_directory("nav2_bringup"), "launch")
    given = context.launch_configurations
    namespace = given.get("namespace", "").strip("/")

    def source(name):
        return PythonLaunchDescriptionSource(str(folder / name))

    bringup, changed = source("bringup_launch.py"), {"namespace": namespace}
    declared = bringup.get_launch_description(context).get_launch_arguments()
    if "use_localization" in {argument.name for argument in declared}:
        changed |= {"use_localization": "False", "use_namespace": str(bool(namespace))}
        return [GroupAction([IncludeLaunchDescription(bringup, launch_arguments=changed.items())])]

    # Humble's always starts AMCL, so this does the rest of what it would.
    changed["use_composition"] = "False"
    if "params_file" in given:
        names = {"<robot_namespace>": f"/{namespace}" if namespace else ""}
        changed["params_file"] = ReplaceString(given["params_file"], names)
    rest = IncludeLaunchDescription(
        source("navigation_launch.py"), launch_arguments=changed.items()
    )
    return [GroupAction([*[PushRosNamespace(namespace)] * bool(namespace), rest])]


def generate_launch_description():
    launched = description.describe(nav2.localization, nav2.ARGUMENTS)
    launched.add_action(OpaqueFunction(function=navigation))
    return launched
