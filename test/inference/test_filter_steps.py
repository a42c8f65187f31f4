import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from range_free_localization.inference.gaussian.covariance import Sites
from range_free_localization.inference.gaussian.gaussian import Gaussian
from range_free_localization.inference.motion_input import MotionInput
from range_free_localization.inference.noise import Learned, Noise
from range_free_localization.inference.particles.particles import Particles
from range_free_localization.inference.paths import POSITION, OdometryPath
from range_free_localization.inference.shadow_map import ShadowMap
from range_free_localization.model import priors
from range_free_localization.model.site.shadowing import interpolation

SEEDS = st.integers(0, 2**32 - 1)
EXACT = st.sampled_from([0, 99])  # For one radio, the factored form loses nothing.
NAMES = ("a", "b", "c")


def gaussian(rng, exact):
    belief, root = Gaussian(exact), rng.normal(size=(3, 3))
    covariance = root @ root.T + np.eye(3) / 9
    belief.add([(name, "r") for name in NAMES], rng.normal(size=3), covariance[None])
    return belief, belief.columns(NAMES, ["r"])


@given(SEEDS, EXACT)
def test_conditioning_is_the_textbook_kalman_update(seed, exact):
    rng = np.random.default_rng(seed)
    belief, columns = gaussian(rng, exact)
    mean, covariance = belief.mean[1:].copy(), belief.blocks(columns[0])
    h, residual, noise = rng.normal(size=(2, 3)), rng.normal(size=2), rng.uniform(0.1, 2, 2)
    belief.observe(columns.repeat(2, axis=0), h, 1 / noise, residual / noise)
    gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + np.diag(noise))
    assert belief.mean[1:] == pytest.approx(mean + gain @ residual, abs=1e-4)
    assert belief.blocks(columns[0]) == pytest.approx(covariance - gain @ h @ covariance, abs=1e-4)


@given(SEEDS, EXACT, st.sampled_from(["drive", "error", "error length"]))
def test_the_score_of_a_noise_is_the_derivative_of_the_log_likelihood(seed, exact, parameter):
    def run(change):
        """Three steps in which a and b are driven and c relaxes; the last one's likelihood."""
        rng = np.random.default_rng(seed)
        belief, columns = gaussian(rng, exact)
        grown = {name: np.exp(change * (name == parameter)) for name in ("drive", "error")}
        length = np.exp(change * parameter.startswith("error"))
        for _ in range(3):
            move, noise = rng.normal(size=(1, 2, 2)), grown["drive"] * np.eye(2)[None]
            belief.transform(columns[:, :2], (move @ belief.mean[1:3]), move)
            for name in (None, "drive"):
                belief.add_noise(columns[:, :2], noise, name)
            way = np.array([0.3 / length])
            belief.predict_markov(columns[0, 2:], way, grown["error"], ("error", "error length"))
            h, value = rng.normal(size=3), rng.normal()
            residual, spread = value - h @ belief.mean[1:], h @ belief.blocks(columns[0]) @ h + 1
            sites = Sites(columns, h[None], np.ones(1), np.array([residual]))
            score = belief.condition([sites]).scores[belief.parameters[parameter]].sum()
        return stats.norm.logpdf(residual, scale=spread**0.5), score

    step = 1e-5 if exact else 1e-2  # The factored form multiplies in single precision.
    assert run(0)[1] == pytest.approx((run(step)[0] - run(-step)[0]) / (2 * step), abs=step)


@given(SEEDS, EXACT, st.sampled_from([0.98, 1.02]))
def test_retuning_a_variance_gives_what_starting_with_it_would_have(seed, exact, factor):
    def run(variance):
        rng, belief = np.random.default_rng(seed), Gaussian(exact)
        belief.add_stationary([("error", "pair")], variance, "error")
        for value in rng.normal(2, 1, 3):
            belief.observe(np.array([[1]]), np.ones((1, 1)), np.ones(1), value - belief.mean[1:])
        return belief

    before, retuned, wanted = run(1.0), run(1.0), run(factor)
    retuned.retune("error", factor)
    for moment in (lambda b: b.mean[1], lambda b: b.variances(np.array(1))):
        change = moment(wanted) - moment(before)
        assert moment(retuned) - moment(before) == pytest.approx(change, rel=0.05, abs=1e-4)


@given(st.lists(st.tuples(*[st.floats(-1e3, 1e3)] * 2), min_size=1, max_size=5))
def test_shadowing_has_one_variance_everywhere_and_no_steps(places):
    def shadowing(at):
        points, weights = interpolation(at, 4.0)
        assert (weights**2).sum(axis=1) == pytest.approx(1)
        return (np.sin(points @ [12.9, 78.2]) * weights).sum(axis=1)

    places = np.array(places).round()  # Many lie on the edge of a cell.
    assert shadowing(places - 1e-6) == pytest.approx(shadowing(places + 1e-6), abs=1e-4)


def test_a_map_of_shadowing_remembers_a_place_and_stays_small_on_a_long_way():
    belief, noise = Gaussian(), Noise(priors.motion_noise(0.1, 2))
    noise.spacing, shadows, sizes = 10.0, ShadowMap(belief, noise), []
    first, _ = shadows.terms(np.ones((1, 3)))
    assert shadows.terms(np.full((1, 3), 2.0))[0].tolist() == first.tolist()
    for x in range(0, 1000, 5):
        shadows.terms(np.array([[x, 0.0, 0.0]]))
        shadows.prune()
        sizes.append(len(belief.mean))
    assert sizes[-1] == sizes[len(sizes) // 2] < 120


def particles(seed=0):
    rng, motion_input = (
        np.random.default_rng(seed),
        MotionInput(Learned(priors.motion_noise(0.1, 2)), 2, 0.0),
    )
    return Particles(rng.normal(0, 5, (2000, 2)), motion_input, 0.0, rng)


def test_particles_follow_a_likelihood_that_is_far_sharper_than_they_are():
    cloud = particles()
    cloud.weigh(lambda at: -((at[:, :2] - [3, 1]) ** 2).sum(axis=1) / (2 * 0.1**2))
    assert cloud.belief().mean[:2] == pytest.approx([3, 1], abs=0.1)  # One deviation.
    assert cloud.belief().sigma == pytest.approx(0.1, rel=0.2)
    assert cloud.unimodal()


@pytest.mark.parametrize(
    "log_likelihood",
    [
        lambda at: -((np.hypot(*at.T[:2]) - 4) ** 2) / 0.1,
        lambda at: -((np.abs(at[:, 0]) - 3) ** 2 + at[:, 1] ** 2) / 0.5,
    ],
    ids=["ring", "mirror images"],
)
def test_several_places_are_not_taken_for_one(log_likelihood):
    cloud = particles()
    cloud.weigh(log_likelihood)
    assert not cloud.unimodal()


def test_odometry_carries_on_where_it_was_reset():
    path, times = OdometryPath(), np.arange(0, 3, 0.1)
    ahead = np.where(times < 2, 20 + times, times - 2)
    path.extend(np.c_[times, ahead, np.zeros((len(times), 3))])
    start, end = path.reading(times[[0, -1]])[:, POSITION]
    assert end - start == pytest.approx([2.8, 0, 0])  # Only the step of the reset is missing.
