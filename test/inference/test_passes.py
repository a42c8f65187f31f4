"""Odometry alone shows which anchors are not where they are said to be."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from range_free_localization.inference.diagnosis.passes import Finding, Passes
from range_free_localization.model.measurements import Measurements

ANCHORS = {f"a{i}": np.array([25.0 * (i % 3), 25.0 * (i // 3), 0.0]) for i in range(9)}
ROBOTS, REACH, SECONDS = [f"r{i}" for i in range(12)], 9.0, 170


def finding(seed, claimed):
    """Robots drive from one anchor to another, each with its odometry in a frame of its own."""
    rng, passes = np.random.default_rng(seed), Passes()
    true = np.array([complex(*at[:2]) for at in ANCHORS.values()])
    at, goal = rng.choice(true, (2, len(ROBOTS)))
    frames = np.exp(2j * np.pi * rng.random(len(ROBOTS)))
    for time in range(SECONDS):
        new = rng.choice(true, len(at)) + rng.normal(0, 3, (len(at), 2)) @ [1, 1j]
        goal = np.where(abs(goal - at) < 1, new, goal)
        at = at + np.exp(1j * np.angle(goal - at))
        ends = np.argwhere(abs(true[:, None] - at) < REACH) + np.array([0, len(true)])
        rows = Measurements([*ANCHORS, *ROBOTS], ends, time=np.full(len(ends), float(time)))
        poses = [np.array([[time, p.real, p.imag, 0, 0]]) for p in at * frames]
        passes.note(rows, dict(zip(ROBOTS, poses, strict=True)), claimed)
    return passes.judge(SECONDS, claimed)


def test_memory_stops_growing_after_three_minutes():
    passes, sizes = Passes(), []
    for time in range(600):
        rows = Measurements(["a0", "r0"], np.array([[0, 1]]), time=np.array([float(time)]))
        passes.note(rows, {"r0": np.zeros((1, 5))}, ANCHORS)
        passes.judge(time, ANCHORS)
        sizes.append(len(pickle.dumps(passes)))
    assert max(sizes[400:]) <= 1.01 * max(sizes[:200])


seeds, quick = st.integers(0, 1000), settings(max_examples=5)


@quick
@given(seeds)
def test_sound_anchors_are_not_doubted(seed):
    assert finding(seed, ANCHORS) == Finding()


def swapped(one, other):
    return ANCHORS | {one: ANCHORS[other], other: ANCHORS[one]}


@quick
@given(seeds, st.permutations([*ANCHORS]))
def test_a_swap_is_never_blamed_on_other_anchors(seed, order):
    one, other, *_ = order
    assert {fault.radio for fault in finding(seed, swapped(one, other)).proven} <= {one, other}


@pytest.mark.parametrize("other", ["a1", "a4", "a8"])
def test_a_corner_that_is_seldom_passed_is_named_when_it_is_swapped(other):
    for seed in (22, 47, 362):
        proven = finding(seed, swapped("a0", other)).proven
        assert {(fault.radio, fault.partner) for fault in proven} == {("a0", other), (other, "a0")}


@quick
@given(seeds, st.sampled_from([*ANCHORS]))
def test_a_mistyped_anchor_is_named_alone(seed, anchor):
    (fault,) = finding(seed, ANCHORS | {anchor: ANCHORS[anchor] + [100, 0, 0]}).proven
    assert (fault.cause, fault.radio) == ("inconsistent", anchor)
