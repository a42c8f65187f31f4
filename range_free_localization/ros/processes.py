"""Start a plan's nodes without `ros2 launch`, which the rclpy wheels lack."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO

from .plans import Process

PACKAGE = "range_free_localization"
PROFILE = Path(__file__).with_name("many_processes.xml")
CROWD = 24  # processes. Fast DDS finds 32 on localhost, and the user needs a few for tools.
STOP_TIMEOUT = 20.0  # s


def local_only(domain: int) -> dict[str, str]:
    """Environment variables that keep DDS on this computer, in a domain of its own."""
    humble = os.environ.get("ROS_DISTRO") == "humble"
    scope = {"ROS_LOCALHOST_ONLY": "1"} if humble else {}
    return {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", **scope}


def environment(processes: int, inherited: Mapping[str, str]) -> dict[str, str]:
    """What to add to the `inherited` environment of each of this many nodes."""
    extra = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # More threads only spin.
    return {name: value for name, value in extra.items() if name not in inherited}


def ros_arguments(process: Process) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:=/{process.namespace.lstrip('/')}"]
    if process.params_file:
        arguments += ["--params-file", process.params_file]
    for name, value in process.parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments


def command(process: Process) -> list[str]:
    return [sys.executable, "-m", f"{PACKAGE}.ros.{process.executable}", *ros_arguments(process)]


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
