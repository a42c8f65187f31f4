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


@given(seeds, dimensions, st.integers(1, 30))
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


def test_a_run_pools_its_errors_but_aligns_each_update_alone():
    frames = [Frame(t, estimate_at(np.add(SQUARE, [t, 0])), SQUARE, np.zeros(4)) for t in (1, 7)]
    score = score_run(frames)
    assert (score.placed, score.rmse, score.max_error) == (8, 5, 7)
    assert score.aligned_rmse < 1e-12
