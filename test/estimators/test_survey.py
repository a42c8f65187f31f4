"""Beacons survey themselves."""

import math
from dataclasses import replace

import numpy as np
import pytest
from worlds import assert_below

import range_free_localization as rfl
from range_free_localization.estimators.smoothing import smoother
from range_free_localization.estimators.survey import survey
from range_free_localization.estimators.survey.placing import sightings
from range_free_localization.methods import Method
from range_free_localization.model.geometry import fit_similarity
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

pytestmark = pytest.mark.slow

LINKS = Scenario(1, side=15, anchors="random", anchor_count=7, beacons=True, radio_range=8)
LINKS = replace(LINKS, motion="waypoint", speed=0.8, odometry=1, gyro_bias=0.1, scale_spread=0.02)
RANGES = replace(LINKS, radio_range=14, measure=("range",), range_noise=0.1)
SQUARE = {"a": (0, 0), "b": (10, 0), "c": (10, 8), "d": (0, 8)}
THREE = {name: SQUARE[name] for name in "abc"}


def surveyed(scenario, smooth=False, seconds=120):
    """The last estimate, and each placed beacon's error and deviation in the truth's frame."""
    world, snapshots = World(scenario), []
    for _ in range(seconds):
        snapshots.append(world.snapshot())
        world.step()
    *_, (_, last) = Method(dimension=scenario.dimension).run(snapshots, 1.0, smooth)
    ids = [radio for radio in world.anchor_ids if radio in last.site.beacons]
    at = np.array([last[radio].position for radio in ids])
    at = at if last.anchored else fit_similarity(at, world.truth(ids))(at)
    sigmas = np.array([math.sqrt(last[radio].covariance.trace()) for radio in ids])
    return last, np.linalg.norm(at - world.truth(ids), axis=1), sigmas


def loop(time):
    """A figure of eight, as x + iy."""
    return 5 + 4j + 3.5 * math.sin(time / 5) + 2.5j * math.sin(time / 2.5)


def items(path, places, times, odometry=True, seed=0, reach=math.inf, noise=0.05):
    """One robot `r` ranges the radios that are at `places(time)`, or at `places` throughout."""
    rng = np.random.default_rng(seed)
    for time in times:
        here, now = path(time), places(time) if callable(places) else places
        far = {radio: abs(here - complex(*at)) for radio, at in now.items()}
        links = [(r, "r", {"range": rng.normal(d, noise)}) for r, d in far.items() if d < reach]
        ahead = path(time + 0.01) - here
        pose = here.real, here.imag, math.atan2(ahead.imag, ahead.real)
        yield time, links, {"r": pose} if odometry else None


def last_of(run):
    return [*run][-1][1]


def miss(estimate, radio, place):
    return math.dist(estimate[radio].position, place)


@pytest.mark.parametrize(
    ("changes", "anchored", "median", "worst"),
    [
        ({"surveyed": 3}, True, 0.15, 0.3),
        ({"surveyed": 2}, True, 0.3, 0.6),
        ({"surveyed": 0}, False, 0.15, 0.3),
        ({"surveyed": 0, "beacons": False}, False, 0.15, 0.3),
        ({"surveyed": 3, "anchor_height": 2.5}, True, 0.25, 0.5),
        ({"surveyed": 0, "dimension": 3, "side": 9}, False, 0.25, 0.5),
    ],
    ids=["three", "two", "none", "between beacons", "overhead", "3D"],
)
def test_one_drive_on_ranges_places_the_beacons(changes, anchored, median, worst):
    runs = [surveyed(replace(RANGES, **changes, seed=seed)) for seed in range(3)]
    assert [last.anchored for last, *_ in runs] == [anchored] * 3
    assert min(len(errors) for _, errors, _ in runs) >= 6 - changes["surveyed"]
    rmse = [math.sqrt(np.mean(errors**2)) for _, errors, _ in runs]
    assert np.median(rmse) < median and max(rmse) < worst
    assert np.mean(np.concatenate([errors < 2 * sigmas for _, errors, sigmas in runs])) > 0.9


@pytest.mark.parametrize(
    "more", [{"measure": ("rssi",), "shadowing": 4}, {}], ids=["rssi", "links"]
)
def test_signals_place_them_roughly_and_say_so(more):
    scenario = replace(LINKS, surveyed=0, **more)
    runs = [surveyed(replace(scenario, seed=seed), seconds=200) for seed in range(3)]
    errors, sigmas = (np.concatenate([run[k] for run in runs]) for k in (1, 2))
    assert len(errors) >= 12 and np.median(errors) < 0.3 * scenario.radio_range
    assert np.mean(errors < 2 * sigmas) > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_a_carried_tag_needs_neither_odometry_nor_anchors(seed):
    run = [*items(loop, SQUARE | {"e": (4, -1)}, np.arange(0, 70, 0.5), False, seed)]
    last = last_of(rfl.smooth(run))
    at = np.array([last[radio].position for radio in SQUARE])
    truth = np.array([*SQUARE.values()], float)
    assert {last[radio].status for radio in (*SQUARE, "r")} == {"relative"}
    assert np.abs(fit_similarity(at, truth, scale=False)(at) - truth).max() < 0.2


def test_without_anchors_the_frame_is_the_robots_start():
    start, ahead = loop(0), loop(0.01) - loop(0)
    want = (complex(*SQUARE["c"]) - start) * abs(ahead) / ahead
    for follow in (rfl.track, rfl.smooth):
        last = last_of(follow(items(loop, SQUARE, np.arange(0, 50, 0.5)), origin="r"))
        assert last["c"].status == "localized"
        assert miss(last, "c", (want.real, want.imag)) < min(0.5, 3 * last["c"].sigma)


def test_one_anchor_shifts_the_map_but_leaves_it_relative():
    last = last_of(rfl.track(items(loop, SQUARE, np.arange(0, 50, 0.5)), {"b": (100, 50)}))
    assert not last.anchored and miss(last, "b", (100, 50)) < 0.5
    assert math.dist(last["a"].position, last["b"].position) == pytest.approx(10, abs=0.2)


def test_hindsight_gives_the_poses_from_before_the_anchors_were_met():
    run = [*items(loop, SQUARE, np.arange(0, 60, 0.5))]
    two = {name: SQUARE[name] for name in "ab"}
    assert not [*rfl.track(run, two)][6][1].anchored
    for time, estimate in rfl.smooth(run, two):
        assert estimate["r"].status == "localized"
        assert miss(estimate, "r", (loop(time).real, loop(time).imag)) < 0.25


def test_a_long_log_is_surveyed_as_a_whole(monkeypatch):
    run = [*items(loop, SQUARE, np.arange(0, 90, 0.5))]
    monkeypatch.setattr(smoother, "BUDGET", 300_000)
    estimates = [estimate for _, estimate in rfl.smooth(run, THREE)]
    assert len(estimates) == len(run)
    assert np.array_equal(estimates[5]["d"].position, estimates[-1]["d"].position)
    assert miss(estimates[-1], "d", SQUARE["d"]) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_straight_drive_leaves_a_mirror_image_until_the_robot_turns(seed):
    def path(time):
        return complex(1 + min(time, 16) / 2, 4 + max(time - 16, 0) / 2)

    run = items(path, THREE | {"x": (5, 1)}, np.arange(0, 26, 0.25), seed=seed)
    estimates = dict(rfl.track(run, THREE))
    straight, turned = estimates[16.0], estimates[25.75]
    assert straight["x"].status == "ambiguous" and "x" not in straight.site.beacons
    assert miss(straight, "x", (5, 1)) < 2.5 * straight["x"].sigma
    assert turned["x"].status == "localized" and miss(turned, "x", (5, 1)) < 0.3


def test_a_beacon_is_remembered_however_long_it_goes_unheard():
    tracker = rfl.Tracker(THREE)
    for item in items(loop, SQUARE, np.arange(0, 40, 0.5)):
        before = tracker.update(*item)
    for item in items(loop, THREE, [*range(40, 60), *range(86_400, 86_410)]):
        after = tracker.update(*item)
    assert after["d"].status == "localized" and miss(after, "d", SQUARE["d"]) < 0.2
    assert after["d"].sigma < 1.5 * before["d"].sigma


def test_passers_by_take_bounded_memory_and_become_no_beacons(monkeypatch):
    monkeypatch.setattr(survey, "MAX_BEACONS", 20)
    tracker, rng = rfl.Tracker(THREE), np.random.default_rng(0)
    for time, links, odometry in items(loop, SQUARE, np.arange(0, 80, 0.5)):
        phones = [(f"p{int(time) - k}", "r", {"rssi": rng.normal(-75, 6)}) for k in range(4)]
        last = tracker.update(time, links + phones, odometry)
    candidates = tracker._estimator._swarm.survey._candidates
    assert len(candidates) <= 20 and [*last.site.beacons] == ["d"]
    assert max(len(one.sightings.rows) for one in candidates.values()) <= sightings.MOST


@pytest.mark.parametrize("follow", [rfl.track, rfl.smooth])
def test_a_beacon_that_is_hung_elsewhere_is_found_again(follow):
    def places(time):
        return SQUARE | {"d": (0, 8) if time < 40 else (2, 10)}

    estimates = dict(follow(items(loop, places, np.arange(0, 100, 0.5)), THREE))
    assert miss(estimates[39.0], "d", (0, 8)) < 0.3
    assert miss(estimates[99.5], "d", (2, 10)) < 0.3
    for time, estimate in estimates.items():
        assert time < 5 or miss(estimate, "r", (loop(time).real, loop(time).imag)) < 0.5


@pytest.mark.parametrize("speed", [0.1, 1.0])
@pytest.mark.parametrize("follow", [rfl.track, rfl.smooth])
def test_a_tag_that_has_rested_is_followed_as_closely_as_ever_once_it_moves(follow, speed):
    def path(time):
        return loop(max(time - 90, 0) * speed)

    run = [*items(path, SQUARE, np.arange(0, 120, 0.5), odometry=False)]
    inferred, told = (dict(follow(run, SQUARE, still=still)) for still in (None, "none"))
    assert follow is rfl.smooth or "r" in inferred[89.0].site.beacons
    assert max(miss(inferred[time], "r", told[time]["r"].position) for time in told) < 0.01


@pytest.mark.parametrize("speed", [0.1, 1.0])
@pytest.mark.parametrize("follow", [rfl.track, rfl.smooth])
def test_a_beacon_that_sets_off_is_followed_within_seconds(follow, speed):
    def cart(time):
        at = loop(20 + max(time - 80, 0) * speed)
        return at.real, at.imag

    rng, run = np.random.default_rng(1), []
    for time, links, odometry in items(
        loop, lambda t: SQUARE | {"cart": cart(t)}, np.arange(0, 110, 0.5)
    ):
        ranges = {a: rng.normal(math.dist(at, cart(time)), 0.05) for a, at in SQUARE.items()}
        run.append((time, links + [(a, "cart", {"range": d}) for a, d in ranges.items()], odometry))
    estimates = dict(follow(run, SQUARE))
    assert "cart" in estimates[79.0].beacons and "cart" not in estimates[100.0].beacons
    errors = np.array(
        [miss(one, "cart", cart(time)) for time, one in estimates.items() if time > 5]
    )
    assert np.count_nonzero(errors > 0.3) <= 6


def test_a_radio_that_trails_a_robot_is_no_beacon():
    def places(time):
        behind = loop(time - 3)
        return THREE | {"cart": (behind.real, behind.imag)}

    estimates = [one for _, one in rfl.track(items(loop, places, np.arange(0, 60, 0.5)), THREE)]
    assert sum(one["cart"].status == "localized" for one in estimates) <= 4
    assert not estimates[-1].site.beacons


def test_the_user_can_say_which_radios_stand_still():
    run = [*items(loop, SQUARE | {"e": (4, -1)}, np.arange(0, 40, 0.5))]
    assert [*last_of(rfl.track(run, THREE, still="d")).beacons] == ["d"]
    with pytest.raises(rfl.InputError, match="still is no regular expression"):
        rfl.Tracker(THREE, still="(")


@pytest.mark.parametrize("follow", [rfl.track, rfl.smooth])
def test_a_rough_anchor_is_refined(follow):
    run = items(loop, SQUARE, np.arange(0, 30, 0.5))
    last = last_of(follow(run, THREE | {"d": (0.7, 7.4)}, deviations={"d": 1.0}))
    assert last["d"].status == "localized" and last["d"].sigma < 0.3
    assert miss(last, "d", SQUARE["d"]) < 0.15


def test_so_is_one_in_a_still_network():
    places = SQUARE | {"p": (3, 3), "q": (7, 5), "s": (5, 1)}
    links = [(a, b, {"range": math.dist(places[a], places[b])}) for a in places for b in places]
    found = rfl.localize(links, THREE | {"d": (0.7, 7.4)}, deviations={"d": 1.0})
    assert found["d"].status == "localized"
    assert max(miss(found, radio, places[radio]) for radio in "dpqs") < 0.1


def test_a_moving_anchor_places_the_radios_that_it_passes():
    rng, tracker, errors = np.random.default_rng(0), rfl.Tracker(), []
    places = dict(zip("uvwxyz", rng.uniform(-20, 20, (6, 2)), strict=True))
    for time in range(240):
        here = 10 * (loop(time / 5) - 5 - 4j)
        tracker.set_anchor("gnss", at := (here.real, here.imag))
        heard = {r: -45 - 25 * math.log10(math.dist(at, p)) for r, p in places.items()}
        last = tracker.update(
            time, [(r, "gnss", {"rssi": rng.normal(v, 4)}) for r, v in heard.items()]
        )
    errors = [miss(last, radio, place) for radio, place in places.items()]
    assert np.median(errors) < 3 and not last.site.anchors
    assert all(error < 3 * last[r].sigma for r, error in zip(places, errors, strict=True))


def tracked_over_pooled(seed):
    """In a mesh whose nodes each transmit every five minutes, and two of which walk."""
    rng, n = np.random.default_rng(seed), 16
    at = np.vstack([[(0, 0), (4e3, 0), (4e3, 4e3), (0, 4e3)], rng.uniform(0, 4e3, (n - 4, 2))])
    shadowing, run = np.triu(rng.normal(0, 4, (n, n))), []
    for step in range(6 * n):
        at[-2:] += (2e3 - at[-2:])[:, ::-1] * [1, -1] / 60
        shadowing[:, -2:] = rng.normal(0, 4, (n, 2))
        sender, loss = step % n, 30 * np.log10(np.linalg.norm(at - at[step % n], axis=1) + 1)
        rssi = rng.normal(-20 - loss + (shadowing + shadowing.T)[sender], 2)
        heard = [j for j in range(n) if j != sender and rssi[j] > -123]
        run.append((step * 300 / n, [(sender, j, {"rssi": rssi[j]}) for j in heard]))
    anchors, still = dict(enumerate(at[:4])), range(4, n - 2)

    def rmse(estimate):
        return math.sqrt(np.mean([miss(estimate, i, at[i]) ** 2 for i in still]))

    pooled = rfl.localize([link for _, links in run for link in links], anchors)
    last = last_of(rfl.track(run, anchors))
    assert {str(i) for i in still} <= last.site.beacons.keys() <= {str(i) for i in range(n - 2)}
    return rmse(last) / rmse(pooled)


def test_the_still_nodes_of_a_slow_mesh_stay_as_sharp_as_pooling_makes_them():
    assert_below(1.1, [tracked_over_pooled(seed) for seed in range(3)])


class TestNextMorning:
    @pytest.fixture(scope="class")
    def site(self):
        run = items(loop, SQUARE | {"e": (4, -1)}, np.arange(0, 50, 0.5))
        return last_of(rfl.smooth(run, THREE)).site

    def test_a_robot_is_placed_at_once_by_beacons_alone(self, site):
        heard = {"c": SQUARE["c"], "d": SQUARE["d"], "e": (4, -1)}
        last = last_of(rfl.track(items(loop, heard, [7, 7.5, 8]), site=site))
        assert last["r"].status == "localized"
        assert miss(last, "r", (loop(8).real, loop(8).imag)) < 0.3

    @pytest.mark.parametrize("follow", [rfl.track, rfl.smooth])
    def test_a_beacon_that_was_moved_overnight_is_overruled(self, site, follow):
        run = items(loop, SQUARE | {"e": (6, -2)}, np.arange(0, 50, 0.5), seed=1)
        last = last_of(follow(run, site=site))
        assert math.dist(last.site.beacons["e"].place[:2], (6, -2)) < 0.3
        assert miss(last, "r", (loop(49.5).real, loop(49.5).imag)) < 0.2

    @pytest.mark.parametrize("follow", [rfl.track, rfl.smooth])
    def test_saving_and_loading_again_makes_nothing_surer(self, site, follow, tmp_path):
        run, path = [*items(loop, SQUARE | {"e": (4, -1)}, np.arange(0, 50, 0.5))], tmp_path / "s"
        rfl.write_site(path, site)
        first = rfl.read_site(path)
        for _ in range(3):
            rfl.write_site(path, last_of(follow(run, site=path)).site)
        last = rfl.read_site(path)
        for radio, beacon in first.beacons.items():
            assert last.beacons[radio].covariance == pytest.approx(beacon.covariance, rel=1e-3)
        after = last.calibration.moments()
        for key, (_, sigma) in first.calibration.moments().items():
            assert not after[key][1] < 0.999 * sigma, key
