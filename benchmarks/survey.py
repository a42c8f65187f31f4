"""How well beacons survey themselves, and what a large site costs.

    python benchmarks/survey.py [--seeds 5] [--smooth] [kinds] [large]

`kinds` has one robot drive for four minutes among ten beacons in a 20 m square, or a 10 m cube. It
prints the share of the unmeasured beacons that end with one place, the median and the worst RMSE of
those over the seeds, and their share in the ellipse. A relative map is first laid onto the truth.
`large` surveys 200 beacons from an hour's drive, as `rfl localize --smooth` in a new process.
"""

import argparse
import logging
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import range_free_localization as rfl
from range_free_localization.analysis.metrics import Score, score
from range_free_localization.analysis.surveys import as_estimate
from range_free_localization.methods import Method
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import World

LINKS = Scenario(1, side=20, anchors="random", anchor_count=10, beacons=True, radio_range=9)
LINKS = replace(LINKS, motion="waypoint", speed=0.7, odometry=1, gyro_bias=0.1, scale_spread=0.02)
RANGES = replace(LINKS, radio_range=14, measure=("range",), range_noise=0.1)
RSSI = replace(LINKS, radio_range=14, measure=("rssi",), shadowing=4, gain_spread=1.5)
KINDS = {
    "Ranges, 3 anchors": replace(RANGES, surveyed=3),
    "Ranges, 2 anchors": replace(RANGES, surveyed=2),
    "Ranges, no anchors": replace(RANGES, surveyed=0),
    "The same, and between beacons": replace(RANGES, surveyed=0, beacons=False),
    "Ranges, 2.5 m overhead, 3 anchors": replace(RANGES, surveyed=3, anchor_height=2.5),
    "Ranges, 2.5 m overhead, no anchors": replace(RANGES, surveyed=0, anchor_height=2.5),
    "Ranges in 3D, no anchors": replace(RANGES, surveyed=0, dimension=3, side=10),
    "Ranges, no odometry, 3 anchors": replace(RANGES, surveyed=3, odometry=0),
    "Ranges, no odometry, no anchors": replace(RANGES, surveyed=0, odometry=0),
    "RSSI, 4 anchors": replace(RSSI, surveyed=4),
    "RSSI, no anchors": replace(RSSI, surveyed=0),
    "RSSI, no odometry, no anchors": replace(RSSI, surveyed=0, odometry=0),
    "Plain links, 4 anchors": replace(LINKS, surveyed=4),
    "Plain links, no anchors": replace(LINKS, surveyed=0),
}
LARGE = (
    "--robots 1 --side 100 --anchors random --anchor-count 200 --surveyed 3 --beacons "
    "--radio-range 15 --measure range --range-noise 0.1 --motion waypoint --speed 1 --odometry 1 "
    "--gyro-bias 0.1 --scale-spread 0.02 --duration 3600"
)


def surveyed(scenario: Scenario, smooth: bool) -> tuple[float, Score]:
    """The share of the beacons that have one place, and their score."""
    logging.disable(logging.WARNING)
    world, snapshots = World(scenario), []
    for _ in range(240):
        snapshots.append(world.snapshot())
        world.step()
    scale = None if scenario.odometry or "range" in scenario.measure else scenario.radio_range
    *_, (_, last) = Method("auto", scenario.dimension, scale).run(snapshots, 1.0, smooth)
    hidden = [radio for radio in world.anchor_ids if radio not in world.surveyed]
    found = last.subset([last.index[r] for r in hidden if last.site and r in last.site.beacons])
    return len(found) / len(hidden), score(found, world.truth(found.ids))


def print_kinds(seeds: int, smooth: bool) -> None:
    print("| Survey | Placed | Error, m | Worst | In the ellipse |\n|---|" + "--:|" * 4)
    for name, scenario in KINDS.items():
        runs = [surveyed(replace(scenario, seed=seed), smooth) for seed in range(seeds)]
        errors = [one.aligned_rmse if np.isnan(one.rmse) else one.rmse for _, one in runs]
        errors = [error for error in errors if np.isfinite(error)] or [np.nan]
        covered = [one.ellipse_coverage for _, one in runs if np.isfinite(one.ellipse_coverage)]
        cells = f"{np.mean([share for share, _ in runs]):.0%}", f"{np.median(errors):.2f}"
        more = f"{max(errors):.2f}", f"{np.mean(covered):.0%}" if covered else ""
        print(f"| {name} | {' | '.join([*cells, *more])} |", flush=True)


def print_large(seed: int) -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(arguments: str) -> None:
            command = [sys.executable, "-m", "range_free_localization", *arguments.split()]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

        run(f"simulate . {LARGE} --seed {seed}")
        started = time.perf_counter()
        inputs = "links.csv --anchors anchors.csv --odometry odometry.csv"
        run(f"localize {inputs} --smooth --save-site site.yaml -o poses.csv")
        seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
        found = as_estimate(rfl.read_site(Path(folder, "site.yaml")))
        result = rfl.evaluate(found, Path(folder, "truth.csv"))
    megabytes = peak.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
    print(
        f"{len(found)} of 200 radios placed in {seconds:.0f} s and {megabytes:.0f} MB, "
        f"{result.rmse:.2f} m off, and {result.ellipse_coverage:.0%} in the ellipse"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--smooth", action="store_true")
    parser.add_argument("tables", nargs="*", default=["kinds", "large"])
    args = parser.parse_args()
    if "kinds" in args.tables:
        print_kinds(args.seeds, args.smooth)
    if "large" in args.tables:
        print_large(seed=0)


if __name__ == "__main__":
    main()
