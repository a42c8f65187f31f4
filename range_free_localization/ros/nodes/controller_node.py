"""An example controller: it drives robots straight to their goals, and knows of no obstacles.

As Nav2 does, it finds a robot by composing `map` -> `odom` with the odometry, and stands still
while there is no transform. Poses in the plane are complex numbers here.
"""

import cmath
import math
import sys
from typing import Any

from geometry_msgs.msg import Pose, PoseStamped, TransformStamped, Twist, Vector3
from nav_msgs.msg import Odometry

from ...files.feed import Arrival
from ...files.messages import read_pose, read_stamp
from ...model.errors import InputError
from ..diagnostics import Faults
from ..graph import DISCOVERY_PERIOD, Graph
from ..runtime import RELIABLE, BaseNode, best_effort, run
from ..settings import MAX_ROBOTS, ControllerSettings

ARRIVED = 0.1  # m
GAIN = 2.0  # per second, on the distance and on the bearing
MAX_TURN = 1.5  # radians per second


def steer(goal: complex, speed: float) -> tuple[float, float]:
    """The forward speed and the turn rate towards a `goal` in the robot's own frame."""
    bearing = cmath.phase(goal)
    forward = min(speed, GAIN * abs(goal)) * max(math.cos(bearing), 0.0) ** 3
    return forward, min(max(GAIN * bearing, -MAX_TURN), MAX_TURN)


class Pilot:
    """Takes `goal_pose`, publishes `cmd_vel`, and repeats the goal on `goal_reached`."""

    def __init__(self, node: BaseNode, namespace: str, speed: float) -> None:
        self._speed, self._map, faults = speed, node.settings.map_frame, Faults(node)
        self._goal: PoseStamped | None = None
        self._transforms: dict[str, TransformStamped] = {}
        self._commands = node.advertise(Twist, f"{namespace}/cmd_vel")
        self._arrivals = node.advertise(PoseStamped, f"{namespace}/goal_reached")
        faults.subscribe(PoseStamped, f"{namespace}/goal_pose", self._on_goal, RELIABLE)
        faults.subscribe(TransformStamped, f"{namespace}/map_tf", self._on_tf, best_effort())
        faults.subscribe(Odometry, f"{namespace}/odom", self._on_odometry, best_effort(1))

    def _on_goal(self, goal: PoseStamped, _: Arrival) -> None:
        if goal.header.frame_id != self._map:
            raise InputError(f"a goal must be in {self._map!r}; got {goal.header.frame_id[:40]!r}")
        _planar(goal.pose)
        self._goal = goal

    def _on_tf(self, transform: TransformStamped, _: Arrival) -> None:
        self._transforms[transform.child_frame_id] = transform

    def _on_odometry(self, odometry: Odometry, _: Arrival) -> None:
        if self._goal is None:
            return
        forward, turn, found = 0.0, 0.0, self._transforms.get(odometry.header.frame_id)
        if found and read_stamp(found) >= read_stamp(odometry):
            shift, spin = found.transform.translation, found.transform.rotation
            rotation = cmath.exp(2j * math.atan2(spin.z, spin.w))
            place, facing = _planar(odometry.pose.pose)
            place = complex(shift.x, shift.y) + rotation * place
            goal = (_planar(self._goal.pose)[0] - place) / (rotation * facing)
            if abs(goal) < ARRIVED:
                self._arrivals.publish(self._goal)
                self._goal = None
            else:
                forward, turn = steer(goal, self._speed)
        self._commands.publish(Twist(linear=Vector3(x=forward), angular=Vector3(z=turn)))


class ControllerNode(BaseNode):
    """A `Pilot` for each robot that has odometry and a publisher of goals."""

    def __init__(self, **options: Any) -> None:
        super().__init__("controller_node", **options)
        self._speed = self.declare(ControllerSettings).speed
        self._pilots: dict[str, Pilot] = {}
        self.every(DISCOVERY_PERIOD, self._discover)

    def _discover(self) -> None:
        graph = Graph(self)
        found = graph.namespaces(Odometry, "odom") & graph.namespaces(PoseStamped, "goal_pose")
        for namespace in sorted(found - self._pilots.keys())[: MAX_ROBOTS - len(self._pilots)]:
            self._pilots[namespace] = Pilot(self, namespace, self._speed)


def _planar(pose: Pose) -> tuple[complex, complex]:
    """Its place, and the direction that it faces."""
    position, yaw = read_pose(pose, 2)
    return complex(*position), cmath.exp(1j * yaw)


def main(args: list[str] | None = None) -> int:
    return run(ControllerNode, args)


if __name__ == "__main__":
    sys.exit(main())
