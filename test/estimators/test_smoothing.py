"""Whole tracks with hindsight."""

import numpy as np
import pytest
from runs import misses, record
from worlds import SEEDS, assert_below, assert_covered, world_of

import range_free_localization as rfl
from range_free_localization.estimators.smoothing import smoother
from range_free_localization.methods import Method
from range_free_localization.model.geometry import fit_turn

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

LONE = {"robots": 1, "side": 15, "radio_range": 30, "beacons": True, "motion": "waypoint"}
LONE |= {"measure": ("range",), "range_noise": 0.3, "odometry": 1}
SWARM = {"robots": 12, "side": 16, "motion": "waypoint", "odometry": 1}
RANGING = SWARM | {"robots": 6, "side": 9, "measure": ("range",), "range_noise": 0.1}
CASES = {
    "ranges": LONE,
    "outliers and a wrong scale": LONE | {"range_outliers": 0.1, "range_scale": 1.05},
    "no odometry": LONE | {"odometry": 0},
    "anchors on the ceiling": LONE | {"anchor_height": 3},
    "3D": LONE | {"dimension": 3},
    "a swarm on plain links": SWARM,
    "a swarm on RSSI": SWARM | {"measure": ("rssi",), "shadowing": 4},
}


@pytest.mark.parametrize("case", CASES)
def test_it_beats_the_tracker_and_places_the_start_too(case):
    ratios, covered = [], []
    for seed in SEEDS:
        run = record(world_of(**CASES[case], seed=seed), 50)
        tracked, smoothed = (misses(*run, mode) for mode in ("tracker", "smoother"))
        assert smoothed.sure.all()
        if CASES[case]["odometry"]:
            assert np.median(np.abs(smoothed.heading_errors[0])) < np.radians(10)
        ratios.append(smoothed.rmse / tracked.since(10).rmse)
        covered.append(smoothed.coverage)
    assert_below(1.0, ratios)
    assert_covered(covered)


def test_no_anchor_is_blamed_for_the_error_of_the_robots_around_it():
    run = record(world_of(**CASES["a swarm on RSSI"], seed=0), 30)  # One robot starts misplaced.
    assert misses(*run, "tracker").last.health.faults == ()


@pytest.mark.parametrize("origin", [None, "r3"])
def test_without_anchors_the_whole_run_is_in_one_frame(origin):
    errors = []
    for seed in SEEDS:
        snapshots, truth = record(world_of(**RANGING, anchors="none", seed=seed), 50)
        run = misses(snapshots, truth, "smoother", origin=origin)
        placed, true = run.positions.reshape(-1, 2), truth[..., :2].reshape(-1, 2)
        errors.append(np.sqrt(((fit_turn(placed, true)(placed) - true) ** 2).sum(axis=1).mean()))
        if origin:
            np.testing.assert_allclose(run.positions[0, 3], 0, atol=0.02)
    assert_below(0.1, errors)


def test_windows_leave_no_step_in_the_error_or_the_coverage(monkeypatch):
    runs = [record(world_of(**LONE, seed=seed), 150) for seed in SEEDS]
    whole = [misses(*run, "smoother") for run in runs]
    solved, solve = [], smoother.Solver.solve
    monkeypatch.setattr(smoother, "BUDGET", runs[0][1].size * 1000)
    monkeypatch.setattr(smoother.Solver, "solve", lambda *a: solved.append(len(a[1])) or solve(*a))
    parts = [misses(*run, "smoother") for run in runs]
    assert len(solved) >= 3 * len(runs) and max(solved) < 100
    assert_below(1.3, [part.rmse / one.rmse for part, one in zip(parts, whole, strict=True)])
    assert_covered([part.coverage for part in parts])


def test_a_robot_that_is_carried_off_keeps_both_halves_of_its_track():
    errors = []
    for seed in SEEDS:
        world = world_of(**LONE, seed=seed)

        def carry(step, world=world):
            if step == 30:
                world.positions[-1] = (world.positions[-1] + 7.5) % 15

        run = misses(*record(world, 70, mishap=carry), "smoother")
        errors.append(np.linalg.norm(np.r_[run.errors[:27], run.errors[36:]], axis=2).max())
    assert_below(0.6, errors)


def test_each_part_of_a_log_whose_clock_jumps_back_is_smoothed():
    snapshots, truth = record(world_of(**LONE), 30)
    once = misses(snapshots, truth, "smoother")
    twice = misses(snapshots * 2, np.r_[truth, truth], "smoother")
    np.testing.assert_allclose(twice.positions[:30], once.positions, atol=0.02)
    np.testing.assert_allclose(twice.positions[30:], once.positions, atol=0.15)


def test_what_was_learned_can_be_given_back():
    ratios = []
    for seed in SEEDS:
        world = world_of(**LONE | {"range_noise": 0.05, "range_offset": 0.6}, seed=seed)
        learned = misses(*record(world, 80), "smoother").last.calibration
        assert learned.site["range_offset"] == pytest.approx(0.6, abs=0.15)
        run = record(world, 3)
        told, untold = (misses(*run, "tracker", calibration=c) for c in (learned, None))
        ratios.append(told.covariances[-1, 0].trace() / untold.covariances[-1, 0].trace())
    assert_below(0.7, ratios)


def test_a_run_with_nothing_to_smooth_keeps_its_rows():
    assert list(rfl.smooth([], {"a": (0, 0)})) == []
    run = [(time, [("a", "cart")]) for time in range(3)]
    assert [(t, e["cart"].position) for t, e in rfl.smooth(run, {"a": (0, 0)})] == [
        (t, e["cart"].position) for t, e in rfl.track(run, {"a": (0, 0)})
    ]


def test_too_many_robots_and_other_methods_are_refused():
    snapshot = world_of(robots=smoother.MAX_ROBOTS + 1).snapshot()
    with pytest.raises(rfl.InputError, match="up to 200 robots"):
        next(Method().run([snapshot], 1.0, smooth=True))
    with pytest.raises(rfl.InputError, match="only the method auto smooths"):
        Method("mds-map").run([snapshot], 1.0, smooth=True)


def test_windows_of_a_swarm_on_plain_links_are_no_worse_than_the_tracker(monkeypatch):
    monkeypatch.setattr(smoother, "BUDGET", 1)
    ratios = []
    for seed in SEEDS:
        run = record(world_of(**SWARM, shadowing=1, gain_spread=1, seed=seed), 80)
        ratios.append(misses(*run, "smoother").rmse / misses(*run, "tracker").since(20).rmse)
    assert_below(1.0, ratios)


def test_on_signals_hindsight_at_most_halves_the_variance():
    signals = LONE | {"measure": ("rssi",), "shadowing": 2, "odometry": 0}
    run = record(world_of(**signals), 60)
    tracked, smoothed = (misses(*run, mode) for mode in ("tracker", "smoother"))
    settled = np.quantile(tracked.covariances[tracked.sure].trace(axis1=1, axis2=2), 0.25)
    assert smoothed.covariances.trace(axis1=2, axis2=3).min() > 0.499 * settled
