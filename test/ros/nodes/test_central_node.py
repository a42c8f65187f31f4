import csv
import math
import threading

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseArray
from nav_msgs.msg import Odometry
from ros_harness import ANCHORS, PLACES, distance, position, ranges, scan, values_of, xyz
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix, Range
from std_msgs.msg import String

from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.files.messages import read_stamp
from range_free_localization.model.geometry import yaw_of
from range_free_localization.ros import messages, roster
from range_free_localization.ros.names import namespace_of
from range_free_localization.ros.nodes import outlets
from range_free_localization.ros.nodes.central_node import CentralNode
from range_free_localization.ros.runtime import RELIABLE, best_effort

MAP = "central_node: swarm map"


@pytest.mark.parametrize("qos", [RELIABLE, best_effort()], ids=["reliable", "best_effort"])
def test_scans_become_poses(ros, qos):
    ros.swarm(qos=qos)
    ros.start(CentralNode)
    ros.status(MAP, "5 of 5", links="10", anchor="3")
    everyone = ros.listen(PoseArray, "/swarm/poses")
    pose = ros.arrives_at(ros.poses("/p/central_pose"), PLACES["p"])
    assert pose.header.frame_id == "map"
    variances = np.reshape(pose.pose.covariance, (6, 6)).diagonal()
    assert (variances[:2] > 0).all() and (variances[:2] < 1).all()
    assert variances[2] >= 1e6 and variances[5] == pytest.approx(math.pi**2 / 3)
    ros.until(lambda: ros.status(MAP, "5 of 5", links="10").level == DiagnosticStatus.OK)
    mapped = [xyz(pose.position)[:2] for pose in ros.next(everyone).poses]
    np.testing.assert_allclose(mapped, list(PLACES.values()), atol=0.05)


def test_ranges_with_any_ids_in_utm_coordinates_from_an_anchors_file(ros, tmp_path):
    ids = ["7", "007", "uav-a", "00:1A:7D", "机器人"]
    places = dict(zip(ids, np.add(list(PLACES.values()), (500_000, 5_400_000)), strict=True))
    rows = [f"{robot},{places[robot][0]},{places[robot][1]}" for robot in ids[:3]]
    (tmp_path / "anchors.csv").write_text("\n".join(["id,x,y", *rows]))
    for robot in ids:
        heard = ranges(robot, places).items()
        burst = [Range(header=messages.header(0, peer), range=v["range"]) for peer, v in heard]
        ros.repeat(Range, f"{namespace_of(robot)}/range", burst.copy, best_effort())
    ros.start(CentralNode, anchors_file=str(tmp_path / "anchors.csv"))
    pose = ros.arrives_at(ros.poses("/esc_00_3a1A_3a7D/central_pose"), places["00:1A:7D"])
    assert read_stamp(pose) > 0  # An unstamped range gets its time of arrival.
    ros.status("central_node: 机器人", status="localized")


def test_a_gateway_reports_for_all_robots_on_one_topic_and_gets_their_poses_on_one(ros):
    for robot, place in ANCHORS.items():
        ros.latch_anchor(f"/{robot}", place)
    nameless = scan(ranges("p"))
    ros.repeat(
        DiagnosticArray,
        "/swarm/gateway/scans",
        lambda: [nameless, *(scan(ranges(robot), robot, ros.probe.now()) for robot in PLACES)],
    )
    wheels = Odometry(child_frame_id="p")
    wheels.pose.pose = messages.pose(np.zeros(2), 0.0)
    ros.repeat(Odometry, "/swarm/gateway/odometry", [wheels, Odometry()].copy)
    poses = ros.listen(Odometry, "/swarm/gateway/poses")
    node = ros.start(CentralNode)
    for robot in "pq":
        ros.until(
            lambda r=robot: any(
                m.child_frame_id == r and distance(m, PLACES[r]) < 0.05 for m in poses
            )
        )
    ros.until(lambda: "p" in node._solution.snapshot.odometry)
    ros.status(MAP, "must be the robot's id", gateway_robots="5")
    assert poses[-1].header.frame_id == "map"
    assert not ros.probe.count_publishers("/p/central_pose")


def test_a_gateway_reports_in_tables_and_gets_a_table_of_poses(ros):
    for robot, place in ANCHORS.items():
        ros.latch_anchor(f"/{robot}", place)

    def tables():
        now = 5000 + ros.probe.now() % 1000  # A clock of its own.
        rows = [f"{now},{p},{r},{v['range']}" for r in PLACES for p, v in ranges(r).items()]
        return [String(data="\n".join(["time,source,target,range", *rows])), String(data="a,b")]

    ros.repeat(String, "/swarm/gateway/link_table", tables)
    poses = ros.listen(String, "/swarm/gateway/pose_table")
    ros.start(CentralNode)

    def placed():
        rows = csv.DictReader(poses[-1].data.splitlines() if poses else [])
        found = {r["id"]: r for r in rows if r["status"] == "localized"}
        return found if found.keys() == {"p", "q"} else None

    ros.until(placed)
    for robot, row in placed().items():
        assert math.dist((float(row["x"]), float(row["y"])), PLACES[robot]) < 0.1
        assert 4990 < float(row["time"]) < 6010
    ros.status(MAP, "lacks the column time", gateway_robots="5")


def test_per_pair_topics_and_a_streaming_anchor(ros):
    for robot in PLACES:
        for peer, seen in ranges(robot).items():
            ros.repeat(Range, f"/uwb/{robot}_to_{peer}/range", [Range(**seen)].copy)
    for robot, place in ANCHORS.items():
        fixes = [messages.anchor_message(place, 0, "")]
        ros.repeat(PointStamped, f"/{robot}/anchor", fixes.copy, best_effort())
    ros.start(CentralNode, pair_topics="/uwb/<observer>_to_<peer>/range")
    ros.arrives_at(ros.poses("/q/central_pose"), PLACES["q"])
    ros.status(MAP, robots="5", namespaces="5")


def test_a_robot_among_raised_beacons_is_tracked_and_diagnostics_say_what_was_learned(
    ros, tmp_path
):
    beacons = {"a": (0, 0, 3), "b": (8, 0, 3), "c": (8, 6, 3), "d": (0, 6, 3)}
    rows = [f"{name},{x},{y},{z}" for name, (x, y, z) in beacons.items()]
    (tmp_path / "anchors.csv").write_text("\n".join(["id,x,y,z", *rows]))
    rng = np.random.default_rng(0)

    def polls():
        for name, place in beacons.items():
            reading = rng.normal(math.dist(place, (2, 4, 0)), 0.03)
            yield Range(header=messages.header(ros.probe.now(), name), range=reading)

    ros.repeat(Range, "/tag/range", polls)
    ros.start(CentralNode, anchors_file=str(tmp_path / "anchors.csv"))
    learned = values_of(ros.status(MAP, "as only transmitting"))
    assert {"range_scale", "range_offset", "range_noise"} <= learned.keys()
    assert "link_probabilities" not in learned
    ros.arrives_at(ros.poses("/tag/central_pose"), (2, 4), within=0.2)
    ros.until(lambda: "antenna_delay" in values_of(ros.status("central_node: tag")))


def test_the_odometry_of_a_robot_that_is_only_heard_is_used_and_no_strangers(ros):
    ros.swarm(silent=["p"])
    for robot in ("p", "forklift"):
        ros.repeat(Odometry, f"/{robot}/odom", [Odometry()].copy)
    ros.start(CentralNode)
    ros.status("central_node: p", "no heading", namespace="/p", status="localized")
    ros.status(MAP, namespaces="5")


def test_frame_id_names_the_robot_and_its_stamp_is_kept(ros):
    ros.swarm(silent="pq")
    ros.repeat(DiagnosticArray, "/fleet/one/neighbors", [scan(ranges("p"), "p", 1234.5)].copy)
    ros.start(CentralNode)
    pose = ros.arrives_at(ros.poses("/fleet/one/central_pose"), PLACES["p"])
    assert read_stamp(pose) == 1234.5
    ros.arrives_at(ros.poses("/q/central_pose"), PLACES["q"])  # It is only heard.


def test_bad_input_is_counted_and_the_rest_is_used(ros):
    ros.swarm(places=ANCHORS)
    bad = {"x": {"range": -1}, "y": {"rssi": "loud"}, "z": {"pdr": 7}, " ": {}}
    ros.scans("/p", {**bad, **{peer: ranges("p")[peer] for peer in ANCHORS}})
    ros.latch_anchor("/p", (50.0, 50.0), frame="utm")
    ros.start(CentralNode)
    ros.arrives_at(ros.poses("/p/central_pose"), PLACES["p"])
    entry = ros.status("central_node: p", "dropped: /p/neighbors", status="localized")
    assert entry.level == DiagnosticStatus.WARN and int(values_of(entry)["dropped_inputs"]) >= 4
    ros.status(MAP, robots="4")


def test_robots_that_cannot_be_placed_get_a_reason_and_no_pose(ros):
    ros.swarm()
    ros.swarm(places={"far1": (0, 0), "far2": (1, 0)}, anchors={})
    ros.scans("/alone", {})
    ros.start(CentralNode)
    made_up = [ros.poses(f"/{robot}/central_pose") for robot in ("far1", "far2", "alone")]
    ros.status("central_node: far1", "too few anchors")
    ros.status("central_node: alone", "no link")
    assert ros.status(MAP, "split into 3 components").level == DiagnosticStatus.WARN
    assert not any(pose.header.frame_id == "map" for poses in made_up for pose in poses)


def test_without_anchors_each_component_has_its_own_steady_frame(ros):
    ros.swarm(anchors={})
    ros.swarm(places={"x": (0, 0), "y": (3, 0), "z": (0, 4)}, anchors={})
    ros.start(CentralNode)
    p, q, x = (ros.poses(f"/{robot}/central_pose") for robot in "pqx")
    ros.status(MAP, "8 of 8", links="13")
    first = position(ros.next(p))
    assert np.linalg.norm(first - position(ros.next(q))) == pytest.approx(18**0.5, abs=0.05)
    assert ros.next(x).header.frame_id == "map_relative_1"
    assert ros.next(p, 5).header.frame_id == "map_relative_0"
    np.testing.assert_allclose(position(p[-1]), first, atol=0.05)


def test_a_silent_robot_goes_stale_and_is_then_forgotten(ros, monkeypatch):
    for module in (roster, outlets):
        monkeypatch.setattr(module, "FAREWELL", 0.5)
    ros.swarm(places=ANCHORS)
    publisher = ros.probe.advertise(DiagnosticArray, "/p/neighbors")
    heard = {peer: ranges("p")[peer] for peer in ANCHORS}
    timer = ros.probe.create_timer(0.1, lambda: publisher.publish(scan(heard)))
    ros.start(CentralNode, neighbor_timeout=1)
    poses = ros.poses("/p/central_pose")
    ros.arrives_at(poses, PLACES["p"])
    timer.cancel()
    ros.goes_stale("central_node: p", poses)
    ros.probe.destroy_publisher(publisher)
    ros.status(MAP, namespaces="3")
    ros.until(lambda: ros.probe.count_subscribers("/p/neighbors") == 0)
    ros.until(lambda: ros.probe.count_publishers("/p/central_pose") == 0)


def test_two_robots_with_one_id_are_reported_and_left_out(ros):
    ros.swarm()
    ros.scans("/impostor", ranges("q"), observer="p")
    ros.start(CentralNode)
    entry = ros.status("central_node: p", "duplicate id: it scans in", status="unresolved")
    assert entry.level == DiagnosticStatus.ERROR and "/impostor" in entry.message
    ros.status(MAP, "duplicate ids: p", robots="4")
    ros.arrives_at(ros.poses("/q/central_pose"), PLACES["q"])


def test_anchors_can_be_withdrawn_or_time_out(ros):
    ros.swarm(anchors={})
    fixes = {robot: [messages.anchor_message(at, 0, "map")] for robot, at in ANCHORS.items()}
    for robot, latest in fixes.items():
        ros.repeat(PointStamped, f"/{robot}/anchor", latest.copy)
    ros.start(CentralNode, anchor_timeout=1.0)
    ros.status("central_node: p", status="localized")
    fixes["a"][0].point.x = math.nan
    ros.status("central_node: p", status="too_few_anchors")
    fixes["b"].clear()
    fixes["c"].clear()
    ros.status("central_node: p", status="relative")


def test_anchors_may_publish_gnss_fixes_or_be_listed_in_degrees(ros, tmp_path):
    degrees = {r: (10 + y / 110_607.8, 20 + x / 109_639.4) for r, (x, y) in ANCHORS.items()}
    (tmp_path / "anchors.csv").write_text("id,lat,lon\nb,{},{}".format(*degrees.pop("b")))
    fixes = {r: [NavSatFix(latitude=lat, longitude=lon)] for r, (lat, lon) in degrees.items()}
    for robot, latest in fixes.items():
        latest[0].status.status = 0
        ros.repeat(NavSatFix, f"/{robot}/fix", latest.copy)
    ros.swarm(anchors={})
    ros.start(CentralNode, datum=[10.0, 20.0], anchors_file=str(tmp_path / "anchors.csv"))
    ros.status(MAP, anchor="3")
    ros.arrives_at(ros.poses("/p/central_pose"), PLACES["p"])
    fixes["a"][0].status.status = -1
    ros.status("central_node: a", "GNSS has no fix")
    ros.status(MAP, anchor="2")


def test_a_standing_tag_is_placed_under_anchors_on_the_ceiling(ros, tmp_path):
    ceiling = {"a": (0, 0, 3), "b": (8, 0, 3), "c": (8, 6, 3), "d": (0, 6, 3)}
    (tmp_path / "anchors.csv").write_text(
        "".join(f"{a},{x},{y},{z}\n" for a, (x, y, z) in ceiling.items())
    )
    ros.scans("/p", ranges("p", ceiling | {"p": (1, 1, 0)}))
    ros.start(CentralNode, anchors_file=str(tmp_path / "anchors.csv"))
    ros.arrives_at(ros.poses("/p/central_pose"), (1, 1))


def test_only_matching_namespaces_are_served(ros):
    ros.swarm()
    ros.repeat(Range, "/p/sonar/range", [Range(header=messages.header(0, "sonar_link"))].copy)
    ros.start(CentralNode, namespaces="/[a-z]")
    ros.status(MAP, "5 of 5")
    assert ros.probe.count_subscribers("/p/sonar/range") == 0


def test_it_follows_simulated_time_and_recovers_when_it_jumps_back(ros):
    clock, places = [1000.0], dict(PLACES)

    def tick():
        clock[0] += 0.1
        return [Clock(clock=messages.time_of(clock[0]))]

    ros.repeat(Clock, "/clock", tick)
    for robot in PLACES:
        make = lambda robot=robot: [scan(ranges(robot, places), stamp=clock[0])]  # noqa: E731
        ros.repeat(DiagnosticArray, f"/{robot}/neighbors", make)
    for robot, place in ANCHORS.items():
        ros.latch_anchor(f"/{robot}", place)
    ros.start(CentralNode, use_sim_time=True)
    poses = ros.poses("/p/central_pose")
    assert 1000 < read_stamp(ros.arrives_at(poses, PLACES["p"])) <= clock[0]
    clock[0], places["p"] = 5.0, (5.0, 1.0)
    assert read_stamp(ros.arrives_at(poses, (5.0, 1.0))) < 1000


def test_a_slow_solve_blocks_nothing_and_a_failed_one_ends_nothing(ros, monkeypatch):
    release, update = threading.Event(), Tracker.update

    def stuck(self, snapshot):
        release.wait(120)
        raise MemoryError("the matrix is too large")

    monkeypatch.setattr(Tracker, "update", stuck)
    ros.start(CentralNode)
    ros.swarm()
    ros.scans("/noisy", {"x": {"range": "far"}})
    try:
        ros.status("central_node: noisy", "dropped")
    finally:
        release.set()
    assert ros.status(MAP, "the matrix is too large").level == DiagnosticStatus.ERROR
    monkeypatch.setattr(Tracker, "update", update)
    ros.arrives_at(ros.poses("/p/central_pose"), PLACES["p"])


def test_a_namespace_too_long_for_its_outputs_is_passed_over(ros):
    ros.swarm()
    ros.repeat(Range, f"/{'n' * 236}/range", [Range(header=messages.header(0, "p"))].copy)
    ros.start(CentralNode)
    ros.status(MAP, "5 of 5", namespaces="5")


def test_a_drone_over_floor_anchors_is_placed_by_tdoa_its_height_and_its_imu(ros):
    floor = {"a": (0, 0, 0), "b": (8, 0, 0), "c": (8, 6, 0), "d": (0, 6, 0), "e": (4, 0, 0)}
    drone, yaw = np.array([3.0, 2.0, 1.5]), 0.8
    far = {anchor: float(np.linalg.norm(drone - at)) for anchor, at in floor.items()}
    for anchor, at in floor.items():
        ros.latch_anchor(f"/{anchor}", at)
    ros.scans("/uav", {a: {"tdoa": far[a] - far["a"], "reference": "a"} for a in "bcde"})
    ros.repeat(Range, "/uav/height", [Range(max_range=4.0, range=1.5)].copy, best_effort())
    imu = Imu(orientation=messages.pose(np.zeros(2), yaw).orientation)
    ros.repeat(Imu, "/uav/imu/data", [imu].copy, best_effort())
    ros.start(CentralNode, dimension=3, own_topics="compass=imu/data")
    poses = ros.poses("/uav/central_pose")
    ros.arrives_at(poses, drone, within=0.15)
    ros.until(lambda: abs(yaw_of(poses[-1].pose.pose.orientation) - yaw) < 0.05)
