"""A bag recorded over real DDS gives the map that the live central node published."""

import time
from collections import Counter

import numpy as np
import pytest

pytestmark = pytest.mark.slow

rclpy = pytest.importorskip("rclpy", reason="recording needs rclpy")
rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="bags need the extra `bags`")

IDS = [f"a{i}" for i in range(4)] + [f"r{i}" for i in range(12)]
WORLD = {"robots": 12, "radio_range": 21.0, "seed": 1, "measure": ["range"], "update_rate": 5.0}
UPDATES = 4  # of the live map that must have had every robot's reports
DEADLINE = 30  # s; only a failing test waits this long


def record(path, storage, detections):
    """Write what goes over the wire, as `ros2 bag record` does. Returns the live positions."""
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
    from rosbags.typesys import Stores, get_typestore
    from sensor_msgs.msg import Range

    store = get_typestore(Stores.ROS2_HUMBLE if not hasattr(Range, "variance") else Stores.LATEST)
    kinds = {
        "anchor": PointStamped,
        detections: Range if detections == "range" else DiagnosticArray,
    }
    node, live, heard = rclpy.create_node("recorder"), {robot: [] for robot in IDS}, Counter()
    plugin = rosbag2.StoragePlugin[storage]
    with rosbag2.Writer(path, version=8, storage_plugin=plugin) as writer:
        for robot in IDS:
            topic = f"/{robot}/central_pose"
            node.create_subscription(PoseWithCovarianceStamped, topic, live[robot].append, 10)
            for name, kind in kinds.items():
                type_name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
                connection = writer.add_connection(f"/{robot}/{name}", type_name, typestore=store)

                def write(data, connection=connection):
                    writer.write(connection, time.time_ns(), data)
                    heard[connection.topic] += 1

                node.create_subscription(kind, connection.topic, write, 100, raw=True)

        def settled():
            last = [[xy(pose) for pose in poses[-UPDATES:]] for poses in live.values()]
            complete = len(heard) == len(IDS) + 4 and min(map(len, last)) == UPDATES
            whole = len(IDS) if detections == "range" else 1  # messages in a round, at most
            complete &= all(heard[f"/{robot}/{detections}"] >= whole for robot in IDS)
            return complete and np.ptp(last, axis=1).max() < 1e-9

        deadline = time.monotonic() + DEADLINE
        while not settled():
            assert time.monotonic() < deadline, (
                sorted(heard),
                {k: len(v) for k, v in live.items()},
            )
            rclpy.spin_once(node, timeout_sec=0.05)
    node.destroy_node()
    return [xy(live[robot][-1]) for robot in IDS]


def xy(message):
    return message.pose.pose.position.x, message.pose.pose.position.y


@pytest.mark.parametrize(
    ("storage", "detections", "method"),
    [("MCAP", "neighbors", "auto"), ("SQLITE3", "range", "mds-map")],
)
def test_a_recorded_bag_gives_the_live_map(rfl, tmp_path, monkeypatch, storage, detections, method):
    from rclpy.signals import SignalHandlerOptions

    from range_free_localization.ros.launching import processes
    from range_free_localization.ros.launching.plans import Process

    plan = [
        Process("central_node", {"method": method, "update_rate": 3.0}),
        Process("simulator_node", {**WORLD, "detections": detections}),
    ]
    with processes.private_domain() as variables:
        for name, value in {**variables, "ROS_LOG_DIR": str(tmp_path / "log")}.items():
            monkeypatch.setenv(name, value)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        children = [processes.start(process) for process in plan]
        try:
            live = record(tmp_path / "bag", storage, detections)
        finally:
            processes.stop(children)
            rclpy.shutdown()
    rfl(f"localize bag --method {method} -o map.csv")
    offline = {row["id"]: (float(row["x"]), float(row["y"])) for row in rfl.rows("map.csv")}
    np.testing.assert_allclose([offline[robot] for robot in IDS], live, atol=1e-6)
