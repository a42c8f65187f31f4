"""What is broken is named, and no pose is sure and wrong for long because of it."""

import itertools
import logging
from typing import NamedTuple

import numpy as np
import pytest
from worlds import SEEDS, WORLD, assert_below, assert_covered, world_of

import range_free_localization as rfl
from range_free_localization.methods import Method
from range_free_localization.model.estimate import Status

pytestmark = pytest.mark.slow

PERIOD, ONSET, WRONG = 0.5, 20.0, 5.5
ROOM = {
    "robots": 1,
    "side": 12.0,
    "anchors": [(0, 0), (12, 12), (12, 0), (0, 12), (6, 0)],
    "radio_range": 40.0,
    "beacons": True,
    "measure": ("range",),
    "range_noise": 0.1,
    "motion": "waypoint",
    "speed": 1.0,
    "odometry": 1.0,
    "mishap_time": ONSET,
}
# The cause unless either of two will do, the culprits, and by when they must have been named.
NAMED = {
    "odometry_frozen": ("odometry", {"r0"}, ONSET + 15),
    "wheels_spin": ("odometry", {"r0"}, ONSET + 15),
    "tag_stuck": ("stuck", {"r0"}, ONSET + 15),
    "ranges_in_feet": ("unit", {""}, 15),
    "anchors_swapped": ("misplaced", {"a0", "a1"}, 15),
    "anchor_mistyped": ("misplaced", {"a0"}, 45),
    "anchor_moved": (None, {"a0"}, ONSET + 15),
    "anchor_stuck": ("stuck", {"a0"}, ONSET + 15),
    "anchor_silent": ("silent", {"a0"}, ONSET + 25),
}


class Run(NamedTuple):
    estimates: list
    errors: np.ndarray  # NaN unless localized
    deviations: np.ndarray

    def named(self, cause, until=np.inf):
        early = self.estimates[: int(min(until / PERIOD + 1, len(self.estimates)))]
        return {f.radio for one in early for f in one.health.faults if cause in (None, f.cause)}

    @property
    def seconds_wrong(self):
        spells = itertools.groupby(self.deviations > WRONG)
        return PERIOD * max((len([*spell]) for wrong, spell in spells if wrong), default=0)

    def rmse(self, since):
        return float(np.sqrt(np.nanmean(self.errors[int(since / PERIOD) :] ** 2)))


def follow(world, mode="auto", seconds=45, period=PERIOD, change=lambda snapshot: snapshot):
    snapshots, truth = [], []
    while world.time < seconds:
        snapshots.append(change(world.snapshot()))
        truth.append(world.truth(("r0",))[0])
        world.step(period)
    method = Method("auto" if mode == "smooth" else mode)
    estimates = [estimate for _, estimate in method.run(snapshots, period, mode == "smooth")]
    return scored(estimates, truth)


def scored(estimates, truth):
    errors, deviations = np.full((2, len(truth)), np.nan)
    for i, (estimate, place) in enumerate(zip(estimates, truth, strict=True)):
        if "r0" in estimate and (fix := estimate["r0"]).status is Status.LOCALIZED:
            miss = fix.position - place
            errors[i] = np.linalg.norm(miss)
            deviations[i] = np.sqrt(miss @ np.linalg.solve(fix.covariance, miss))
    return Run(estimates, errors, deviations)


@pytest.mark.parametrize(
    ("mishap", "mode"),
    [
        *((mishap, "auto") for mishap in NAMED),
        *itertools.product(("odometry_frozen", "anchors_swapped"), ("distributed", "smooth")),
        ("ranges_in_feet", "distributed"),
    ],
)
def test_the_culprit_is_named_and_nobody_else(mishap, mode):
    cause, culprits, deadline = NAMED[mishap]
    runs = [follow(world_of(**ROOM, mishap=mishap, seed=seed), mode) for seed in SEEDS]
    for run in runs:
        assert run.named(cause, deadline) == culprits == run.named(None)
        assert run.seconds_wrong <= 5
    if mishap != "tag_stuck":  # It then has only its odometry.
        assert_below(0.2, [run.rmse(since=35) for run in runs])


def test_a_misplaced_anchor_is_reported_where_it_really_is():
    world = world_of(**ROOM, mishap="anchor_mistyped")
    last = follow(world).estimates[-1]
    assert last["a0"].status is Status.SUSPECT_ANCHOR and last.health.verdict("a0") == "misplaced"
    assert last["a0"].position == pytest.approx([0, 0], abs=3 * last["a0"].sigma)
    assert "'a0'" in last.health.warnings[0] and "check" in last.health.warnings[0]


def test_odometry_is_taken_back_when_it_agrees_again():
    world = world_of(**ROOM)
    scales = world.odometers.scales

    def freeze(snapshot):
        scales[:] = not ONSET <= snapshot.time < ONSET + 12
        return snapshot

    run = follow(world, seconds=70, change=freeze)
    assert run.named("odometry") == {"r0"} and run.seconds_wrong <= 5
    assert run.estimates[-1].health.odometry_verdict("r0") == "ok"
    assert np.isfinite(run.estimates[-1]["r0"].heading)


@pytest.mark.parametrize("mode", ["auto", "distributed"])
@pytest.mark.parametrize(
    "world", [{}, {"odometry": 0.0}, {"measure": ("rssi",), "shadowing": 3.0}], ids=str
)
def test_a_sound_run_gets_no_warning(world, mode, caplog):
    with caplog.at_level(logging.WARNING, "range_free_localization.faults"):
        health = follow(world_of(**ROOM | world), mode).estimates[-1].health
    assert not [record for record in caplog.records if record.name.endswith("faults")]
    assert {health.verdict(anchor) for anchor in health.anchors} == {"ok"}
    assert [one.rate for one in health.anchors.values()] == pytest.approx([2] * 5, rel=0.1)


@pytest.mark.parametrize("mode", ["auto", "distributed"])
def test_with_two_anchors_left_a_tag_that_turns_back_is_not_taken_to_go_on(mode):
    world = world_of(**ROOM | {"odometry": 0.0, "motion": "still"})

    def bounce(snapshot):
        """Off the line from a0 to a2."""
        world.positions[-1] = 6, 0.2 + 0.5 * abs(world.time - 15)
        world.alive[[1, 3, 4]] = not 5 < world.time < 30
        return snapshot

    world.positions[-1] = 6, 7.7
    run = follow(world, mode, seconds=36, change=bounce)
    assert run.seconds_wrong == 0
    assert np.isnan(run.errors[int(27 / PERIOD)]) and np.isfinite(run.errors[int(5 / PERIOD)])
    assert run.errors[-1] < 0.5


JUMPS_FIRST = pytest.mark.xfail(strict=not WORLD, reason="the filter jumps before a fault can win")


@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=JUMPS_FIRST)])
def test_two_anchors_that_are_blocked_at_once_do_not_move_the_robot(seed):
    def blocked(snapshot):
        network = snapshot.network
        behind = np.isin(np.array(network.ids)[network.links[:, 0]], ("a2", "a3"))
        network.values["range"][behind] += 9.0 * (ONSET < snapshot.time < ONSET + 15)
        return snapshot

    run = follow(world_of(**ROOM | {"anchors": "corners"}, seed=seed), change=blocked)
    assert run.named(None) == {"a2", "a3"}
    assert np.nanmax(run.errors[int(ONSET / PERIOD) :]) < 1


def test_ranges_of_hundreds_of_metres_are_not_taken_for_uwb():
    sea = {"side": 500.0, "anchors": "corners", "radio_range": 900.0, "range_noise": 4.0}
    worlds = [world_of(**ROOM | sea | {"odometry": 0.0, "speed": 1.5}, seed=s) for s in SEEDS]
    runs = [follow(world, seconds=360, period=6.0) for world in worlds]
    assert_covered([np.mean(run.deviations[3:] ** 2 < 5.99) for run in runs])
    assert_below(6.0, [run.rmse(0) for run in runs])
    assert not any(run.named(None) or run.seconds_wrong for run in runs)


def round_a_ring(seed):
    """A tag walks round six anchors on one robot, whose body lengthens the far ones' ranges."""
    rng, times = np.random.default_rng(seed), np.arange(0, 60, 0.25)
    ring = 0.32 * np.exp(2j * np.pi * np.arange(6) / 6)
    path = (3.5 + 1.5 * np.sin(times / 9 + seed)) * np.exp(1j * (2.5 * np.sin(times / 25) + seed))
    hidden = np.maximum(-np.cos(np.angle(path[:, None] / ring)), 0) ** 2
    ranges = rng.normal(abs(path[:, None] - ring) + 0.2 + 0.2 * hidden, 0.06)
    ranges += rng.normal(0, 0.03, 6)
    run = (
        (time, [(f"a{i}", "r0", value) for i, value in enumerate(row)])
        for time, row in zip(times, ranges, strict=True)
    )
    anchors = {f"a{i}": (at.real, at.imag) for i, at in enumerate(ring)}
    return [one for _, one in rfl.track(run, anchors, values="range")], np.c_[path.real, path.imag]


def test_a_ring_of_anchors_on_one_robot_gives_a_bearing():
    runs = [scored(*round_a_ring(seed)) for seed in SEEDS]
    assert min(np.isfinite(run.errors[40:]).mean() for run in runs) > 0.9
    assert_below(1.0, [run.rmse(since=20) for run in runs])
    assert_covered([np.mean(run.deviations[40:] ** 2 < 5.99) for run in runs])
    assert not any(run.named(None) or run.seconds_wrong for run in runs)


@pytest.mark.parametrize("measure", [(), ("rssi",)])
def test_a_swarm_that_swapped_anchors_mislead_finds_them_by_its_odometry(measure):
    hall = {"robots": 10, "side": 40.0, "radio_range": 11.0, "shadowing": 2.0, "measure": measure}
    hall |= {"anchors": [(4, 4), (36, 36), (36, 4), (4, 36), (20, 8), (20, 32)]}
    hall |= {"motion": "waypoint", "speed": 1.0, "odometry": 1.0, "mishap": "anchors_swapped"}
    runs = [follow(world_of(**hall, seed=seed), seconds=90, period=1.0) for seed in SEEDS]
    assert all(run.named("misplaced") == {"a0", "a1"} for run in runs)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tag_gets_back_one_of_its_three_anchors_that_was_blocked(seed):
    def blocked(snapshot):
        network = snapshot.network
        behind = np.array(network.ids)[network.links[:, 0]] == "a0"
        network.values["range"][behind] += 5.0 * (ONSET < snapshot.time < ONSET + 15)
        return snapshot

    few = ROOM | {"anchors": ROOM["anchors"][:3], "odometry": 0.0}
    run = follow(world_of(**few, seed=seed), seconds=60, change=blocked)
    assert run.named(None) == {"a0"} and not run.estimates[-1].health.faults
    assert run.errors[-1] < 1
