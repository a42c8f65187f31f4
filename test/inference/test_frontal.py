"""The sparse solver against dense linear algebra."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.inference.batch.frontal import Cholesky, Fronts


def chain(rng, n):
    """Factors along a track, which also touch one parameter and the constant zero."""
    steps = np.arange(1, n - 2)
    along = np.c_[steps, steps + 1, np.full(len(steps), n - 1), 0 * steps]
    columns = [np.arange(1, n)[:, None], along]
    return columns, [rng.uniform(0.5, 2, own.shape) for own in columns]


@given(st.integers(0, 999), st.integers(5, 200), st.integers(0, 40))
def test_steps_and_marginals_are_those_of_the_dense_inverse(seed, n, loops):
    rng = np.random.default_rng(seed)
    columns, roots = chain(rng, n)
    columns.append(rng.integers(0, n, (loops + 1, 3)))
    roots.append(rng.normal(size=(loops + 1, 3)))
    jacobian = np.zeros((sum(map(len, columns)), n))
    rows = np.split(np.arange(len(jacobian)), np.cumsum([len(own) for own in columns]))
    for row, own, root in zip(rows, columns, roots, strict=False):
        np.add.at(jacobian, (row[:, None], own), root)
    covariance = np.zeros((n, n))
    covariance[1:, 1:] = np.linalg.inv(jacobian[:, 1:].T @ jacobian[:, 1:])

    factor = Cholesky(Fronts(columns, rng.permutation(n) if seed % 2 else np.arange(n)), roots)
    score = rng.normal(size=n)
    np.testing.assert_allclose(factor.solve(score), covariance @ score, atol=1e-8)
    products = factor.times_covariance([root[:, None] for root in roots])
    for own, root, product in zip(columns, roots, products, strict=True):
        blocks = covariance[own[:, :, None], own[:, None]]
        np.testing.assert_allclose(product, root[:, None] @ blocks, atol=1e-8)


def test_fronts_do_not_grow_with_the_length_of_a_track():
    def widest(n):
        return max(map(len, Fronts(chain(np.random.default_rng(0), n)[0], np.arange(n)).members))

    assert widest(20_000) == widest(200) < 60
