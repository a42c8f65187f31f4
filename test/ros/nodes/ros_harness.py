"""Start nodes, play their drivers, and wait for what they publish."""

import subprocess
import time

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from scipy.spatial.transform import Rotation

from range_free_localization.ros import messages
from range_free_localization.ros.launching import processes
from range_free_localization.ros.launching.plans import Process
from range_free_localization.ros.runtime import LATCHED, RELIABLE, BaseNode, BestExecutor

DEADLINE = 60  # s; only a failing test waits this long
RATE = 10.0  # Hz

# Everyone hears everyone, with exact ranges, so every method must find these very positions.
ANCHORS = {"a": (0.0, 0.0), "b": (8.0, 0.0), "c": (0.0, 6.0)}
PLACES = {**ANCHORS, "p": (3.0, 2.0), "q": (6.0, 5.0)}


class Harness:
    def __init__(self, folder):
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._folder, self._nodes, self._children = folder, [], []
        self._executor = BestExecutor()
        self.probe = self.start(lambda **options: BaseNode("probe", **options))
        self._statuses = {}
        self.probe.subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics, RELIABLE)

    def start(self, node_class, namespace="", **parameters):
        """A node in this process. On a busy computer a short timeout would expire by chance."""
        values = {"update_rate": RATE, "neighbor_timeout": DEADLINE, **parameters}
        overrides = [Parameter(name, value=value) for name, value in values.items()]
        node = node_class(namespace=namespace, parameter_overrides=overrides)
        self._nodes.append(node)
        self._executor.add_node(node)
        return node

    def stop(self, node):
        self._nodes.remove(node)
        self._executor.remove_node(node)
        for _ in range(2):  # Callbacks that were already queued still run, and need their node.
            self.until(self._executor.create_task(lambda: None).done)
        node.destroy_node()

    def spawn(self, executable, namespace="", **parameters):
        """A node in a process of its own."""
        command = processes.command(Process(executable, parameters, namespace))
        return self.run(command)

    def run(self, command, **options):
        """A process, whose `output()` is all that it has printed."""
        path = self._folder / f"process{len(self._children)}.txt"
        with path.open("wb") as log:
            child = subprocess.Popen(command, stdout=log, stderr=log, **options)
        child.output = lambda: path.read_text(errors="replace")
        self._children.append(child)
        return child

    def until(self, condition):
        """Spin until `condition()` is true, and return it."""
        deadline = time.monotonic() + DEADLINE
        while not (result := condition()):
            assert time.monotonic() < deadline, f"timed out; diagnostics: {self._summary()}"
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def listen(self, kind, topic, qos=None):
        """A list that gains each message on `topic`."""
        received = []
        self.probe.subscribe(kind, topic, received.append, qos or QoSProfile(depth=100))
        return received

    def poses(self, topic):
        return self.listen(PoseWithCovarianceStamped, topic)

    def next(self, received, count=1):
        """Wait for `count` more messages, and return the last."""
        start = len(received)
        self.until(lambda: len(received) >= start + count)
        return received[-1]

    def arrives_at(self, received, place, within=0.05):
        """Wait until the latest pose is at `place`, and return it."""
        self.until(lambda: received and distance(received[-1], place) < within)
        return received[-1]

    def repeat(self, kind, topic, make, qos=RELIABLE):
        """Publish each of `make()` at RATE, until the returned timer is cancelled."""
        publisher = self.probe.advertise(kind, topic, qos)
        return self.probe.create_timer(1 / RATE, lambda: [publisher.publish(m) for m in make()])

    def latch_anchor(self, namespace, position, frame="map"):
        message = messages.anchor_message(position, 0.0, frame)
        publisher = self.probe.advertise(type(message), f"{namespace}/anchor", LATCHED)
        publisher.publish(message)
        return publisher

    def scans(self, namespace, heard, observer="", qos=RELIABLE):
        """Play a radio driver. `heard` maps ids to their values, and may be changed later."""
        return self.repeat(
            DiagnosticArray,
            f"{namespace}/neighbors",
            lambda: [scan(heard, observer, self.probe.now())],
            qos,
        )

    def swarm(self, places=PLACES, anchors=ANCHORS, qos=RELIABLE, silent=()):
        """Play a whole swarm. The `silent` robots are heard, but publish no scans."""
        for robot in anchors:
            self.latch_anchor(f"/{robot}", places[robot])
        for robot in places.keys() - set(silent):
            self.scans(f"/{robot}", ranges(robot, places), qos=qos)

    def status(self, name, saying="", **values):
        """Wait for the diagnostics entry `name` to contain `saying` and to have these values."""

        def found():
            entry = self._statuses.get(name)
            fits = entry and saying in entry.message and values.items() <= values_of(entry).items()
            return entry if fits else None

        self._statuses.pop(name, None)
        return self.until(found)

    def goes_stale(self, name, poses):
        """Wait for two STALE entries in a row with no new pose between them."""

        def silent():
            self.status(name, "timed out")
            published = len(poses)
            entry = self.status(name, "timed out")
            return entry.level == DiagnosticStatus.STALE and len(poses) == published

        self.until(silent)

    def close(self):
        processes.stop(self._children)
        for child in self._children:
            print(child.output())  # pytest shows this if the test failed.
        for node in self._nodes:
            self._executor.remove_node(node)
            node.destroy_node()
        self._executor.shutdown()
        rclpy.shutdown()

    def _on_diagnostics(self, message):
        self._statuses.update((entry.name, entry) for entry in message.status)

    def _summary(self):
        return {name: entry.message for name, entry in self._statuses.items()}


def ranges(observer, places=PLACES):
    return {
        peer: {"range": float(np.linalg.norm(np.subtract(place, places[observer])))}
        for peer, place in places.items()
        if peer != observer
    }


def scan(heard, observer="", stamp=0.0):
    entries = [
        DiagnosticStatus(name=peer, values=[KeyValue(key=k, value=str(v)) for k, v in seen.items()])
        for peer, seen in heard.items()
    ]
    return DiagnosticArray(header=messages.header(stamp, observer), status=entries)


def values_of(entry):
    return {pair.key: pair.value for pair in entry.values}


def xyz(point):
    return np.array([point.x, point.y, point.z])


def position(message):
    return xyz(getattr(message.pose, "pose", message.pose).position)


def distance(message, place):
    return np.linalg.norm(position(message)[: len(place)] - place)


def mapped(transform, point):
    """A point of the transform's child frame, in its parent frame."""
    q = transform.transform.rotation
    turned = Rotation.from_quat([q.x, q.y, q.z, q.w]).apply(point)
    return turned + xyz(transform.transform.translation)
