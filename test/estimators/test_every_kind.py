"""What holds for each kind of measurement, in the snapshot, the tracker and the smoother."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import MODES, misses, record
from worlds import SEEDS, assert_below, assert_covered, world_of

from range_free_localization.model.factors import KINDS
from range_free_localization.model.geometry import wrap_angle

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

ROOM = [(-1, -1), (11, -1), (11, 11), (-1, 11), (5, -1), (5, 11)]
FLOOR = [(x, y, 0) for x, y in ROOM]
SITE = {"robots": 1, "side": 10, "radio_range": 30, "beacons": True, "motion": "waypoint"}
SITE |= {"range_noise": 0.1, "sensor_biases": 0.5, "sensor_outliers": 0.01}

# What is measured, and the RMSE in metres of a snapshot, the tracker and the smoother. A new kind
# adds a row.
CASES = {
    "tdoa": ({"measure": ("tdoa",)}, (0.3, 0.2, 0.15)),
    "bearing": ({"measure": ("bearing",), "odometry": 1}, (1.3, 0.4, 0.2)),
    "height": (
        {"measure": ("range", "height"), "dimension": 3, "anchors": FLOOR, "odometry": 1},
        (0.25, 0.2, 0.2),
    ),
    "compass": ({"measure": ("bearing", "compass")}, (1.2, 0.8, 0.5)),
}


def run_of(mode, seed, **scenario):
    world = world_of(**SITE | {"anchors": ROOM} | scenario, seed=seed)
    return record(world, *((8, 5.0) if mode == "snapshot" else (40, 1.0)))


def without(snapshots, *kinds):
    def less(network):
        return replace(network, values={k: v for k, v in network.values.items() if k not in kinds})

    return [replace(one, network=less(one.network)) for one in snapshots]


def test_every_kind_that_is_more_than_a_distance_has_a_case():
    assert CASES.keys() == {name for name, kind in KINDS.items() if not kind.radial}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", CASES)
def test_it_places_a_robot_within_its_ellipse(kind, mode):
    scenario, limits = CASES[kind]
    runs = [misses(*run_of(mode, seed, **scenario), mode) for seed in SEEDS]
    runs = [run.since(10 * (mode == "tracker")) for run in runs]
    assert all(run.sure.all() for run in runs)
    assert_below(limits[MODES.index(mode)], [run.rmse for run in runs])
    assert_covered([run.coverage for run in runs], 0.8)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2)
@given(first=st.integers(0, 999))
def test_true_measurements_do_no_harm_on_average(kind, mode, first):
    """They are added to rough ranges or to RSSI, which are the same with and without them."""
    rough = "rssi" if kind == "range" else "range"
    scenario = {"measure": (rough, kind), "range_noise": 0.5, "shadowing": 4, "odometry": 1}
    if kind == "height":
        scenario |= {"dimension": 3, "anchors": "corners"}
    ratios = []
    for seed in range(first, first + 4):
        snapshots, truth = (part[:20] for part in run_of(mode, seed, **scenario))
        pair = (misses(run, truth, mode) for run in (snapshots, without(snapshots, kind)))
        ratios.append(np.divide(*(run.since(5 * (mode == "tracker")).rmse for run in pair)))
    assert np.exp(np.log(ratios).mean()) < 1.1, ratios


@pytest.mark.parametrize("kind", ["tdoa", "bearing"])
def test_it_sharpens_the_joint_map_of_a_swarm(kind):
    ratios, covered = [], []
    for seed in SEEDS:
        snapshots, truth = record(world_of(robots=30, side=22, measure=(kind,), seed=seed), 1)
        pair = [misses(run, truth, "snapshot") for run in (snapshots, without(snapshots, kind))]
        ratios.append(pair[0].rmse / pair[1].rmse)
        covered.append(pair[0].coverage)
    assert_below(0.6, ratios)
    assert_covered(covered, 0.8)


@pytest.mark.parametrize("mode", MODES[1:])
def test_the_anchors_clock_delays_are_learned(mode):
    errors = []
    for seed in SEEDS:
        world = world_of(**SITE | {"sensor_biases": 2}, anchors=ROOM, measure=("tdoa",), seed=seed)
        learned = misses(*record(world, 120), mode).last.calibration.radios
        delays = [learned[anchor]["clock_delay"] for anchor in world.anchor_ids]
        errors.append(np.std(delays - world.instruments.biases[KINDS["tdoa"]][: len(ROOM)]))
    assert_below(0.1, errors)  # They spread by 0.3 m.


@pytest.mark.parametrize("mode", MODES[1:])
def test_a_bearings_offset_is_learned(mode):
    errors = []
    for seed in SEEDS:
        scenario = {"measure": ("bearing",), "odometry": 1, "sensor_biases": 2}
        world = world_of(**SITE | scenario, anchors=ROOM, seed=seed)
        learned = misses(*record(world, 120), mode).last.calibration.radios["r0"]["bearing_offset"]
        errors.append(abs(learned - np.degrees(world.instruments.biases[KINDS["bearing"]][-1])))
    assert_below(3, errors)  # They spread by 10°.


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_compass_whose_zero_is_not_the_maps_x_axis_does_no_harm(degrees):
    def askew(snapshot):
        values = snapshot.network.values
        turned = {**values, "compass": wrap_angle(values["compass"] + np.radians(degrees))}
        return replace(snapshot, network=replace(snapshot.network, values=turned))

    runs = [run_of("tracker", s, measure=("range", "compass"), odometry=1) for s in SEEDS]
    runs = [misses([*map(askew, run)], truth, "tracker").since(15) for run, truth in runs]
    assert_below(0.15, [run.rmse for run in runs])
    assert_below(np.radians(6), [np.abs(run.heading_errors).max() for run in runs])


def test_a_drone_in_an_arena_over_floor_anchors_keeps_its_odometry():
    scenario = {"measure": ("range",), "dimension": 3, "anchors": FLOOR, "odometry": 1}
    arena = -1, -1, 0, 11, 11, 10
    runs = [misses(*run_of("tracker", s, **scenario), "tracker", arena=arena) for s in SEEDS]
    assert_below(0.4, [run.since(15).rmse for run in runs])
    assert_below(np.radians(8), [np.abs(run.since(15).heading_errors).max() for run in runs])
