"""A moving swarm with no anchors: metres, headings, a steady frame, an origin, and merging."""

import copy
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import world_of

from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.model.estimate import Status
from range_free_localization.model.geometry import fit_turn, lengths, rotate, wrap_angle

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

RANGES = {"robots": 5, "side": 10, "radio_range": 50, "measure": ("range",), "range_noise": 0.1}


class Run:
    def __init__(self, origin=None, **scenario):
        usual = {"anchors": "none", "motion": "waypoint", "odometry": 1.0, "robots": 30, "side": 24}
        self.world = world_of(**usual | scenario)
        self.tracker = Tracker(Settings(self.world.scenario.dimension, origin=origin))

    def go(self, steps, tamper=lambda snapshot: snapshot):
        for _ in range(steps):
            self.world.step()
            self.estimate = self.tracker.update(tamper(self.world.snapshot()))
        return self.estimate

    def fit(self, robots=None):
        """After the best turn and shift, but no scaling or mirroring: the median errors of
        position and heading, and that turn. Angles are in degrees."""
        e = self.estimate
        e = e.subset([e.index[r] for r in robots or e.ids if e[r].position is not None])
        move = fit_turn(truth := self.world.truth(e.ids), e.positions)
        angle = np.arctan2(move.linear[0, 1], move.linear[0, 0])
        headings = self.world.headings[[self.world.index[robot] for robot in e.ids]] + angle
        turns = np.nan_to_num(np.abs(wrap_angle(e.headings - headings)), nan=np.pi)
        return np.median(lengths(move(truth) - e.positions)), *np.degrees([np.median(turns), angle])


@pytest.fixture(scope="module")
def settled():
    run = Run()
    run.go(65)
    return run


@pytest.fixture
def run(settled):
    return copy.deepcopy(settled)


def test_links_and_odometry_give_metres_and_headings(run):
    distance, heading, _ = run.fit()
    assert distance < 0.4 and heading < 4
    assert run.estimate.metric and not run.estimate.anchored
    assert set(run.estimate.status) == {Status.RELATIVE}
    assert "is now steady" in run.tracker.frames


def test_the_map_keeps_its_size():
    run = Run(robots=20, side=18, speed=1.0, measure=("rssi",), shadowing=1.0)
    estimate = run.go(130)
    truth = run.world.truth(estimate.ids)
    assert (estimate.positions.var(axis=0).sum() / truth.var(axis=0).sum()) ** 0.5 == pytest.approx(
        1, abs=0.015
    )


@pytest.mark.parametrize(
    "scenario",
    [
        RANGES,
        RANGES | {"robots": 3},
        RANGES | {"dimension": 3, "robots": 7},
        {"motion": "flocking"},
    ],
    ids=["five with ranges", "three with ranges", "3D", "a flock"],
)
def test_other_swarms_get_them_too(scenario):
    run = Run(**scenario)
    run.go(55)
    distance, heading, _ = run.fit()
    assert distance < 0.5 and heading < 5


def test_straight_paths_leave_the_mirror_image_open_and_give_no_heading():
    run = Run(**RANGES)
    courses = np.random.default_rng(0).normal(0, 0.2, (5, 2))
    run.world._motion.displacements = lambda positions, dt: courses * dt
    assert np.isnan(run.go(25).headings).all()
    assert "mirror image" in run.tracker.unused_odometry(run.world.snapshot())


def test_the_frame_holds_steady_as_robots_leave_and_restart(run):
    run.world.scenario = replace(run.world.scenario, failure_rate=0.02, downtime=5)
    stayed, angles, places = {*run.world.ids}, [], []
    for _ in range(25):
        estimate = run.go(1)
        stayed &= {*estimate.ids}
        angles.append(run.fit(sorted(stayed))[2])
        places.append(estimate)
    assert len(stayed) < 25
    assert np.abs(wrap_angle(np.radians(np.diff(angles)))).max() < np.radians(2)
    steps = np.diff([[e[robot].position for robot in stayed] for e in places], axis=0)
    assert np.median(lengths(steps), axis=1).max() < 0.7  # They drive 0.5 m in that time.
    assert run.fit()[0] < 0.5


def test_covariances_are_relative_and_so_do_not_grow():
    run = Run(**RANGES)
    early, late = (run.go(steps).covariances.trace(axis1=1, axis2=2).mean() for steps in (60, 140))
    assert late < early < 0.3**2


def test_with_an_origin_poses_are_in_the_frame_where_that_robot_started():
    run = Run(origin="r2", **RANGES)
    run.go(1)
    start, facing = run.world.positions[2].copy(), run.world.headings[2]
    assert not run.estimate.anchored
    estimate = run.go(70)
    gaps = estimate.positions - rotate(run.world.positions - start, -facing)
    assert estimate.anchored and set(estimate.status) == {Status.LOCALIZED}
    assert lengths(gaps).max() < 1.5  # The whole map is turned by some degrees.
    assert (np.einsum("na,nab,nb->n", gaps, np.linalg.inv(estimate.covariances), gaps) < 9).all()
    turns = abs(wrap_angle(estimate.headings - run.world.headings + facing))
    assert (turns < 2 * np.sqrt(estimate.heading_variances)).all()
    assert (estimate.heading_variances < np.radians(15) ** 2).all()


def test_an_origin_that_never_moves_is_waited_for():
    run = Run(origin="r2", **RANGES | {"robots": 6})
    run.world.mobile[2] = False
    assert not run.go(50).anchored
    assert "until the origin 'r2' has a heading" in run.tracker.frames


def test_two_groups_that_meet_merge_into_the_older_frame():
    run = Run(**RANGES | {"robots": 10})
    older, younger = run.world.ids[5:], run.world.ids[:5]

    def apart(snapshot):
        network = snapshot.network
        side = np.array([robot in older for robot in network.ids])[network.links]
        return replace(snapshot, network=network[side[:, 0] == side[:, 1]])

    run.world.alive[:5] = False
    run.go(30)
    run.world.alive[:5] = True
    estimate = run.go(35, apart)
    assert estimate.component.tolist() == [1] * 5 + [0] * 5
    assert run.fit(younger)[1] < 5
    before = run.fit(older)[2]
    assert not run.go(12).component.any()
    assert run.tracker.frames == "frame 1 has merged into frame 0"
    distance, heading, angle = run.fit()
    assert distance < 0.2 and heading < 4
    assert abs(wrap_angle(np.radians(angle - before))) < np.radians(4)


def test_anchors_that_appear_later_pin_the_map_and_headings_are_kept(run):
    at = run.world.positions
    corners = [run.world.ids[(at @ way).argmax()] for way in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
    run.world.mobile[[run.world.index[robot] for robot in corners]] = False

    def known(count):
        return lambda s: replace(s, anchors={r: run.world.truth((r,))[0] for r in corners[:count]})

    assert run.go(3, known(2)).placed.all() and not run.estimate.anchored
    estimate = run.go(6, known(4))
    assert estimate.anchored and np.isfinite(estimate.headings).mean() > 0.8
    assert run.tracker.frames == "the map is now in the anchors' frame"
    estimate = run.go(25, known(4))
    assert np.median(lengths(estimate.positions - run.world.positions)) < 0.6


def silence(run, snapshot):
    return snapshot.without(set(snapshot.network.ids))


def half(run, snapshot):
    return snapshot.without(set(snapshot.network.ids[::2]))


def no_odometry(run, snapshot):
    return replace(snapshot, odometry={})


def scattered(run, snapshot):
    run.world.positions = run.world.positions[::-1].copy()
    return snapshot


def clock_jump(run, snapshot):
    run.world.time -= 20
    return snapshot


def surveyed(run, snapshot):
    return replace(snapshot, anchors={r: run.world.truth((r,))[0] for r in ("r0", "r1", "r2")})


def nothing(run, snapshot):
    return snapshot


@pytest.fixture(scope="module")
def ranging():
    run = Run(origin="r3", **RANGES | {"robots": 6})
    assert run.go(50).anchored
    return run


MISHAPS = st.sampled_from([silence, half, no_odometry, scattered, clock_jump, surveyed, nothing])


@settings(max_examples=12)
@given(st.lists(st.tuples(MISHAPS, st.integers(1, 8)), max_size=4))
def test_whatever_happens_every_pose_has_a_covariance(ranging, mishaps):
    run = copy.deepcopy(ranging)
    for mishap, steps in [*mishaps, (nothing, 2)]:
        for _ in range(steps):
            estimate = run.go(1, partial(mishap, run))
            assert (np.linalg.eigvalsh(estimate.covariances[estimate.placed]) > -1e-9).all()
    assert estimate.ids == run.world.ids


def test_a_link_more_rarely_turns_a_still_map_over():
    turned = 0
    for seed in range(8):
        network = world_of(anchors="none", robots=40, side=24, seed=seed).snapshot().network
        rows = (network.links != network.links[0]).any(axis=1)
        rows &= (network.links != network.links[0, ::-1]).any(axis=1)
        maps = [solve(n, {}, Settings()) for n in (network, network[rows])]
        turned += np.median(lengths(maps[0].positions - maps[1].positions)) > 0.3
    assert turned <= 1
