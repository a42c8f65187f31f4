"""Three robots with RSSI and odometry, among five beacons in the shipped office."""

import copy

import numpy as np
import pytest
from worlds import WORLD

import range_free_localization as rfl
from range_free_localization.cli.main import main
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.files.floor_plans import read_floor_plan
from range_free_localization.methods import Method
from range_free_localization.model.estimate import Status
from range_free_localization.model.geometry import lengths
from range_free_localization.model.site.floor_plan import FloorPlan
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

OFFICE = read_floor_plan("office")
SITE = {"anchors": ((2, 3), (3, 18), (18, 8.3), (24, 18), (34, 3)), "floor_plan": "office"}
SITE |= {"radio_range": 35, "shadowing": 3, "measure": ("rssi",), "seed": WORLD}
DRIVING = {"robots": 3, "motion": "waypoint", "speed": 1, "odometry": 1, "beacons": True}
ROBOTS = "r0", "r1", "r2"


def follow(world, update, steps):
    """The last estimate, and each robot's error in it."""
    for _ in range(steps):
        world.step()
        estimate = update(world.snapshot())
    return estimate, lengths(np.array([estimate[r].position for r in ROBOTS]) - world.truth(ROBOTS))


@pytest.fixture(scope="module")
def settled():
    world, tracker = World(Scenario(**SITE | DRIVING), OFFICE), Tracker(Settings(), OFFICE)
    first, _ = follow(world, tracker.update, 3)
    return world, tracker, first, *follow(world, tracker.update, 70)


def test_robots_are_ambiguous_until_the_walls_leave_one_place(settled):
    _, _, first, last, errors = settled
    assert Status.AMBIGUOUS in first.status and np.ptp(first.hypotheses["r0"], axis=0).max() > 5
    assert {last[robot].status for robot in ROBOTS} == {Status.LOCALIZED} and errors.max() < 1.5
    assert last.calibration.site["wall_loss"] == pytest.approx(5, abs=2)


def test_robots_that_change_places_are_found_again(settled):
    world, tracker = copy.deepcopy(settled[:2])
    world.positions[-2:] = world.positions[:-3:-1]
    assert follow(world, tracker.update, 70)[1].max() < 1.5


def test_a_plan_with_every_door_drawn_shut_loses_nobody(settled):
    world, tracker = copy.deepcopy(settled[:2])
    occupancy = np.array([0, -1, 100])[OFFICE.cells]
    occupancy[80:82, 10:370] = occupancy[104:106, 10:270] = 100
    tracker.plan = FloorPlan(occupancy, OFFICE.resolution, OFFICE.corner)
    assert follow(world, tracker.update, 50)[1].max() < 2


def test_agents_keep_to_it_too():
    world = World(Scenario(**SITE | DRIVING), OFFICE)
    assert (
        follow(world, Method("distributed", floor_plan=OFFICE).estimator(1).update, 80)[1].max()
        < 1.5
    )


@pytest.mark.parametrize("method", ["auto", "distributed"])
def test_fine_ranges_are_no_worse_for_it(method):
    ranged = {"measure": ("range",), "range_noise": 0.05, "range_offset": 0.3, "wall_loss": 0}
    world = World(Scenario(**SITE | DRIVING | ranged), OFFICE)
    assert follow(world, Method(method, floor_plan=OFFICE).estimator(1).update, 30)[1].max() < 0.2


def test_simulated_robots_drive_round_walls_which_weaken_their_links():
    world, open_plan = (World(Scenario(**SITE | DRIVING, wall_loss=dB), OFFICE) for dB in (5, 0))
    assert len(world.snapshot().network.links) < len(open_plan.snapshot().network.links)
    travelled = 0
    for _ in range(200):
        before = world.truth(ROBOTS)
        world.step()
        assert not OFFICE.log_passage(before, world.truth(ROBOTS)).any()
        travelled += lengths(world.truth(ROBOTS) - before)
    assert travelled.min() > 140


def test_a_still_network_is_drawn_into_the_building(tmp_path):
    words = [
        "--floor-plan",
        "office",
        "--robots",
        "30",
        "--radio-range",
        "20",
        "--anchors",
        "random",
    ]
    assert not main(["simulate", str(tmp_path), *words, "--shadowing", "4"])
    files = tmp_path / "links.csv", tmp_path / "anchors.csv"
    plain, confined = (rfl.localize(*files, floor_plan=plan) for plan in (None, "office"))
    errors = [rfl.evaluate(one, tmp_path / "truth.csv").rmse for one in (plain, confined)]
    assert errors[1] < errors[0]
    assert [len(rfl.plot(one).axes[0].images) for one in (plain, confined)] == [0, 1]


@pytest.mark.parametrize(
    ("anchors", "method", "complaint"),
    [
        (None, "auto", "so it needs anchors"),
        ({"a": (5e5, 5e6)}, "auto", "off the floor plan"),
        ({"a": (0, 0)}, "dv-hop", "only auto and distributed"),
    ],
)
def test_a_plan_that_cannot_serve_is_refused(anchors, method, complaint):
    with pytest.raises(rfl.InputError, match=complaint):
        rfl.localize([("a", "b")], anchors, method=method, floor_plan="office")


def test_a_settled_robot_does_not_flicker_to_ambiguous(settled):
    world, tracker = copy.deepcopy(settled[:2])
    estimates = [follow(world, tracker.update, 1)[0] for _ in range(17)]
    assert sum(one[r].status is Status.AMBIGUOUS for one in estimates for r in ROBOTS) == 0
