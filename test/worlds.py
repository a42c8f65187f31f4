"""`RFL_TEST_WORLD=1 make test` runs the accuracy tests in other simulated worlds. A threshold
should come from what the docs promise, and so hold in those too."""

import os
from dataclasses import replace

import numpy as np

from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

WORLD = int(os.environ.get("RFL_TEST_WORLD", "0"))
SEEDS = range(3)
WORST = 1.5  # times its limit that the worst seed may reach


def world_of(**settings):
    scenario = Scenario(**settings)
    return connected_world(replace(scenario, seed=scenario.seed + 1000 * WORLD))


def assert_below(limit, values):
    """Of one figure from several seeds: the median is under `limit`, and the worst not far over."""
    assert len(values) >= 3
    assert np.median(values) < limit, values
    assert np.max(values) < WORST * limit, values


def assert_covered(shares, least=0.85):
    """The same for the shares of poses whose ellipses hold the truth."""
    assert_below(1 - least + 1e-9, 1 - np.array(shares))
