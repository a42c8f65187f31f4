"""From a serial port or a broker to poses, beacons over UDP, and `rfl watch`."""

import json
import math
import sys

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from ros_harness import ANCHORS, PLACES, ranges
from transports import Cable, Mosquitto, free_port, needs_mosquitto

from range_free_localization.ros.launching import plans
from range_free_localization.ros.nodes.adapter_node import AdapterNode
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.central_node import CentralNode


def test_one_launch_command_takes_a_uwb_module_to_a_pose(ros, tmp_path):
    pytest.importorskip("serial")
    names = {anchor: f"000{anchor.upper()}" for anchor in ANCHORS}
    rows = [f"{names[anchor]},{x},{y}" for anchor, (x, y) in ANCHORS.items()]
    (path := tmp_path / "anchors.csv").write_text("\n".join(["id,x,y", *rows]))
    cable = Cable(tmp_path / "tty")
    given = {"adapter": "dwm1001_shell", "source": cable.url, "anchors_file": str(path)}
    for node, process in zip((AgentNode, AdapterNode), plans.robot(given), strict=True):
        ros.start(node, process.namespace, **process.parameters)
    line = " ".join(f"{names[a]}[0.00,0.00,0.00]={ranges('p')[a]['range']:.2f}" for a in ANCHORS)
    timer = ros.probe.create_timer(0.1, lambda: cable.write(f"{line}\r\n"))
    ros.arrives_at(ros.poses("/pose"), PLACES["p"])
    timer.cancel()
    cable.unplug()
    assert ros.status("adapter_node: all robots", "check the cable").level == DiagnosticStatus.ERROR


@needs_mosquitto
def test_a_broker_feeds_the_central_node_and_strangers_are_not_published(ros, tmp_path):
    pytest.importorskip("paho.mqtt")
    messages = [("espresense/devices/keys/a", "{cut short")]
    for anchor, place in ANCHORS.items():
        ros.latch_anchor(f"/{anchor}", place)
        rssi = -59 - 25 * math.log10(math.dist(place, PLACES["p"]))
        for device in ("keys", "apple:1005"):
            payload = json.dumps({"id": device, "rssi": rssi})
            messages.append((f"espresense/devices/{device}/{anchor}", payload))
    with Mosquitto(tmp_path) as broker:
        ros.start(AdapterNode, adapter="espresense", source=broker.url)
        ros.start(CentralNode)
        ros.probe.create_timer(0.3, lambda: broker.publish(messages))
        ros.arrives_at(ros.poses("/keys/central_pose"), PLACES["p"], within=2.5)
        scan = ros.next(ros.listen(DiagnosticArray, "/a/neighbors"))
    assert [entry.name for entry in scan.status] == ["keys"]


def test_agents_learn_the_anchors_over_udp_with_no_beacon_topic(ros):
    address = f"127.255.255.255:{free_port()}"
    ros.swarm()
    for robot in PLACES:
        ros.start(AgentNode, robot, beacon_address=address, method="hop-terrain", radio_range=20)
    ros.arrives_at(ros.poses("/q/pose"), PLACES["q"])
    assert not [name for name, _ in ros.probe.get_topic_names_and_types() if "beacons" in name]


def test_watch_shows_who_is_placed_and_what_to_do_for_the_others(ros):
    ros.swarm()
    ros.scans("/lost", {})
    ros.start(CentralNode)
    watch = ros.run([sys.executable, "-m", "range_free_localization", "watch", "--duration", "60"])
    ros.until(lambda: "2 localized, 1 isolated; 3 anchors" in watch.output())
    screen = watch.output().rpartition("2 localized")[2]
    row = next(line for line in screen.split("\n") if line.startswith("q "))
    assert np.float64(row.replace(",", " ").split()[2:4]) == pytest.approx(PLACES["q"], abs=0.1)
    assert "These hear nobody" in screen
