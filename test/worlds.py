"""`RFL_TEST_WORLD=1 make test` runs the accuracy tests in other simulated worlds. A threshold
should come from what the docs promise, and so hold in those too."""

import os
from dataclasses import replace

from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

WORLD = int(os.environ.get("RFL_TEST_WORLD", "0"))


def world_of(**settings):
    scenario = Scenario(**settings)
    return connected_world(replace(scenario, seed=scenario.seed + 1000 * WORLD))
