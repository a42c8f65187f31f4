import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from ros_harness import ANCHORS, PLACES, ranges, xyz
from visualization_msgs.msg import Marker, MarkerArray

from range_free_localization.files.rviz import drawing, shapes
from range_free_localization.model.estimate import Estimate, Fix, Status
from range_free_localization.model.network import Network
from range_free_localization.ros import messages
from range_free_localization.ros.nodes.central_node import CentralNode
from range_free_localization.ros.nodes.monitor_node import MonitorNode
from range_free_localization.ros.nodes.swarm_node import SwarmNode
from range_free_localization.ros.visualization.markers import Canvas


class Viewer:
    """Keeps markers as RViz does, but never lets one expire."""

    def __init__(self, ros):
        self.shown = {}
        ros.probe.subscribe(MarkerArray, "/swarm/markers", self._apply, 100)
        ros.until(lambda: ros.probe.count_subscribers("/swarm/markers"))

    def _apply(self, message):
        assert len({(marker.ns, marker.id) for marker in message.markers}) == len(message.markers)
        for marker in message.markers:
            if marker.action == Marker.DELETE:
                self.shown.pop((marker.ns, marker.id), None)
                continue
            assert marker.header.frame_id == "map" and marker.lifetime.sec > 0
            assert marker.color.a > 0 and max(marker.scale.x, marker.scale.z) > 0
            assert np.isfinite([xyz(point) for point in marker.points]).all()
            assert marker.type != Marker.LINE_LIST or len(marker.points) % 2 == 0
            self.shown[marker.ns, marker.id] = marker

    def points(self, name):
        marker = self.shown.get((name, 0), Marker())
        return np.reshape([xyz(point)[:2] for point in marker.points], (-1, 2))

    def labels(self):
        return sorted(marker.text for marker in self.shown.values() if marker.text)


def same(points, expected):
    return points.shape == np.shape(expected) and np.allclose(points, expected, atol=0.1)


def test_the_swarm_is_drawn_with_both_estimates_and_their_errors(ros):
    ros.swarm()
    truth = PoseStamped(header=messages.header(0, "map"), pose=messages.pose((3, 3), 0))
    ros.repeat(PoseStamped, "/p/ground_truth", [truth].copy)
    ros.start(SwarmNode, method="hop-terrain", radio_range=20)
    ros.start(CentralNode)
    ros.start(MonitorNode)
    viewer = Viewer(ros)
    for name in ("central", "agents"):
        ros.until(lambda n=name: same(viewer.points(f"{n}/robots"), list(PLACES.values())))
        ros.until(lambda n=name: same(viewer.points(f"{n}/errors"), [(3, 2), (3, 3)]))
    assert same(viewer.points("truth"), [(3, 3)])
    assert same(viewer.points("anchors"), list(ANCHORS.values()))
    assert len(viewer.points("links")) == 2 * 10 and viewer.labels() == list(PLACES)


def test_nothing_is_left_of_robots_that_have_gone(ros):
    drivers = [ros.scans(f"/{robot}", ranges(robot)) for robot in PLACES]
    ros.start(CentralNode, neighbor_timeout=1)
    viewer = Viewer(ros)
    ros.until(lambda: viewer.labels() == list(PLACES))
    for driver in drivers:
        driver.cancel()
    ros.until(lambda: not viewer.shown)


def test_ellipses_headings_trails_and_doubts(ros):
    network = Network.from_links(["a", "a"], ["p", "q"])
    estimate = Estimate.blank(network.ids, np.zeros(3, int), 2)
    estimate.anchored = True
    estimate["a"] = Fix(Status.ANCHOR, np.zeros(2), np.zeros((2, 2)))
    estimate["q"] = Fix(Status.AMBIGUOUS, np.array([0.0, 9.0]))
    picture, canvas, viewer = drawing.MapDrawing(), Canvas(ros.probe), Viewer(ros)

    def draw(x):
        estimate["p"] = Fix(Status.LOCALIZED, np.array([x, 0]), np.diag([4, 1]), math.pi / 2, 0.01)
        canvas.show(picture.shapes(network, estimate, 0.0))

    ros.until(lambda: draw(5.0) or viewer.shown)
    draw(6.0)
    ros.until(lambda: [5, 0, 6, 0] in viewer.points("central/trails").reshape(-1, 4).tolist())
    offsets = viewer.points("central/ellipses") - (6, 0)
    assert (offsets**2 / (4, 1)).sum(axis=1) == pytest.approx(5.991, abs=0.001)
    tail, tip = viewer.points("central/headings")
    assert tail.tolist() == [6, 0] and tip[0] == pytest.approx(6) and tip[1] > 0
    assert same(viewer.points("doubtful"), [(0, 9)])

    config = yaml.safe_load((Path(__file__).parents[3] / "config/swarm.rviz").read_text())
    (swarm,) = (d for d in config["Visualization Manager"]["Displays"] if d["Name"] == "Swarm")
    assert all(swarm["Namespaces"][name] for name, _ in viewer.shown)


def test_a_large_swarm_gets_a_bounded_number_of_points_and_labels():
    points = np.random.default_rng(0).random((5 * shapes.MAX_SEGMENTS, 2))
    drawn = shapes.lines("links", points, points + 1, 0.1, drawing.INK)
    assert shapes.MAX_SEGMENTS < len(drawn.points) <= 2 * shapes.MAX_SEGMENTS
    texts = shapes.labels("labels", ["r"] * len(points), points, 0.1, drawing.INK)
    assert len(texts) == shapes.MAX_LABELS
