"""What `localization.launch.py` starts in place of Nav2's own, and what it takes from AMCL."""

from dataclasses import replace
from typing import Any

from ...files.yaml_files import read_mapping
from ...model.errors import InputError
from . import plans
from .plans import Argument, Process, Values

FROM_AMCL = {
    "global_frame_id": "map_frame",
    "odom_frame_id": "odom_frame",
    "tf_broadcast": "publish_tf",
    "transform_tolerance": "transform_tolerance",
}
_NAV2 = {
    "namespace": Argument("The robot's namespace, in which its tf is too."),
    "map": Argument("A map's YAML file, for Nav2's map server."),
    "params_file": Argument(
        "Nav2's parameters. Those of amcl, agent_node and map_server are read."
    ),
    "autostart": Argument("Whether to activate the map server.", "true"),
    "use_respawn": Argument("Whether to restart a node that has crashed.", "false"),
    "log_level": Argument("For every node.", "info"),
    "use_composition": Argument("Ignored: a Python node cannot be composed."),
    "container_name": Argument("Ignored likewise."),
}
ARGUMENTS = plans.ROBOT_ARGUMENTS | _NAV2


def localization(arguments: Values) -> list[Process]:
    """Arguments override the section `agent_node`, which overrides what is taken from `amcl`."""
    given = plans.given_values(arguments, ARGUMENTS)
    path, namespace = given.get("params_file"), given.get("namespace", "").strip("/")
    file = read_mapping(path) if path else {}
    values = {"tf_topic": "tf", **_of_amcl(_section(file, "amcl", namespace))}
    values |= _section(file, "agent_node", namespace)
    values |= {name: value for name, value in given.items() if name not in _NAV2}
    processes = plans.robot({**values, "namespace": f"/{namespace}"})

    timing = {k: v for k, v in processes[0].parameters.items() if k == "use_sim_time"}
    served = _section(file, "map_server", namespace)
    served |= {"yaml_filename": given["map"]} if "map" in given else {}
    if served.get("yaml_filename"):
        managed = {"autostart": plans.flag(given, "autostart"), "node_names": ["map_server"]}
        manager = Process("lifecycle_manager", managed | timing, namespace)
        processes += [
            Process("map_server", served | timing, namespace, package="nav2_map_server"),
            replace(
                manager, package="nav2_lifecycle_manager", name="lifecycle_manager_localization"
            ),
        ]
    respawn = plans.flag(given, "use_respawn")
    return [replace(one, log_level=given["log_level"], respawn=respawn) for one in processes]


def _section(file: dict[Any, Any], node: str, namespace: str) -> dict[str, Any]:
    """Nav2's files leave the namespace out. One that has it, or a wildcard, works too."""
    values: dict[str, Any] = {}
    scopes = [file, file.get("/**"), file.get(namespace), file.get(f"/{namespace}")]
    names = node, f"/{node}", f"/**/{node}", f"/{namespace}/{node}"
    for scope in (scope for scope in scopes if isinstance(scope, dict)):
        for name in (name for name in names if name in scope):
            own = scope[name].get("ros__parameters") if isinstance(scope[name], dict) else None
            if not isinstance(own, dict):
                raise InputError(f"in params_file, {name} needs ros__parameters: beneath it")
            values |= own
    return values


def _of_amcl(amcl: dict[str, Any]) -> dict[str, Any]:
    values = {ours: amcl[theirs] for theirs, ours in FROM_AMCL.items() if theirs in amcl}
    if plans.flag(amcl, "set_initial_pose"):
        nested = amcl["initial_pose"] if isinstance(amcl.get("initial_pose"), dict) else {}
        axes = "x", "y", "yaw"
        values["initial_pose"] = [amcl.get(f"initial_pose.{a}", nested.get(a, 0.0)) for a in axes]
    return values
