"""Runs on each of `hosts.py`'s robots: the example radio driver, and a log of what arrives."""

import json
import runpy
import time
from functools import partial
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data as best_effort

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples/radio_driver.py"))


def log(topic: str, value: object) -> None:
    print(json.dumps([time.time(), topic, value]), flush=True)


def on_pose(topic: str, message: PoseWithCovarianceStamped) -> None:
    log(topic, [message.pose.pose.position.x, message.pose.pose.position.y])


def on_diagnostics(robot: str, message: DiagnosticArray) -> None:
    for entry in message.status:
        if entry.name == f"agent_node: {robot}":
            log("anchors", next(int(pair.value) for pair in entry.values if pair.key == "anchors"))


if __name__ == "__main__":
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = EXAMPLE["RadioDriver"]()
    for name in ("pose", "central_pose"):
        on_message = partial(on_pose, name)
        node.create_subscription(PoseWithCovarianceStamped, name, on_message, best_effort)
    on_status = partial(on_diagnostics, node.get_namespace().lstrip("/"))
    node.create_subscription(DiagnosticArray, "/diagnostics", on_status, best_effort)
    rclpy.spin(node)
