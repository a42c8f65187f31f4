"""The central tracker's time, memory and error against the size of a moving swarm.

    python benchmarks/swarm_size.py [--steps 100] [--no-anchors] [50 200 2000]

Each robot has about 17 neighbours, connectivity alone, and odometry with its own scale error and
gyro bias. Anchors stand 4 radio ranges apart. The last two fifths of a run are scored and timed.
"""

import argparse
import math
import multiprocessing
import resource
import time

import numpy as np

from range_free_localization.analysis.metrics import score
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.model.geometry import fit_turn
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

REACH, DENSITY = Scenario.radio_range, 5.5  # robots per square radio range


def world_of(robots: int, anchored: bool = True) -> World:
    side = REACH * math.sqrt(robots / DENSITY)
    ticks = np.linspace(0, side, 1 + max(round(side / (4 * REACH)), 1)).tolist()
    anchors = [(x, y) for x in ticks for y in ticks] if anchored else "none"
    radio = {"shadowing": 1.0, "gain_spread": 0.7}
    wheels = {"odometry": 1.0, "scale_spread": 0.03, "gyro_bias": 0.05}
    return World(Scenario(robots, side=side, anchors=anchors, motion="waypoint", **radio, **wheels))


def measure(robots: int, steps: int, anchored: bool) -> None:
    world, tracker, rows = world_of(robots, anchored), Tracker(Settings()), []
    for step in range(steps):
        snapshot, started = world.snapshot(), time.process_time()
        estimate = tracker.update(snapshot)
        seconds, truth = time.process_time() - started, world.truth(estimate.ids)
        if step >= 0.6 * steps:
            if not anchored:  # Turned and shifted, but neither scaled nor mirrored.
                truth = fit_turn(truth[estimate.placed], estimate.positions[estimate.placed])(truth)
                estimate.anchored = True
            result = score(estimate, truth)
            rows.append([result.rmse**2, result.ellipse_coverage, seconds])
        world.step()
    squared, coverage, seconds = np.mean(rows, axis=0)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(
        f"| {robots:,} | {squared**0.5:.2f} | {coverage:.0%} | {seconds:.2f} "
        f"| {1000 * seconds / robots:.2f} | {megabytes:,.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[50, 90, 110, 200, 500, 2000])
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--no-anchors", action="store_true")
    args = parser.parse_args()
    print("| Robots | RMSE (m) | In the 95% ellipse | CPU per update (s) | Per robot (ms) | MB |")
    print("|--:|--:|--:|--:|--:|--:|", flush=True)
    for size in args.sizes:  # A process each, so that each has its own peak of memory.
        run = multiprocessing.Process(target=measure, args=(size, args.steps, not args.no_anchors))
        run.start()
        run.join()
