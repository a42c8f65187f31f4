"""Moving agents with and without odometry.

python benchmarks/agent_odometry.py [--seeds 10] [CASE ...]

50 robots and 4 corner anchors in an arena of 3 R; 0.05 R per step, 5% distance noise and 0.5° of
heading drift per step; unknown starting headings. Steps 60 to 120 are scored.
"""

import argparse
from dataclasses import replace

import numpy as np

from range_free_localization.agent.settings import AgentSettings
from range_free_localization.analysis.metrics import score
from range_free_localization.model.geometry import wrap_angle
from range_free_localization.runners.swarm import Swarm
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

BASE = Scenario(motion="waypoint", odometry=1.0)
WARM_UP, STEPS = 60, 120
CASES = {
    "disc": {},
    "disc-no-odometry": {"odometry": 0.0},
    "shadowing": {"shadowing": 4.0},
    "shadowing-no-odometry": {"shadowing": 4.0, "odometry": 0.0},
    "shadowing-still": {"shadowing": 4.0, "odometry": 0.0, "motion": "still"},
    "half-with-odometry": {"odometry": 0.5},
    "30%-of-beacons-lost": {"packet_loss": 0.3},
    "flocking": {"motion": "flocking"},
    "250-bytes": {"packet_bytes": 250},
    "3d": {"dimension": 3, "side": 20.0},
}


def run(packet_bytes=AgentSettings.max_packet_bytes, **changes):
    """The RMSE in R, the coverage, the share placed, and every heading error in degrees."""
    world = connected_world(scenario := replace(BASE, **changes))
    settings = AgentSettings(scenario.dimension, max_packet_bytes=packet_bytes)
    swarm = Swarm(settings, scenario.packet_loss, scenario.seed)
    scores, headings = [], []
    for step in range(STEPS):
        estimate = swarm.update(world.snapshot())
        if step >= WARM_UP:
            scores.append(score(estimate, world.truth(estimate.ids)))
            off = np.abs(wrap_angle(estimate.headings - world.headings))[world.has_odometry]
            headings += np.nan_to_num(
                np.degrees(off), nan=180
            ).tolist()  # None counts as the worst.
        world.step()
    rmse = np.sqrt(np.nanmean([s.rmse**2 for s in scores])) / scenario.radio_range
    placed = np.mean([s.placed / s.robots for s in scores])
    return rmse, np.nanmean([s.ellipse_coverage for s in scores]), placed, headings


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    print("| Case | RMSE, R | Worst seed | Median heading error | In 95% ellipse | Placed |")
    print("|---|---|---|---|---|---|")
    for name in args.cases:
        runs = [run(seed=seed, **CASES[name]) for seed in range(args.seeds)]
        rmse, coverage, placed, headings = zip(*runs, strict=True)
        heading = f"{np.median(np.concatenate(headings)):.1f}°" if headings[0] else "none"
        print(
            f"| {name} | {np.mean(rmse):.3f} | {max(rmse):.3f} | {heading} "
            f"| {np.mean(coverage):.1%} | {np.mean(placed):.1%} |",
            flush=True,
        )
