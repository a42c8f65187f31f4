"""How soon, and how well, a standing robot gets map -> odom over DDS.

    python benchmarks/drop_in.py [--seeds 3]

A simulated robot stands under five ceiling beacons, which only transmit and are polled at 25 Hz.
Ranges read 0.3 m long, give or take 0.05 m. The node runs with its defaults, in a process of its
own. An initial pose is sent once, 0.7 m and 10 degrees off. Then the robot drives in a circle.
"""

import argparse
import cmath
import math
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    Twist,
    Vector3,
)
from nav_msgs.msg import Odometry

from range_free_localization.ros import messages
from range_free_localization.ros.launching import plans, processes
from range_free_localization.ros.nodes.simulator_node import SimulatorNode
from range_free_localization.ros.runtime import RELIABLE, running

BEACONS = [(0, 0), (12, 0), (12, 12), (0, 12), (6, 5)]
HEIGHT = 3.0
WORLD = {"robots": 1, "side": 12, "radio_range": 40, "beacons": True, "anchor_height": HEIGHT}
WORLD |= {"anchors": ";".join(f"{x},{y}" for x, y in BEACONS), "detections": "range", "poll": 1}
WORLD |= {"measure": "range", "range_offset": 0.3, "range_noise": 0.05, "scan_rate": 25}
WORLD |= {"odometry": 1, "odometry_rate": 25, "scale_spread": 0.02, "gyro_bias": 0.2}
STANDING, DRIVING = 4.0, 25.0  # s


def planar(position: Any, turn: Any) -> tuple[complex, complex]:
    return complex(position.x, position.y), cmath.exp(2j * math.atan2(turn.z, turn.w))


class Observer:
    """Runs beside the simulator, and composes `map_tf` with the odometry."""

    def __init__(self, node: SimulatorNode) -> None:
        self.latest: dict[str, Any] = {}
        self.sent: list[float] = []
        for kind, name in ((Odometry, "odom"), (PoseStamped, "ground_truth")):
            node.subscribe(
                kind, f"/r0/{name}", lambda m, n=name: self.latest.update({n: m}), RELIABLE
            )
        node.subscribe(TransformStamped, "/r0/map_tf", self._on_transform, RELIABLE)

    def truth(self) -> tuple[complex, complex]:
        pose = self.latest["ground_truth"].pose
        return planar(pose.position, pose.orientation)

    def error(self) -> str:
        if "tf" not in self.latest:
            return "no transform"
        wheels, found = self.latest["odom"].pose.pose, self.latest["tf"].transform
        (shift, spin), (true_place, true_facing) = (
            planar(found.translation, found.rotation),
            self.truth(),
        )
        place, facing = planar(wheels.position, wheels.orientation)
        degrees = math.degrees(cmath.phase(spin * facing / true_facing))
        return f"{abs(shift + spin * place - true_place):.2f} m, {abs(degrees):4.1f}°"

    def _on_transform(self, transform: TransformStamped) -> None:
        if transform.child_frame_id.endswith("odom"):
            self.latest["tf"] = transform
            self.sent.append(time.monotonic())


def trial(seed: int) -> str:
    arguments = processes.ros_arguments(plans.Process("simulator_node", {**WORLD, "seed": seed}))
    with running(SimulatorNode, [*arguments, "--log-level", "warn"]) as (node, executor):

        def wait(seconds: float) -> None:
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                executor.spin_once(timeout_sec=0.01)

        observer = Observer(node)
        clicks = node.advertise(PoseWithCovarianceStamped, "/r0/initialpose")
        commands = node.advertise(Twist, "/r0/cmd_vel")
        wait(5)
        place, facing = observer.truth()
        click = PoseWithCovarianceStamped(header=messages.header(0, "map"))
        rough = np.array([place.real + 0.5, place.imag - 0.5])
        click.pose.pose = messages.pose(rough, cmath.phase(facing) + math.radians(10))
        clicks.publish(click)
        clicked = time.monotonic()
        wait(STANDING)
        standing, inward = observer.error(), math.copysign(0.25, ((6 + 6j - place) / facing).imag)
        twist = Twist(linear=Vector3(x=0.5), angular=Vector3(z=inward))
        node.every(0.1, lambda: commands.publish(twist))
        wait(DRIVING)
        first, gap = observer.sent[0] - clicked, np.diff(observer.sent).max()
        return f"{first:10.1f} s{standing:>20}{observer.error():>20}{gap:12.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    print(f"{'':16}{'first after':>12}{'standing':>20}{'driven':>20}{'longest gap':>14}")
    with processes.private_domain() as variables, tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables)
        rows = [f"a{i},{x},{y},{HEIGHT}" for i, (x, y) in enumerate(BEACONS)]
        (anchors := Path(folder, "anchors.csv")).write_text("\n".join(["id,x,y,z", *rows]))
        for executable, namespace in (("agent_node", "r0"), ("central_node", "")):
            for seed in range(parser.parse_args().seeds):
                process = plans.Process(executable, {"anchors_file": str(anchors)}, namespace)
                child = processes.start(process)
                try:
                    print(f"{executable:14}{seed:2}{trial(seed)}", flush=True)
                finally:
                    processes.stop([child])


if __name__ == "__main__":
    main()
