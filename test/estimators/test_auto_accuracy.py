from types import SimpleNamespace

import numpy as np
import pytest
from central_helpers import claimed, error, miss, scored, solved
from scipy.special import expit
from worlds import SEEDS, WORLD, assert_below, assert_covered, world_of

from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.snapshot.evidence import Evidence
from range_free_localization.estimators.snapshot.link_model import CELL, NEVER, SPANS, LinkModel
from range_free_localization.estimators.snapshot.optimize.fit import Fit, tied
from range_free_localization.estimators.snapshot.optimize.scoring import Prior, fit_counts
from range_free_localization.estimators.solve import solve
from range_free_localization.model.estimate import Status
from range_free_localization.model.geometry import rotate
from range_free_localization.model.listening import Roles
from range_free_localization.model.network import Network

pytestmark = pytest.mark.slow

SWARM = {"robots": 450, "radio_range": 4.5, "anchors": "random", "anchor_count": 8}


@pytest.mark.parametrize(
    ("change", "most"),
    [
        ({}, 0.095),
        ({"anchors": "none"}, 0.07),
        ({"shape": "ring"}, 0.08),
        ({"clustering": 0.9}, 0.09),
        ({"dimension": 3, "radio_range": 8.5}, 0.09),
        ({"alpha": 0.5, "beta": 1.0, "radio_range": 6.0}, 0.09),
        ({"false_links": 0.05}, 0.095),
        ({"one_way": 0.3}, 0.095),
        (
            {"shadowing": 4.0, "gain_spread": 2.0},
            1.5 * 0.173,
        ),  # Of the documented mean.
        ({"shadowing": 4.0, "gain_spread": 2.0, "measure": ("rssi",)}, 1.5 * 0.107),
        ({"shadowing": 4.0, "measure": ("pdr",)}, 0.14),
    ],
    ids=str,
)
def test_error_is_small_and_the_ellipses_hold_the_truth(change, most):
    worlds = [world_of(**SWARM | change, seed=seed) for seed in SEEDS]
    estimates = list(map(solved, worlds))
    assert all(estimate.placed.all() for estimate in estimates)
    assert_below(most, list(map(error, worlds, estimates)))
    if estimates[0].anchored:
        assert_covered([score.ellipse_coverage for score in map(scored, worlds, estimates)])


@pytest.fixture(scope="module")
def c_shapes():
    worlds = [world_of(**SWARM | {"shape": "c", "radio_range": 4.0}, seed=seed) for seed in SEEDS]
    return worlds, list(map(solved, worlds))


def test_a_c_shape_is_usually_as_accurate(c_shapes):
    assert all(estimate.placed.all() for estimate in c_shapes[1])
    assert np.median(list(map(error, *c_shapes))) < 0.09
    assert_covered([score.ellipse_coverage for score in map(scored, *c_shapes)])


@pytest.mark.xfail(strict=not WORLD, reason="an arm with no anchor for 6 radio ranges bends: 0.18")
def test_a_c_shape_is_as_accurate_on_its_worst_seed(c_shapes):
    assert_below(0.09, list(map(error, *c_shapes)))


@pytest.mark.parametrize(("robots", "believed"), [(50, [2.0, 0.0]), (800, [5.0, 2.0, 0.0])])
def test_a_large_map_needs_a_larger_lead_to_rule_out_another(robots, believed):
    posterior = SimpleNamespace(evidence=SimpleNamespace(robots=robots))
    fits = [SimpleNamespace(posterior=posterior, objective=cost) for cost in (9.0, 5.0, 2.0, 0.0)]
    assert [fit.objective for fit in tied(fits)] == believed


def test_ranges_with_outliers_place_nearly_everyone_to_their_noise():
    """A robot in a corner, with one outlier among its few ranges, can end up mirrored."""
    misses, shares = [], []
    for seed in SEEDS:
        world = world_of(
            **SWARM, measure=("range",), range_noise=0.1, range_outliers=0.1, seed=seed
        )
        estimate = solved(world)
        misses.append(np.quantile([miss(world, estimate, robot) for robot in estimate], 0.99))
        shares.append(scored(world, estimate).ellipse_coverage)
    assert_below(0.2 / 4.5, misses)
    assert_covered(shares)


def test_sampled_ellipses_are_neither_too_small_nor_too_large():
    worlds = [world_of(robots=80, radio_range=8, seed=seed) for seed in range(4)]
    estimates = list(map(solved, worlds))
    scores = list(map(scored, worlds, estimates))
    assert np.mean([score.ellipse_coverage for score in scores]) >= 0.9
    assert np.mean(list(map(claimed, estimates))) < 1.6 * np.mean([score.rmse for score in scores])


@pytest.mark.parametrize("dimension", [2, 3])
def test_exact_ranges_between_neighbours_give_the_exact_map(dimension):
    world = world_of(dimension=dimension, radio_range=7 * dimension, measure=("range",))
    assert error(world, solved(world)) < 1e-5


def test_ranges_on_some_links_help_and_give_a_relative_map_its_scale():
    world = world_of(**SWARM | {"anchors": "none", "measure": ("range",), "range_noise": 0.05})
    full = world.snapshot().network.pairs
    some = np.where(np.arange(len(full.links)) % 4 == 0, full.column("range"), np.nan)
    estimate = solve(Network.from_indices(full.ids, full.links, range=some), {}, Settings())
    assert error(world, estimate) < 0.04
    assert estimate.positions.std() == pytest.approx(world.positions.std(axis=0).mean(), rel=0.02)


def test_the_link_curve_is_learned():
    world = world_of(**SWARM | {"alpha": 0.5, "beta": 1.0, "radio_range": 6.0})
    curve = solved(world).link_curve
    chances = np.interp([2.0, 4.0, 5.2, 7.0], curve.distance, curve.probability)
    assert chances == pytest.approx([1.0, 0.75, 0.58, 0.0], abs=0.1)


def test_the_path_loss_is_learned():
    curve = solved(world_of(**SWARM, shadowing=3.0, measure=("rssi",))).link_curve
    assert curve.path_loss_exponent == pytest.approx(3.0, abs=0.35)
    assert curve.rssi_sigma == pytest.approx(3.0, abs=0.6)


def test_robots_outside_the_anchors_box_are_not_pulled_into_it():
    inner = [(12, 12), (18, 12), (12, 18), (18, 18)]
    world = world_of(robots=120, anchors=inner, shadowing=2.0, measure=("rssi",))
    assert error(world, solved(world)) < 0.12


def test_a_given_arena_holds_every_robot_and_lowers_the_error():
    worlds = [world_of(shadowing=6.0, gain_spread=2.0, seed=seed) for seed in range(3)]
    told = [solved(world, arena=(0, 0, 30, 30)) for world in worlds]
    assert all((np.abs(estimate.positions - 15) < 15.1).all() for estimate in told)
    assert sum(map(error, worlds, told)) < 0.9 * sum(error(w, solved(w)) for w in worlds)


def among_rooms():
    world = world_of(robots=60, radio_range=25, shadowing=2.0, measure=("rssi",))
    snapshot = world.snapshot()
    open_air = snapshot.network
    rooms = world.truth(open_air.ids) // 10
    walls = np.abs(rooms[open_air.links[:, 0]] - rooms[open_air.links[:, 1]]).sum(axis=1)
    indoors = Network.from_indices(
        open_air.ids, open_air.links, rssi=open_air.column("rssi") - 8 * walls
    )
    return world, indoors, snapshot.anchors


def test_a_wall_that_weakens_many_links_at_once_widens_the_ellipses():
    world, indoors, anchors = among_rooms()
    result = scored(world, solve(indoors, anchors, Settings()))
    assert result.ellipse_coverage > 0.85
    assert result.rmse < 4.0


def test_a_map_indoors_does_not_depend_on_how_the_frame_is_turned():
    _, indoors, anchors = among_rooms()
    straight = solve(indoors, anchors, Settings()).positions
    turned = solve(indoors, {a: rotate(at, 0.7) for a, at in anchors.items()}, Settings()).positions
    assert np.linalg.norm(turned - rotate(straight, 0.7), axis=1).mean() < 0.3


@pytest.mark.parametrize("offset", [(12, 0), (-20, 15), (5e5, 4e6)])
def test_one_wrong_anchor_is_outvoted_and_placed_by_its_links(offset):
    world = world_of(robots=100, radio_range=8, anchors="random")
    anchors = dict(world.snapshot().anchors)
    anchors["a2"] = anchors["a2"] + offset
    estimate = solved(world, anchors=anchors)
    suspects = [robot for robot in estimate if estimate[robot].status is Status.SUSPECT_ANCHOR]
    assert suspects == ["a2"]
    assert miss(world, estimate, "a2") < 0.3
    assert error(world, estimate) < 0.15


def test_a_clean_radio_is_not_doubted_for_an_uneven_swarm():
    world = world_of(**SWARM | {"robots": 200, "radio_range": 6, "clustering": 0.9, "seed": 3})
    assert error(world, solved(world)) < 0.18


def test_renumbering_a_huge_network_keeps_each_robot_its_own_answer(monkeypatch):
    monkeypatch.setattr("range_free_localization.estimators.solve.REORDERED", 100)
    world = world_of(**SWARM, shadowing=2.0, measure=("rssi",))
    estimate = solved(world)
    assert error(world, estimate) < 0.08
    assert tuple(r for r in estimate if estimate[r].status is Status.ANCHOR) == world.anchor_ids


def test_a_sparse_map_does_not_fly_apart():
    anchors = [(3, 3), (27, 3), (3, 27), (27, 27)]
    worlds = [world_of(radio_range=6.3, anchors=anchors, seed=seed) for seed in range(4)]
    ours, theirs = (
        sum(error(w, solved(w, method)) for w in worlds) for method in ("auto", "mds-map")
    )
    assert ours < theirs


@pytest.mark.parametrize("width", [0.1, 0.2, 0.3])
def test_the_edge_that_is_learned_from_a_plane_full_of_pairs_is_the_true_one(width):
    """Sampling learns it again and again, so even a small bias makes a sparse map swell."""
    radio = LinkModel(log_alpha=1.0, width=width, log_false=NEVER)
    pairs, chance = 100 * np.exp(2 * SPANS[:-1]), radio.detection(SPANS[:-1] + CELL / 2)
    counts = pairs * np.array([1 - chance, chance])
    learned, edge = radio.refitted(counts, counts[0].sum(), narrowest=0.01, rounds=20)
    assert learned.width == pytest.approx(width, rel=0.02)
    assert abs(edge) < 0.01


def test_a_bound_on_one_parameter_of_the_radio_does_not_stall_the_others():
    def chances(parameters):
        odds = parameters[:, :1] + parameters[:, 1:] * np.array([1.0, 1.001])
        return np.stack([expit(-odds), expit(odds)], axis=1).clip(1e-300)

    counts = np.array([[1e5, 2e5], [9e5, 8e5]])
    prior = Prior(np.zeros(2), np.full(2, 1e3), np.array([-9.0, -1e-9]), np.array([1e4, 9.0]))
    best = fit_counts(chances, counts, np.array([3.0, 0.0]), prior, rounds=8)
    assert chances(best[None])[0, 1] == pytest.approx(0.85, abs=0.01)


def test_evaluating_in_chunks_changes_neither_cost_nor_gradient(monkeypatch):
    world = world_of(**SWARM, measure=("range", "rssi"), range_noise=0.1, shadowing=2.0)
    network = world.snapshot().network
    evidence = Evidence.of(network, Roles.of(network), np.linspace(0, 2, len(network)))
    fit = Fit.starting_at(evidence, world.truth(network.ids).T).relearned()
    fit = fit.moved(fit.state)
    cost, gradient = fit.posterior(fit.state)
    monkeypatch.setattr("range_free_localization.estimators.snapshot.pairs.CHUNK", 1000)
    chunked = fit.moved(fit.state).posterior
    assert len(chunked.pairs.chunks) > 5
    assert chunked(fit.state)[0] == pytest.approx(cost, rel=1e-9)
    assert chunked(fit.state)[1] == pytest.approx(gradient, abs=1e-3)


@pytest.mark.parametrize(
    "radio", [{"shadowing": 4}, {"shadowing": 4, "gain_spread": 2, "measure": ("rssi",)}]
)
def test_a_map_too_large_to_sample_claims_the_error_that_it_has(radio):
    ratios = []
    for seed in SEEDS:
        large = {"robots": 1100, "radio_range": 3, "anchors": "random", "anchor_count": 12}
        estimate = solved(world := world_of(**large, **radio, seed=seed))
        claimed = np.sqrt(estimate.covariances.trace(axis1=1, axis2=2).mean())
        ratios.append(claimed / scored(world, estimate).rmse)
    assert_below(0.2, np.abs(np.log(ratios)))
