"""What a floor plan gains in the shipped office, and what a wrong one costs.

    python benchmarks/floor_plan.py [--seeds 3] [--method distributed] [CASE ...]

Eight robots with odometry drive for 200 s among five beacons. Signals lose 5 dB to each wall, and
have 3 dB of shadowing. The last 140 s are scored.
"""

import argparse
import logging
import resource
import time
from dataclasses import replace

import numpy as np
from scipy import ndimage

from range_free_localization.files.floor_plans import read_floor_plan
from range_free_localization.methods import TRACKERS, Method
from range_free_localization.model.site.floor_plan import FREE, WALL, FloorPlan
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

OFFICE = read_floor_plan("office")
BEACONS = (2, 3), (3, 18), (18, 8.3), (24, 18), (34, 3)
SCENARIO = Scenario(
    8,
    anchors=BEACONS,
    radio_range=25,
    shadowing=3,
    gain_spread=1,
    measure=("rssi",),
    motion="waypoint",
    odometry=1,
    scale_spread=0.02,
    gyro_bias=0.1,
    beacons=True,
    floor_plan="office",
)
STEPS, WARM_UP = 200, 60


def redrawn(cells: np.ndarray, shift: float = 0.0) -> FloorPlan:
    occupancy = np.select([cells == FREE, cells == WALL], [0, 100], -1)
    return FloorPlan(occupancy, OFFICE.resolution, OFFICE.corner + shift)


def with_shut_doors(rng: np.random.Generator) -> FloorPlan:
    """A third of the doors are drawn as walls."""
    walls = OFFICE.cells == WALL
    closed = [ndimage.binary_closing(walls, np.ones(shape)) for shape in ((1, 14), (14, 1))]
    doors, count = ndimage.label((closed[0] | closed[1]) & ~walls)
    shut = np.isin(doors, 1 + rng.permutation(count)[: count // 3])
    return redrawn(np.where(shut, WALL, OFFICE.cells))


def with_furniture(rng: np.random.Generator) -> FloorPlan:
    """Twenty tables of 1.5 by 0.8 m are drawn that are not there."""
    cells = OFFICE.cells.copy()
    for row, column in rng.integers(cells.shape, size=(20, 2)):
        cells[row : row + 8, column : column + 15] = WALL
    return redrawn(cells)


# Each has a plan for the estimator, what differs in the world, and whether a robot is carried off.
CASES = {
    "no-plan": (lambda _: None, {}, False),
    "plan": (lambda _: OFFICE, {}, False),
    "doors-shut": (with_shut_doors, {}, False),
    "furniture": (with_furniture, {}, False),
    "shifted": (lambda _: redrawn(OFFICE.cells, 0.4), {}, False),
    "carried-no-plan": (lambda _: None, {}, True),
    "carried": (lambda _: OFFICE, {}, True),
    "links-no-plan": (lambda _: None, {"measure": ()}, False),
    "links": (lambda _: OFFICE, {"measure": ()}, False),
}


def run(case: str, method: str, seed: int) -> np.ndarray:
    """A row for each robot and second: its squared error, if its ellipse holds it, and CPU time."""
    draw, changes, carried = CASES[case]
    world = World(replace(SCENARIO, seed=seed, **changes), OFFICE)
    update, rows = (
        Method(method, floor_plan=draw(np.random.default_rng(seed))).estimator(1.0).update,
        [],
    )
    for step in range(STEPS):
        if carried and step == WARM_UP:
            world.positions[-2:] = world.positions[:-3:-1]  # Two robots change places.
        snapshot, start = world.snapshot(), time.process_time()
        estimate = update(snapshot)
        seconds = time.process_time() - start
        for robot in (robot for robot in estimate if robot not in snapshot.anchors):
            if step >= WARM_UP and (fix := estimate[robot]).position is not None:
                miss = fix.position - world.positions[world.index[robot]]
                rows.append(
                    (miss @ miss, miss @ np.linalg.solve(fix.covariance, miss) < 5.99, seconds)
                )
        world.step()
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--method", choices=TRACKERS, default="auto")
    given = parser.parse_args()
    logging.disable()
    print("| Case | RMSE (m) | Median (m) | Worst seed | In the 95% ellipse | CPU per update (s) |")
    for case in given.cases:
        runs = [run(case, given.method, seed) for seed in range(given.seeds)]
        squared, inside, seconds = np.vstack(runs).T
        worst = max(rows[:, 0].mean() for rows in runs) ** 0.5
        errors = f"{squared.mean() ** 0.5:.2f} | {np.median(squared) ** 0.5:.2f} | {worst:.2f}"
        print(f"| {case} | {errors} | {inside.mean():.0%} | {seconds.mean():.3f} |", flush=True)
    print(f"At most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
