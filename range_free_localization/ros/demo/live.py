"""The demo's run over DDS: the nodes are processes, and this one is the monitor."""

import os
import time
from collections.abc import Generator
from dataclasses import replace

from ...model.errors import InputError
from ..launching import processes
from ..launching.plans import Process
from ..nodes.collector import Collector
from ..nodes.monitor_node import MonitorNode
from ..runtime import running
from ..visualization.comparison import Moment

START_TIMEOUT = 120.0  # s


def over_dds(
    plan: list[Process], estimators: list[str], signals: list[int]
) -> Generator[Moment, None, None]:
    """A moment per update from the first scan on, until there are `signals`."""
    *others, monitor = plan
    with processes.private_domain() as variables:
        os.environ.update(variables)
        os.environ.update(processes.environment(len(plan), os.environ))
        names = ", ".join(dict.fromkeys(process.executable for process in others))
        print(f"Running {names} over DDS, on localhost in domain {variables['ROS_DOMAIN_ID']}.")
        children = [processes.start(replace(process, log_level="warn")) for process in others]
        try:
            for moment in _watch(monitor, estimators, signals):
                for process, child in zip(others, children, strict=True):
                    if child.poll() is not None and not signals:
                        raise InputError(f"{process.executable} ended with status {child.poll()}")
                if moment:
                    yield moment
        finally:
            processes.stop(children)


def _watch(
    monitor: Process, estimators: list[str], signals: list[int]
) -> Generator[Moment | None, None, None]:
    """None for each update before the first scan."""
    arguments = processes.ros_arguments(monitor)
    with running(lambda: MonitorNode(log=False), arguments) as (node, executor):
        links, due, start = Collector(node, refining=True), [], None
        node.each_update(lambda: due.append(node.now()))
        deadline = time.monotonic() + START_TIMEOUT
        while not signals:
            executor.spin_once(timeout_sec=0.1)
            if start is None and time.monotonic() > deadline:
                raise InputError("no scan arrived over DDS; try in_memory:=true")
            if not due:
                continue
            due.clear()
            now, network = node.now(), links.snapshot(node.now()).network
            if start is None and len(network):
                start = now
            comparisons = {name: node.watch.compare(name) for name in estimators}
            yield None if start is None else Moment(now - start, network, comparisons)
