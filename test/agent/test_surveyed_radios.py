"""Agents among anchors that only transmit."""

from dataclasses import replace

import numpy as np
import pytest
from agent_harness import REACH, Run, exchange, network_from

from range_free_localization.agent.settings import AgentSettings
from range_free_localization.methods import Method
from range_free_localization.model.network import Network
from range_free_localization.runners.swarm import Swarm, settle
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

pytestmark = pytest.mark.slow

ROOM = Scenario(
    robots=1,
    side=10.0,
    radio_range=30.0,
    beacons=True,
    anchor_height=2.5,
    measure=("range",),
    range_noise=0.1,
    range_scale=1.05,
    range_offset=0.3,
    poll=2,
    motion="waypoint",
    odometry=1.0,
    scale_spread=0.05,
)


@pytest.mark.parametrize("seed", range(3))
def test_one_robot_is_as_good_as_the_central_tracker_and_learns_its_errors(seed):
    world = World(replace(ROOM, seed=seed))
    swarm, central = Swarm(AgentSettings()), Method().estimator(1.0).update
    errors, inside = [], []
    for step in range(120):
        snapshot = world.snapshot()
        fixes = swarm.update(snapshot)["r0"], central(snapshot)["r0"]
        if step >= 40:
            offsets = np.array([fix.position for fix in fixes]) - world.truth(("r0",))
            errors.append((offsets**2).sum(axis=1))
            inside.append(offsets[0] @ np.linalg.solve(fixes[0].covariance, offsets[0]) < 5.99)
        world.step()
    ours, theirs = np.sqrt(np.mean(errors, axis=0))
    assert ours < min(1.2 * theirs, 0.2)
    assert np.mean(inside) >= 0.85
    assert list(swarm.agents) == ["r0"]
    learned = swarm.agents["r0"].calibration
    assert 7 * learned["range_scale"] + learned["range_offset"] == pytest.approx(7.65, abs=0.15)
    assert "odometry_scale" in learned


@pytest.mark.parametrize("method", ["distributed", "dv-hop", "hop-terrain"])
def test_robots_many_hops_from_beacons_do_about_as_well_as_with_agents_there(method):
    settings, wide = {"method": method, "radio_range": REACH}, {"robots": 40, "side": 26.0}
    mute, talking = (Run(settings, beacons=b, **wide).go(45) for b in (True, False))
    assert not mute.swarm.agents.keys() & set(mute.world.anchor_ids)
    assert max(route.hops for route in mute.agent("r0").routes) > 2
    assert mute.error < 1.5 * talking.error


def test_a_beacon_that_falls_silent_loses_its_route():
    run = Run(beacons=True).go(12)
    assert {len(agent.routes) for agent in run.swarm.agents.values()} == {4}
    run.world.alive[0] = False
    assert {len(agent.routes) for agent in run.go(20).swarm.agents.values()} == {3}


def test_heights_count_in_a_still_swarm():
    run = Run(measure=("range",), anchor_height=4.0, beacons=True).go(50)
    assert run.error < 0.02


def test_a_still_tag_under_ceiling_anchors():
    anchors = {"a": (0, 0, 2.6), "b": (8, 0, 2.6), "c": (8, 6, 2.5), "d": (0, 6, 2.6)}
    ranges = [np.linalg.norm(np.subtract(at, (2.5, 4, 0))) for at in anchors.values()]
    network = Network.from_links(list(anchors), ["cart"] * 4, range=ranges)
    assert settle(network, anchors, AgentSettings())["cart"].position == pytest.approx(
        (2.5, 4), abs=0.1
    )


def test_radios_that_neither_listen_nor_are_surveyed_do_no_harm():
    def deaf(snapshot):
        network = snapshot.network
        listening = np.array([robot not in ("r0", "r1", "r2", "r3") for robot in network.ids])
        links = network.links[listening[network.links[:, 1]]]
        return replace(snapshot, network=Network.from_indices(network.ids, links))

    run = Run().go(40, deaf)
    assert [run.status(f"r{i}") for i in range(4)] == ["isolated"] * 4
    assert np.sqrt(np.mean([run.error_of(f"r{i}") ** 2 for i in range(4, 24)])) < 0.25


def test_a_robot_with_two_ranges_is_right_or_ambiguous():
    places = {"a": (0, 0), "b": (6, 0), "c": (-9, 1), "d": (-6, -5), "p": (-3, 1), "q": (4, 5)}
    places |= {"e": (-6, 0), "far": (10.5, 4)}
    anchors = {robot: places[robot] for robot in "abcde"}
    network = network_from(places, 7.0, ranges=True)
    fix = exchange(Swarm(AgentSettings()), network, anchors, 40)["far"]
    offset = fix.position - places["far"]
    assert offset @ np.linalg.solve(fix.covariance, offset) < 5.99
    assert str(fix.status) == "ambiguous" or np.linalg.norm(offset) < 0.5
