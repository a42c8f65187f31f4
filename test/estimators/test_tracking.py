import numpy as np
import pytest
from central_helpers import error, miss, solved
from worlds import world_of

from range_free_localization.estimators import parts
from range_free_localization.estimators.settings import METHODS, Settings
from range_free_localization.estimators.tracking.inbox import Inbox
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.model.estimate import Status
from range_free_localization.model.observations import Detection, Odometry, Scan, Snapshot

LARGE = {"robots": 450, "radio_range": 4.5, "anchors": "random", "motion": "waypoint", "speed": 0.2}


@pytest.mark.parametrize("method", METHODS)
def test_a_relative_map_neither_flips_nor_spins_as_robots_move_and_fail(method):
    world = world_of(anchors="none", motion="waypoint", failure_rate=0.02, downtime=2, robots=60)
    tracker = Tracker(Settings(method=method, radio_range=10.0))
    last = tracker.update(world.snapshot())
    for _ in range(8):
        world.step()
        now = tracker.update(world.snapshot())
        steps = [np.linalg.norm(now[r].position - last[r].position) for r in now if r in last]
        assert np.median(steps) < 2.5
        last = now


def test_a_moment_of_silence_does_not_turn_a_relative_map():
    whole, tracker = world_of(anchors="none").snapshot(), Tracker(Settings())
    tracker.update(Snapshot(0.0, whole.network.subset(np.arange(25, 50))))
    before = tracker.update(whole)
    tracker.update(Snapshot(1.0, whole.network.subset(np.arange(0))))
    assert tracker.update(whole).positions == pytest.approx(before.positions, abs=0.25)


def test_updates_build_on_each_other_and_stay_as_accurate(monkeypatch):
    cold, locate = [], parts.locate
    monkeypatch.setattr(parts, "locate", lambda *given: cold.append(1) or locate(*given))
    world, tracker = world_of(**LARGE), Tracker(Settings())
    for _ in range(10):
        world.step()
        estimate = tracker.update(world.snapshot())
    assert len(cold) == 1
    assert error(world, estimate) < 1.15 * error(world, solved(world))


def test_robots_that_join_or_are_carried_off_are_placed_at_the_next_update():
    world, tracker = world_of(**LARGE), Tracker(Settings())
    world.alive[world.index["r1"]] = False
    tracker.update(world.snapshot())
    world.alive[:] = True
    world.positions[world.index["r2"]] = (world.positions[world.index["r2"]] + 15) % 30
    estimate = tracker.update(world.snapshot())
    assert max(miss(world, estimate, "r1"), miss(world, estimate, "r2")) < 0.2


def test_an_anchor_that_starts_to_lie_is_outvoted_until_it_stops():
    world, tracker = world_of(**LARGE), Tracker(Settings())
    statuses = []
    for lie in (0, 9, 9, 0):
        world.step()
        snapshot = world.snapshot()
        snapshot.anchors["a0"] += lie
        estimate = tracker.update(snapshot)
        statuses.append(estimate["a0"].status)
        assert error(world, estimate) < 0.12
    del statuses[1]  # It may take a second update to be sure.
    assert statuses == [Status.ANCHOR, Status.SUSPECT_ANCHOR, Status.ANCHOR]


def test_a_swarm_at_rest_gets_the_same_map_whatever_came_before():
    world, tracker = world_of(), Tracker(Settings())
    whole = world.snapshot()
    tracker.update(Snapshot(0.0, whole.network.subset(np.arange(48)), whole.anchors))
    maps = [tracker.update(whole).positions for _ in range(3)]
    assert np.array_equal(maps[1], solved(world).positions)
    assert np.array_equal(maps[2], maps[1])


def scan(observer, stamp, *heard):
    return Scan(observer, stamp, dict.fromkeys(heard, Detection()))


def test_scans_time_out_by_their_arrival_whatever_their_stamps():
    inbox = Inbox(2, timeout=3)
    inbox.add_scan(scan("a", 1e9, "b"), now=0)
    inbox.add_scan(scan("c", 0, "d"), now=2)
    assert inbox.snapshot(3).network.ids == ("a", "b", "c", "d")
    assert inbox.snapshot(4).network.ids == ("c", "d")
    assert inbox.snapshot(1).network.ids == ()


def test_an_overtaken_scan_is_dropped_but_a_clock_jump_is_followed():
    inbox = Inbox(2, timeout=3)
    inbox.add_scan(scan("a", 100, "b"), now=0)
    inbox.add_scan(scan("a", 99, "late"), now=0)
    assert inbox.snapshot(0).network.ids == ("a", "b")
    inbox.add_scan(scan("a", 5, "c"), now=0)
    assert inbox.snapshot(0).network.ids == ("a", "c")


def test_odometry_is_read_at_the_stamp_of_the_scan():
    inbox = Inbox(2, timeout=3)
    inbox.add_odometry("a", Odometry(12, np.array([4.0, 0]), 0.0), now=0)
    inbox.add_odometry("a", Odometry(10, np.array([0.0, 0]), 0.0), now=0)
    inbox.add_scan(scan("a", 10.5), now=0)
    assert inbox.snapshot(0).odometry["a"].position == pytest.approx([1, 0])
