"""Sixteen robots, each a network host of its own, localize through loss, a partition and crashes.

    sudo make hosts [ARGS="--loss 0.3"]

Each host runs an agent node and the example radio driver, which is told whom a disc radio would
hear. A seventeenth runs `central_node`. They find each other by DDS multicast, as on Wi-Fi.
This needs Linux, root, iproute2 and nftables.
"""

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from hosts_network import Switch, network

from range_free_localization.ros.launching import plans, processes

RADIO_RANGE = 10.0  # m
ANCHORS = {"a0": (0, 0), "a1": (0, 16), "a2": (9, 8), "a3": (17, 8), "a4": (26, 0), "a5": (26, 16)}
WEST = {"r0": (4, 3), "r1": (2, 9), "r2": (5, 14), "r3": (10, 2), "r4": (11, 13)}
EAST = {"r5": (16, 3), "r6": (15, 14), "r7": (22, 2), "r8": (24, 8), "r9": (21, 13)}
ROBOTS = WEST | EAST
PLACES = ANCHORS | ROBOTS
ISLAND = ("a3", "a4", "a5", *EAST)

START_TIMEOUT = 180.0  # s
PHASE = 45.0  # s; well past the 20 s after which Fast DDS forgets a host
TAIL = 10.0  # s at the end of a phase, by when the change must have run its course
BROADCAST = "10.77.0.255:7399"
MAX_GAP = 5.0  # s without a pose from an agent
MAX_ERROR = RADIO_RANGE / 2


class Phase(NamedTuple):
    name: str
    island: tuple[str, ...]
    central: bool  # whether it runs
    anchors: int  # that each agent can reach
    served: int  # robots that the central node can reach
    fatal: bool = False  # to the agent that solves for the others


PHASES = (
    Phase("packet loss", (), True, 6, 10),
    Phase("partition", ISLAND, True, 3, 5),
    Phase("healed", (), True, 6, 10),
    Phase("central killed", (), False, 6, 0),
    Phase("central restarted", (), True, 6, 10),
    Phase("solver killed", (), True, 6, 9, fatal=True),
)


class Fleet:
    """The processes on every host. Their output is kept in `folder`."""

    def __init__(self, switch: Switch, folder: Path, cleanup: ExitStack, udp: bool) -> None:
        self._switch, self._folder = switch, folder
        self._children: list[subprocess.Popen[bytes]] = []
        self._central: subprocess.Popen[bytes] | None = None
        self._drivers = {}
        cleanup.callback(processes.stop, self._children)
        script = str(Path(__file__).with_name("hosts_robot.py"))
        for robot in PLACES:
            position = ANCHORS.get(robot, "")
            own = {"robot_id": robot, "anchor_position": position}
            (agent,) = plans.robot(own | {"beacon_address": BROADCAST * udp})
            command = [sys.executable, script, *processes.ros_arguments(agent)]
            self._drivers[robot] = self._start(robot, command, f"{robot}.jsonl")

    def run_central(self, wanted: bool) -> None:
        if wanted and not self._central:
            (central,) = plans.base_station({"rviz": "false"})
            self._central = self._start("base", processes.command(central), "central.log")
        elif self._central and not wanted:
            self._central.kill()
            self._children.remove(self._central)
            self._central = None

    @property
    def robots(self) -> list[str]:
        return [robot for robot in ROBOTS if robot in self._drivers]

    def solvers(self) -> set[object]:
        return {self.arrivals(robot, "solver")[-1][1] for robot in self.robots}

    def kill_solver(self) -> None:
        if not (solvers := self.solvers() - {""}):
            sys.exit("FAILED: no agent has been elected")
        (victim := self._drivers.pop(min(map(str, solvers)))).kill()
        self._children.remove(victim)

    def play_radios(self, seconds: float) -> None:
        """Detections go on across a partition: it is the data network that fails."""
        end = time.time() + seconds
        while time.time() < end:
            if any(child.poll() is not None for child in self._children):
                sys.exit(f"FAILED: a process ended; see {self._folder}")
            for robot, driver in self._drivers.items():
                near = (k for k in self._drivers if _apart(PLACES[k], robot) <= RADIO_RANGE)
                assert driver.stdin
                os.write(driver.stdin.fileno(), "".join(f"{peer}\n" for peer in near).encode())
            time.sleep(0.3)

    def arrivals(self, robot: str, topic: str, since: float = 0) -> list[tuple[float, object]]:
        lines = (self._folder / f"{robot}.jsonl").read_text().split("\n")[:-1]
        entries = map(json.loads, lines)
        return [(when, value) for when, name, value in entries if name == topic and when >= since]

    def _start(self, host: str, command: list[str], log: str) -> subprocess.Popen[bytes]:
        with (self._folder / log).open("wb") as output:
            self._children.append(
                subprocess.Popen(
                    [*self._switch.on(host), *command], stdin=subprocess.PIPE, stdout=output
                )
            )
        return self._children[-1]


def judge(fleet: Fleet, phase: Phase, start: float) -> Iterator[tuple[str, bool]]:
    """Each figure of the phase that has just ended, and whether it is as it should be."""
    end, gaps, errors, anchors, served = time.time(), [], [], set(), 0
    for robot in fleet.robots:
        poses = fleet.arrivals(robot, "pose", start)
        gaps.append(np.diff([start, *(when for when, _ in poses), end]).max())
        errors += [_apart(position, robot) for _, position in poses]
        known = [count for _, count in fleet.arrivals(robot, "anchors", end - TAIL)]
        anchors.add(max(known, default=0))
        served += bool(fleet.arrivals(robot, "central_pose", end - TAIL))
    rmse = float(np.sqrt(np.mean(np.square(errors or [np.inf]))))
    yield f"longest gap {max(gaps):.1f} s", max(gaps) <= MAX_GAP
    yield f"RMSE {rmse:.2f} m", rmse <= MAX_ERROR
    yield f"anchors known {', '.join(map(str, sorted(anchors)))}", anchors == {phase.anchors}
    yield f"central poses for {served} of {len(fleet.robots)}", served == phase.served
    solvers = fleet.solvers()
    yield (
        f"{len(solvers)} solvers",
        len(solvers) == 1 + bool(phase.island) and solvers <= {*fleet.robots},
    )


def exercise(switch: Switch, fleet: Fleet) -> bool:
    start, passed = time.time(), True
    fleet.run_central(True)
    while not all(fleet.arrivals(robot, "pose") for robot in ROBOTS):
        if time.time() - start > START_TIMEOUT:
            sys.exit(f"FAILED: not every robot had a pose after {START_TIMEOUT:.0f} s")
        fleet.play_radios(1)
    print(f"Every robot has a pose after {time.time() - start:.0f} s.", flush=True)
    for phase in PHASES:
        start = time.time()
        switch.cut_off(phase.island)
        fleet.run_central(phase.central)
        if phase.fatal:
            fleet.kill_solver()
        fleet.play_radios(PHASE)
        figures = dict(judge(fleet, phase, start))
        passed &= all(figures.values())
        texts = (text + " (FAILED)" * (not good) for text, good in figures.items())
        print(f"{phase.name:19}{'; '.join(texts)}", flush=True)
    return passed


def _apart(position: object, robot: str) -> float:
    return float(np.linalg.norm(np.subtract(position, PLACES[robot])))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--loss", type=float, default=0.2, help="of the packets to each host")
    parser.add_argument("--udp", action="store_true", help="broadcast the beacons, without DDS")
    parser.add_argument("--logs", type=Path, default=Path("out/hosts"))
    given = parser.parse_args()
    if not 0 <= given.loss < 1:
        parser.error(f"--loss is a share, from 0 to below 1; got {given.loss}")
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        parser.error("this needs root, and the packages iproute2 and nftables")
    given.logs.mkdir(parents=True, exist_ok=True)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    os.environ.update(
        ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET",
        FASTDDS_BUILTIN_TRANSPORTS="UDPv4",  # Shared memory would bypass the network.
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up, as after Ctrl-C.
    with network([*PLACES, "base"], given.loss) as switch, ExitStack() as cleanup:
        return 0 if exercise(switch, Fleet(switch, given.logs, cleanup, given.udp)) else 1


if __name__ == "__main__":
    sys.exit(main())
