"""Which processes each launch file starts, and with what parameters.

These are plain functions of the launch arguments, so that the demo and the tests share them.
An argument left empty leaves its parameter to the YAML file, or to the node's default.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...agent.settings import AgentSettings
from ...estimators.settings import Settings
from ...files.hearing import ROUNDS, TIMEOUT
from ...files.names import escape
from ...files.yaml_files import read_mapping
from ...model.errors import InputError, require_choice, suggestion
from ...simulation.scenario import Scenario
from .. import settings as ros
from ..descriptions import DESCRIPTIONS
from ..names import namespace_of
from ..options import as_parameter, convert, defaults, settings_from, typed

Values = Mapping[str, Any]

PACKAGE = "range_free_localization"
PUSHED = "ros_namespace"  # Where launch keeps the namespace that a parent file has pushed.
CONTROL_RATE = 5.0  # Hz of odometry, and so of commands, when robots have goals
MAX_AGENT_PROCESSES = 100  # A DDS domain has ports for 120 processes on one computer.

_AGENT = (
    AgentSettings,
    ros.SurveySettings,
    ros.PlanSettings,
    ros.NodeSettings,
    ros.InputSettings,
    ros.TopicSettings,
    ros.FrameSettings,
    ros.BeaconSettings,
)
SETTINGS: dict[str, tuple[type, ...]] = {
    "simulator_node": (Scenario, ros.NodeSettings, ros.SimulatorSettings),
    "agent_node": (ros.RobotSettings, *_AGENT),
    "swarm_node": (*_AGENT, ros.RosterSettings),
    "central_node": (
        Settings,
        ros.SurveySettings,
        ros.PlanSettings,
        ros.NodeSettings,
        ros.InputSettings,
        ros.TopicSettings,
        ros.FrameSettings,
        ros.RosterSettings,
    ),
    "monitor_node": (ros.NodeSettings, ros.InputSettings, ros.TopicSettings, ros.RosterSettings),
    "adapter_node": (
        ros.AdapterSettings,
        ros.OwnRobotSettings,
        ros.NodeSettings,
        ros.TopicSettings,
    ),
    "controller_node": (ros.ControllerSettings, ros.NodeSettings),
}


class Argument(NamedTuple):
    description: str
    default: str = ""


@dataclass(frozen=True)
class Process:
    executable: str
    parameters: dict[str, Any] = field(default_factory=dict)
    namespace: str = ""
    params_file: str = ""  # `parameters` override it
    package: str = PACKAGE
    name: str = ""  # of the node, if not its own
    log_level: str = ""
    respawn: bool = False


def _parameters_as_arguments(*classes: type, without: tuple[str, ...] = ()) -> dict[str, Argument]:
    def described(name: str, default: Any) -> Argument:
        usual = "" if default in (None, "", ()) else f" Normally {default}."
        return Argument(DESCRIPTIONS.get(name, "") + usual)

    return {k: described(k, v) for k, v in defaults(*classes).items() if k not in without}


_COMMON = {
    "params_file": Argument("A ROS parameters file, which the other arguments override."),
    "use_sim_time": Argument("Whether to follow /clock. Normally false."),
}
_RVIZ = "Whether to open RViz."
ROBOT_ARGUMENTS = {
    "namespace": Argument("Where the robot's topics are. Normally the escaped robot_id."),
    **_parameters_as_arguments(
        *SETTINGS["agent_node"], ros.AdapterSettings, without=("packet_loss",)
    ),
    **_COMMON,
}
BASE_STATION_ARGUMENTS = {
    "rviz": Argument(_RVIZ, "true"),
    **_parameters_as_arguments(*SETTINGS["central_node"], ros.AdapterSettings),
    **_COMMON,
}
SIMULATION_ARGUMENTS = {
    "rviz": Argument(_RVIZ, "true"),
    "agents": Argument(
        "swarm (one process for all), processes (one each; heavy) or none.", "swarm"
    ),
    "central": Argument("Whether to run the central node.", "true"),
    "agent_method": Argument("distributed, hop-terrain or dv-hop. Normally distributed."),
    "central_method": Argument("auto or mds-map. Normally auto."),
    "tf": Argument("Who broadcasts map -> odom: agents, central or none.", "agents"),
    **_parameters_as_arguments(*SETTINGS["simulator_node"], without=("publish_clock",)),
    **{name: Argument(DESCRIPTIONS[name]) for name in ("transform_rate", "use_floor_plan")},
    **_parameters_as_arguments(AgentSettings, Settings, without=("method", *defaults(Scenario))),
    "params_file": Argument("A YAML file of these arguments, such as config/harsh_world.yaml."),
    "use_sim_time": Argument("Whether the simulator drives /clock. Normally false."),
}


def parse_arguments(words: Sequence[str]) -> dict[str, str]:
    """Words such as `robots:=80`, as `ros2 launch` takes them."""
    for word in words:
        if ":=" not in word:
            raise InputError(f"arguments look like robots:=80, and --help lists them; got {word!r}")
    return dict(word.split(":=", 1) for word in words)


def robot(arguments: Values) -> list[Process]:
    """One real robot's agent."""
    given = given_values(arguments, ROBOT_ARGUMENTS)
    own = escape(given["robot_id"]) if "robot_id" in given else ""
    namespace = within(arguments.get(PUSHED, ""), given.get("namespace", own))
    adapter = _adapter(given | {"one_robot": True}, namespace)
    return [_process("agent_node", given, namespace), *adapter]


def within(pushed: str, namespace: str) -> str:
    """A robot's whole namespace. Nav2's bringup both pushes it and passes it on; it counts once."""
    own = [part for part in namespace.split("/") if part]
    outer = [] if own and namespace.startswith("/") else [p for p in pushed.split("/") if p]
    return "/" + "/".join(outer if outer[-len(own) :] == own else outer + own)


def base_station(arguments: Values) -> list[Process]:
    """The central node, and the monitor and RViz to look at it."""
    given = given_values(arguments, BASE_STATION_ARGUMENTS)
    viewers = [_process("monitor_node", given), *_rviz(given)]
    return [_process("central_node", given), *_adapter(given), *viewers * flag(given, "rviz")]


def simulation(arguments: Values) -> list[Process]:
    """A simulated swarm, its agents, the central node and the monitor."""
    given = simulation_values(arguments)
    world = ros.simulated_world(settings_from(Scenario, given))
    agent = {**agent_values(given), "publish_tf": given["tf"] == "agents"}
    central = {**central_values(given), "publish_tf": given["tf"] != "none"}
    processes = [_process("simulator_node", {**given, "publish_clock": given.get("use_sim_time")})]
    if given["agents"] == "swarm":
        processes.append(_process("swarm_node", agent))
    elif given["agents"] == "processes":
        if len(world.ids) > MAX_AGENT_PROCESSES:
            raise InputError(
                f"agents:=processes takes at most {MAX_AGENT_PROCESSES} robots; use agents:=swarm"
            )
        processes += [_process("agent_node", agent, namespace_of(robot)) for robot in world.ids]
    if flag(given, "central"):
        processes.append(_process("central_node", central))
    if flag(given, "goals"):
        processes.append(_process("controller_node", given))
    return [*processes, _process("monitor_node", given), *_rviz(given)]


def simulation_values(arguments: Values) -> dict[str, Any]:
    """The simulation's arguments, over those in its file, over the defaults."""
    path = arguments.get("params_file")
    stated = {name: value for name, value in arguments.items() if value != ""}
    given = given_values({**(_read_file(path) if path else {}), **stated}, SIMULATION_ARGUMENTS)
    given.pop("params_file", None)
    require_choice("agents", given["agents"], ("swarm", "processes", "none"))
    require_choice("tf", given["tf"], ("agents", "central", "none"))
    if "real_time_factor" in given:
        given.setdefault("use_sim_time", True)
    rate = settings_from(ros.NodeSettings, given).update_rate
    if "scan_rate" not in given:
        given.setdefault("neighbor_timeout", max(TIMEOUT, ROUNDS / rate))
    if flag(given, "goals"):
        given = {"odometry": 1.0, "odometry_rate": max(CONTROL_RATE, rate), **given}
    given.setdefault("radio_range", Scenario.radio_range)
    return given


def agent_values(given: Values) -> dict[str, Any]:
    return {**given, "method": given.get("agent_method")}


def central_values(given: Values) -> dict[str, Any]:
    """The central node is told the simulated drift, unless that is none: no filter can use 0."""
    drift = typed(Settings, given).get("heading_drift") or None
    return {**given, "method": given.get("central_method"), "heading_drift": drift}


def given_values(arguments: Values, known: Mapping[str, Argument]) -> dict[str, Any]:
    for name in arguments.keys() - {*known, PUSHED}:
        raise InputError(f"there is no argument {name!r}{suggestion(name, known)}")
    values = {name: arguments.get(name, "") for name in known}
    values = {name: known[name].default if v == "" else v for name, v in values.items()}
    return {name: value for name, value in values.items() if value != ""}


def flag(given: Values, name: str) -> bool:
    return bool(convert(name, given.get(name, False), bool))


def _process(executable: str, given: Values, namespace: str = "") -> Process:
    """Typed parameters from those of `given` that the node has."""
    path = given.get("params_file", "")
    if path and not Path(path).is_file():
        raise InputError(f"params_file {path} is not a file")
    parameters: dict[str, Any] = {}
    for cls in SETTINGS[executable]:
        if not path:  # Otherwise only the node sees all the values, and checks them.
            settings_from(cls, given)
        parameters |= {name: as_parameter(value) for name, value in typed(cls, given).items()}
    if "use_sim_time" in given:
        parameters["use_sim_time"] = flag(given, "use_sim_time")
    return Process(executable, parameters, namespace, path)


def _adapter(given: Values, namespace: str = "") -> list[Process]:
    return [_process("adapter_node", given, namespace)] if {"adapter", "source"} & {*given} else []


def _rviz(given: Values) -> list[Process]:
    shared = _process("monitor_node", given).parameters
    wanted = {k: v for k, v in shared.items() if k in ("use_sim_time", "map_frame", "swarm_prefix")}
    return [Process("rviz2", wanted, package="rviz2")] if flag(given, "rviz") else []


def _read_file(path: str) -> Values:
    try:
        return dict(read_mapping(path)["/**"]["ros__parameters"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} must start with /**: and ros__parameters:") from None
