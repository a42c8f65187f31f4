"""A timed log is followed if the swarm moves, and pooled if it does not."""

import numpy as np
import pytest

from range_free_localization.estimators.motion import shows_motion
from range_free_localization.files.link_log import LinkLog
from range_free_localization.files.recording import Recording
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

EVERYONE = {"robots": 8, "radio_range": 50.0}


def logged(scans, **scenario):
    world, rows = World(Scenario(**{"robots": 30, **scenario})), []
    for time in range(scans):
        network = world.snapshot().network
        times = np.full(len(network.links), time)
        rows.append(
            np.column_stack([network.links, network.column("range"), network.column("rssi"), times])
        )
        world.step()
    table = np.vstack(rows)
    measured = {"range": table[:, 2], "rssi": table[:, 3]}
    return LinkLog(network.ids, table[:, :2].astype(int), measured, table[:, 4])


@pytest.mark.parametrize(
    ("scans", "scenario"),
    [
        (30, {}),
        (3, {"speed": 3.0}),
        (400, {"speed": 1.5, "robots": 12}),  # So long that every pair meets, early and late.
        (40, {"flicker": 0.3}),
        (20, {"measure": ("range",), "range_noise": 0.2, **EVERYONE}),
        (30, {"measure": ("rssi",), **EVERYONE}),
    ],
)
def test_motion_is_noticed(scans, scenario):
    assert shows_motion(Recording(logged(scans, motion="waypoint", **scenario)).moments())


@pytest.mark.parametrize("scans", [1, 3, 5, 40])
@pytest.mark.parametrize(
    "scenario",
    [{}, {"flicker": 0.2}, {"flicker": 0.8}, {"measure": ("range",), "range_noise": 1.0}],
)
def test_noise_is_not_motion(scans, scenario):
    assert not shows_motion(Recording(logged(scans, **scenario)).moments())


@pytest.mark.parametrize("order", ["by sender", "by listener", "shuffled"])
@pytest.mark.parametrize("samples", [1, 10])
def test_a_survey_of_one_link_after_another_is_not_motion(order, samples):
    log = logged(1)
    key = {"by sender": log.ends[:, 0], "by listener": log.ends[:, 1]}.get(order)
    if key is None:
        key = np.random.default_rng(0).random(len(log.ends))
    links = np.repeat(log.ends[np.argsort(key, kind="stable")], samples, axis=0)
    assert not shows_motion(
        Recording(LinkLog(log.ids, links, {}, 0.1 * np.arange(len(links)))).moments()
    )


@pytest.mark.parametrize("name", ["range", "rssi"])
@pytest.mark.parametrize("walks", [False, True])
def test_one_tag_that_walks_among_many_still_ones_is_motion(name, walks):
    rng, corners = np.random.default_rng(0), np.array([0, 20, 20j, 20 + 20j])
    time, anchor, tag = np.indices((15, 4, 30)).reshape(3, -1)
    places = rng.uniform(0, 20, (30, 2)) @ [1, 1j]
    at = np.where(tag == 0, (1 + 1j) * (2 + walks * time), places[tag])
    distance = abs(at - corners[anchor])
    values = {"range": rng.normal(distance, 0.1), "rssi": rng.normal(-30 * np.log10(distance), 1)}
    log = LinkLog(tuple(map(str, range(34))), np.c_[anchor, 4 + tag], {name: values[name]}, time)
    assert shows_motion(Recording(log).moments()) == walks


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("walks", [False, True])
def test_a_noisy_tag_that_always_hears_every_anchor_is_seen_to_circle(walks, seed):
    anchors = np.array([0, 20, 20 + 16j, 16j, 10 + 16j])
    scan, anchor = np.indices((300, 5)).reshape(2, -1)
    distance = abs(10 + 8j + 5 * np.exp(0.06j * scan * walks) - anchors[anchor])
    rssi = np.random.default_rng(seed).normal(-45 - 22 * np.log10(distance), 4)
    log = LinkLog(tuple("abcdet"), np.c_[anchor, 0 * anchor + 5], {"rssi": rssi}, scan / 2)
    assert shows_motion(Recording(log).moments()) == walks
