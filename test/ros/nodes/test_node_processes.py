"""The nodes as processes: parameters from the command line, signals, and the example driver."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import serialize_message
from ros_harness import PLACES, ranges, scan

from range_free_localization.ros.launching.plans import SETTINGS, Process
from range_free_localization.ros.launching.processes import command
from range_free_localization.ros.nodes.adapter_node import AdapterNode
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.central_node import CentralNode
from range_free_localization.ros.nodes.controller_node import ControllerNode
from range_free_localization.ros.nodes.monitor_node import MonitorNode
from range_free_localization.ros.nodes.simulator_node import SimulatorNode
from range_free_localization.ros.nodes.swarm_node import SwarmNode
from range_free_localization.ros.options import defaults

ROOT = Path(__file__).parents[3]
NODES = (AdapterNode, AgentNode, CentralNode, ControllerNode, MonitorNode, SimulatorNode, SwarmNode)


def test_every_parameter_is_described_and_has_a_launch_argument(ros):
    for node_class in NODES:
        node = ros.start(node_class, "r1", adapter="pozyx")
        declared = node.get_parameters_by_prefix("").keys()
        ours = declared - {"use_sim_time", "start_type_description_service"}
        assert ours == defaults(*SETTINGS[node.get_name()]).keys()
        assert [name for name in ours if not node.describe_parameter(name).description] == []
        ros.stop(node)


def test_every_node_exits_cleanly_on_signals(ros):
    children = {
        name: ros.spawn(name, "r1", robots=3, radio_range=2, adapter="pozyx") for name in SETTINGS
    }
    ros.until(lambda: set(children) <= set(ros.probe.get_node_names()))
    for i, (name, child) in enumerate(children.items()):  # In turn: for all at once, see below.
        child.send_signal(signal.SIGINT if i else signal.SIGTERM)

        def ended(child=child, pestered=i > 1):
            if pestered:  # A second SIGINT, at every moment of the shutdown.
                child.send_signal(signal.SIGINT)
            return child.poll() is not None

        ros.until(ended)
        assert child.returncode == 0 and "Traceback" not in child.output(), name


def test_a_node_ends_even_if_dds_hangs_with_the_gil_as_it_closes(ros):
    """Fast DDS does so in about one of 200 nodes that stop at the same moment as their peers."""
    program = """
import ctypes
from range_free_localization.ros.runtime import BaseNode, run

class Hanging(BaseNode):
    def destroy_node(self):
        while True:
            ctypes.PyDLL(None).sleep(1000)

run(lambda: Hanging("hanging"))
"""
    child = ros.run([sys.executable, "-c", program])
    ros.until(lambda: "hanging" in ros.probe.get_node_names())
    child.send_signal(signal.SIGINT)
    assert ros.until(child.poll) == 1 and "in destroy_node" in child.output()


@pytest.mark.parametrize("busy", ["work", "lambda: ThreadPoolExecutor().submit(work)"])
def test_a_node_that_would_never_finish_its_work_still_obeys_a_signal(ros, busy):
    program = f"""
import time
from concurrent.futures import ThreadPoolExecutor
from range_free_localization.ros.runtime import BaseNode, run

def work():
    print("working", flush=True)
    while True:
        time.sleep(0.01)

def make():
    node = BaseNode("busy")
    node.every(0.5, {busy})
    return node

run(make)
"""
    child = ros.run([sys.executable, "-c", program])
    ros.until(lambda: "working" in child.output())
    child.send_signal(signal.SIGINT)
    ros.until(lambda: child.poll() is not None)
    assert child.returncode == 0


@pytest.mark.parametrize(
    ("executable", "parameters", "complaint"),
    [
        ("central_node", {"anchors_file": "/no/such/anchors.csv"}, "/no/such/anchors.csv"),
        ("agent_node", {"radio_range": -1}, "radio_range must be a positive"),
        ("agent_node", {"anchor_position": [12, 4.5]}, "write [12.0, 4.5]"),
    ],
)
def test_a_bad_parameter_is_one_line_and_a_failure(ros, executable, parameters, complaint):
    child = ros.spawn(executable, "r1", **parameters)
    assert ros.until(child.poll) == 2
    assert complaint in child.output() and "Traceback" not in child.output()


@pytest.mark.parametrize(
    ("node_class", "parameters", "complaint"),
    [
        (AgentNode, {"anchor_position": [1.0]}, "needs 2 coordinates"),
        (AgentNode, {"anchor_position": [1, 2], "anchor_timeout": 5}, "never expires"),
        (AgentNode, {"update_rate": 0}, "update_rate must be"),
        (CentralNode, {"arena": [0, 0, 5]}, "arena needs 4 numbers"),
        (CentralNode, {"odom_frame": "odom"}, "must hold <robot>"),
        (CentralNode, {"method": "dv-hop"}, "method must be one of auto, mds-map"),
        (CentralNode, {"odom_topic": "/odom"}, "drop its leading slash"),
        (AgentNode, {"odom_topic": "my odom"}, "odom_topic must be a topic"),
        (AgentNode, {"initial_pose": [1, 2]}, "needs x, y and yaw"),
        (AgentNode, {"antenna_offset": [500, 0]}, "antenna_offset needs x, y"),
        (AdapterNode, {}, "one of bluetooth, chirpstack, dwm1001"),
        (SwarmNode, {"namespaces": "("}, "regular expression"),
        (SimulatorNode, {"robots": 1_000_000}, "between 1 and 2,000"),
    ],
)
def test_bad_parameters_are_refused(ros, node_class, parameters, complaint):
    with pytest.raises(ValueError, match=complaint):
        ros.start(node_class, "r1", **parameters)


def test_a_misspelt_parameter_is_named_with_the_nearest(ros):
    child = ros.spawn("agent_node", "r1", anchor_file="anchors.csv")
    ros.until(lambda: "did you mean anchors_file?" in child.output())
    assert child.poll() is None


def test_a_restarted_central_node_recovers_and_outlives_text_that_is_not_utf8(ros):
    ros.swarm()
    garbled = serialize_message(scan({"XXXX": {}})).replace(b"XXXX", b"\xff\xfe\xfd\xfc")
    ros.repeat(DiagnosticArray, "/garbled/neighbors", [garbled].copy)
    poses = ros.poses("/p/central_pose")
    first = ros.start(CentralNode, namespaces="/.")
    ros.arrives_at(poses, PLACES["p"])
    ros.stop(first)
    config = str(ROOT / "config/central.yaml")
    second = ros.run(command(Process("central_node", {"update_rate": 5}, "base", config)))
    ros.status("central_node: garbled", "too few anchors")
    poses.clear()
    ros.arrives_at(poses, PLACES["p"])
    assert second.poll() is None


def test_the_example_driver_feeds_an_agent(ros):
    example = [sys.executable, ROOT / "examples/radio_driver.py", "--ros-args", "-r", "__ns:=/p"]
    driver = ros.run(example, stdin=subprocess.PIPE)
    lines = "".join(f"{peer} -7{i}\n" for i, peer in enumerate(ranges("p"))) + "\nx loud\nr9\n"
    ros.probe.create_timer(0.5, lambda: os.write(driver.stdin.fileno(), lines.encode()))
    scans = ros.listen(DiagnosticArray, "/p/neighbors")
    ros.start(AgentNode, "p")
    ros.status("agent_node: p", neighbors="5", dropped_inputs="0")
    heard = ros.until(lambda: scans and scans[-1].status)
    assert {entry.name: [v.value for v in entry.values] for entry in heard} == {
        "a": ["-70.0"],
        "b": ["-71.0"],
        "c": ["-72.0"],
        "q": ["-73.0"],
        "r9": [],
    }


def test_the_demo_runs_over_dds_until_interrupted_and_leaves_a_picture(ros, tmp_path):
    words = ["robots:=6", "side:=10", "update_rate:=3", "duration:=50", "agent_method:=dv-hop"]
    module = "range_free_localization.ros.demo"
    demo = ros.run([sys.executable, "-m", module, *words, f"picture:={tmp_path}/demo.png"])
    ros.until(lambda: re.search(r"central: 6 of 6 .* agents: 6 of 6", demo.output()))
    demo.send_signal(signal.SIGINT)
    ros.until(lambda: demo.poll() is not None)
    assert demo.returncode == 0 and "over DDS" in demo.output()
    assert (tmp_path / "demo.png").stat().st_size > 10_000
