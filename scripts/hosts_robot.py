"""One of `hosts.py`'s robots: an agent, the example radio driver, and a log of what they find.

They share a process, since every process adds to the discovery that one computer must carry.
"""

import json
import math
import runpy
import time
from functools import partial
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from range_free_localization.ros import messages
from range_free_localization.ros.launching.processes import stop_signals
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.runtime import best_effort, running

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples/radio_driver.py"))


def log(topic: str, value: object) -> None:
    print(json.dumps([time.time(), topic, value]), flush=True)


def on_pose(topic: str, message: PoseWithCovarianceStamped) -> None:
    log(topic, [message.pose.pose.position.x, message.pose.pose.position.y])


def circling(now: float) -> Odometry:
    """Robots elect a solver once they move. This circle is too small to change who hears whom."""
    message = Odometry(header=messages.header(now, "odom"))
    angle = now / 2
    message.pose.pose = messages.pose([0.1 * math.sin(angle), -0.1 * math.cos(angle)], angle)
    return message


if __name__ == "__main__":
    with stop_signals() as signals, running(AgentNode, None) as (node, executor):
        executor.add_node(EXAMPLE["RadioDriver"]())
        for name in ("pose", "central_pose"):
            node.subscribe(PoseWithCovarianceStamped, name, partial(on_pose, name), best_effort())
        (robot,) = node.robots
        node.each_update(lambda: log("anchors", robot.agent.report().anchors))
        node.each_update(lambda: log("solver", robot.agent.report().solver))
        if node.get_parameter("anchor_position").value is None:
            wheels = node.advertise(Odometry, "odom")
            node.every(0.2, lambda: wheels.publish(circling(node.stamp())))
        while not signals:
            executor.spin_once(timeout_sec=0.1)
