"""A swarm with no anchors, scored in the frame in which one of its robots started.

    python benchmarks/origin.py [--seeds 3] [--steps 100]

The robots drive between waypoints with odometry. Nothing is aligned with the truth, so the error
includes how far the whole map is turned. Each cell spans the seeds.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from range_free_localization.analysis.metrics import score
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.model.geometry import fit_turn, rotate
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

ORIGIN = "r0"
MOVING = Scenario(anchors="none", motion="waypoint", odometry=1.0)
SWARMS = {
    "30 robots in a square of 24 m, on connectivity alone": replace(MOVING, robots=30, side=24),
    "5 robots in a square of 12 m, with ranges ± 0.1 m": replace(
        MOVING, robots=5, side=12, radio_range=50, measure=("range",), range_noise=0.1
    ),
}


def measure(scenario: Scenario, steps: int) -> tuple[float, float, float, float]:
    """When headings came, and at the end the RMSE, the coverage and the map's turn in degrees."""
    world, tracker, first = World(scenario), Tracker(Settings(origin=ORIGIN)), np.nan
    origin = world.index[ORIGIN]
    start, facing = world.positions[origin].copy(), world.headings[origin]
    for _ in range(steps):
        estimate = tracker.update(world.snapshot())
        truth = rotate(world.truth(estimate.ids) - start, -facing)
        if np.isnan(first) and np.isfinite(estimate.headings).any():
            first = world.time
        world.step()
    result = score(estimate, truth)
    turn = fit_turn(truth[estimate.placed], estimate.positions[estimate.placed]).linear
    degrees = abs(np.degrees(np.arctan2(turn[0, 1], turn[0, 0])))
    return first, result.rmse, 100 * result.ellipse_coverage, degrees


def span(values: Sequence[float], digits: int = 0) -> str:
    ends = (f"{end(values):.{digits}f}" for end in (np.min, np.max))
    return " to ".join(dict.fromkeys(ends))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steps", type=int, default=100)
    args = parser.parse_args()
    print("| Swarm | First headings after | RMSE at the end (m) | In the ellipse | Turned by |")
    print("|---|--:|--:|--:|--:|")
    for name, scenario in SWARMS.items():
        runs = [measure(replace(scenario, seed=seed), args.steps) for seed in range(args.seeds)]
        first, rmse, coverage, turn = zip(*runs, strict=True)
        print(f"| {name} | {span(first)} s | {span(rmse, 2)} | {span(coverage)}% | {span(turn)}° |")
