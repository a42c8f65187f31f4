"""`central_node` over DDS, with one gateway that reports for a whole moving swarm.

    python benchmarks/gateway.py [--seconds 80] [500 2000]

The swarm is that of swarm_size.py. Its tables are made beforehand, and two are sent each
second. The second half of a run is scored. Linux only.
"""

import argparse
import csv
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from std_msgs.msg import String
from swarm_size import world_of

from range_free_localization.files.tables.gateway import written
from range_free_localization.files.tables.writers import write_table
from range_free_localization.files.tables.writing import link_columns, number_cells, pose_columns
from range_free_localization.ros.launching import plans, processes
from range_free_localization.ros.runtime import BaseNode, running


def recorded(world, seconds):
    """Each second's two tables, and its true positions. Stamps count the seconds from 1."""
    for stamp in range(1, seconds + 1):
        snapshot = world.snapshot()
        (links,) = link_columns(snapshot.network, ())
        poses = snapshot.odometry
        odometry = pose_columns([*poses], np.array([pose.position for pose in poses.values()]))
        odometry["yaw"] = number_cells([pose.yaw for pose in poses.values()])
        tables = (
            written({"time": [str(stamp)] * len(next(iter(table.values()))), **table})
            for table in (odometry, links)
        )
        yield [String(data=table) for table in tables], world.positions
        world.step()


def usage(pid):
    """CPU seconds, and MB."""
    stat = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(stat[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def play(node, executor, world, run, pid):
    out = [node.advertise(String, f"/swarm/gateway/{name}_table") for name in ("odometry", "link")]
    poses, half = [], len(run) // 2
    node.subscribe(String, "/swarm/gateway/pose_table", lambda m: poses.append((m, now())), 10)
    deadline = time.monotonic() + 60
    while not all(p.get_subscription_count() for p in out) and time.monotonic() < deadline:
        executor.spin_once(timeout_sec=0.1)
    start = time.monotonic()

    def now():
        return time.monotonic() - start

    for second, (sent, _) in enumerate(run):
        while (wait := second - now()) > 0:
            executor.spin_once(timeout_sec=wait)
        if second == half:
            poses.clear()
            before = usage(pid)[0], now()
        for publisher, message in zip(out, sent, strict=True):
            publisher.publish(message)
    (cpu, megabytes), span, rows = usage(pid), now() - before[1], []
    for message, arrival in poses:
        for row in csv.DictReader(message.data.splitlines()):
            if row["status"] != "anchor" and row["x"]:
                second = round(float(row["time"])) - 1
                error = [float(row["x"]), float(row["y"])] - run[second][1][world.index[row["id"]]]
                rows.append((error @ error, arrival - second))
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
    parser.add_argument("sizes", nargs="*", type=int, default=[500, 1000, 2000])
    parser.add_argument("--seconds", type=int, default=80)
    args = parser.parse_args()
    print("| Robots | Poses per robot and second | Their age (s) | RMSE (m) | CPU | MB |")
    print("|--:|--:|--:|--:|--:|--:|", flush=True)
    for size in args.sizes:
        measure(size, args.seconds)
