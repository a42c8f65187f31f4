import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.analysis import metrics
from range_free_localization.analysis.runs import Frame, score_run
from range_free_localization.model.estimate import Estimate, Status

seeds, dimensions = st.integers(0, 10**6), st.sampled_from([2, 3])
SQUARE = np.array([[0.0, 0], [4, 0], [4, 4], [0, 4]])


def estimate_at(positions, anchored=True):
    estimate = Estimate.blank(list("abcdefgh"[: len(positions)]), np.zeros(len(positions), int), 2)
    estimate.positions[:], estimate.anchored = positions, anchored
    estimate.status = [Status.LOCALIZED if anchored else Status.RELATIVE] * len(positions)
    return estimate


@given(seeds, dimensions, st.integers(3, 30))
def test_d_inv_is_the_papers_definition(seed, d, n):
    estimate, truth = np.random.default_rng(seed).random((2, n, d))
    centre = np.eye(n) - 1 / n
    gap = centre @ (truth @ truth.T - estimate @ estimate.T) @ centre
    assert metrics.d_inv(estimate, truth) == pytest.approx(np.linalg.norm(gap) / n, abs=1e-12)


@given(seeds, dimensions)
def test_each_measure_forgives_its_own_transformations_and_no_more(seed, d):
    rng = np.random.default_rng(seed)
    truth = rng.random((20, d)) * 100
    rigid = truth @ np.linalg.qr(rng.normal(size=(d, d)))[0] + 5.4e6
    stretched = rigid * np.arange(1, d + 1)
    assert metrics.d_inv(rigid, truth) < 1e-6 < metrics.d_inv(2 * rigid, truth)
    assert metrics.aligned_rmse(2 * rigid, truth) < 1e-6 < metrics.aligned_rmse(stretched, truth)
    assert metrics.aligned_rmse(2 * rigid, truth, scale=False) > 1
    assert metrics.linear_map_error(stretched, truth) < 1e-6
    assert metrics.linear_map_error(truth**2, truth) > 1


def test_d_inv_of_a_million_robots_needs_no_square_matrix():
    truth = np.tile(SQUARE, (250_000, 1))  # Its covariance is 4 I, and twice it has 16 I.
    assert metrics.d_inv(2 * truth, truth) == pytest.approx(12 * 2**0.5)


@pytest.mark.parametrize("d", [2, 3])
def test_true_covariances_cover_95_percent(d):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(20_000, d, d))
    errors = np.einsum("nij,nj->ni", roots, rng.normal(size=(20_000, d)))
    covariances = roots @ roots.transpose(0, 2, 1)
    assert metrics.ellipse_coverage(errors, covariances, 0 * errors) == pytest.approx(
        0.95, abs=5e-3
    )
    assert metrics.ellipse_coverage(errors, covariances / 4, 0 * errors) < 0.6


def test_heading_errors_wrap_and_skip_the_unknown():
    errors = metrics.heading_errors(np.radians([179, np.nan, 10]), np.radians([-179, 0, 40]))
    np.testing.assert_allclose(np.degrees(errors), [2, 30])


def test_a_score_leaves_out_anchors_and_counts_the_unplaced():
    estimate = estimate_at(SQUARE + np.array([[0, 0], [3, 4], [0, 1], [np.nan, np.nan]]))
    estimate.status[0] = Status.ANCHOR
    score = metrics.score(estimate, SQUARE)
    assert (score.robots, score.placed, score.median_error, score.max_error) == (3, 2, 3, 5)
    assert score.rmse == pytest.approx(13**0.5)
    assert math.isnan(score.ellipse_coverage)


def test_a_relative_map_has_no_absolute_error_and_one_frame_is_scored():
    truth = np.vstack([SQUARE, [[9, 9], [9, 8]]])
    estimate = estimate_at(np.vstack([-SQUARE, [[0, 0], [1, 0]]]), anchored=False)
    estimate.component[4:] = 1
    score = metrics.score(estimate, truth)
    assert (score.robots, score.placed) == (6, 4)
    assert math.isnan(score.rmse)
    assert score.aligned_rmse < 1e-12


def test_nobody_placed_is_no_error_of_zero():
    score = metrics.score(estimate_at(SQUARE * np.nan), SQUARE)
    assert score.placed == 0
    assert np.isnan([score.rmse, score.aligned_rmse, score.d_inv, score.linear_map_error]).all()


def run_of(estimates, truths, anchored=True):
    return [
        Frame(time, estimate_at(at, anchored), truth, np.zeros(len(at)))
        for time, (at, truth) in enumerate(zip(estimates, truths, strict=True))
    ]


def test_a_run_is_aligned_once():
    score = score_run(run_of([np.add(SQUARE, [t, 0]) for t in (1, 7)], [SQUARE] * 2))
    assert (score.placed, score.rmse, score.max_error) == (8, 5, 7)
    assert score.aligned_rmse == pytest.approx((8 - 8**2 / 17) ** 0.5)  # Variances of 8 and 17.
    assert math.isnan(score.shape_rmse)


def test_one_robots_track_gets_the_errors_that_evo_gives():
    """`evo_ape tum` printed these, plainly and with `--align --correct_scale`."""
    t = np.arange(50.0)[:, None, None]
    truth = np.concatenate([5 * np.cos(t / 5), t / 4], axis=2)
    estimate = 1.1 * truth[..., ::-1] * [1, -1] + 0.3 * np.sin(t * [3, 7]) + [800, 100]
    score = score_run(run_of(estimate, truth))
    assert (score.rmse, score.aligned_rmse) == pytest.approx((812.421027, 0.264845), abs=1e-5)


@given(seeds, st.integers(1, 4), st.booleans())
def test_no_alignment_makes_random_numbers_right(seed, robots, anchored):
    estimate, truth = np.random.default_rng(seed).random((2, 60, robots, 2)) * 10
    score = score_run(run_of(estimate + 820, truth, anchored))
    assert min(score.aligned_rmse, score.linear_map_error) > 3 and score.d_inv > 3


@given(seeds, st.integers(1, 4), st.integers(1, 9))
def test_too_few_places_give_no_aligned_error_however_often_they_are_seen(seed, robots, updates):
    rng = np.random.default_rng(seed)
    truth = SQUARE[:robots] + rng.uniform(0, 0.003, (updates, robots, 2))
    score = score_run(run_of(rng.random(truth.shape), truth))
    known = np.isfinite([score.rmse, score.d_inv, score.aligned_rmse, score.linear_map_error])
    assert known.tolist() == [robots > fewest for fewest in range(4)]


def test_a_relative_frame_that_turns_is_an_error_of_the_run_but_not_of_its_shape():
    score = score_run(run_of([SQUARE, -SQUARE], [SQUARE] * 2, anchored=False))
    assert score.aligned_rmse > 1 and score.shape_rmse < 1e-12


def test_the_localized_poses_have_their_own_error_and_share():
    frames = run_of(
        [SQUARE[:1] + off for off in ([30, 40], [0, 1], [1, 0], np.nan)], [SQUARE[:1]] * 4
    )
    frames[0].estimate.status, frames[3].estimate.status = [Status.AMBIGUOUS], [Status.ISOLATED]
    score = score_run(frames)
    assert (score.localized_share, score.localized_rmse) == (0.5, 1) and score.rmse > 28


def test_relative_poses_before_an_anchored_run_count_as_not_placed():
    score = score_run(run_of([-SQUARE], [SQUARE], False) + run_of([SQUARE + 1], [SQUARE]))
    assert (score.robots, score.placed, score.rmse) == (8, 4, pytest.approx(2**0.5))
