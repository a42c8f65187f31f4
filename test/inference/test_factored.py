"""The factored covariance, against the exact one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from range_free_localization.inference import paths
from range_free_localization.inference.gaussian.factored import FactoredCovariance
from range_free_localization.inference.gaussian.gaussian import Gaussian

SEEDS = st.integers(0, 2**32 - 1)
NAMES = ("x", "v")


def swarms(rng, n):
    """An exact belief and a factored one, both of n robots on a line that are shifted alike."""
    beliefs, root = (Gaussian(), Gaussian(0)), rng.normal(size=(n, 2, 2))
    keys = [(name, robot) for robot in range(n) for name in NAMES]
    blocks, shift = root @ root.swapaxes(1, 2) / 4 + np.eye(2) / 4, np.tile([[1.0], [0.0]], (n, 1))
    for belief in beliefs:
        belief.add(keys, np.zeros(1), blocks, factors=shift)
    assert isinstance(beliefs[1].covariance, FactoredCovariance)
    return beliefs


def whole(belief):
    return belief.blocks(np.arange(len(belief.mean)))


@given(SEEDS)
def test_all_steps_but_an_update_are_exact(seed):
    rng = np.random.default_rng(seed)
    beliefs, move, way = swarms(rng, 5), rng.normal(size=(4, 2, 2)), rng.random(4)
    linear = rng.normal(size=(2, 3, 4))
    spreads = []
    for belief in beliefs:
        belief.remove([("x", 1), ("v", 1)])
        belief.add([("gain", 2)], np.ones(1), np.ones((1, 1, 1)), drift=0.1)
        columns = belief.columns(NAMES, [0, 2, 3, 4])
        belief.transform(columns, np.ones((4, 2)), move)
        belief.add_noise(columns, move @ move.swapaxes(1, 2))
        belief.predict_markov(columns[:, 1], way, 2.0, ("size", "length"))
        belief.age(3.0)
        belief.add([("scale", None)], np.ones(1), np.full((1, 1, 1), 0.3))
        belief.shear(np.eye(11)[belief.index["scale", None]], np.r_[0, np.arange(9) / 4, 0])
        spreads.append(belief.covariance.spread(columns.reshape(2, 4), linear))
    assert whole(beliefs[1]) == pytest.approx(whole(beliefs[0]))
    assert spreads[1] == pytest.approx(spreads[0], rel=1e-4, abs=1e-4)


@settings(max_examples=10)
@given(SEEDS)
def test_measuring_each_other_again_and_again_does_not_make_a_swarm_sure_where_it_is(seed):
    rng = np.random.default_rng(seed)
    beliefs, truth = swarms(rng, n := 40), rng.normal(size=n)
    x = beliefs[0].columns(["x"], range(n))[:, 0]
    for _ in range(15):
        pairs = np.array([rng.choice(n, 2, replace=False) for _ in range(3 * n)])
        measured = truth[pairs] @ [1, -1] + rng.normal(0, 2, len(pairs))
        for belief in beliefs:
            residual, jacobian = (
                measured - belief.mean[x[pairs]] @ [1, -1],
                np.tile([1.0, -1], (3 * n, 1)),
            )
            belief.observe(x[pairs], jacobian, np.full(3 * n, 1 / 4), residual / 4)
    exact, factored = (belief.blocks(x) for belief in beliefs)
    assert factored.mean() == pytest.approx(exact.mean(), rel=0.02)  # The centre's variance.
    relative = [(np.eye(n) - 1 / n) * covariance for covariance in (exact, factored)]
    assert 0.9 < relative[1].sum() / relative[0].sum() < 1.5
    gap = beliefs[1].mean[x] - beliefs[0].mean[x]
    assert gap.var() < 0.25 * relative[0].sum() / n


@given(SEEDS)
def test_a_drift_that_is_taken_out_was_in_the_covariance(seed):
    for belief in swarms(np.random.default_rng(seed), 30):
        shift, before = np.r_[0, np.tile([1.0, 0.0], 30)][:, None], whole(belief)
        drift = belief.covariance.separate(shift)
        assert drift.item() == pytest.approx(0.5, abs=0.02)  # Half of it at a time.
        assert whole(belief) + shift @ drift @ shift.T == pytest.approx(before)


@given(SEEDS)
def test_paths_give_the_same_together_as_alone(seed):
    rng = np.random.default_rng(seed)
    poses = [rng.random((k, 5)).cumsum(axis=0) for k in rng.integers(1, 5, 6)]
    together, times = [paths.OdometryPath() for _ in poses], rng.uniform(-1, 4, 6)
    paths.extend(together, poses)
    for one, row, time in zip(
        poses, paths.readings(together, np.arange(6), times), times, strict=True
    ):
        (alone := paths.OdometryPath()).extend(one)
        assert row == pytest.approx(alone.reading(np.array([time]))[0])


def test_odometry_that_comes_back_near_zero_after_a_gap_was_reset():
    path = paths.OdometryPath()
    path.extend(
        np.array([[0, 6, 0, 0, 1], [1, 6.5, 0, 0, 1], [9, 0.1, 0, 0, 0], [10, 0.6, 0, 0, 0]])
    )
    before, after = path.reading(np.array([1.0, 10.0]))
    assert (after - before)[1:5] == pytest.approx([0.5 * np.cos(1), 0.5 * np.sin(1), 0, 0])
