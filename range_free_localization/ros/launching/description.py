"""Turn a plan into a launch description."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.action import Action
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterFile, ParameterValue

from ..settings import NodeSettings
from .plans import PACKAGE, PUSHED, Argument, Process, Values
from .processes import environment

RESPAWN_DELAY = 2.0  # s, as in Nav2


def describe(
    plan: Callable[[Values], list[Process]], arguments: Mapping[str, Argument]
) -> LaunchDescription:
    """Defaults are declared in a scope of their own, or they would shadow a later file's."""
    expanded: list[ParameterFile] = []  # Each deletes its temporary file when it is dropped.

    def start(context: LaunchContext) -> list[Action]:
        known = context.launch_configurations
        given = {name: known[name] for name in (*arguments, PUSHED) if name in known}
        if Path(path := given["params_file"]).is_file() and b"$(" in Path(path).read_bytes():
            expanded.append(ParameterFile(path, allow_substs=True))
            given["params_file"] = str(expanded[-1].evaluate(context))
        processes = plan(given)
        extra = environment(len(processes), os.environ)
        return [_action(process, extra) for process in processes]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (description, default) in arguments.items()
    ]
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=start)])])


def _action(process: Process, extra_environment: dict[str, str]) -> Action:
    try:
        get_package_share_directory(process.package)
    except PackageNotFoundError:
        return LogInfo(msg=f"{process.package} is not installed; the other nodes run as usual")
    return _rviz(process) if process.package == "rviz2" else _node(process, extra_environment)


def _node(process: Process, extra_environment: dict[str, str]) -> Node:
    # Without a type, launch would read the id 007 as the number 7.
    parameters = {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in process.parameters.items()
    }
    return Node(
        package=process.package,
        name=process.name or None,
        executable=process.executable,
        namespace=process.namespace or None,
        parameters=[source for source in (process.params_file, parameters) if source],
        arguments=["--ros-args", "--log-level", process.log_level] if process.log_level else None,
        respawn=process.respawn,
        respawn_delay=RESPAWN_DELAY,
        additional_env=extra_environment,
        output="screen",
    )


def _rviz(process: Process) -> Action:
    given = process.parameters
    config = Path(get_package_share_directory(PACKAGE), "config", "swarm.rviz")
    prefix = given.get("swarm_prefix", NodeSettings.swarm_prefix)
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config), "-f", given.get("map_frame", NodeSettings.map_frame)],
        parameters=[{"use_sim_time": given.get("use_sim_time", False)}],
        remappings=[("/swarm/markers", f"{prefix}/markers")],
    )
