"""What `localization.launch.py` starts in place of Nav2's own, and what it takes from AMCL."""

from dataclasses import replace
from typing import Any

from ..descriptions import DESCRIPTIONS
from . import plans
from .params_file import ParamsFile
from .plans import PUSHED, Argument, Process, Values

FROM_AMCL = {
    "global_frame_id": "map_frame",
    "odom_frame_id": "odom_frame",
    "map_topic": "map_topic",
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
ARGUMENTS["replace_amcl"] = Argument(f"{DESCRIPTIONS['replace_amcl']} Normally True.")
_OF_THE_AGENT = ARGUMENTS.keys() - _NAV2.keys()


def localization(arguments: Values) -> list[Process]:
    """Arguments override the section `agent_node`, then comes `amcl`, and last `/**`."""
    given = plans.given_values(arguments, ARGUMENTS)
    namespace = plans.within(arguments.get(PUSHED, ""), given.get("namespace", ""))
    file = ParamsFile(given.get("params_file"), namespace)
    amcl, agent, server = map(file.of, ("amcl", "agent_node", "map_server"))
    values: dict[str, Any] = {"tf_topic": "tf", "replace_amcl": True}
    values |= {name: value for name, value in agent.shared.items() if name in _OF_THE_AGENT}
    values |= _of_amcl(amcl.shared | amcl.own) | agent.own
    values |= {name: value for name, value in given.items() if name not in _NAV2}
    processes = plans.robot({**values, "namespace": namespace})

    timing = {"use_sim_time": plans.flag(values, "use_sim_time")}
    served = server.shared | server.own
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


def _of_amcl(amcl: dict[str, Any]) -> dict[str, Any]:
    values = {ours: amcl[theirs] for theirs, ours in FROM_AMCL.items() if theirs in amcl}
    for frame in values.keys() & {"map_frame", "odom_frame"}:  # AMCL drops the slash too.
        values[frame] = str(values[frame]).lstrip("/")
    if plans.flag(amcl, "set_initial_pose"):
        values["initial_pose"] = [amcl.get(f"initial_pose.{a}", 0.0) for a in ("x", "y", "yaw")]
    return values
