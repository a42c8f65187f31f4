"""Follow every robot's published poses and ground truth, as an outside observer."""

import re
from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped
from rclpy.subscription import Subscription

from ...files.feed import Arrival
from ...files.messages import read_pose, read_stamp
from ...files.names import robot_of
from ...model.arrays import Array
from ...model.estimate import UNKNOWN_HEADING_VARIANCE, Estimate, Fix, Status
from ...model.network import id_order
from ..diagnostics import Faults
from ..graph import DISCOVERY_PERIOD, Graph
from ..messages import UNKNOWN_VARIANCE
from ..runtime import BaseNode, best_effort
from ..settings import InputSettings, RosterSettings, TopicSettings
from .comparison import Comparison

ESTIMATORS = "central", "agents"
TRUTH = "ground_truth"
HISTORY = 1000  # true poses kept per robot; it must span the delay of an estimate


class _Sample(NamedTuple):
    arrival: float
    frame: str
    fix: Fix


class Watch:
    def __init__(self, node: BaseNode) -> None:
        self._node, self._settings = node, node.declare(InputSettings)
        self._served = re.compile(node.declare(RosterSettings).namespaces)
        self._faults, names = Faults(node), node.declare(TopicSettings)
        self._topics = {"central": names.central_pose_topic, "agents": names.pose_topic}
        self._anchor_topic = names.anchor_topic
        self._subscriptions: dict[tuple[str, str], Subscription] = {}
        self._samples: dict[tuple[str, str], deque[_Sample]] = {}
        self._anchors: set[str] = set()
        node.every(DISCOVERY_PERIOD, self._discover)

    def truth(self) -> Array:
        """Where each robot is now, (n, d)."""
        latest = filter(None, (self._latest(namespace, TRUTH) for namespace in self._namespaces()))
        points: list[Any] = [sample.fix.position for sample in latest]
        return np.reshape(points, (-1, self._settings.dimension))

    def compare(self, estimator: str) -> Comparison:
        namespaces, d = self._namespaces(), self._settings.dimension
        ids = [robot_of(namespace) for namespace in namespaces]
        estimate, truth = (Estimate.blank(ids, np.zeros(len(ids), int), d) for _ in range(2))
        frames = [self._node.settings.map_frame]
        for i, (robot, namespace) in enumerate(zip(ids, namespaces, strict=True)):
            sample = self._latest(namespace, self._topics[estimator])
            if sample:
                frames += [sample.frame] * (sample.frame not in frames)
                estimate.component[i] = frames.index(sample.frame)
                status = Status.RELATIVE if estimate.component[i] else Status.LOCALIZED
                estimate[robot] = replace(sample.fix, status=status)
            if namespace in self._anchors:
                estimate.status[i] = Status.ANCHOR
            if now := self._latest(namespace, TRUTH):
                truth[robot] = self._truth_at(namespace, (sample or now).fix.stamp)
        estimate.anchored = len(frames) == 1
        return Comparison(estimate, truth.positions, truth.headings)

    def _namespaces(self) -> list[str]:
        return sorted({key[0] for key in self._samples if self._latest(*key)}, key=id_order)

    def _latest(self, namespace: str, name: str) -> _Sample | None:
        samples = self._samples.get((namespace, name))
        fresh = samples and 0 <= self._node.now() - samples[-1].arrival <= self._timeout
        return samples[-1] if samples and fresh else None

    @property
    def _timeout(self) -> float:
        return max(self._settings.timeout, 2 / self._node.settings.update_rate)

    def _truth_at(self, namespace: str, stamp: float) -> Fix:
        """The last true pose that is no later than `stamp`, or failing that the oldest."""
        for sample in reversed(self._samples[namespace, TRUTH]):
            if sample.fix.stamp <= stamp + 1e-3:
                break
        return sample.fix

    def _discover(self) -> None:
        graph = Graph(self._node)
        kinds = dict.fromkeys(self._topics.values(), PoseWithCovarianceStamped)
        kinds[TRUTH] = PoseStamped
        for name, kind in kinds.items():
            for namespace in filter(self._served.fullmatch, graph.namespaces(kind, name)):
                key, topic = (namespace, name), f"{namespace}/{name}"
                if self._latest(*key):
                    continue
                published = graph.publishers(kind, topic)
                if published and key not in self._subscriptions:
                    self._samples[key] = deque(maxlen=HISTORY if name == TRUTH else 1)
                    reader, qos = partial(self._on_pose, self._samples[key]), best_effort()
                    self._subscriptions[key] = self._faults.subscribe(kind, topic, reader, qos)
                elif not published and key in self._subscriptions:
                    self._node.destroy_subscription(self._subscriptions.pop(key))
                    del self._samples[key]
        name = self._anchor_topic
        anchors = graph.namespaces(PointStamped, name)
        self._anchors = {at for at in anchors if graph.publishers(PointStamped, f"{at}/{name}")}

    def _on_pose(self, samples: deque[_Sample], message: Any, arrival: Arrival) -> None:
        fix, now = _read_fix(message, self._settings.dimension), arrival.time
        samples.append(_Sample(now, message.header.frame_id, fix))
        while not 0 <= now - samples[0].arrival <= 3 * self._timeout:
            samples.popleft()


def _read_fix(message: PoseStamped | PoseWithCovarianceStamped, d: int) -> Fix:
    """The reverse of `messages.fix_message`."""
    stamp = read_stamp(message)
    if isinstance(message, PoseStamped):
        position, yaw = read_pose(message.pose, d)
        return Fix(Status.LOCALIZED, position, heading=yaw, stamp=stamp)
    position, yaw = read_pose(message.pose.pose, d)
    full = np.reshape(message.pose.covariance, (6, 6))
    known = (np.abs(full[:d, :d]) < UNKNOWN_VARIANCE).all()
    heading = yaw if full[5, 5] < UNKNOWN_HEADING_VARIANCE else np.nan
    return Fix(Status.LOCALIZED, position, full[:d, :d] if known else None, heading, stamp=stamp)
