"""A switch between two ways of solving may change the time taken, but not the answer's quality."""

import itertools

import numpy as np
import pytest
from runs import misses, record
from worlds import SEEDS, assert_below, assert_covered, world_of

import range_free_localization as rfl
from range_free_localization.estimators import tags
from range_free_localization.estimators.tracking import swarm
from range_free_localization.inference.particles.particle_filter import ParticleFilter

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

ROOM = {"a0": (0, 0), "a1": (9, 0), "a2": (9, 7), "a3": (0, 7)}
STEP = 1.15  # times the error, that is still no step


def site(seed, count, kind):
    """Tags' places, their links to the anchors, and their links to each other."""
    rng = np.random.default_rng(seed)
    places = {f"t{i}": at for i, at in enumerate(rng.uniform(0, (9, 7), (count, 2)))}

    def link(a, b):
        distance = np.linalg.norm((ROOM | places)[a] - places[b])
        mean, noise = (distance, 0.3) if kind == "range" else (-50 - 25 * np.log10(distance), 4)
        return a, b, {kind: rng.normal(mean, noise)}

    own = list(itertools.starmap(link, itertools.product(ROOM, places)))
    return places, own, list(itertools.starmap(link, itertools.combinations(places, 2)))


def judged(places, links):
    """The RMSE, and the share in the ellipse."""
    estimate = rfl.localize(links, ROOM)
    score = rfl.evaluate(estimate, ROOM | places)
    return score.rmse, score.ellipse_coverage


def assert_no_step(before, after):
    """Each has the RMSE and the coverage of several seeds."""
    before, after = np.transpose(before), np.transpose(after)
    assert_below(STEP, after[0] / before[0])
    assert abs(after[1].mean() - before[1].mean()) < 0.15


def test_one_exact_range_between_two_tags_on_rssi_does_no_harm():
    before, after = [], []
    for seed in SEEDS:
        places, links, _ = site(seed, 6, "rssi")
        exact = "t0", "t1", {"range": np.linalg.norm(places["t0"] - places["t1"])}
        before.append(judged(places, links))
        after.append(judged(places, [*links, exact]))
    assert_no_step(before, after)


@pytest.mark.parametrize("kind", ["rssi", "range"])
def test_the_link_that_turns_tags_into_a_mesh_does_no_harm(kind):
    sites = [site(seed, 10, kind) for seed in SEEDS]
    assert_no_step(
        *([judged(at, own + peers[: len(own) + n]) for at, own, peers in sites] for n in (0, 1))
    )


def test_peers_that_hang_on_the_same_anchors_do_not_make_each_other_sure():
    _, own, peers = site(0, 16, "rssi")
    alone, together = (rfl.localize(links, ROOM).covariances for links in (own, own + peers))
    assert 0.4 < together.trace(axis1=1, axis2=2).sum() / alone.trace(axis1=1, axis2=2).sum() < 0.7


def test_a_mesh_is_as_good_with_its_end_devices_placed_apart(monkeypatch):
    def judge(seed):
        snapshots, truth = record(world_of(robots=50, side=25, seed=seed), 1)
        network = snapshots[0].network
        names = np.array(network.ids)[network.links]
        leaves, links = {f"r{i}" for i in range(12)}, []
        for leaf in sorted(leaves):
            links += [(a, b) for a, b in names.tolist() if b == leaf and a not in leaves][:1]
        links += [(a, b) for a, b in names.tolist() if not {a, b} & leaves]
        estimate = rfl.localize(links, snapshots[0].anchors)
        score = rfl.evaluate(estimate, {f"r{i}": at[:2] for i, at in enumerate(truth[0])})
        return score.rmse, score.ellipse_coverage

    apart = [judge(seed) for seed in SEEDS]
    monkeypatch.setattr(tags, "LEAVES", 1.0)
    together = [judge(seed) for seed in SEEDS]
    assert_below(STEP, [a[0] / b[0] for a, b in zip(apart, together, strict=True)])
    assert_covered([coverage for _, coverage in apart], 0.8)


def tracked(seeds, **scenario):
    """The last half minute of a minute and a half."""
    worlds = (world_of(motion="waypoint", odometry=1, seed=seed, **scenario) for seed in seeds)
    runs = [misses(*record(world, 90), "tracker").since(60) for world in worlds]
    return [(run.rmse, run.coverage) for run in runs]


def test_the_factored_covariance_of_large_swarms_costs_no_more_than_the_manual_says(monkeypatch):
    """It is the one switch that does leave a step, in the error but not in the coverage."""
    exact = np.array(tracked(SEEDS, robots=30, side=22))
    monkeypatch.setattr(swarm, "EXACT", 0)
    factored = np.array(tracked(SEEDS, robots=30, side=22))
    assert_below(1.6, factored[:, 0] / exact[:, 0])
    assert_covered(factored[:, 1], 0.9)


def test_the_kalman_filter_is_as_good_as_the_particles_that_it_takes_over_from(monkeypatch):
    """One robot's error in half a minute is little more than one draw, so seeds are pooled."""

    def pooled():
        lone = {"robots": 1, "side": 15, "radio_range": 30, "beacons": True}
        runs = tracked(range(12), **lone, measure=("range",), range_noise=0.5)
        return np.reshape(runs, (3, 4, 2)).mean(axis=1)

    by_filter = pooled()
    monkeypatch.setattr(ParticleFilter, "won", False)
    assert_no_step(pooled(), by_filter)
