#!/usr/bin/env python3
"""A radio driver to copy from. It needs nothing from range_free_localization.

It reads one line per packet heard, `ID [RSSI]`, as a serial radio or a scanning tool prints them,
and publishes once a second whom it heard:

    while sleep 0.2; do echo "r2 -71"; done | python3 radio_driver.py --ros-args -r __ns:=/r1
"""

import contextlib
import queue
import statistics
import sys
import threading

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

SCAN_PERIOD = 1.0  # s


class RadioDriver(Node):
    def __init__(self):
        super().__init__("radio_driver")
        # The id that other robots hear from this one. If empty, it is the namespace.
        self.robot_id = self.declare_parameter("robot_id", "").value
        self.packets = queue.SimpleQueue()
        self.publisher = self.create_publisher(DiagnosticArray, "neighbors", 10)
        self.create_timer(SCAN_PERIOD, self.publish_scan)
        threading.Thread(target=self.listen, daemon=True).start()

    def listen(self):
        """Replace this with your radio's receive loop."""
        with open(sys.stdin.fileno(), errors="replace", closefd=False) as lines:
            for words in filter(None, map(str.split, lines)):
                try:
                    self.packets.put((words[0], [float(word) for word in words[1:2]]))
                except ValueError:
                    self.get_logger().warning(f"not an id and an RSSI: {' '.join(words)}")

    def publish_scan(self):
        heard = {}
        while not self.packets.empty():
            sender, strength = self.packets.get()
            heard.setdefault(sender, []).extend(strength)

        scan = DiagnosticArray()
        scan.header.stamp = self.get_clock().now().to_msg()
        scan.header.frame_id = self.robot_id
        for sender, strengths in heard.items():
            entry = DiagnosticStatus(name=sender)
            if strengths:  # The other keys are range (m) and pdr (0 to 1).
                entry.values = [KeyValue(key="rssi", value=f"{statistics.mean(strengths):.1f}")]
            scan.status.append(entry)
        self.publisher.publish(scan)  # An empty scan counts too: it says that nobody is near.


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(RadioDriver())
