import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

from range_free_localization.model.errors import InputError
from range_free_localization.model.geometry import rotate
from range_free_localization.simulation.arena import inside
from range_free_localization.simulation.scenario import SHAPES, Scenario
from range_free_localization.simulation.world import World, connected_world


def distances_and_links(world):
    network = world.snapshot().network
    heard = np.zeros((len(network),) * 2, bool)
    heard[tuple(network.links.T)] = True
    return squareform(pdist(world.truth(network.ids))), heard


@given(st.integers(0, 1000), st.sampled_from([2, 3]))
def test_a_perfect_disc_links_exactly_the_pairs_within_range(seed, dimension):
    distance, heard = distances_and_links(World(Scenario(seed=seed, dimension=dimension)))
    assert np.array_equal(heard, (distance <= 10) & (distance > 0))


def test_links_follow_the_papers_law():
    distance, heard = distances_and_links(World(Scenario(robots=600, alpha=0.25, beta=1)))
    shares = [heard[np.abs(distance - z) < 0.2].mean() for z in (2, 5, 9, 11)]
    assert shares == pytest.approx([1, 0.5, 0.278, 0], abs=0.03)


def test_shadowing_is_log_normal_around_the_path_loss():
    world = World(Scenario(robots=600, shadowing=4, measure=("rssi",)))
    network = world.snapshot().network
    distance = np.linalg.norm(np.subtract(*world.truth(network.ids)[network.links.T]), axis=1)
    gain = (network.column("rssi") + 90 + 30 * np.log10(distance / 10))[distance < 4]
    assert (gain.mean(), gain.std()) == pytest.approx((0, np.hypot(4, 1)), abs=0.2)


def test_the_asked_share_of_links_is_one_way():
    heard = distances_and_links(World(Scenario(robots=300, one_way=0.3)))[1]
    assert (heard ^ heard.T).sum() / (heard | heard.T).sum() == pytest.approx(0.3, abs=0.02)


def test_luck_stays_while_robots_stand_still_and_a_seed_fixes_it():
    world, twin, other = (World(Scenario(shadowing=4, alpha=0.5, seed=s)) for s in (1, 1, 2))
    world.step()
    assert world.snapshot().network.same_as(twin.snapshot().network)
    assert not world.snapshot().network.same_as(other.snapshot().network)


@settings(max_examples=12)
@given(st.sampled_from(SHAPES), st.sampled_from(["waypoint", "flocking"]), st.sampled_from([2, 3]))
def test_robots_move_and_stay_in_the_arena(shape, motion, dimension):
    world = World(Scenario(shape=shape, motion=motion, dimension=dimension, speed=2))
    start = world.positions
    for _ in range(30):
        world.step()
        assert inside(world.scenario, world.positions).all()
    assert np.median(np.linalg.norm(world.positions - start, axis=1)) > 3


def test_waypoints_do_not_crowd_the_middle():
    world = World(Scenario(robots=1000, motion="waypoint", speed=2))
    for _ in range(60):
        world.step()
    assert (np.abs(world.positions - 15) < 7.5).all(axis=1).mean() < 0.3


def test_odometry_without_noise_is_the_path_in_the_starting_frame():
    world = World(Scenario(motion="waypoint", odometry=1, distance_noise=0, heading_drift=0))
    start, facing = world.positions, world.headings
    for _ in range(40):
        world.step()
    assert start + rotate(world.odometers.positions, facing) == pytest.approx(world.positions)


def test_failed_robots_fall_silent_and_come_back():
    world = World(Scenario(failure_rate=0.5, downtime=1))
    world.step()
    dead = {robot for robot, alive in zip(world.ids, world.alive, strict=True) if not alive}
    assert set(world.ids) - set(world.snapshot().network.ids) == dead != set()
    world.step()
    assert dead <= set(world.snapshot().network.ids)


@pytest.mark.parametrize("bad", [{"alpha": 0}, {"beta": 3}, {"robots": 0}, {"shape": "star"}])
def test_a_bad_scenario_is_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Scenario(**bad)


def test_a_world_that_cannot_connect_says_what_to_change():
    with pytest.raises(InputError, match="raise the radio range"):
        connected_world(Scenario(radio_range=0.1), attempts=3)


def test_beacons_are_heard_from_their_height_and_hear_nobody():
    habits = {"beacons": True, "anchor_height": 3.0, "range_scale": 1.1, "range_offset": 0.2}
    world = World(Scenario(robots=1, radio_range=50, measure=("range",), **habits))
    snapshot = world.snapshot()
    assert snapshot.network.links.tolist() == [[0, 4], [1, 4], [2, 4], [3, 4]]
    assert list(snapshot.stamps) == ["r0"]
    slant = np.hypot(np.linalg.norm(world.positions[:4] - world.positions[4], axis=1), 3)
    assert snapshot.network.column("range") == pytest.approx(1.1 * slant + 0.2)


@given(st.integers(1, 4))
def test_polling_goes_through_every_neighbour_in_turn(poll):
    world = World(Scenario(robots=4, radio_range=50, poll=poll))
    scans = [world.snapshot().network.links for _ in range(7)]
    assert all((np.bincount(links[:, 1]) == poll).all() for links in scans)
    assert (np.unique(np.vstack(scans), axis=0, return_counts=True)[1] == poll).all()


def test_failed_ranges_read_zero():
    ranges = (
        World(Scenario(measure=("range",), range_failures=0.3)).snapshot().network.column("range")
    )
    assert (ranges == 0).mean() == pytest.approx(0.3, abs=0.05)


def test_each_odometer_keeps_its_own_scale_and_bias():
    exact = {"distance_noise": 0, "heading_drift": 0, "scale_spread": 0.1, "gyro_bias": 0.5}
    world = World(Scenario(robots=400, anchors="none", motion="waypoint", odometry=1.0, **exact))
    headings = world.headings
    world.step()
    turned = np.angle(np.exp(1j * (world.odometers.yaws - world.headings + headings)))
    assert np.degrees(turned).std() == pytest.approx(0.5, rel=0.1)
    assert np.linalg.norm(world.odometers.positions, axis=1).std() == pytest.approx(0.05, rel=0.15)
