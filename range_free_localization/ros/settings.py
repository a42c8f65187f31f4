"""What the nodes are told besides the core's settings. Each field is a ROS parameter."""

import re
from dataclasses import dataclass

from ..files.floor_plans import read_floor_plan
from ..files.hearing import TIMEOUT
from ..files.messages import MAX_FIX_SIGMA
from ..files.names import own_topics, pair_pattern
from ..model.errors import InputError, require_between, require_choice, require_positive
from ..model.robot.antenna import Antenna
from ..model.site.geodesy import Datum
from ..simulation.scenario import Scenario
from ..simulation.world import World

MAX_ROBOTS = 2000  # Each has topics of its own, and DDS discovery grows with their square.
MIN_RATE, MAX_RATE = 0.001, 100  # Hz
DAY = 86_400  # s


@dataclass(frozen=True)
class NodeSettings:
    """For every node."""

    update_rate: float = 1.0
    map_frame: str = "map"
    swarm_prefix: str = "/swarm"
    tf_topic: str = "/tf"

    def __post_init__(self) -> None:
        require_between("update_rate", self.update_rate, MIN_RATE, MAX_RATE)
        _require_frame("map_frame", self.map_frame)
        _require_topic("tf_topic", self.tf_topic)
        if not re.fullmatch(r"(/[A-Za-z_]\w*)+", self.swarm_prefix, re.ASCII):
            raise InputError(f"swarm_prefix must look like /swarm; got {self.swarm_prefix!r}")


@dataclass(frozen=True)
class InputSettings:
    """How robots' reports are read."""

    dimension: int = 2
    neighbor_timeout: float | None = None
    anchor_timeout: float | None = None
    pair_topics: str = ""
    own_topics: str = ""
    antenna_offset: tuple[float, ...] | None = None
    datum: tuple[float, ...] | None = None
    max_fix_sigma: float = MAX_FIX_SIGMA

    def __post_init__(self) -> None:
        Datum.of(self.datum)
        require_positive("max_fix_sigma", self.max_fix_sigma)
        require_choice("dimension", self.dimension, (2, 3))
        Antenna(self.antenna_offset, self.dimension)
        if self.neighbor_timeout is not None:
            require_positive("neighbor_timeout", self.neighbor_timeout)
        if self.anchor_timeout is not None:
            require_positive("anchor_timeout", self.anchor_timeout)
        own_topics(self.own_topics)
        if self.pair_topics:
            pair_pattern(self.pair_topics)

    @property
    def timeout(self) -> float:
        """The least for which a detection holds."""
        return self.neighbor_timeout or TIMEOUT


@dataclass(frozen=True)
class TopicSettings:
    """A robot's topics. A name without a leading slash is in the robot's namespace."""

    neighbors_topic: str = "neighbors"
    range_topic: str = "range"
    anchor_topic: str = "anchor"
    fix_topic: str = "fix"
    odom_topic: str = "odom"
    initial_pose_topic: str = "initialpose"
    pose_topic: str = "pose"
    central_pose_topic: str = "central_pose"

    def __post_init__(self) -> None:
        for name, topic in vars(self).items():
            _require_topic(name, topic)
        if len(set(vars(self).values())) < len(vars(self)):
            raise InputError(f"each topic needs a name of its own; got {[*vars(self).values()]}")

    def require_one_each(self) -> None:
        """A node that serves many robots must not give them all the same topic."""
        for name in (name for name, topic in vars(self).items() if topic.startswith("/")):
            raise InputError(f"{name} is in each robot's namespace here, so drop its leading slash")


@dataclass(frozen=True)
class FrameSettings:
    """What is broadcast on TF, and what else Nav2 gets."""

    publish_tf: bool = True
    odom_frame: str = ""
    position_frame: str = "<robot>/position"
    transform_tolerance: float = 1.0  # As AMCL's.
    transform_rate: float = 10.0
    max_coasting_sigma: float = 1.0
    replace_amcl: bool = False

    def __post_init__(self) -> None:
        if self.odom_frame:
            _require_frame("odom_frame", self.odom_frame)
        _require_frame("position_frame", self.position_frame)
        require_between("transform_tolerance", self.transform_tolerance, 0, DAY)
        require_between("transform_rate", self.transform_rate, 1, MAX_RATE)
        require_positive("max_coasting_sigma", self.max_coasting_sigma)
        if self.odom_frame == self.position_frame:
            raise InputError(f"odom_frame and position_frame are both {self.odom_frame!r}")

    def require_one_each(self, tf_topic: str) -> None:
        """A node that serves many robots must not give them all the same frame in one tree."""
        plain = [f for f in (self.odom_frame, self.position_frame) if f and "<robot>" not in f]
        if plain and tf_topic.startswith("/"):
            raise InputError(
                "odom_frame and position_frame must hold <robot> on this node, "
                "unless tf_topic:=tf gives each robot a tree of its own"
            )


@dataclass(frozen=True)
class RosterSettings:
    """For the nodes that find robots by their topics."""

    namespaces: str = ".*"

    def __post_init__(self) -> None:
        try:
            re.compile(self.namespaces)
        except re.error as error:
            raise InputError(f"namespaces must be a regular expression: {error}") from None


@dataclass(frozen=True)
class RobotSettings:
    """For `agent_node`."""

    robot_id: str = ""
    anchor_position: tuple[float, ...] | None = None
    initial_pose: tuple[float, ...] | None = None
    still: str | None = None
    origin: str | None = None


@dataclass(frozen=True)
class BeaconSettings:
    """DDS loses nothing on one computer, so simulated agents drop beacons themselves."""

    packet_loss: float = 0.0
    beacon_address: str = ""

    def __post_init__(self) -> None:
        require_between("packet_loss", self.packet_loss, 0, 1)


@dataclass(frozen=True)
class SurveySettings:
    """For `central_node` and the agents."""

    anchors_file: str = ""
    site_file: str = ""
    initial_poses_file: str = ""
    aliases_file: str = ""


@dataclass(frozen=True)
class PlanSettings:
    """For `central_node` and the agents. The file outranks the topic."""

    floor_plan: str = ""
    map_topic: str = "map"
    use_floor_plan: bool = True

    def __post_init__(self) -> None:
        _require_topic("map_topic", self.map_topic)


@dataclass(frozen=True)
class AdapterSettings:
    """For `adapter_node`."""

    adapter: str = ""
    source: str = ""
    aliases_file: str = ""


@dataclass(frozen=True)
class OwnRobotSettings:
    """For an `adapter_node` that runs beside one agent."""

    one_robot: bool = False
    robot_id: str = ""


@dataclass(frozen=True)
class ControllerSettings:
    """For `controller_node`."""

    speed: float = Scenario.speed

    def __post_init__(self) -> None:
        require_between("speed", self.speed, 0)


@dataclass(frozen=True)
class SimulatorSettings:
    """For `simulator_node`."""

    detections: str = "neighbors"
    publish_clock: bool = False
    real_time_factor: float = 1.0
    scan_rate: float | None = None
    odometry_rate: float | None = None
    goals: bool = False

    def __post_init__(self) -> None:
        for name in ("scan_rate", "odometry_rate"):
            if (rate := getattr(self, name)) is not None:
                require_between(name, rate, MIN_RATE, MAX_RATE)
        require_choice("detections", self.detections, ("neighbors", "range"))
        require_between("real_time_factor", self.real_time_factor, 0.01, 100)


def simulated_world(scenario: Scenario) -> World:
    """The scenario's world, if ROS can carry it."""
    require_between("robots", scenario.robots, 1, MAX_ROBOTS)
    require_between("anchor_count", scenario.anchor_count, 0, MAX_ROBOTS)
    world = World(scenario, read_floor_plan(scenario.floor_plan) if scenario.floor_plan else None)
    require_between("robots and anchors together", len(world.ids), 1, MAX_ROBOTS)
    return world


def _require_frame(name: str, frame: str) -> None:
    if not re.fullmatch(r"[^\s/]\S*", frame):
        raise InputError(f"{name} must be a frame with no space or leading slash; got {frame!r}")


def _require_topic(name: str, topic: str) -> None:
    if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", topic, re.ASCII) or len(topic) > 100:
        raise InputError(f"{name} must be a topic, such as odometry/filtered; got {topic[:100]!r}")
