"""A map from nothing is a second opinion on the filter, and is worth no more than its ellipses."""

import numpy as np
import pytest

from range_free_localization.analysis.metrics import score
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import Mapper
from range_free_localization.estimators.tracking.audit import EVERY, TO_FAIL, Audit
from range_free_localization.model.estimate import Estimate, Status
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world


def estimate_at(x, sigma):
    estimate = Estimate.blank(["a", "b", "c"], np.zeros(3, int), 2)
    estimate.positions[:], estimate.covariances[:] = (x, 0.0), sigma**2 * np.eye(2)
    estimate.status[:] = [Status.LOCALIZED] * 3
    return estimate


@pytest.mark.parametrize(("gap", "sigma", "passes"), [(4, 1, True), (6, 1, False), (6, 3, True)])
def test_a_filter_fails_only_if_it_is_far_from_the_map_and_outside_its_ellipses(gap, sigma, passes):
    audit, tracked, fresh = Audit(), estimate_at(0, 1), estimate_at(gap, sigma)
    verdicts = [audit.passed(tracked, lambda: fresh, 10.0) for _ in range(EVERY + TO_FAIL)]
    assert all(verdicts) == passes


def test_a_hurried_map_of_weak_links_usually_has_honest_ellipses():
    """It has one start and no sampling. So the worst of these seeds has only 64% inside."""
    shares = []
    for seed in range(12):
        world = connected_world(Scenario(alpha=0.5, seed=seed))
        snapshot = world.snapshot()
        estimate = Mapper(Settings(2), hurried=True).solve(snapshot.network, snapshot.places)
        truth = world.positions[[world.index[robot] for robot in estimate.ids]]
        shares.append(score(estimate, truth).ellipse_coverage)
    assert np.median(shares) > 0.85
