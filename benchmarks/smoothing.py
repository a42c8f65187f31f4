"""The smoother beside the tracker: their errors with each kind of measurement, and what a long log
costs.

    python benchmarks/smoothing.py [--seeds 10] [kinds] [length]

`kinds` prints the median and the worst RMSE over the seeds, for a minute of one robot in a 10 m
room. Each radio has a bias, and 1% of readings are outliers. The first 10 s are left out.
`length` prints the CPU time and the peak memory of runs of two lengths, each in a new process.
"""

import argparse
import logging
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from range_free_localization.analysis.metrics import Score, score
from range_free_localization.methods import Method
from range_free_localization.model.observations import Snapshot
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

ROOM = Scenario(1, side=10, radio_range=30, motion="waypoint", beacons=True, range_noise=0.1)
ROOM = replace(ROOM, sensor_biases=1.0, sensor_outliers=0.01)
FLOOR = [(0, 0, 0), (10, 0, 0), (10, 10, 0), (0, 10, 0)]
KINDS = {
    "TDoA, 4 anchors": replace(ROOM, measure=("tdoa",)),
    "TDoA in 3D, 8 anchors": replace(ROOM, measure=("tdoa",), dimension=3),
    "Bearings of 15°": replace(ROOM, measure=("bearing",), sensor_noise=15 / 8),
    "The same and a compass": replace(ROOM, measure=("bearing", "compass"), sensor_noise=15 / 8),
    "The same and odometry": replace(ROOM, measure=("bearing",), sensor_noise=15 / 8, odometry=1),
    "Ranges and height in 3D, 4 anchors on the floor": replace(
        ROOM, measure=("range", "height"), dimension=3, anchors=FLOOR
    ),
}
LENGTHS = {  # Each with its usual number of updates.
    "One robot on ranges": (replace(ROOM, measure=("range",), odometry=1), 1800),
    "20 robots on plain links": (Scenario(20, side=20, motion="waypoint", odometry=1), 120),
}
SETTLING = 20  # updates


def scores(scenario: Scenario, updates: int, period: float, smooth: bool) -> Iterator[Score]:
    logging.disable(logging.WARNING)
    world, truth = connected_world(scenario), {}

    def snapshots() -> Iterator[Snapshot]:
        for _ in range(updates):
            truth[world.time] = world.positions.copy()
            yield world.snapshot()
            world.step(period)

    for snapshot, estimate in Method(dimension=scenario.dimension).run(snapshots(), period, smooth):
        yield score(estimate, truth.pop(snapshot.time)[[*map(world.index.get, estimate.ids)]])


def summary(run: Iterator[Score]) -> tuple[float, float]:
    """The RMSE, and the share in the ellipse."""
    rmse, covered = np.transpose([(one.rmse, one.ellipse_coverage) for one in run][SETTLING:])
    return float(np.sqrt(np.mean(rmse**2))), float(covered.mean())


def cost(scenario: Scenario, updates: int) -> tuple[float, float, float]:
    """The RMSE, the CPU seconds, and the peak megabytes of this process."""
    started, (rmse, _) = time.process_time(), summary(scores(scenario, updates, 1.0, True))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return rmse, time.process_time() - started, peak / 2 ** (20 if sys.platform == "darwin" else 10)


def print_kinds(seeds: int) -> None:
    print("| Measurements | Tracker, m | Worst | In the ellipse | Smoother, m | Worst | In it |")
    print("|---|" + "--:|" * 6)
    for name, scenario in KINDS.items():
        cells = []
        for smooth in (False, True):
            runs = (scores(replace(scenario, seed=s), 120, 0.5, smooth) for s in range(seeds))
            rmse, covered = np.transpose([summary(run) for run in runs])
            cells += [f"{np.median(rmse):.2f}", f"{rmse.max():.2f}", f"{covered.mean():.0%}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def print_lengths() -> None:
    print("| Run | Updates | RMSE, m | Time, s | Memory, MB |\n|---|" + "--:|" * 4)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh_process:
        for name, (scenario, usual) in LENGTHS.items():
            for updates in (usual, 10 * usual):
                rmse, seconds, peak = fresh_process.apply(cost, (scenario, updates))
                print(f"| {name} | {updates:,} | {rmse:.2f} | {seconds:.0f} | {peak:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("tables", nargs="*", default=["kinds", "length"])
    args = parser.parse_args()
    if "kinds" in args.tables:
        print_kinds(args.seeds)
    if "length" in args.tables:
        print_lengths()


if __name__ == "__main__":
    main()
