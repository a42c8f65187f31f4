import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from central_helpers import claimed, error, miss, scored, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import SEEDS, assert_below, assert_covered, world_of

from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.inference import shadow_map
from range_free_localization.inference.sensors import LinkSensor
from range_free_localization.model.estimate import UNKNOWN_HEADING_VARIANCE, Status
from range_free_localization.model.geometry import wrap_angle
from range_free_localization.model.observations import Odometry

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


class Run:
    def __init__(self, **scenario):
        self.world = world_of(**{"motion": "waypoint", "odometry": 1.0} | scenario)
        self.tracker = Tracker(Settings(self.world.scenario.dimension))

    def go(self, steps, dt=1.0, tamper=lambda snapshot: None):
        for _ in range(steps):
            self.world.step(dt)
            snapshot = self.world.snapshot()
            estimate = self.tracker.update(tamper(snapshot) or snapshot)
        return estimate

    def assert_found(self, estimate, robot):
        turn = wrap_angle(estimate[robot].heading - self.world.headings[self.world.index[robot]])
        assert miss(self.world, estimate, robot) < 0.08
        assert abs(np.degrees(turn)) < 8
        assert error(self.world, estimate) < 0.04


@pytest.fixture(scope="module")
def settled():
    run = Run()
    run.go(45)
    return run


@pytest.fixture
def run(settled):
    return copy.deepcopy(settled)


def test_positions_and_headings_are_found_and_the_ellipses_are_honest():
    figures = []
    for seed in SEEDS:
        (run := Run(seed=seed)).go(45)
        results = [scored(run.world, run.go(3)) for _ in range(6)]
        rmse, inside = np.mean([(one.rmse, one.ellipse_coverage) for one in results], axis=0)
        last = results[-1]
        figures.append((last.rmse, last.median_heading_error, inside, claimed(run.go(1)) / rmse))
    errors, turns, shares, claims = zip(*figures, strict=True)
    assert_below(0.3, errors)
    assert_below(2.5, turns)
    assert_covered(shares, 0.9)
    assert_below(2, claims)


def test_a_heading_is_unknown_until_the_robot_has_moved():
    run = Run()
    run.world.mobile[run.world.index["r0"]] = False
    assert np.isnan(run.go(2).headings).all()
    estimate = run.go(35)
    assert np.isnan(estimate["r0"].heading)
    assert estimate["r0"].heading_variance == UNKNOWN_HEADING_VARIANCE
    assert miss(run.world, estimate, "r0") < 0.08
    assert np.isfinite(estimate.headings).sum() == 49


def test_a_swarm_that_stands_still_gets_no_surer(run):
    before = run.go(1)
    run.world.mobile[:] = False
    after = run.go(60)
    assert np.trace(after.covariances.sum(axis=0)) > 0.8 * np.trace(before.covariances.sum(axis=0))
    run.assert_found(after, "r0")


def test_leaving_out_foregone_silences_changes_nothing(run, monkeypatch):
    other, in_doubt, shares = copy.deepcopy(run), LinkSensor.in_doubt, []
    screened = run.go(3)

    def everything(sensor, links):
        shares.append(len(in_doubt(sensor, links).pairs) / len(links.pairs))
        return links

    monkeypatch.setattr(LinkSensor, "in_doubt", everything)
    assert other.go(3).positions == pytest.approx(screened.positions, abs=0.02)
    assert max(shares) < 0.9


def test_fast_updates_are_no_worse_than_slow_ones():
    fast = Run(robots=30, side=24)
    result = scored(fast.world, fast.go(200, dt=0.2))
    assert result.rmse < 0.5
    assert result.ellipse_coverage > 0.85


def test_shadowing_costs_far_less_than_in_a_snapshot():
    run = Run(shadowing=4.0, measure=("rssi",))
    assert error(run.world, run.go(60)) < min(1.5 * 0.072, error(run.world, solved(run.world)))


def test_robots_without_odometry_get_a_position_and_no_heading():
    run = Run(odometry=0.5)
    estimate = run.go(50)
    assert np.array_equal(np.isfinite(estimate.headings), run.world.has_odometry)
    assert error(run.world, estimate) < 0.09


def test_in_3d_yaw_is_found():
    run = Run(dimension=3, radio_range=15)
    result = scored(run.world, run.go(60))
    assert result.rmse < 0.6
    assert result.median_heading_error < 4


def test_wheel_slip_is_survived(run):
    robot = run.world.index["r3"]
    run.world.mobile[robot] = False
    for _ in range(10):
        run.world.odometers.positions[robot, 0] += 0.5
        run.go(1)
    run.world.mobile[robot] = True
    run.assert_found(run.go(25), "r3")


def test_an_odometry_reset_is_survived_without_a_jump(run):
    run.world.odometers.reset(run.world.index["r3"])
    assert miss(run.world, run.go(1), "r3") < 0.15
    run.assert_found(run.go(25), "r3")


def test_a_kidnapped_robot_is_found_again(run):
    robot = run.world.index["r3"]
    run.world.positions[robot] = (run.world.positions[robot] + 15) % 30
    run.world.headings[robot] += 2
    estimate = run.go(1)
    assert miss(run.world, estimate, "r3") < 0.4
    assert np.isnan(estimate["r3"].heading)
    run.assert_found(run.go(25), "r3")


def test_a_robot_carried_out_of_earshot_gets_no_position(run):
    robot = run.world.index["r3"]
    run.world.positions[robot] += 500
    fix = run.go(3)["r3"]
    assert (fix.status, fix.position) == (Status.ISOLATED, None)


def test_missing_odometry_costs_the_heading_only_while_it_lasts(run):
    def drop(snapshot):
        del snapshot.odometry["r3"]

    estimate = run.go(8, tamper=drop)
    assert np.isnan(estimate["r3"].heading)
    assert miss(run.world, estimate, "r3") < 0.2
    run.assert_found(run.go(6), "r3")


def test_the_map_coasts_while_the_anchors_are_dead(run):
    run.world.alive[:4] = False
    estimate = run.go(20)
    assert set(estimate.status) == {Status.LOCALIZED}
    assert error(run.world, estimate) < 0.06


def test_an_anchor_that_starts_to_lie_is_outvoted_until_it_stops(run):
    def lie(snapshot):
        snapshot.anchors["a0"] += 12

    estimate = run.go(5, tamper=lie)
    assert estimate["a0"].status is Status.SUSPECT_ANCHOR
    assert error(run.world, estimate) < 0.08
    assert run.go(5)["a0"].status is Status.ANCHOR


def test_the_map_follows_when_all_anchors_change_their_frame(run):
    def mirror(snapshot):
        return replace(snapshot, anchors={r: 100 - at for r, at in snapshot.anchors.items()})

    estimate = run.go(25, tamper=mirror)
    estimate.positions = 100 - estimate.positions
    assert error(run.world, estimate) < 0.15


def test_a_clock_that_jumps_back_starts_afresh(run):
    run.world = Run().world
    assert error(run.world, run.go(1)) < 0.25
    run.assert_found(run.go(45), "r3")


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [({"anchors": "none"}, "until the robots"), ({"robots": 70}, "past 60 robots")],
)
def test_odometry_that_cannot_be_used_is_reported(scenario, reason, monkeypatch):
    monkeypatch.setattr("range_free_localization.estimators.tracking.tracker.MAX_ROBOTS", 60)
    run = Run(**scenario)
    assert run.go(3).placed.all()
    assert reason in run.tracker.unused_odometry(run.world.snapshot())


def test_a_swarm_too_large_for_an_exact_covariance_is_as_accurate_and_as_honest():
    run = Run(robots=150, side=52, anchors=[(x, y) for x in (0, 26, 52) for y in (0, 26, 52)])
    run.go(44)
    results = [scored(run.world, run.go(2)) for _ in range(5)]
    assert not hasattr(run.tracker._swarm.filter.belief.covariance, "layers")
    assert results[-1].rmse < 0.3
    assert results[-1].median_heading_error < 2.5
    assert np.mean([result.ellipse_coverage for result in results]) >= 0.9


def test_memory_does_not_grow_with_the_run(run):
    """The map of shadowing gains nodes where robots first come, up to a bound of its own. So
    do the passes, until their three minutes are full."""

    def sizes():
        belief = run.tracker._swarm.filter.belief
        nodes = sum(name.startswith(shadow_map.NAME) for name, _ in belief.index)
        beside = len(pickle.dumps(run.tracker)) - belief.covariance.layers.nbytes
        beside -= len(pickle.dumps(run.tracker.checkup._passes))
        return np.array([len(belief.mean) - nodes, len(belief.covariance.layers), beside])

    before = sizes()
    run.go(60)
    assert (sizes() <= before * [1, 1, 1.05]).all()


def test_a_robot_may_join_just_as_links_gain_grades(run):
    run.world.alive[10] = False
    run.go(1)
    run.world.alive[10] = True
    run.world._radio._scenario = replace(run.world.scenario, measure=("rssi",))
    assert miss(run.world, run.go(1), run.world.ids[10]) < 0.4


@settings(max_examples=6)
@given(st.floats(-1e6, 1e6), st.floats(-10, 10), st.floats(-1e9, 1e9))
def test_one_robots_wild_odometry_harms_nobody_else(settled, jump, yaw, stamp):
    run, rng = copy.deepcopy(settled), np.random.default_rng(0)

    def garble(snapshot):
        snapshot.odometry["r3"] = Odometry(stamp * rng.random(), jump * rng.random(2), yaw)

    estimate = run.go(6, tamper=garble)
    assert np.median([miss(run.world, estimate, f"r{i}") for i in range(4, 50)]) < 0.03
    assert miss(run.world, estimate, "r3") < 0.6 or estimate["r3"].status is Status.AMBIGUOUS
