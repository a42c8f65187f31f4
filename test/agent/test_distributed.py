"""The default method on still swarms."""

from dataclasses import replace

import numpy as np
import pytest
from agent_harness import REACH, Run, exchange, network_from
from hypothesis import given
from hypothesis import strategies as st
from worlds import SEEDS, assert_below

from range_free_localization.agent.estimation.frame import Frame
from range_free_localization.agent.protocol.beacon import Route
from range_free_localization.agent.settings import AgentSettings
from range_free_localization.model.network import Network
from range_free_localization.runners.swarm import Swarm, settle

pytestmark = pytest.mark.slow

WIDE = {"robots": 32, "side": 25.0, "anchors": [(2, 3), (23, 1), (1, 22), (22, 24), (11, 13)]}


def against_dv_hop(run):
    snapshot, d = run.world.snapshot(), run.world.scenario.dimension
    baseline = settle(snapshot.network, snapshot.anchors, AgentSettings(d, "dv-hop"))
    offsets = (baseline.positions - run.world.truth(baseline.ids))[run.robots]
    return run.error * REACH / np.sqrt((offsets**2).sum(axis=1).mean())


@pytest.mark.parametrize(
    ("scenario", "ratio"),
    [
        ({}, 0.65),
        ({"dimension": 3, "side": 17.0, "anchors": "corners"}, 0.6),
        ({"alpha": 0.6, "robots": 60}, 0.8),
        ({"shadowing": 4}, 0.7),
        ({"flicker": 0.3}, 0.6),
        ({"one_way": 0.3, "robots": 60}, 0.8),
        ({"false_links": 0.03}, 0.6),
        ({"shadowing": 4, "measure": ("rssi",)}, 0.5),
        ({"measure": ("pdr",)}, 0.5),
        ({"measure": ("range",), "range_noise": 0.2, "range_outliers": 0.05}, 0.15),
    ],
    ids=str,
)
def test_it_beats_dv_hop_told_nothing_of_the_radio(scenario, ratio):
    run = Run(**{**WIDE, **scenario}).go(32)
    assert against_dv_hop(run) < ratio
    assert not any(agent.report().suspect_anchors for agent in run.swarm.agents.values())


def test_exact_ranges_give_the_exact_map():
    assert Run(measure=("range",)).go(70).error < 0.01


def test_ranges_on_some_robots_only_still_help():
    def half_the_robots(snapshot):
        network = snapshot.network
        ranges = np.where(network.links[:, 1] % 2, network.column("range"), np.nan)
        return replace(snapshot, network=replace(network, values={"range": ranges}))

    assert Run(measure=("range",)).go(40, half_the_robots).error < 0.7 * Run().go(40).error


@pytest.mark.parametrize("told", [None, 7.0, 14.0])
def test_the_radio_range_is_learned_even_if_given_wrong(told):
    run = Run({"radio_range": told}, **WIDE).go(35)
    assert run.agent("r0").report().radio_range == pytest.approx(REACH, rel=0.2)


def test_ellipses_hold_the_truth_and_are_not_idly_wide():
    distances = np.concatenate([Run(seed=seed).go(40).mahalanobis for seed in range(4)])
    assert (distances < 5.99).mean() >= 0.9
    assert np.median(distances) > 0.4  # 1.39 for a perfect Gaussian


@pytest.mark.parametrize(("scale", "shift"), [(1, (5e5, 5.4e6)), (1e-3, (0, 0)), (1e4, (0, 0))])
def test_units_and_origin_change_nothing(scale, shift):
    snapshot = Run().world.snapshot()
    moved = {robot: at * scale + shift for robot, at in snapshot.anchors.items()}
    plain = settle(snapshot.network, snapshot.anchors, AgentSettings())
    other = settle(snapshot.network, moved, AgentSettings())
    np.testing.assert_allclose((other.positions - shift) / scale, plain.positions, atol=0.2)


def test_the_order_of_scans_and_packets_changes_nothing():
    class Backwards(Swarm):
        def _deliver(self, network, now):
            super()._deliver(network[::-1], now)

    class Reversed(type(Run().world.snapshot())):
        def scans(self):
            return [replace(s, heard=dict(reversed(s.heard.items()))) for s in super().scans()]

    options = {"max_neighbors": 8}
    other = Run(options, Backwards).go(12, lambda snapshot: Reversed(**vars(snapshot)))
    assert np.array_equal(other.estimate.positions, Run(options).go(12).estimate.positions)


def test_a_grid_and_a_ring_are_recovered():
    grid = {f"{x}{y}": (x, y) for x in range(5) for y in range(5)}
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = {f"{i:02}": (4 * np.cos(turn), 4 * np.sin(turn)) for i, turn in enumerate(turns)}
    for places, anchors, reach in (
        (grid, ("00", "04", "40", "44"), 1.5),
        (ring, list(ring)[::4], 2.5),
    ):
        known = {robot: places[robot] for robot in anchors}
        estimate = exchange(Swarm(AgentSettings()), network_from(places, reach), known, 30)
        errors = np.linalg.norm(estimate.positions - list(places.values()), axis=1)
        assert errors.max() < 0.5 * reach


def test_when_everyone_hears_everyone_the_ellipses_say_how_little_that_tells():
    run = Run(robots=12, radio_range=40.0).go(40)
    assert (run.mahalanobis < 5.99).mean() > 0.9


def test_nearly_collinear_anchors_leave_a_mirror_image():
    run = Run(anchors=[(0, 10), (7, 10.5), (14, 9.6), (20, 10)]).go(25)
    off_the_line = np.abs(run.world.truth(run.estimate.ids)[:, 1] - 10) > 6
    statuses = [str(status) for status in np.array(run.estimate.status, object)[off_the_line]]
    assert statuses.count("ambiguous") > 0.7 * len(statuses)
    others = (Run(anchors=run.world.scenario.anchors, seed=seed).go(25) for seed in (1, 2))
    assert np.mean([one.mahalanobis < 5.99 for one in (run, *others)]) > 0.85


def test_settle_takes_each_pair_listed_once_and_shows_progress():
    run, shares = Run(robots=15), []
    snapshot = run.world.snapshot()
    run.estimate = settle(snapshot.network.pairs, snapshot.anchors, AgentSettings(), shares.append)
    assert against_dv_hop(run) < 0.8
    assert shares == sorted(shares) and shares[-1] == 1


def test_settle_on_nothing():
    assert settle(Network.from_links([], []), {"a": (0, 0)}, AgentSettings()).ids == ()


@pytest.mark.parametrize("seed", range(3))
def test_a_concave_arena_does_not_fold(seed):
    run = Run(robots=60, side=38.0, shape="c", anchors="random", anchor_count=8, seed=seed)
    snapshot = run.world.snapshot()
    run.estimate = settle(snapshot.network, snapshot.anchors, AgentSettings())
    assert run.error < 0.5  # A folded arm makes it over one radio range.


def test_detours_do_not_swing_an_arm_that_has_no_anchor():
    errors = []
    for seed in SEEDS:
        run = Run(robots=80, side=44.0, shape="c", anchors="random", anchor_count=8, seed=seed)
        snapshot = run.world.snapshot()
        run.estimate = settle(snapshot.network, snapshot.anchors, AgentSettings())
        errors.append(run.error)
    assert_below(0.4, errors)
    assert max(errors) < 0.5  # Swung out, the upper arm of seed 1 makes it nearly 0.6.


@given(st.integers(0, 2**32 - 1), st.sampled_from([2, 3]))
def test_the_gradient_of_the_routes_is_that_of_their_likelihood(seed, d):
    rng = np.random.default_rng(seed)
    places, hops = rng.uniform(0, 30, (5, d)).tolist(), rng.integers(1, 6, 5).tolist()
    routes = [
        Route(key, 0, n, float(n), 1.0, 1.0, 0.0, 0.0, tuple(at), (0.0,) * d)
        for key, (at, n) in enumerate(zip(places, hops, strict=True))
    ]
    frame, point, steps = Frame(routes, 7.0, []), rng.uniform(0, 30, d), 1e-5 * np.eye(d)
    slope = (frame.misfit(point - steps) - frame.misfit(point + steps)) / 2e-5
    np.testing.assert_allclose(frame.linearize(point)[0], slope, atol=1e-5)
    for i, (at, n) in enumerate(zip(places, hops, strict=True)):
        pull = frame.linearize(point, pull=np.eye(5)[i], push=0.0)[0] @ (at - point)
        assert pull > 0 if np.linalg.norm(at - point) > 7.0 * n else pull == 0


def test_a_map_that_bulges_is_reported_nearer_to_the_anchors_region():
    corners = [(0.0, 0.0), (30.0, 10.0), (25.0, 25.0), (-5.0, 15.0)]  # A box that is turned.
    routes = [Route(i, 0, 2, 2.0, 75, 6, 12, 0, at, (0, 0)) for i, at in enumerate(corners)]
    frame, outward = Frame(routes, 12.0, []), np.array([1.0, -3.0]) / np.sqrt(10)

    def beyond(metres, sigma, softness=0.3):
        at = np.array([15.0, 5.0]) + metres * outward
        return frame.confined(at, sigma**2 * np.eye(2), softness) @ outward

    assert beyond(5, sigma=6) < 0.5
    assert beyond(5, sigma=0.1) == pytest.approx(5, abs=0.01)
    assert beyond(5, sigma=6, softness=0.01) == pytest.approx(5)
    assert beyond(-3, sigma=6) == pytest.approx(-3)
