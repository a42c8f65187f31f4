"""What the nodes are told besides the core's settings. Each field is a ROS parameter."""

import re
from dataclasses import dataclass

from ..files.names import pair_pattern
from ..model.errors import InputError, require_between, require_choice, require_positive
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

    def __post_init__(self) -> None:
        require_between("update_rate", self.update_rate, MIN_RATE, MAX_RATE)
        _require_frame("map_frame", self.map_frame)
        if not re.fullmatch(r"(/[A-Za-z_]\w*)+", self.swarm_prefix, re.ASCII):
            raise InputError(f"swarm_prefix must look like /swarm; got {self.swarm_prefix!r}")


@dataclass(frozen=True)
class InputSettings:
    """How robots' reports are read."""

    dimension: int = 2
    neighbor_timeout: float = 3.0
    anchor_timeout: float | None = None
    pair_topics: str = ""

    def __post_init__(self) -> None:
        require_choice("dimension", self.dimension, (2, 3))
        require_positive("neighbor_timeout", self.neighbor_timeout)
        if self.anchor_timeout is not None:
            require_positive("anchor_timeout", self.anchor_timeout)
        if self.pair_topics:
            pair_pattern(self.pair_topics)


@dataclass(frozen=True)
class FrameSettings:
    """What is broadcast on TF."""

    publish_tf: bool = True
    odom_frame: str = "<robot>/odom"
    position_frame: str = "<robot>/position"
    transform_tolerance: float = 3.0

    def __post_init__(self) -> None:
        _require_frame("odom_frame", self.odom_frame)
        _require_frame("position_frame", self.position_frame)
        require_between("transform_tolerance", self.transform_tolerance, 0, DAY)
        if self.odom_frame == self.position_frame:
            raise InputError(f"odom_frame and position_frame are both {self.odom_frame!r}")

    def require_one_each(self) -> None:
        """A node that serves many robots must not give them all the same frame."""
        if "<robot>" not in self.odom_frame or "<robot>" not in self.position_frame:
            raise InputError("odom_frame and position_frame must hold <robot> on this node")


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


@dataclass(frozen=True)
class LossSettings:
    """DDS loses nothing on one computer, so simulated agents drop beacons themselves."""

    packet_loss: float = 0.0

    def __post_init__(self) -> None:
        require_between("packet_loss", self.packet_loss, 0, 1)


@dataclass(frozen=True)
class SurveySettings:
    """For `central_node` and the agents."""

    anchors_file: str = ""


@dataclass(frozen=True)
class SimulatorSettings:
    """For `simulator_node`."""

    detections: str = "neighbors"
    publish_clock: bool = False
    real_time_factor: float = 1.0

    def __post_init__(self) -> None:
        require_choice("detections", self.detections, ("neighbors", "range"))
        require_between("real_time_factor", self.real_time_factor, 0.01, 100)


def simulated_world(scenario: Scenario) -> World:
    """The scenario's world, if ROS can carry it."""
    require_between("robots", scenario.robots, 1, MAX_ROBOTS)
    require_between("anchor_count", scenario.anchor_count, 0, MAX_ROBOTS)
    world = World(scenario)
    require_between("robots and anchors together", len(world.ids), 1, MAX_ROBOTS)
    return world


def _require_frame(name: str, frame: str) -> None:
    if not re.fullmatch(r"[^\s/]\S*", frame):
        raise InputError(f"{name} must be a frame with no space or leading slash; got {frame!r}")
