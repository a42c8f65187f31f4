"""The test by which an agent's scans overrule its filter."""

import numpy as np
import pytest

from range_free_localization.agent.estimation.hypotheses import Hypotheses


@pytest.mark.parametrize("dimension", [2, 3])
def test_scans_seldom_refute_a_sound_filter_and_nearly_always_a_lost_one(dimension):
    random, axes = np.random.default_rng(0), np.eye(dimension)
    cloud = np.sqrt(dimension) * np.vstack([axes, -axes])  # Its covariance is the identity.
    weights = np.full(len(cloud), 1 / len(cloud))

    def share_refuted(offset):
        scans, filters = random.normal(size=(2, 2000, dimension))
        verdicts = [
            Hypotheses(cloud + scan, weights, 0.0).refute(offset * axes[0] + own / 2, axes / 4)
            for scan, own in zip(scans, filters, strict=True)
        ]
        return np.mean(verdicts)

    assert share_refuted(0.0) < 0.02
    assert share_refuted(7.0) > 0.99
