import shutil

import numpy as np
import pytest

from range_free_localization.files.bags import topics as bag_messages
from range_free_localization.files.bags.simulated import START, open_bag
from range_free_localization.files.bags.writing import STORAGES
from range_free_localization.files.sources import read_recording, read_truth
from range_free_localization.files.tables.columns import TableFormat
from range_free_localization.model.errors import InputError
from range_free_localization.model.network import Network
from range_free_localization.model.observations import Snapshot
from range_free_localization.model.site.geodesy import Datum
from range_free_localization.runners.replay import replay
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

typesys = pytest.importorskip("rosbags.typesys", reason="bags need the extra `bags`")
STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
SCENARIO = Scenario(
    6, dimension=3, radio_range=25, measure=("range", "rssi"), motion="waypoint", odometry=0.5
)


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(frame):
    return new("std_msgs/Header", new("builtin_interfaces/Time", 0, 0), frame)


def ranged(peer, distance):
    return new("sensor_msgs/Range", header(peer), 0, 0.0, 0.0, 100.0, distance)


def scan(observer, **ranges):
    values = {peer: [new("diagnostic_msgs/KeyValue", "range", v)] for peer, v in ranges.items()}
    entries = [new("diagnostic_msgs/DiagnosticStatus", 0, k, "", "", v) for k, v in values.items()]
    return new("diagnostic_msgs/DiagnosticArray", header(observer), entries)


def anchor(x, frame="map"):
    return new("geometry_msgs/PointStamped", header(frame), new("geometry_msgs/Point", x, 2.0, 0.0))


def ranges_in(network):
    ids, links = network.ids, network.links.tolist()
    return {
        f"{ids[t]} hears {ids[s]}": r
        for (s, t), r in zip(links, network.column("range"), strict=True)
    }


def played(recording, dimension=2):
    return list(replay(recording.playback(1.0).updates, 1.0, recording.anchors, dimension))


@pytest.fixture(scope="module", params=STORAGES)
def simulated(request, tmp_path_factory):
    path, world, snapshots = tmp_path_factory.mktemp("run") / "bag", World(SCENARIO), []
    with open_bag(path, request.param) as writer:
        for _ in range(3):
            world.step()
            snapshots.append(world.snapshot())
            writer.write(snapshots[-1], world.positions, world.headings)
    return path, world, snapshots


def test_a_bag_plays_back_what_the_robots_reported(simulated):
    path, world, snapshots = simulated
    for got, wrote in zip(played(read_recording(path, 3), 3), snapshots, strict=True):
        assert ranges_in(got.network) == ranges_in(wrote.network)
        np.testing.assert_array_equal(got.network.column("rssi"), wrote.network.column("rssi"))
        np.testing.assert_equal(got.anchors, wrote.anchors)
        assert got.odometry.keys() == wrote.odometry.keys()
        for robot, pose in wrote.odometry.items():
            assert got.odometry[robot].stamp == pose.stamp + START
            assert got.odometry[robot].yaw == pytest.approx(pose.yaw)
            np.testing.assert_allclose(got.odometry[robot].position, pose.position)
    positions, headings = read_truth(path, 3).at(world.ids, None)
    np.testing.assert_allclose(np.c_[positions, headings], np.c_[world.positions, world.headings])


def test_any_part_of_a_bag_names_it_even_without_metadata(simulated, tmp_path):
    path = shutil.copytree(simulated[0], tmp_path / "copy")
    whole = ranges_in(read_recording(path, 3).links.network())
    for part in path.iterdir():
        assert ranges_in(read_recording(part, 3).links.network()) == whole
    (path / "metadata.yaml").unlink()
    assert ranges_in(read_recording(path, 3).links.network()) == whole


def test_a_damaged_bag_is_refused(simulated, tmp_path):
    path = shutil.copytree(simulated[0], tmp_path / "copy")
    storage = next(path.glob("bag*"))
    storage.write_bytes(storage.read_bytes()[3000:])
    with pytest.raises(InputError, match="cannot read the bag"):
        read_recording(path, 3)


def test_ids_that_are_no_ros_names_survive(tmp_path):
    network = Network.from_links(["007", "uav-a"], ["7", "é/ü"])
    with open_bag(tmp_path / "bag", "mcap") as writer:
        writer.write(Snapshot(0.0, network, {"7": np.ones(2)}), np.zeros((4, 2)), np.zeros(4))
    recording = read_recording(tmp_path / "bag", 2)
    assert recording.links.network().ids == network.ids
    assert list(recording.last_anchors()) == ["7"]
    assert set(read_truth(tmp_path / "bag", 2).ids) == set(network.ids)


def test_range_messages_pool_to_their_median_and_time_out_in_a_run(bag):
    samples = [(1 + i, "/a/range", ranged("b", z)) for i, z in enumerate([4.0, 90.0, 5.0])]
    recording = read_recording(bag(*samples, (9, "/a/range", ranged("c", np.nan))), 2)
    np.testing.assert_equal(
        ranges_in(recording.links.network()), {"a hears b": 5, "a hears c": np.nan}
    )
    heard = [list(ranges_in(snapshot.network)) for snapshot in played(recording)]
    assert heard == [["a hears b"]] * 3 + [["a hears c"]]


def test_per_pair_topics_are_read_only_when_named(bag):
    path = bag((1, "/uwb/from_a/to_b", ranged("uwb_link", 3.0)), (1, "/a/sonar", ranged("s", 1.0)))
    with pytest.raises(InputError, match=r"no usable topic.*--pair-topics"):
        read_recording(path, 2)
    recording = read_recording(
        path, 2, layout=bag_messages.Layout("/uwb/from_<observer>/to_<peer>")
    )
    assert ranges_in(recording.links.network()) == {"a hears b": 3}


def test_a_bad_entry_is_dropped_with_a_note(bag, caplog):
    recording = read_recording(bag((1, "/robot1/neighbors", scan("a", b="2", c="-1"))), 2)
    assert ranges_in(recording.links.network()) == {"a hears b": 2}
    assert "dropped 1 bad reading, first /robot1/neighbors: neighbour 'c'" in caplog.text


def test_an_anchor_takes_the_id_of_its_scans_and_may_withdraw(bag):
    path = bag(
        (1, "/one/anchor", anchor(1.0)),
        (1, "/b/anchor", anchor(5.0)),
        (2, "/one/neighbors", scan("a", b="4")),
        (3, "/b/anchor", anchor(np.nan)),
    )
    np.testing.assert_equal(read_recording(path, 2).last_anchors(), {"a": [1, 2, 0, 0]})


def test_anchors_in_two_frames_are_refused(bag):
    path = bag((1, "/a/anchor", anchor(1.0)), (1, "/b/anchor", anchor(5.0, "utm")))
    with pytest.raises(InputError, match="frames 'map' and 'utm'"):
        read_recording(path, 2)


def test_a_bag_past_the_limit_is_refused_before_it_is_read(simulated, monkeypatch):
    monkeypatch.setattr(bag_messages, "MAX_MESSAGES", 5)
    with pytest.raises(InputError, match="pass the limit"):
        read_recording(simulated[0], 3)


def test_a_failure_leaves_the_earlier_bag(tmp_path):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag" / "earlier").touch()
    with pytest.raises(KeyboardInterrupt), open_bag(tmp_path / "bag", "sqlite3"):
        raise KeyboardInterrupt
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["bag", "earlier"]


def test_with_a_datum_a_good_gnss_fix_makes_an_anchor(bag):
    def fix(status=0, variance=0.01):
        state, covariance = new("sensor_msgs/NavSatStatus", status, 1), variance * np.eye(3).ravel()
        return new("sensor_msgs/NavSatFix", header("gps"), state, 0.0, 1e-4, 32.0, covariance, 2)

    fixes = {"a": fix(), "b": fix(status=-1), "c": fix(variance=400.0)}
    path = bag(
        (1, "/p/neighbors", scan("p", a="4")), *((2, f"/{r}/fix", m) for r, m in fixes.items())
    )
    assert read_recording(path, 2).last_anchors() == {}
    anchors = read_recording(path, 2, TableFormat(datum=Datum(0, 0, 30))).last_anchors()
    assert list(anchors) == ["a"] and anchors["a"] == pytest.approx([11.132, 0, 2, 0], abs=1e-3)
