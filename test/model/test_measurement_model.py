"""Every derivative of the model against finite differences, and its densities against SciPy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from range_free_localization.model import losses
from range_free_localization.model.factors import KINDS, grades, links, ranges, rssi
from range_free_localization.model.geometry import distance_moments
from range_free_localization.model.link_curve import detection_probability
from range_free_localization.model.robot import motion

SEEDS = st.integers(0, 2**32 - 1)


def slope(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)


def jacobian(function, at):
    columns = [slope(lambda t, unit=unit: function(at + t * unit), 0.0) for unit in np.eye(at.size)]
    return np.stack(columns, axis=-1)


@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
@given(seed=SEEDS)
def test_each_equation_has_its_derivatives(kind, seed):
    rng = np.random.default_rng(seed)
    features, shared = (
        rng.uniform(0.05, 50, (len(kind.features), 1)),
        rng.normal(size=len(kind.shared)),
    )
    _, slopes, by_shared = kind.predict(features, shared)
    found = jacobian(lambda at: kind.predict(at[:, None], shared).value, features[:, 0])
    assert np.transpose(slopes) == pytest.approx(found, 1e-4, 1e-7)
    if kind.shared:
        found = jacobian(lambda at: kind.predict(features, at).value, shared)
        assert by_shared == pytest.approx(found, 1e-4, 1e-7)


@pytest.mark.parametrize("feature", {f: None for kind in KINDS.values() for f in kind.features})
@given(seed=SEEDS)
def test_each_feature_has_its_gradient(feature, seed):
    vector, exact = np.random.default_rng(seed).uniform(0.1, 9, 3), np.zeros((3, 3))
    found = jacobian(lambda at: feature.moments(at, exact)[0], vector)
    assert feature.moments(vector, exact)[1] == pytest.approx(found, 1e-4, 1e-7)


def test_the_equations_give_the_values_worked_by_hand():
    far = [np.array([100.0])]
    assert ranges.predict(far, np.array([1.07, 0.3])).value == pytest.approx(107.3)
    assert rssi.predict(far, np.array([2.5, -40])).value == pytest.approx(-90, abs=1e-3)
    margin = links.predict(far, np.log([100])).value
    assert links.probability(margin, links.Curve(0.2, 0.9, 0.1)) == pytest.approx(0.5)


@given(st.floats(-30, 30), st.floats(0.01, 4))
def test_the_loss_is_students_t(residual, variance):
    loss, weight = losses.student(np.array(residual), variance)
    density = stats.t(losses.DEGREES_OF_FREEDOM, scale=variance**0.5).logpdf(residual)
    assert losses.LOG_PEAK - np.log(variance) / 2 - loss == pytest.approx(density)
    by_residual = slope(lambda r: losses.student(np.array(r), variance)[0], residual)
    assert weight * residual == pytest.approx(by_residual, abs=1e-6)


@given(st.floats(-20, 20), st.floats(0.01, 4), st.floats(0.01, 4))
def test_a_t_around_an_uncertain_prediction_has_its_derivatives(residual, variance, noise):
    def fit(mean=0.0, log=0.0):
        return losses.student_likelihood(np.array(residual - mean), variance, noise * np.exp(log))

    assert fit().gradient == pytest.approx(slope(lambda m: fit(m).log, 0), abs=1e-5)
    assert fit().information == pytest.approx(-slope(lambda m: fit(m).gradient, 0), abs=1e-4)
    assert fit().score[0] == pytest.approx(slope(lambda s: fit(log=s).log, 0), abs=1e-5)


@pytest.mark.parametrize("residual", [0.0, 1.0, 4.0, 40.0])
def test_it_is_the_convolution_of_the_two(residual):
    exact = quad(lambda x: stats.norm.pdf(x) * stats.t.pdf(residual - x, 3, scale=0.5), -9, 9)[0]
    found = losses.student_likelihood(np.array(residual), 1.0, 0.25).log
    assert found == pytest.approx(np.log(exact), abs=0.06)


@given(st.floats(0, 1), st.floats(-1, 1), st.floats(0, 0.3), st.floats(0.05, 1))
def test_a_links_likelihood_has_its_derivatives(heard, margin, variance, width):
    def fit(shift=0.0, logs=(0.0, 0.0, 0.0)):
        wider, missed, false = np.exp(logs)
        curve = links.Curve(width * wider**0.5, 1 - 0.1 * missed, 0.01 * false)
        return links.likelihood(np.array(heard), np.array(margin + shift), variance, curve)

    assert fit().gradient == pytest.approx(slope(lambda m: fit(m).log, 0), abs=1e-4)
    assert fit().information == pytest.approx(-slope(lambda m: fit(m).gradient, 0), abs=1e-3)
    assert fit().score == pytest.approx(jacobian(lambda s: fit(logs=s).log, np.zeros(3)), abs=1e-5)


def step_of(displacement=(0, 0, 0), coasting=0.0, moving=0.0):
    zero = np.zeros(1)
    return motion.Step(np.array([displacement]), zero, zero + coasting, zero + moving, *[zero] * 4)


@given(SEEDS, st.booleans())
def test_the_motion_has_its_jacobian(seed, driven):
    rng = np.random.default_rng(seed)
    state = rng.normal(size=(1, len(motion.STATE)))
    step = step_of(rng.normal(size=3), moving=0.7) if driven else step_of(coasting=0.7)
    expected = jacobian(lambda at: motion.advance(at, step), state)
    assert motion.transition(state, step)[1] == pytest.approx(expected, abs=1e-6)


@given(st.floats(1e-3, 30), st.floats(1e-3, 30))
def test_coasting_in_two_steps_is_as_uncertain_as_in_one(first, second):
    def noise(seconds):
        step = step_of(coasting=seconds)
        return motion.process_noise(np.zeros((1, 2, 2)), step, np.ones((1, 4)), 3)[0].sum(axis=0)

    onward = motion.transition(np.zeros((1, 9)), step_of(coasting=second))[1][0]
    both = onward @ noise(first) @ onward.T + noise(second)
    assert both == pytest.approx(noise(first + second), rel=2e-3, abs=1e-12)


def test_the_moments_of_a_distance_match_samples():
    offset, covariance = np.array([5.0, 0.0]), np.array([[0.2, 0.1], [0.1, 1.5]])
    samples = np.random.default_rng(0).multivariate_normal(offset, covariance, 200_000)
    distances = np.linalg.norm(samples, axis=1)
    mean, gradient, remainder = distance_moments(offset, covariance)
    assert mean == pytest.approx(distances.mean(), abs=0.01)
    assert gradient @ covariance @ gradient + remainder == pytest.approx(distances.var(), rel=0.05)


def test_failed_ranges_are_told_from_true_ones():
    assert ranges.failed(np.array([0, -1, 65535, 655.35, np.float32(65.535)])).all()
    assert not ranges.failed(np.array([0.01, 65.53, 65534, np.nan])).any()


@settings(derandomize=True, deadline=None)
@given(st.floats(0.05, 1), st.floats(0, 3), st.floats(0.05, 1))
def test_the_plateau_is_the_papers_but_for_its_corner(alpha, beta, distance):
    exact = detection_probability(np.array(distance), 1.0, alpha, beta)
    rounded = links.plateau(-np.log(np.array(distance)), np.log(alpha), beta)
    assert 2 ** (-1 / links.KNEE) * exact - 1e-9 <= rounded <= exact + 1e-9


@settings(derandomize=True, deadline=None)
@given(st.floats(0.1, 20), st.lists(st.floats(-5, 5), min_size=1, max_size=15))
def test_a_link_has_some_grade_and_a_nearer_one_a_stronger(slope, thresholds):
    margins = np.linspace(-2, 2, 9)
    (chances,) = grades.probability(margins, np.array([[slope]]), np.sort([thresholds]))
    assert (chances > 0).all()
    np.testing.assert_allclose(chances.sum(axis=0), 1)
    assert (np.diff(np.arange(len(chances)) @ chances) < 1e-9).all()
