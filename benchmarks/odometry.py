"""The central tracker on moving swarms with odometry, beside single snapshots.

    python benchmarks/odometry.py [--seeds 10] [NAME ...]

The base case has 50 robots and 4 corner anchors in an arena of 3 R, steps of 0.05 R, 5% distance
noise, 0.5° of heading drift per step and unknown starting headings. Prints a Markdown table of
means over the seeds and over steps 60 to 90. Errors are RMSE in radio ranges.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from range_free_localization.analysis.metrics import Score, score
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.model.estimate import Estimate
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World, connected_world

BASE = Scenario(motion="waypoint", odometry=1.0)
CASES = {
    "Base case": BASE,
    "4 dB shadowing": replace(BASE, shadowing=4),
    "4 dB shadowing, with RSSI": replace(BASE, shadowing=4, measure=("rssi",)),
    "6 dB shadowing, 2 dB between radios": replace(BASE, shadowing=6, gain_spread=2),
    "Half the links missed": replace(BASE, alpha=0.5),
    "Odometry on half the robots": replace(BASE, odometry=0.5),
    "Twice the odometry noise": replace(BASE, distance_noise=0.1, heading_drift=1.0),
    "Flocking": replace(BASE, motion="flocking"),
    "3D, arena of 2 R": replace(BASE, dimension=3, radio_range=15, speed=0.75),
    "200 robots": replace(BASE, robots=200),
}
SETTLING, STEPS, SNAPSHOT_EVERY = 60, 90, 15


def scored(world: World, estimate: Estimate) -> Score:
    rows = [world.index[robot] for robot in estimate.ids]
    return score(estimate, world.positions[rows], world.headings[rows])


def measure(scenario: Scenario) -> list[float]:
    """The snapshots' error; then the tracker's error, heading error, coverage and seconds."""
    world, settings = connected_world(scenario), Settings(scenario.dimension)
    tracker, tracked, single = Tracker(settings), [], []
    for step in range(STEPS):
        snapshot, started = world.snapshot(), time.process_time()
        estimate = tracker.update(snapshot)
        seconds = time.process_time() - started
        if step >= SETTLING:
            s = scored(world, estimate)
            error = s.rmse / scenario.radio_range
            tracked.append([error, s.median_heading_error, s.ellipse_coverage, seconds])
            if step % SNAPSHOT_EVERY == 0:
                alone = solve(snapshot.network, snapshot.anchors, settings)
                single.append(scored(world, alone).rmse / scenario.radio_range)
        world.step()
    placed = [error for error in single if np.isfinite(error)]  # Anchors may be out of reach.
    return [np.mean(placed) if placed else np.nan, *np.mean(tracked, axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only cases whose name contains one of these")
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    print("| Swarm | Snapshot | With odometry | Median heading | In the 95% ellipse | CPU (s) |")
    print("|---|---|---|---|---|---|")
    for name, scenario in CASES.items():
        if not args.names or any(part in name for part in args.names):
            seeds = range(args.seeds if scenario.robots < 100 else 1)
            runs = [measure(replace(scenario, seed=seed)) for seed in seeds]
            alone, error, heading, coverage, seconds = np.nanmean(runs, axis=0)
            print(
                f"| {name} | {alone:.3f} | {error:.3f} | {heading:.1f}° | {coverage:.1%} "
                f"| {seconds:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
