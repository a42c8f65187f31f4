"""One of `hosts.py`'s robots: an agent, the example radio driver, and a log of what they find.

They share a process, since every process adds to the discovery that one computer must carry.
"""

import json
import runpy
import time
from functools import partial
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped

from range_free_localization.ros.launching.processes import stop_signals
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.runtime import best_effort, running

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples/radio_driver.py"))


def log(topic: str, value: object) -> None:
    print(json.dumps([time.time(), topic, value]), flush=True)


def on_pose(topic: str, message: PoseWithCovarianceStamped) -> None:
    log(topic, [message.pose.pose.position.x, message.pose.pose.position.y])


if __name__ == "__main__":
    with stop_signals() as signals, running(AgentNode, None) as (node, executor):
        executor.add_node(EXAMPLE["RadioDriver"]())
        for name in ("pose", "central_pose"):
            node.subscribe(PoseWithCovarianceStamped, name, partial(on_pose, name), best_effort())
        (robot,) = node.robots
        node.each_update(lambda: log("anchors", robot.agent.report().anchors))
        while not signals:
            executor.spin_once(timeout_sec=0.1)
