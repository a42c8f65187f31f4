"""The tracker on what people own: a few robots among beacons, with biased ranges and odometry."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import world_of

import range_free_localization as rfl
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.tracking.inbox import Inbox
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.inference.diagnosis import window
from range_free_localization.model.estimate import Status
from range_free_localization.model.observations import Detection, Detections

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

ROOM = {"robots": 1, "side": 10, "radio_range": 50, "motion": "waypoint", "beacons": True}
UWB = ROOM | {"measure": ("range",), "range_noise": 0.1}
CORNERS = {"a": (0, 0), "b": (8, 0), "c": (8, 6), "d": (0, 6)}


class Run:
    def __init__(self, dt=0.5, **scenario):
        self.world, self.dt = world_of(**scenario), dt
        self.tracker = Tracker(Settings(self.world.scenario.dimension))

    def go(self, seconds, tamper=lambda snapshot: snapshot):
        """The RMSE over the second half, the share in the 95% ellipse, and the claimed error."""
        rows = []
        for _ in range(round(seconds / self.dt)):
            self.world.step(self.dt)
            self.estimate = estimate = self.tracker.update(tamper(self.world.snapshot()))
            for robot in self.world.ids[len(self.world.anchor_ids) :]:
                fix = estimate[robot] if robot in estimate.index else None
                if fix and fix.covariance is not None:
                    miss = fix.position - self.world.truth((robot,))[0]
                    distance = miss @ np.linalg.solve(fix.covariance, miss)
                    rows.append([miss @ miss, distance < 5.99, fix.covariance.trace()])
                else:
                    rows.append([np.nan] * 3)
        squared, covered, claimed = np.mean(rows[len(rows) // 2 :], axis=0)
        return squared**0.5, covered, claimed**0.5

    def holds(self, seconds, rmse, **options):
        error, covered, claimed = self.go(seconds, **options)
        assert error < rmse
        assert covered >= 0.85
        # The priors allow for late stamps and a tape measure, neither of which is simulated.
        assert claimed < max(3 * error, 0.15)


def test_the_errors_of_ranges_and_odometry_are_learned():
    run = Run(**UWB, odometry=1.0, range_scale=1.06, range_offset=0.4)
    run.world.odometers.scales[-1], run.world.odometers.biases[-1] = 1.1, np.radians(0.6)
    run.holds(200, 0.1)
    site, own = run.estimate.calibration.site, run.estimate.calibration.radios["r0"]
    assert site["range_scale"] == pytest.approx(1.06, abs=0.015)
    assert site["range_offset"] == pytest.approx(0.4, abs=0.2)
    assert site["range_noise"] == pytest.approx(0.08, abs=0.03)  # The t that fits a normal of 0.1.
    assert own["odometry_scale"] == pytest.approx(1.1, abs=0.02)
    assert own["gyro_bias"] == pytest.approx(0.6, abs=0.15)


@pytest.mark.parametrize(
    ("habits", "rmse"),
    [
        ({}, 0.2),
        ({"poll": 1, "odometry": 1.0}, 0.2),
        ({"anchor_height": 3.0}, 0.2),
        ({"range_outliers": 0.1, "odometry": 1.0}, 0.2),
        ({"anchors_move": True, "anchors": "random", "odometry": 1.0}, 0.2),
        ({"robots": 4, "odometry": 1.0, "scale_spread": 0.05, "gyro_bias": 0.3}, 0.1),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_ranges_give_a_track_that_is_as_good_as_it_claims(habits, rmse):
    Run(**UWB | habits).holds(80, rmse)


def test_signal_strength_from_beacons_gives_a_fifth_of_the_room():
    run = Run(**ROOM, measure=("rssi",), shadowing=3, gain_spread=1, odometry=1.0, dt=1.0)
    run.holds(200, 2.0)
    assert run.estimate.calibration.site["path_loss_exponent"] == pytest.approx(3, abs=1)


def test_a_few_robots_find_each_other_from_connectivity():
    Run(robots=10, side=20, motion="waypoint", odometry=1.0, dt=1.0).holds(120, 1.0)


def test_tags_that_never_listen_are_not_pushed_apart_by_their_silence(caplog):
    caplog.set_level("INFO")
    """They lie in one box, and only the receivers in the corners report."""
    rng, tags = np.random.default_rng(0), [f"tag{i}" for i in range(6)]
    levels = {name: -40 - 25 * np.log10(np.hypot(x - 3, y - 2)) for name, (x, y) in CORNERS.items()}
    run = (
        (t, [(tag, name, rng.normal(level, 2)) for tag in tags for name, level in levels.items()])
        for t in range(30)
    )
    *_, (_, estimate) = rfl.track(run, CORNERS, values="rssi")
    places = np.array([estimate[tag].position for tag in tags])
    assert places.std(axis=0).max() < 0.7
    for tag, miss in zip(tags, places - (3, 2), strict=True):
        assert miss @ np.linalg.solve(estimate[tag].covariance, miss) < 5.99
    assert "show 'tag0', 'tag1' and 4 more as only transmitting" in caplog.text


@pytest.mark.parametrize(("listeners", "counts"), [(None, True), ("r.*", True), ("none", False)])
def test_the_user_may_say_whose_silence_counts(listeners, counts):
    run = Run(**ROOM, measure=("rssi",))
    run.tracker = Tracker(Settings(listeners=listeners))
    run.go(2)
    assert run.estimate.link_curve.learned == counts
    assert ("'r0' as polling" in run.tracker.listening) != counts


def test_listeners_that_are_no_pattern_are_refused():
    with pytest.raises(rfl.InputError, match="listeners is no regular expression"):
        rfl.track([], CORNERS, listeners="r[")


def test_an_anchor_that_is_a_hand_off_its_survey_stays_in_the_covariance():
    def shifted(snapshot):
        misses = np.random.default_rng(0).normal(0, 0.05, (4, 2))
        anchors = dict(zip(snapshot.anchors, misses + list(snapshot.anchors.values()), strict=True))
        return replace(snapshot, anchors=anchors)

    Run(**UWB | {"range_noise": 0.02, "speed": 0.1}, odometry=1.0).holds(100, 0.2, tamper=shifted)


def test_noise_alone_leaves_a_still_swarm_to_the_maps_and_motion_does_not():
    noisy = {"robots": 15, "side": 18, "measure": ("rssi",), "flicker": 0.1, "dt": 1.0}
    still, moving = Run(**noisy), Run(**noisy, motion="waypoint")
    still.go(15)
    moving.go(30)
    assert still.estimate.calibration is None
    assert moving.estimate.calibration is not None


def test_a_gap_is_bridged_by_odometry_with_a_growing_covariance():
    run = Run(**UWB, odometry=1.0)
    claimed = run.go(60)[2]
    near = run.world._radio._scenario
    run.world._radio._scenario = replace(near, radio_range=1e-3)
    error, covered, coasting = run.go(40)
    assert error < 1.0 and covered >= 0.85 and coasting > 2 * claimed
    run.world._radio._scenario = near
    assert run.go(10)[0] < 0.15


def test_a_lone_robot_that_is_carried_off_is_found_again():
    run = Run(**UWB, odometry=1.0)
    run.go(40)
    run.world.positions[-1] = (run.world.positions[-1] + 5) % 10
    run.world.headings[-1] += 2
    assert run.go(4)[0] < 0.5
    run.holds(40, 0.15)


def ranges_to(anchors, place, rng):
    return [
        (a, "tag", rng.normal(np.hypot(*np.subtract(CORNERS[a], place)), 0.05)) for a in anchors
    ]


@settings(max_examples=5)
@given(st.floats(1, 7), st.floats(2, 5))
def test_two_anchors_leave_a_tag_ambiguous_until_a_third_is_heard(x, y):
    rng = np.random.default_rng(0)
    run = ((t, ranges_to("ab" if t < 20 else "abc", (x, y), rng)) for t in range(26))
    fixes = [estimate["tag"] for _, estimate in rfl.track(run, CORNERS, values="range")]
    assert {fix.status for fix in fixes[1:20]} == {Status.AMBIGUOUS}
    assert fixes[-1].status is Status.LOCALIZED
    assert fixes[-1].position == pytest.approx([x, y], abs=0.3)


@settings(max_examples=3)
@given(st.floats(-5e6, 5e6), st.floats(0, 2e9))
def test_neither_the_origin_nor_the_epoch_matters(east, epoch):
    def last(east, epoch):
        rng = np.random.default_rng(0)
        run = ((epoch + t, ranges_to("abcd", (2 + t / 5, 3), rng)) for t in range(12))
        anchors = {name: (x + east, y) for name, (x, y) in CORNERS.items()}
        return list(rfl.track(run, anchors, values="range"))[-1][1]["tag"].position - (east, 0)

    assert last(east, epoch) == pytest.approx(last(0, 0), abs=0.01)


def test_a_tag_that_stands_still_gets_no_surer_than_its_shadowing_allows():
    covered = []
    for seed in range(6):
        run = Run(**ROOM | {"motion": "still"}, measure=("rssi",), shadowing=4, seed=seed, dt=1.0)
        covered.append(run.go(60)[1])
    assert np.mean(covered) > 0.8


def test_the_memory_of_a_search_does_not_grow_with_the_run():
    run = Run(**ROOM | {"robots": 3}, measure=("rssi",), shadowing=8, dt=1.0)
    run.go(20)

    def size():
        """But for the monitor, whose windows take two minutes to fill."""
        return len(pickle.dumps({**vars(run.tracker), "checkup": None}))

    before = size()
    run.go(100)
    assert size() < 1.05 * before
    windows = [len(one.rows) for one in run.tracker.checkup.monitor.patients.values()]
    assert len(windows) == 3 and max(windows) <= 2 * window.MOST


def test_each_detection_is_handed_over_once_at_its_own_time():
    inbox = Inbox(2, timeout=3)
    for arrival, stamp in ((10.0, 500.0), (10.1, 500.0), (10.9, 500.5)):  # Resent, and then late.
        inbox.add_detections(Detections("tag", stamp, {"a": Detection(range=2.0)}), arrival)
    measured = inbox.snapshot(11).news.measurements
    assert measured.time[np.isfinite(measured.column("range"))] == pytest.approx(
        [10, 10.5], abs=0.002
    )
    assert not len(inbox.snapshot(12).news.measurements)


@pytest.mark.parametrize("fading", [2, 6])
def test_fading_is_told_from_shadowing_before_a_tag_has_one_place(fading):
    rng = np.random.default_rng(0)
    levels = dict(zip(CORNERS, rng.normal(-60, 5, 4), strict=True))
    run = ((t, [(a, "tag", rng.normal(m, fading)) for a, m in levels.items()]) for t in range(80))
    *_, (_, estimate) = rfl.track(run, CORNERS, values="rssi")
    assert estimate.calibration.site["fading"] == pytest.approx(0.8 * fading, rel=0.3)


def test_shadowing_that_stays_with_a_place_is_mapped_and_not_taken_for_distance():
    run = Run(robots=25, side=21, motion="waypoint", odometry=1.0, radio_range=16, dt=1.0)

    def shadowed(snapshot):
        network, at = snapshot.network, run.world.truth(snapshot.network.ids)
        lift = np.exp(np.cos(at[:, 0] / 2) * np.cos(at[:, 1] / 2) * 3 / 13)  # 1.5 dB
        spans = np.linalg.norm(np.subtract(*at[network.links.T]), axis=1)
        rows = spans < 10 * lift[network.links].prod(axis=1)
        return replace(snapshot, network=network[rows])

    run.holds(240, 0.6, tamper=shadowed)
    site = run.estimate.calibration.site
    assert site["place_shadowing"] == pytest.approx(1.5, abs=0.6)
    assert site["local_shadowing"] < site["place_shadowing"] / 2


@pytest.mark.parametrize("seed", range(2))
def test_a_walker_far_outside_its_anchors_does_not_pass_its_own_steps_for_a_range_scale(seed):
    rng, times = np.random.default_rng(seed), np.arange(0, 100, 0.25)
    anchors = {"a": (2.5, -1), "b": (-2.5, 1), "c": (-2.5, -1), "d": (2.5, 1)}
    path = (10 + 6 * np.sin(times / 4)) * np.exp(1j * times / 25) + 0.3 * np.exp(
        2j * times
    )  # Sway.
    run = (
        (t, [(a, "tag", rng.normal(abs(at - complex(*p)), 0.03)) for a, p in anchors.items()])
        for t, at in zip(times, path, strict=True)
    )
    *_, (_, estimate) = rfl.track(run, anchors, values="range")
    assert estimate.calibration.site["range_scale"] == pytest.approx(1, abs=0.007)


def test_a_robot_that_has_strayed_far_from_all_whom_it_hears_is_searched_for():
    run = Run(robots=30, side=22, motion="waypoint", odometry=1.0, shadowing=4, dt=1.0)
    run.go(30)
    belief = run.tracker._swarm.filter.belief
    belief.mean[belief.index["x", "r0"]] += 60
    run.go(4)
    assert np.linalg.norm(run.estimate["r0"].position - run.world.truth(("r0",))[0]) < 10
