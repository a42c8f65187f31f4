"""Still sites as people build them: a few tags among anchors."""

import itertools

import numpy as np
import pytest
from central_helpers import error, scored, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from worlds import world_of

import range_free_localization as rfl
from range_free_localization import Status
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.model import priors
from range_free_localization.model.factors import ranges
from range_free_localization.model.network import Network

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]
with_and_without_peers = pytest.mark.parametrize("peers", [False, True])

ROOM = np.array([(0, 0), (9, 7), (9, 0), (0, 7), (4, 0), (5, 7)], float)
CEILING = np.c_[ROOM, np.full(6, 2.7)]
TAGS = np.array([(1, 2), (7.5, 1), (4, 4), (2, 6), (8, 5.5), (5.5, 2.5)])


def named(prefix, points):
    return {f"{prefix}{i}": at for i, at in enumerate(points)}


def measured(anchors, tags, peers=False, kind="range", noise=0.05, scale=1.0, offset=0.0, seed=0):
    places = {r: np.append(at, 0)[:3] for r, at in (named("a", anchors) | named("t", tags)).items()}
    rng, links = np.random.default_rng(seed), []
    for a, b in itertools.combinations(places, 2):
        if b[0] == "t" and (peers or a[0] == "a"):
            distance = np.linalg.norm(places[a] - places[b])
            mean = scale * distance + offset if kind == "range" else -50 - 25 * np.log10(distance)
            links.append((a, b, {kind: rng.normal(mean, noise)}))
    return links


def misses(estimate, tags):
    """Each tag's error, and the square of that in deviations."""
    gaps = [estimate[tag].position - at for tag, at in named("t", tags).items()]
    covariances = [estimate[tag].covariance for tag in named("t", tags)]
    squared = [gap @ np.linalg.solve(c, gap) for gap, c in zip(gaps, covariances, strict=True)]
    return np.linalg.norm(gaps, axis=1), np.array(squared)


def suspects(estimate):
    return [radio for radio in estimate if estimate[radio].status is Status.SUSPECT_ANCHOR]


def test_four_ranges_that_agree_do_not_show_that_the_noise_is_a_millimetre():
    estimate = rfl.localize(measured(ROOM[:4], TAGS[:1], noise=0), named("a", ROOM[:4]))
    assert estimate["t0"].status is Status.LOCALIZED
    assert misses(estimate, TAGS[:1])[0] < 0.01
    assert 0.03 < estimate["t0"].covariance.trace() ** 0.5 < 0.15


@pytest.mark.parametrize("away", [15, 150, 15_000])
def test_a_tag_may_be_outside_its_anchors_however_far(away):
    anchors, tag = ROOM[:4] * max(away / 150, 1), np.array([(0.6, -0.8)]) * away
    estimate = rfl.localize(measured(anchors, tag, noise=0.03), named("a", anchors))
    errors, squared = misses(estimate, tag)
    assert errors < 0.01 * away
    assert squared < 6
    assert suspects(estimate) == []


@with_and_without_peers
def test_ranges_that_read_long_are_calibrated(peers):
    links = measured(ROOM, TAGS, peers, noise=0.02, scale=1.04, offset=0.5)
    estimate = rfl.localize(links, named("a", ROOM))
    assert misses(estimate, TAGS)[0].max() < 0.07
    assert estimate.calibration.site["range_scale"] == pytest.approx(1.04, abs=0.015)
    assert estimate.calibration.site["range_offset"] == pytest.approx(0.5, abs=0.1)


@with_and_without_peers
def test_anchors_have_heights_in_2d(peers):
    estimate = rfl.localize(measured(CEILING, TAGS, peers, noise=0), named("a", CEILING))
    assert misses(estimate, TAGS)[0].max() < 0.01
    assert estimate["a1"].position.tolist() == [9, 7]


def test_heights_that_are_altitudes_count_from_the_lowest():
    estimate = rfl.localize(measured(ROOM, TAGS[:1], noise=0), named("a", np.c_[ROOM, [412.0] * 6]))
    assert misses(estimate, TAGS[:1])[0] < 0.01


def test_a_tag_that_hears_every_anchor_and_measures_nothing_is_no_fix():
    estimate = rfl.localize([(anchor, "t0") for anchor in named("a", ROOM)], named("a", ROOM))
    assert estimate["t0"].status is Status.AMBIGUOUS
    assert estimate["t0"].position == pytest.approx([4.5, 3.5], abs=0.3)


@with_and_without_peers
def test_an_arena_settles_the_mirror_image_under_level_anchors(peers, caplog):
    tags = np.c_[TAGS, np.linspace(0.2, 1.2, 6)]
    links, anchors = measured(CEILING, tags, peers, noise=0.02), named("a", CEILING)
    below = rfl.localize(links, anchors, dimension=3, arena=(0, 0, 0, 9, 7, 2.7))
    assert misses(below, tags)[0].max() < 0.15
    assert below["t0"].status is Status.LOCALIZED

    either = rfl.localize(links, anchors, dimension=3, arena=(0, 0, -1, 9, 7, 7))
    assert {either[tag].status for tag in named("t", tags)} == {Status.AMBIGUOUS}
    assert misses(either, tags)[1].max() < 7.81

    assert "give an arena" not in caplog.text
    assert rfl.localize(links, anchors, dimension=3)["t0"].status is Status.DEGENERATE_ANCHORS
    assert "in one plane; to settle it, give an arena" in caplog.text


@pytest.mark.parametrize("side", [1, -1])
def test_an_arena_settles_the_side_of_two_anchors(side, caplog):
    anchors, tag = ROOM[[0, 2]], np.array([(3, 4 * side)])
    links, (low, high) = measured(anchors, tag, noise=0), sorted([0, 7 * side])
    estimate = rfl.localize(links, named("a", anchors), arena=(0, low, 9, high))
    assert estimate["t0"].status is Status.LOCALIZED
    assert misses(estimate, tag)[0] < 0.05
    assert rfl.localize(links, named("a", anchors))["t0"].position is None
    assert "in one line" in caplog.text


@pytest.mark.parametrize("count", [1, 2])
def test_a_tag_with_too_few_ranges_is_ambiguous_and_its_ellipse_spans_its_places(count):
    links = measured(ROOM[:4], TAGS[:2])[: 2 * count - 1] + measured(ROOM[:4], TAGS[:2])[1::2]
    estimate = rfl.localize(links, named("a", ROOM[:4]))
    assert [estimate["t0"].status, estimate["t1"].status] == [Status.AMBIGUOUS, Status.LOCALIZED]
    assert misses(estimate, TAGS[:2])[1][0] < 6


def test_one_blocked_range_is_outvoted_and_its_anchor_not_accused():
    links = measured(ROOM, TAGS[:1], noise=0.02)
    links[1][2]["range"] += 3
    estimate = rfl.localize(links, named("a", ROOM))
    assert misses(estimate, TAGS[:1])[0] < 0.15
    assert suspects(estimate) == []


@with_and_without_peers
@pytest.mark.parametrize("shift", [(2, -1), (4e5, 5e6)])
def test_several_tags_outvote_a_wrong_anchor_and_place_it(peers, shift):
    anchors = named("a", CEILING) | {"a1": CEILING[1] + [*shift, 0]}
    estimate = rfl.localize(measured(CEILING, TAGS, peers), anchors)
    assert suspects(estimate) == ["a1"]
    assert np.linalg.norm(estimate["a1"].position - ROOM[1]) < 0.25
    assert misses(estimate, TAGS)[0].max() < 0.2


def test_tags_that_are_only_heard_are_not_pushed_apart(caplog):
    caplog.set_level("INFO")
    huddle = np.array([(3, 3), (3.3, 3), (3, 3.3), (3.3, 3.3)])
    links = [(t, a, data) for a, t, data in measured(ROOM, huddle, kind="rssi", noise=1)]
    assert misses(rfl.localize(links, named("a", ROOM)), huddle)[0].max() < 1
    assert "'t0', 't1' and 2 more as only transmitting" in caplog.text


def test_silence_counts_unless_the_user_says_that_nobody_scans():
    beacons = np.array([*itertools.product(range(0, 31, 10), repeat=2)], float)
    tags = np.random.default_rng(0).uniform(0, 30, (12, 2))
    links = [(f"a{j}", f"t{i}") for i, j in np.argwhere(cdist(tags, beacons) < 14)]
    inferred, deaf = (
        rfl.localize(links, {a: named("a", beacons)[a] for a, _ in links}, listeners=listeners)
        for listeners in (None, "none")
    )
    assert inferred.link_curve.reach == pytest.approx(14, rel=0.1)
    assert misses(inferred, tags)[0].mean() < 2.5 < misses(deaf, tags)[0].mean()


def test_in_a_swarm_beacons_that_never_listen_may_stand_side_by_side():
    world = world_of(robots=80, radio_range=9)
    network = world.snapshot().network
    listens = (np.arange(len(network)) % 2 == 0)[network.links[:, 1]]
    half = Network.from_indices(network.ids, network.links[listens])
    estimate = solve(half, world.snapshot().anchors, Settings())
    assert estimate.link_curve.probability.max() > 0.95
    assert error(world, estimate) < 0.2


def test_end_devices_that_report_only_their_parent_are_placed_round_it():
    rng = np.random.default_rng(0)
    routers = np.vstack([2 * ROOM[:4], rng.uniform(2, 12, (7, 2))])
    ends = rng.uniform(0, [18, 14], (20, 2))
    apart, hops = cdist(routers, routers), cdist(ends, routers)
    parents = hops.argmin(axis=1)
    rows = [(f"a{i}", f"a{j}", apart[i, j]) for i, j in np.argwhere((apart > 0) & (apart < 13))]
    rows += [(f"t{i}", f"a{j}", hops[i, j]) for i, j in enumerate(parents)]
    links = [(a, b, {"rssi": rng.normal(-45 - 25 * np.log10(z), 2)}) for a, b, z in rows]
    estimate = rfl.localize(links, named("a", routers[:4]))
    errors, squared = misses(estimate, ends)
    at_parent = [estimate[f"a{j}"].position for j in parents] - ends
    assert (errors**2).mean() < (at_parent**2).sum(axis=1).mean()
    assert (squared < 6).mean() >= 0.85
    assert rfl.localize(links).placed.all()


def test_links_between_a_few_tags_help_on_average():
    def mean_error(peers):
        runs = (measured(ROOM, TAGS, peers, "rssi", 4, seed=seed) for seed in range(6))
        return np.mean([misses(rfl.localize(links, named("a", ROOM)), TAGS)[0] for links in runs])

    assert mean_error(True) < mean_error(False) < 2


def test_each_larger_share_of_ranges_makes_a_swarm_better_and_keeps_it_honest():
    world = world_of(robots=60, measure=("range",), range_noise=0.1)
    pairs, anchors = world.snapshot().network.pairs, world.snapshot().anchors
    gain, errors = np.random.default_rng(0).random(len(pairs.links)), []
    for share in (0.0, 0.06, 0.25):
        some = Network.from_indices(
            pairs.ids, pairs.links, range=np.where(gain < share, pairs.column("range"), np.nan)
        )
        estimate = solve(some, anchors, Settings())
        errors.append(error(world, estimate))
        assert scored(world, estimate).ellipse_coverage > 0.85
        assert suspects(estimate) == []
    errors.append(error(world, solved(world)))
    assert errors == sorted(errors, reverse=True)


def test_on_draws_from_the_model_the_ellipses_hold_the_truth_as_often_as_they_claim():
    rng, squared = np.random.default_rng(0), []
    for _ in range(200):
        multiples = priors.CALIBRATED[int(rng.random() > priors.CALIBRATED[0][0])][1]
        drawn = {"range_noise": ranges.KIND.pooled_noise, "range_dof": priors.TAIL} | {
            name: priors.Mixture(tuple((p, prior.mean, k * prior.sigma) for p, k in multiples))
            for name, prior in ranges.KIND.shared.items()
        }
        drawn = {name: prior(rng.normal()) for name, prior in drawn.items()}
        tag = rng.uniform(0, [9, 7], (1, 2))
        bias = {"scale": drawn["range_scale"], "offset": drawn["range_offset"]}
        links = measured(ROOM[:4], tag, noise=0, **bias)
        for *_, data in links:
            data["range"] = abs(
                data["range"] + drawn["range_noise"] * rng.standard_t(drawn["range_dof"])
            )
        squared += [*misses(rfl.localize(links, named("a", ROOM[:4])), tag)[1]]
    assert np.mean(np.array(squared) < 5.991) == pytest.approx(
        0.95, abs=0.035
    )  # 2.3 standard errors


@settings(max_examples=12)
@given(
    st.sampled_from([("range", 0.05), ("rssi", 3.0)]),
    st.booleans(),
    st.floats(0, 2 * np.pi),
    st.sampled_from([(0, 0), (-37.5, 12), (5e5, 5.4e6)]),
    st.randoms(use_true_random=False),
)
def test_shuffling_renaming_shifting_and_turning_change_nothing_else(
    kind, peers, angle, shift, rng
):
    links = measured(ROOM[:5], TAGS[:3], peers, *kind)
    before = rfl.localize(links, named("a", ROOM[:5]))
    alias = dict(zip(before.ids, rng.sample("stuvwxyz", 8), strict=True))
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    after = rfl.localize(
        [(alias[a], alias[b], data) for a, b, data in rng.sample(links, len(links))],
        {alias[anchor]: at @ turn + shift for anchor, at in named("a", ROOM[:5]).items()},
    )
    for tag in named("t", TAGS[:3]):
        was, now = before[tag], after[alias[tag]]
        sigma = was.covariance.trace() ** 0.5
        assert now.status is was.status
        assert (now.position - shift) @ turn.T == pytest.approx(was.position, abs=0.05 * sigma)
        assert turn @ now.covariance @ turn.T == pytest.approx(was.covariance, abs=0.05 * sigma**2)


@settings(max_examples=25)
@given(st.data(), st.sampled_from([2, 3]), st.booleans())
def test_any_site_gets_finite_answers(data, d, boxed):
    coordinates = st.sampled_from([0.0, 1e-3, 1.0, 2.5, 30.0, 1e7])
    anchors = data.draw(st.lists(st.tuples(*[coordinates] * 3), min_size=d + 1, max_size=6))
    values = st.fixed_dictionaries(
        {},
        optional={
            "range": st.sampled_from([1e-6, 0.5, 3.0, 900.0, 1e9]),
            "rssi": st.sampled_from([-300, -90, -40, 0, 255]),
            "pdr": st.sampled_from([0.01, 0.5, 1.0]),
        },
    )
    links = [
        (a, f"t{i}", data.draw(values))
        for i in range(data.draw(st.integers(1, 4)))
        for a in named("a", anchors)
    ]
    arena = (0,) * d + (5,) * d if boxed else None
    estimate = rfl.localize(links, named("a", anchors), dimension=d, arena=arena)
    for fix in map(estimate.__getitem__, estimate):
        assert (fix.position is None) == fix.status.meaning.startswith("no position")
        assert (fix.position is None) == (fix.covariance is None)
        if fix.status in (Status.LOCALIZED, Status.AMBIGUOUS):
            assert np.linalg.eigvalsh(fix.covariance)[0] > 0
