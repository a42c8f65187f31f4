"""Run 200 moving agents over DDS for ten minutes, and watch what each process costs.

    make soak [ARGS="--minutes 2 robots:=100"]

One robot has an `agent_node` of its own, whose subscriptions change with its neighbours; the rest
share `swarm_node`. The run fails if a node logs an error, or if its memory or its subscriptions
grow in the second half. Linux only.
"""

import argparse
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from range_free_localization.ros.launching import plans, processes
from range_free_localization.ros.nodes.monitor_node import MonitorNode
from range_free_localization.ros.runtime import running
from range_free_localization.ros.visualization.comparison import summary

WORLD = {
    "robots": "200",
    "side": "60",
    "anchors": "random",
    "anchor_count": "16",
    "motion": "waypoint",
    "odometry": "1",
    "packet_loss": "0.1",
    "failure_rate": "0.0005",
    "rviz": "false",
}
LOG = Path("out/soak.log")
SAMPLES = 20
MEMORY_GROWTH = 1.03  # allowed from the middle of the run to its end
SPARE_SUBSCRIPTIONS = 10  # allowed above the first half's peak: neighbourhoods vary


class Sample(NamedTuple):
    time: float
    cpu_seconds: float
    megabytes: float
    subscriptions: int


def make_plan(arguments: dict[str, str]) -> list[plans.Process]:
    plan = {process.executable: process for process in plans.simulation(WORLD | arguments)}
    swarm = plan["swarm_node"]
    plan["agent_node"] = replace(swarm, executable="agent_node", namespace="/r0")
    plan["swarm_node"] = replace(swarm, parameters={**swarm.parameters, "namespaces": "(?!/r0$).*"})
    return sorted(plan.values(), key=lambda process: process.executable == "monitor_node")


def measure(monitor: MonitorNode, process: plans.Process, pid: int) -> Sample:
    stat = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    name, namespace = process.executable, process.namespace or "/"
    return Sample(
        time.monotonic(),
        (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK"),
        int(stat[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6,
        len(monitor.get_subscriber_names_and_types_by_node(name, namespace)),
    )


def soak(plan: list[plans.Process], seconds: float, log: IO[bytes]) -> dict[str, list[Sample]]:
    *watched, observer = plan
    samples: dict[str, list[Sample]] = {process.executable: [] for process in watched}
    children = [processes.start(process, log) for process in watched]
    try:
        arguments = processes.ros_arguments(observer)
        with running(lambda: MonitorNode(log=False), arguments) as (monitor, executor):
            start = time.monotonic()
            for due in np.linspace(0, seconds, SAMPLES + 1)[1:]:
                while time.monotonic() < start + due:
                    executor.spin_once(timeout_sec=0.1)
                for process, child in zip(watched, children, strict=True):
                    if child.poll() is not None:
                        sys.exit(f"FAILED: {process.executable} ended; see {log.name}")
                    if process.executable in monitor.get_node_names():
                        samples[process.executable].append(measure(monitor, process, child.pid))
                errors = "; ".join(f"{k}: {summary(v)}" for k, v in monitor.scores().items())
                print(f"{due:4.0f} s   {errors}", flush=True)
    finally:
        processes.stop(children)
    return samples


def report(samples: dict[str, list[Sample]]) -> bool:
    """Print a row per process, and return whether all were steady."""
    print(f"\n{'':16}{'CPU, % of a core':>18}{'MB at half, end':>20}{'peak subscriptions':>22}")
    steady = True
    for name, series in samples.items():
        half = len(series) // 2
        middle, end = series[half - 1], series[-1]
        load = 100 * (end.cpu_seconds - middle.cpu_seconds) / (end.time - middle.time)
        early, late = (max(s.subscriptions for s in run) for run in (series[:half], series[half:]))
        grew = end.megabytes > MEMORY_GROWTH * middle.megabytes
        grew |= late > early + SPARE_SUBSCRIPTIONS
        steady &= not grew
        memory, peaks = f"{middle.megabytes:.0f}, {end.megabytes:.0f}", f"{early}, {late}"
        print(f"{name:16}{load:18.0f}{memory:>20}{peaks:>22}{'   GREW' * grew}")
    return steady


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("arguments", nargs="*", help="of simulation.launch.py, as name:=value")
    given = parser.parse_args()
    if not given.minutes >= 1:
        parser.error(f"--minutes must be at least 1; got {given.minutes}")
    plan = make_plan(plans.parse_arguments(given.arguments))
    LOG.parent.mkdir(exist_ok=True)
    with processes.private_domain() as variables, LOG.open("wb") as log:
        os.environ.update(variables)
        steady = report(soak(plan, 60 * given.minutes, log))
    errors = LOG.read_bytes().count(b"[ERROR]")
    print(f"\nThe nodes logged {errors} errors in {LOG}.")
    return 0 if steady and not errors else 1


if __name__ == "__main__":
    sys.exit(main())
