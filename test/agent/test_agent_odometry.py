"""Agents that have odometry, and each follow it in a filter of their own."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from agent_harness import MISHAPS, REACH, Run
from worlds import SEEDS, assert_below, assert_covered

from range_free_localization.agent.agent import Agent
from range_free_localization.agent.protocol import budget
from range_free_localization.agent.protocol.keys import robot_key

pytestmark = pytest.mark.slow

MOVING = {"motion": "waypoint", "odometry": 1.0, "side": 18.0, "robots": 18}


@pytest.fixture(scope="module", autouse=True)
def as_in_a_swarm_too_large_for_a_solver():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(budget, "MAX_GROUP", 1)
        yield


@pytest.fixture(scope="module")
def converged():
    return Run(**MOVING).go(70)


@pytest.fixture
def run(converged):
    return deepcopy(converged)


def heading_error(run, robot):
    return run.heading_errors[int(robot[1:])]


def test_odometry_gives_a_heading_and_halves_the_error(converged):
    runs = [converged, *(Run(**MOVING, seed=seed).go(70) for seed in SEEDS[1:])]
    without = [Run(**{**MOVING, "odometry": 0.0}, seed=seed).go(70).error for seed in SEEDS]
    assert_below(0.1, errors := [run.error for run in runs])
    assert_below(0.5, np.divide(errors, without))
    assert_below(6, [np.median(run.heading_errors) for run in runs])
    assert_covered([(run.mahalanobis < 5.99).mean() for run in runs])
    sigmas = [np.degrees(np.sqrt(run.estimate.heading_variances[run.robots])) for run in runs]
    assert_covered(
        [(r.heading_errors < 3 * s).mean() for r, s in zip(runs, sigmas, strict=True)], 0.9
    )
    assert_below(10, list(map(np.median, sigmas)))
    assert converged.agent("r0").fix.stamp == converged.world.time


def test_the_anchors_bring_back_a_flock_whose_map_has_lagged_behind_it():
    """Odd seeds have anchors that only transmit."""
    left, shares = [], []
    for seed in range(4):
        flock = {"motion": "flocking", "odometry": 1.0, "robots": 50, "side": 30.0}
        run = Run(**flock, seed=seed, beacons=seed % 2 == 1)
        lagging = run.go(30).error
        run.go(35)
        shares.append(np.mean([np.nanmean(run.go(1).mahalanobis < 5.99) for _ in range(20)]))
        left.append(run.error / lagging)
    assert_below(0.5, left)
    assert_covered(shares)


def test_robots_that_never_move_have_no_heading_and_lose_nothing():
    parked = Run(odometry=1.0).go(45)
    assert np.isnan(parked.estimate.headings).all()
    assert (parked.estimate.heading_variances > 3).all()
    assert parked.error < 1.15 * Run().go(45).error


def test_robots_that_stop_keep_their_pose(run):
    run.world.mobile[:] = False
    assert run.go(40).error < 0.1
    assert np.median(run.heading_errors) < 6


def test_odometry_on_some_robots_only():
    run = Run(**{**MOVING, "odometry": 0.5}).go(70)
    equipped = run.world.has_odometry[len(run.world.anchor_ids) :]
    assert np.isnan(run.heading_errors[~equipped]).all()
    assert np.median(run.heading_errors[equipped]) < 10
    assert run.error < 0.15


def test_in_3d_only_yaw_is_estimated():
    run = Run(**{**MOVING, "dimension": 3, "side": 15.0, "robots": 12}).go(80)
    assert run.error < 0.12
    assert np.median(np.nan_to_num(run.heading_errors, nan=180)) < 10


@pytest.mark.parametrize("mishap", MISHAPS)
def test_it_recovers_from(mishap, run):
    victims = ("r0", "r1", "r2")
    for robot in victims:
        mishap(run.world, run.world.index[robot])
    run.go(30)
    assert max(run.error_of(robot) for robot in victims) < 0.35
    run.go(25)
    assert max(run.error_of(robot) for robot in victims) < 0.2
    assert all(heading_error(run, robot) < 20 for robot in victims)


def test_a_short_gap_in_the_odometry_is_bridged_and_a_long_one_ends_the_heading(run):
    def silent(snapshot):
        return replace(snapshot, odometry={})

    assert np.median(run.go(2, silent).go(1).heading_errors) < 8
    assert np.isnan(run.go(8, silent).heading_errors).all()
    assert run.error < 0.25
    assert np.nanmedian(run.go(35).heading_errors) < 10


def test_odometry_that_always_comes_after_the_scan():
    sent = [{}]

    def late(snapshot):
        sent.append(snapshot.odometry)
        return replace(snapshot, odometry=sent.pop(0))

    run = Run(**MOVING).go(70, late)
    assert run.error < 0.1
    assert np.median(run.heading_errors) < 8


def test_odometry_that_is_not_a_number_is_ignored(run):
    def broken(snapshot):
        odometry = {
            k: replace(v, position=v.position * np.nan) for k, v in snapshot.odometry.items()
        }
        return replace(snapshot, odometry=odometry)

    assert run.go(1, broken).go(2).error < 0.12


def test_it_coasts_while_the_anchors_are_gone_but_not_for_ever(run):
    before = run.estimate.covariances[run.robots].trace(axis1=1, axis2=2).mean()
    run.world.alive[: len(run.world.anchor_ids)] = False
    errors = np.hypot(*run.go(25).offsets.T)  # One that had just lost its heading has no pose.
    assert np.isfinite(errors).mean() > 0.9 and np.sqrt(np.nanmean(errors**2)) < 0.2 * REACH
    assert np.nanmean(run.estimate.covariances.trace(axis1=1, axis2=2)) > 2 * before
    assert not run.go(25).estimate.placed.any()


def test_parked_neighbours_are_no_news(run):
    def spread():
        return np.median(run.estimate.covariances[run.robots].trace(axis1=1, axis2=2))

    run.world.mobile[:] = False
    run.go(3)
    parked = spread()
    assert (run.go(30).mahalanobis < 5.99).mean() >= 0.85
    assert spread() > 0.7 * parked  # Thirty fresh looks would leave a small share of it.


def test_agents_that_hurry_through_two_rounds_in_three_keep_their_poses(monkeypatch):
    step, errors = Agent.step, []

    def hurrying(agent, now):
        return step(agent, now, hurried=(round(now) + robot_key(agent.robot_id)) % 3 > 0)

    monkeypatch.setattr(Agent, "step", hurrying)
    for seed in range(3):
        run = Run({"max_packet_bytes": 320}, motion="waypoint", odometry=1.0, seed=seed).go(80)
        assert not run.agent("r0").report().solver
        assert np.mean(run.mahalanobis < 5.99) > 0.8
        errors.append(run.error)
    assert_below(0.1, errors)
