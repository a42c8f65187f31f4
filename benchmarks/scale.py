"""How the time of `auto` grows with the swarm, and what a live update costs.

    OMP_NUM_THREADS=1 python benchmarks/scale.py [ROBOTS ...]

Robots fill a square at the paper's C = 1, with no anchors. Between updates each moves 0.05 R.
Prints a Markdown table. Errors are RMSE in radio ranges, after alignment.
"""

import argparse
import resource
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from range_free_localization.analysis.metrics import aligned_rmse
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.model.estimate import Estimate
from range_free_localization.simulation.scenario import Scenario, paper_range
from range_free_localization.simulation.world import World, connected_world

MOST_FOR_MDS = 10_000
UPDATES = 5


def timed(world: World, run: Callable[[], Estimate]) -> tuple[float, float]:
    """Seconds of CPU, and the error."""
    started = time.process_time()
    estimate = run()
    seconds, main = time.process_time() - started, estimate.component == 0
    error = aligned_rmse(estimate.positions[main], world.truth(estimate.ids)[main])
    return seconds, error / world.scenario.radio_range


def row(robots: int) -> str:
    side = 1 / paper_range(1, robots)
    world = connected_world(
        Scenario(robots, side=side, radio_range=1, anchors="none", motion="waypoint", speed=0.05)
    )
    tracker, start = Tracker(Settings()), world.snapshot()
    cells = [timed(world, partial(tracker.update, start))]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    exact = partial(solve, start.network, {}, Settings(method="mds-map"))
    plain = "{:.2f} s, {:.3f}".format(*timed(world, exact)) if robots <= MOST_FOR_MDS else "refused"
    for _ in range(UPDATES):
        world.step()
        cells.append(timed(world, partial(tracker.update, world.snapshot())))
    cold, warm = ("{:.3f} s, {:.3f}".format(*cell) for cell in (cells[0], np.median(cells[1:], 0)))
    return f"| {robots:,} | {plain} | {cold} | {warm} | {megabytes:.0f} MB |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", type=int, nargs="*", default=[200, 1000, 10_000, 100_000])
    print("| Robots | `mds-map` | `auto` | Live update | Peak memory |\n|---|---|---|---|---|")
    for robots in parser.parse_args().robots:
        print(row(robots), flush=True)


if __name__ == "__main__":
    main()
