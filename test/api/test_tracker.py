"""A cart circles among four anchors, whose ranges read 0.3 m long."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import range_free_localization as rfl
from range_free_localization.model.census import MAX_ABSENT

ANCHORS = {"a": (0, 0), "b": (12, 0), "c": (12, 9), "d": (0, 9)}

both = pytest.mark.parametrize("method", ["auto", "distributed"])


def place(time):
    return np.array([6 + 3 * math.cos(time / 4), 4.5 + 3 * math.sin(time / 4)])


def facing(time):
    return time / 4 + math.pi / 2


def item(time, anchors=ANCHORS, robot="cart", lead=0):
    """Its odometry's frame is the map's, turned by a right angle."""
    rng, (x, y) = np.random.default_rng(round(1000 * time) + lead), place(time + lead)
    links = [
        (anchor, robot, {"range": rng.normal(math.dist(at, (x, y)) + 0.3, 0.03)})
        for anchor, at in anchors.items()
    ]
    return time, links, {robot: (y, -x, facing(time + lead) - math.pi / 2)}


def under_way(seconds=20, **given):
    tracker = rfl.Tracker(ANCHORS, **given)
    for time in range(seconds):
        tracker.update(*item(time))
    return tracker


def follows(fix, time, within=0.25):
    turn = abs(math.remainder(fix.heading - facing(time), math.tau))
    return math.dist(fix.position, place(time)) < within and turn < 0.1


@both
@pytest.mark.parametrize("lateness", [0.01, 0.5, 2.5])
def test_a_late_item_costs_neither_the_heading_nor_the_calibration(method, lateness):
    tracker = under_way(method=method)
    estimate = tracker.update(*item(19 - lateness))
    assert estimate.calibration and follows(estimate["cart"], estimate["cart"].stamp)
    assert follows(tracker.update(*item(20))["cart"], 20)


def test_a_late_item_tells_what_it_would_have_told_in_time():
    scan, wheels, found = item(19.8)[:2], (20, [], item(20)[2]), []
    for items in ([scan, wheels], [wheels, scan], [wheels]):
        tracker = under_way()
        tracker.update(19.8, [], item(19.8)[2])
        found.append([tracker.update(*one)["cart"] for one in items][-1])
    timely, late, without = (fix.position for fix in found)
    assert found[1].stamp == 20 and math.dist(late, timely) < math.dist(without, timely) / 5


BAD = [
    (math.nan, []),
    ("now", []),
    (5, item(5)[1]),
    (20, [("a", "cart", {"rssi": "loud"})]),
    (20, [("a", "cart", {"pdr": 7})]),
    (20, [(["a"], "cart")]),
    (20, None),
    (1e6, item(20)[1], {"cart": (0, math.nan, 0)}),
    (20, item(20)[1], {"cart": (0, 1e300, 0)}),
    (20, item(20)[1], [1, 2, 3]),
]


@settings(max_examples=8)
@given(st.lists(st.sampled_from(BAD), min_size=3))
def test_a_refused_item_changes_nothing(items):
    tracker, undisturbed = under_way(10), under_way(10)
    for bad in items:
        with pytest.raises(rfl.InputError):
            tracker.update(*bad)
    got, wanted = (one.update(*item(10)) for one in (tracker, undisturbed))
    np.testing.assert_array_equal(got.positions, wanted.positions)
    np.testing.assert_array_equal(got.covariances, wanted.covariances)


def test_track_is_a_loop_over_it_that_skips_what_is_refused(caplog):
    items = [item(time) for time in range(20)]
    times, estimates = zip(*rfl.track([*items[:12], *BAD, 7, *items[12:]], ANCHORS), strict=True)
    assert times == tuple(range(20)) and caplog.text.count("skipping") == len(BAD) + 1
    wanted = under_way(19).update(*items[-1])
    np.testing.assert_array_equal(estimates[-1].positions, wanted.positions)


def test_track_starts_again_if_the_clock_stays_back(caplog):
    updates = list(rfl.track([item(time) for time in range(15)] * 2, ANCHORS))
    assert [time for time, _ in updates] == [*range(15)] * 2 and "jumped back" in caplog.text
    assert follows(updates[-1][1]["cart"], 14)


@both
def test_a_robot_that_hears_nothing_stays_in_the_estimate_and_comes_back(method):
    tracker = rfl.Tracker(ANCHORS, method=method)
    for time in range(10):
        heard = tracker.update(*item(time)[:2])["cart"]
    unheard = [tracker.update(time, []) for time in range(10, 15)]
    fix = unheard[0]["cart"]
    assert math.dist(fix.position, place(fix.stamp)) < 3 * fix.sigma + 0.3
    assert fix.stamp < 10 or fix.sigma > heard.sigma
    assert (unheard[-1]["cart"].status, unheard[-1]["cart"].position) == (rfl.Status.STALE, None)
    assert unheard[-1]["b"].position.tolist() == [12, 0]
    for time in range(15, 20):
        fix = tracker.update(*item(time)[:2])["cart"]
    assert math.dist(fix.position, place(19)) < 0.5


def test_items_may_be_single_polls_of_robots_in_turn():
    tracker, polls = rfl.Tracker(ANCHORS), [(a, r) for a in ANCHORS for r in ("cart", "cab")]
    for step in range(160):
        (anchor, robot), time = polls[step % 8], step / 8
        estimate = tracker.update(
            *item(time, {anchor: ANCHORS[anchor]}, robot, 9 * (robot == "cab"))
        )
    assert follows(estimate["cart"], time) and follows(estimate["cab"], time + 9)


@both
def test_an_initial_pose_gives_a_standing_robot_its_heading(method):
    tracker, (_, links, odometry) = rfl.Tracker(ANCHORS, method=method), item(0)
    tracker.set_initial_pose("cart", (*place(0) + 0.5, facing(0)))
    for time in range(8):
        fix = tracker.update(time, links, odometry)["cart"]
    assert follows(fix, 0, within=0.45)
    tracker.set_initial_pose("cart", None)
    assert math.isnan(tracker.update(8, links, odometry)["cart"].heading)
    with pytest.raises(rfl.InputError, match="2 coordinates and a yaw"):
        tracker.set_initial_pose("cart", (1, 2))


@both
def test_an_anchor_may_move_and_withdraw(method):
    tracker = rfl.Tracker(ANCHORS, method=method)
    for time in range(30):
        tracker.set_anchor("c", at := (12 - time / 3, 9 + time / 10))
        estimate = tracker.update(*item(time, ANCHORS | {"c": at}))
    assert follows(estimate["cart"], 29) and tuple(estimate["c"].position) == at
    tracker.set_anchor("c", None)
    assert tracker.update(*item(30, ANCHORS | {"c": at}))["c"].status is not rfl.Status.ANCHOR


def test_only_the_latest_of_those_who_have_gone_are_remembered():
    tracker = rfl.Tracker(ANCHORS, method="dv-hop")
    for time in range(6):
        estimate = tracker.update(10 * time, [], ids_at(time))
    assert "0-0" not in estimate and "4-0" in estimate
    assert len(estimate) == len(ANCHORS) + MAX_ABSENT + 300


def ids_at(time):
    return {f"{time}-{i}": (0, 0, 0) for i in range(300)}
