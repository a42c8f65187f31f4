"""Start a plan's nodes without `ros2 launch`, which the rclpy wheels lack."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ...model.errors import InputError
from .plans import PACKAGE, Process

PROFILE = Path(__file__).parents[1] / "many_processes.xml"
PROFILE_VARIABLES = {"FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"}  # 2.x, 3.x
DOMAINS = range(50, 80)  # Seldom used by robots, and clear of Linux's ephemeral ports.
CROWD = 24  # processes. Fast DDS finds 32 on localhost, and the user needs a few for tools.
STOP_TIMEOUT = 20.0  # s


@contextmanager
def stop_signals() -> Iterator[list[int]]:
    """A list that gains each SIGINT and SIGTERM, for a program that ends with the block.

    KeyboardInterrupt would break the shutdown when a second SIGINT arrives, as it does under
    `ros2 launch`. Afterwards both are ignored: Python would drop a handler as it exits.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        yield signals
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Environment variables that keep DDS on this computer, in a domain no other run holds.

    The lock is a port among the domain's own that DDS leaves unused.
    """
    scope = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    if os.environ.get("ROS_DISTRO") == "humble":
        scope["ROS_LOCALHOST_ONLY"] = "1"
    with socket.socket(type=socket.SOCK_DGRAM) as lock:
        for domain in DOMAINS:
            try:
                lock.bind(("127.0.0.1", 7400 + 250 * domain + 5))
            except OSError:
                continue
            yield {"ROS_DOMAIN_ID": str(domain), **scope}
            return
    raise InputError(f"DDS domains {DOMAINS[0]} to {DOMAINS[-1]} are all in use")


def environment(processes: int, inherited: Mapping[str, str]) -> dict[str, str]:
    """What to add to the `inherited` environment of each of this many nodes."""
    extra = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # More threads only spin.
    local = inherited.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    local |= inherited.get("ROS_LOCALHOST_ONLY") == "1"
    if local and processes > CROWD and not inherited.keys() & PROFILE_VARIABLES:
        extra |= dict.fromkeys(PROFILE_VARIABLES, str(PROFILE))
    return {name: value for name, value in extra.items() if name not in inherited}


def ros_arguments(process: Process) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:=/{process.namespace.lstrip('/')}"]
    if process.params_file:
        arguments += ["--params-file", process.params_file]
    for name, value in process.parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    level = ["--log-level", process.log_level] * bool(process.log_level)
    return [*arguments, *level]


def command(process: Process) -> list[str]:
    return [
        sys.executable,
        "-m",
        f"{PACKAGE}.ros.nodes.{process.executable}",
        *ros_arguments(process),
    ]


def start(process: Process, output: IO[bytes] | None = None) -> subprocess.Popen[bytes]:
    return subprocess.Popen(command(process), stdout=output, stderr=subprocess.STDOUT)


def stop(children: Iterable[subprocess.Popen[bytes]]) -> None:
    children = list(children)
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
