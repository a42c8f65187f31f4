"""The tracker where a site is far from its priors, or too large to correct every second."""

import numpy as np
import pytest
from runs import misses, record
from worlds import SEEDS, assert_below, assert_covered, world_of

from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.tracking import swarm
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.inference.filter import WALL_LOSS, Filter
from range_free_localization.inference.gaussian.gaussian import Gaussian
from range_free_localization.inference.noise import Noise
from range_free_localization.inference.particles.m_step import Statistics, m_step
from range_free_localization.model import priors
from range_free_localization.model.factors import links
from range_free_localization.model.factors.ranges import KIND as RANGES

DRIVING = {"robots": 16, "side": 18, "motion": "waypoint", "odometry": 1}


@pytest.mark.slow
def test_a_swarm_that_is_corrected_every_third_second_has_poses_in_between(monkeypatch):
    monkeypatch.setattr(swarm, "ROBOTS_PER_SECOND", 6)
    corrected, correct = [], Filter.correct
    monkeypatch.setattr(
        Filter, "correct", lambda *a, **k: corrected.append(a[0].time) or correct(*a, **k)
    )
    runs = [misses(*record(world_of(**DRIVING, seed=s), 90), "tracker").since(60) for s in SEEDS]
    assert len(corrected) < len(SEEDS) * 35
    assert all(run.sure.all() for run in runs)
    assert_below(0.7, [run.rmse for run in runs])
    assert_covered([run.coverage for run in runs])


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0.5, 5.0])
def test_it_learns_how_unequal_the_radios_are(spread):
    learned = []
    for seed in SEEDS:
        radio = {"measure": ("rssi",), "shadowing": 2, "gain_spread": spread}
        tracker = Tracker(Settings())
        for snapshot in record(world_of(**DRIVING, **radio, seed=seed), 30)[0]:
            tracker.update(snapshot)
        learned.append(tracker.learned(1.0, 0.0)[0].variables["gain"].sigma)
    assert_below(np.log(2), np.abs(np.log(np.array(learned) / spread)))


def test_a_first_map_warns_of_no_anchor_that_a_filter_is_yet_to_check():
    for seed in SEEDS:
        world = world_of(**DRIVING | {"robots": 60, "side": 25}, anchors="random", seed=seed)
        snapshot = world.snapshot()
        snapshot.anchors["a0"] = snapshot.anchors["a0"] + (5.0, 5.0)
        assert Tracker(Settings()).update(snapshot).health.faults == ()


def site():
    return Filter(Noise(priors.motion_noise(0.1, 2.0)), 2, 0.0, Gaussian())


def test_what_walls_cannot_explain_goes_to_the_level_of_the_signal():
    walled, keys = site(), [("rssi_level", None), WALL_LOSS]
    walled.noise.require(walled.belief, keys)
    columns = np.array([[walled.belief.index[key] for key in keys]])
    walled.belief.observe(columns, np.array([[1.0, -4.0]]), np.array([100.0]), np.array([4000.0]))
    assert walled.wall_loss < 0  # Through four walls, it is 40 dB louder than expected.
    nothing = Statistics("rssi", columns[:0], np.zeros((0, 2)), np.zeros(0), np.zeros((2, 3)))
    m_step(walled, [nothing])
    assert walled.belief.mean[columns[0]] == pytest.approx([-45 - 4 * 3 + 40, 0], abs=0.01)


def test_the_tails_of_the_range_scale_triple_an_error_that_only_its_prior_bounds():
    ranged = site()
    ranged.noise.calibration(ranged.belief, RANGES, "ab", np.array([[0, 1]]))
    ranged.belief.add([("x", "b")], np.zeros(1), np.zeros((1, 1, 1)))
    scale, x = np.eye(len(ranged.belief.mean))[[ranged.belief.index["range_scale", None], -1]]
    ranged.belief.shear(50 * scale, x)  # It is 50 m from its anchors.
    assert ranged.miscalibrated(["b"])[0, 0, 0] == pytest.approx(2 * (50 * 0.03) ** 2)


def test_the_reported_link_curve_is_that_of_radios_with_any_gains_at_any_places():
    noise, rng = site().noise, np.random.default_rng(0)
    sigmas = noise.variables["gain"].sigma, noise.local.values[0], noise.place.values[0]
    lifts = rng.normal(0, 2 * [*sigmas], (100_000, 6)).sum(axis=1) / links.LOSS
    for margin in (-0.6, -0.2, 0.4):
        heard = links.probability(margin + lifts, noise.curve).mean()
        assert links.probability(margin, noise.marginal_curve) == pytest.approx(heard, abs=0.003)


def test_a_swarm_of_any_size_keeps_the_shift_that_shadowing_round_its_anchors_may_cause():
    noise = site().noise
    noise.spacing, noise.measured[links.KIND] = 13.0, None  # So one decibel is about one metre.
    assert noise.revisited(10_000, anchors=4) == pytest.approx(1 / 2 / 4, rel=0.01)
    noise.measured[RANGES] = None
    assert noise.revisited(10_000, anchors=4) == 0
