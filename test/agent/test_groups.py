"""Swarms that elect a solver."""

from copy import deepcopy

import numpy as np
import pytest
from agent_harness import MISHAPS, REACH, Run
from hypothesis import given
from hypothesis import strategies as st
from worlds import assert_below, assert_covered

from range_free_localization.agent.codec import decode
from range_free_localization.agent.estimation.journal import Journal
from range_free_localization.agent.protocol import bodies, budget
from range_free_localization.agent.protocol.bodies import Heard, Measured, Solved
from range_free_localization.agent.protocol.election import Election
from range_free_localization.agent.protocol.keys import robot_key
from range_free_localization.agent.solvers import grouping
from range_free_localization.agent.solvers.carrying import carried
from range_free_localization.agent.solvers.member import Member
from range_free_localization.agent.solvers.roster import Entry, Seat
from range_free_localization.inference.paths import POSITION, SLIP, OdometryPath
from range_free_localization.methods import Method
from range_free_localization.model.errors import InputError
from range_free_localization.model.estimate import Fix, Status
from range_free_localization.model.geometry import fit_turn, rotate, wrap_angle
from range_free_localization.model.observations import Detection, Scan

MOVING = {"motion": "waypoint", "odometry": 1.0, "side": 20.0, "robots": 20}
FINITE = st.floats(-1e3, 1e3)


def solvers(run):
    return {agent.report().solver for agent in run.swarm.agents.values()}


@given(st.lists(st.integers(0, 2**32 - 1), min_size=2, max_size=12, unique=True), st.randoms())
def test_a_connected_swarm_agrees_on_one_solver_and_replaces_it_when_it_dies(keys, random):
    links = {key: set() for key in keys}
    for i in range(1, len(keys)):
        for other in {keys[i - 1], random.choice(keys[:i])}:
            links[keys[i]].add(other)
            links[other].add(keys[i])
    robots = {key: Election(key, random.getrandbits(32), 3.0) for key in keys}

    def vote(rounds):
        for now in rounds:
            said = {key: robot.group for key, robot in robots.items() if robot.group}
            for key, robot in robots.items():
                robot.update([said[other] for other in links[key] if other in said], True, now)
        return {robot.group.solver for robot in robots.values()}

    assert vote(range(15)) == {min(keys)}
    del robots[min(keys)]
    assert vote(range(15, 60)) <= robots.keys()


@given(st.floats(0.1, 3.0), st.floats(-3.1, 3.1), st.integers(1, 8))
def test_a_robot_that_turns_while_its_records_are_lost_keeps_its_odometry(speed, turn, lost):
    def entry(time):
        at = speed * (min(time, 20) + max(time - 20, 0) * np.exp(1j * turn))
        return Entry(time, time, Measured(np.array([at.real, at.imag, 0, turn * (time > 20)])))

    seat, path = Seat(entry(1), 1.0), OdometryPath()
    for now in range(1, 90):
        seat.waiting += [] if 20 < now <= 20 + lost else [entry(now)]
        path.extend(np.array(seat.due(now)[1]))
        miss = np.abs(path.rows[-1, POSITION] - entry(now).measured.odometry[:3]).max()
        assert miss < 1e-6 or seat.guessed > 0
    assert (miss, path.rows[-1, SLIP], seat.guessed) == pytest.approx((0, 0, 0), abs=1e-6)


@given(st.tuples(FINITE, FINITE), st.floats(1e-3, 1e3), st.floats(-3.1, 3.1))
def test_an_answer_keeps_a_utm_pose_to_a_millimetre(offset, sigma, heading):
    origin = np.array([499_712.0, 5_399_552.0])
    fix = Fix(
        Status.AMBIGUOUS, origin + offset, sigma**2 * np.array([[2, -1], [-1, 1]]), heading, 0.1
    )
    back, scale = bodies.unpack_answer(bodies.pack_answer(Solved(fix, 1.03), origin), origin)
    assert back.status is fix.status and scale == pytest.approx(1.03, abs=1e-3)
    assert back.position == pytest.approx(fix.position, abs=1e-3, rel=0)
    assert back.covariance == pytest.approx(fix.covariance, rel=0.02)
    assert back.heading == pytest.approx(heading, abs=1e-3)


@given(st.lists(st.floats(0.1, 500), max_size=30), st.tuples(FINITE, FINITE))
def test_a_record_keeps_its_ranges_and_its_odometry(ranges, place):
    values = np.c_[ranges, np.full((len(ranges), 2), np.nan), np.zeros(len(ranges))]
    heard = Heard(0.25, bodies.digests(np.arange(len(ranges)), 7), values)
    sent = Measured(np.array([*place, 0.0, 1.0]), heard=heard)
    back = bodies.unpack_record(bodies.pack_record(sent, 2), 2)
    np.testing.assert_allclose(back.odometry, sent.odometry, atol=1e-3)
    np.testing.assert_allclose(back.heard.values, values, rtol=1e-3)
    assert len(set(back.heard.peers)) == len(ranges)


def test_two_scans_of_one_round_are_sent_as_one():
    journal, member = Journal(robot_key("me"), 2, 3.0), Member(robot_key("me"), 2, 200, 0)
    for time, peers in ((1.0, "abc"), (2.0, "bcd")):
        journal.add_scan(Scan("me", time, dict.fromkeys(peers, Detection())), time)
    record = member.record(journal.take(), journal, 2.0, None, None)
    assert bodies.unpack_record(record.body, 2).heard.values[:, 3].tolist() == [0] * 4


@pytest.mark.slow
def test_without_anchors_a_death_does_not_put_off_the_headings():
    first = []
    for dies in (False, True):
        run = Run(**MOVING, anchors="none").go(12)
        victim = min(run.swarm.agents.keys() - solvers(run))
        run.world.alive[run.world.index[victim]] = not dies
        headed = (np.isfinite(run.go(1).estimate.headings).any() for _ in range(60))
        first.append(next(number for number, found in enumerate(headed) if found))
    assert first[1] <= first[0] + 8


@given(st.binary(max_size=120), st.sampled_from([2, 3]))
def test_any_bytes_are_a_record_with_finite_numbers_or_are_refused(noise, d):
    try:
        odometry, anchor, start, heard, _ = bodies.unpack_record(noise, d)
    except InputError:
        return
    parts = [odometry, anchor, start and start[1].covariance, heard and heard.values[:, 3]]
    assert all(np.isfinite(part).all() for part in parts if part is not None)


@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(0.9, 1.1))
def test_a_pose_is_carried_along_its_odometry_in_whatever_frame_that_is(turn, heading, scale):
    path, way = OdometryPath(), np.array([1.0, 0.5])
    path.extend(np.array([[0, 0, 0, 0, heading - turn], [1, *scale * rotate(way, -turn), 0, 0.2]]))
    start = Fix(Status.LOCALIZED, np.array([4.0, 2.0]), 0.01 * np.eye(2), heading, 0.01)
    end = carried(start, *path.rows, scale)
    assert end.position == pytest.approx(start.position + way)
    assert wrap_angle(end.heading - turn - 0.2) == pytest.approx(0, abs=1e-9)
    assert end.sigma > start.sigma


@pytest.fixture(scope="module")
def converged():
    return Run(**MOVING).go(45)


@pytest.mark.slow
def test_a_group_is_nearly_as_accurate_as_the_central_tracker():
    ratios, covered = [], []
    for seed in range(3):
        run, central, squares = Run(**MOVING, seed=seed), Method().estimator(1.0), []
        for step in range(70):
            tracked = central.update(run.go(1).snapshot)
            if step >= 40:
                theirs = (tracked.positions - run.world.truth(tracked.ids))[run.robots]
                squares.append([(run.offsets**2).sum(), (theirs**2).sum()])
                covered.append((run.mahalanobis < 5.99).mean())
        assert len(solvers(run) - {""}) == 1
        ratios.append(np.sqrt(np.divide(*np.sum(squares, axis=0))))
    assert_below(1.5, ratios)
    assert_covered(covered)


@pytest.mark.slow
def test_no_pose_stops_or_goes_wrong_when_the_solver_dies(converged):
    run = deepcopy(converged)
    (solver,) = solvers(run) - {""}
    run.world.alive[run.world.index[solver]] = False
    for _ in range(35):
        assert run.go(1).error < 0.15  # It is NaN if anyone has no pose.
        assert (run.mahalanobis < 5.99).mean() >= 0.85
    (successor,) = solvers(run) - {""}
    assert successor != solver


@pytest.mark.slow
@pytest.mark.parametrize("mishap", MISHAPS)
def test_members_recover_from(mishap, converged):
    run, victims = deepcopy(converged), ("r0", "r1", "r2")
    for robot in victims:
        mishap(run.world, run.world.index[robot])
    assert max(map(run.go(30).error_of, victims)) < 0.35
    assert max(map(run.go(25).error_of, victims)) < 0.2


@pytest.mark.slow
def test_a_group_that_loses_its_anchors_goes_on_and_its_ellipses_hold(converged):
    run = deepcopy(converged)
    run.world.alive[: len(run.world.anchor_ids)] = False
    for _ in range(4):
        assert (run.go(15).mahalanobis < 5.99).mean() >= 0.85
        assert run.estimate.placed.all()


@pytest.mark.slow
def test_a_swarm_that_is_too_large_for_its_packets_has_no_solver_and_still_has_poses():
    run = Run({"max_packet_bytes": 250}, **MOVING).go(45)
    assert solvers(run) == {""}
    assert max(map(len, run.swarm.packets.values())) <= 250
    assert run.error < 0.15


@pytest.mark.slow
def test_a_full_group_is_counted_again_with_empty_records_and_solved_once_it_fits(monkeypatch):
    monkeypatch.setattr(grouping, "RETRY", 5)
    monkeypatch.setattr(budget, "MAX_GROUP", 20)
    run, records = Run(**MOVING).go(15), []
    for _ in range(25):
        records += [
            r for packet in run.go(1).swarm.packets.values() for r in decode(packet).records
        ]
        assert solvers(run) == {""}
    assert records and not any(record.body for record in records)
    run.world.alive[[run.world.index[f"r{i}"] for i in range(6)]] = False
    assert len(solvers(run.go(45)) - {""}) == 1
    assert np.nanmedian(np.linalg.norm(run.offsets, axis=1)) < 0.1 * REACH


@pytest.mark.slow
def test_without_anchors_the_frame_holds_while_the_solver_dies():
    run = Run(**MOVING, anchors="none")
    # Headings show that the frame has begun, after about a minute. It then has 15 s to settle.
    assert any(np.isfinite(run.go(5).estimate.headings).all() for _ in range(16))
    frame = fit_turn(run.go(15).estimate.positions, run.world.truth(run.estimate.ids))
    (solver,) = solvers(run)
    run.world.alive[run.world.index[solver]] = False
    for _ in range(35):
        estimate = run.go(1).estimate
        assert {*map(str, estimate.status)} == {"relative"} and not estimate.component.any()
        errors = frame(estimate.positions) - run.world.truth(estimate.ids)
        assert np.sqrt((errors**2).sum(axis=1).mean()) < 0.15 * REACH
    assert solvers(run) - {"", solver}
