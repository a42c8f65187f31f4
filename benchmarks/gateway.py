"""`central_node` over DDS, with one gateway that reports for a whole moving swarm.

    python benchmarks/gateway.py [--seconds 80] [500 1000]

The swarm is that of swarm_size.py. Its messages are made beforehand, and then sent evenly over
each second. The second half of a run is scored. Linux only.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message
from swarm_size import world_of

from range_free_localization.files.messages import read_pose, read_stamp
from range_free_localization.files.tables.writers import write_table
from range_free_localization.files.tables.writing import pose_columns
from range_free_localization.ros import messages
from range_free_localization.ros.launching import plans, processes
from range_free_localization.ros.runtime import BaseNode, running

KINDS = {"scans": DiagnosticArray, "odometry": Odometry}
QUEUE = QoSProfile(depth=10_000)


def recorded(world, seconds):
    """Each second's messages, and its true positions. Stamps count the seconds from 1."""
    for stamp in range(1, seconds + 1):
        snapshot, sent = world.snapshot(), []
        for scan in snapshot.scans():
            if pose := snapshot.odometry.get(scan.observer):
                message = Odometry(header=messages.header(stamp, ""), child_frame_id=scan.observer)
                message.pose.pose = messages.pose(pose.position, pose.yaw)
                sent.append(("odometry", serialize_message(message)))
            sent.append(("scans", serialize_message(messages.scan_message(scan, stamp))))
        yield sent, world.positions
        world.step()


def usage(pid):
    """CPU seconds, and MB."""
    stat = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(stat[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def play(node, executor, world, run, pid):
    out = {k: node.advertise(kind, f"/swarm/gateway/{k}", QUEUE) for k, kind in KINDS.items()}
    poses, half = [], len(run) // 2
    node.subscribe(Odometry, "/swarm/gateway/poses", lambda m: poses.append((m, now())), QUEUE)
    deadline = time.monotonic() + 60
    while not all(p.get_subscription_count() for p in out.values()) and time.monotonic() < deadline:
        executor.spin_once(timeout_sec=0.1)
    start = time.monotonic()

    def now():
        return time.monotonic() - start

    for second, (sent, _) in enumerate(run):
        if second == half:
            poses.clear()
            before = usage(pid)[0], now()
        for i, (topic, data) in enumerate(sent):
            while (wait := second + i / len(sent) - now()) > 0:
                executor.spin_once(timeout_sec=wait)
            out[topic].publish(data)
    (cpu, megabytes), span, rows = usage(pid), now() - before[1], []
    for message, arrival in poses:
        i, second = world.index[message.child_frame_id], round(read_stamp(message)) - 1
        if i >= len(world.anchor_ids):
            error = read_pose(message.pose.pose, 2)[0] - run[second][1][i]
            rows.append((error @ error, arrival - second - i / len(world.ids)))
    (squared, age), robots = np.mean(rows, axis=0), world.scenario.robots
    print(
        f"| {robots:,} | {len(rows) / robots / span:.2f} | {age:.1f} | {squared**0.5:.2f} "
        f"| {(cpu - before[0]) / span:.0%} | {megabytes:.0f} |",
        flush=True,
    )


def measure(robots, seconds):
    world = world_of(robots)
    with tempfile.TemporaryDirectory() as scratch, processes.private_domain() as variables:
        os.environ.update(variables)
        anchors = f"{scratch}/anchors.csv"
        write_table(anchors, pose_columns(world.anchor_ids, world.truth(world.anchor_ids)))
        run = list(recorded(world, seconds))
        (plan,) = plans.base_station({"rviz": "false", "anchors_file": anchors})
        child = processes.start(plan)
        try:
            with running(lambda: BaseNode("gateway"), []) as (node, executor):
                play(node, executor, world, run, child.pid)
        finally:
            processes.stop([child])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[200, 500, 1000])
    parser.add_argument("--seconds", type=int, default=80)
    args = parser.parse_args()
    print("| Robots | Poses per robot and second | Their age (s) | RMSE (m) | CPU | MB |")
    print("|--:|--:|--:|--:|--:|--:|", flush=True)
    for size in args.sizes:
        measure(size, args.seconds)
