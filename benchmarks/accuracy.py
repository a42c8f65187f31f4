"""Error and coverage of `auto` beside MDS-MAP, on simulated swarms of many kinds.

    python benchmarks/accuracy.py [--seeds 5] [NAME ...]

Prints a Markdown table. Errors are RMSE in radio ranges, averaged over the seeds.
"""

import argparse
from dataclasses import replace

import numpy as np

from range_free_localization.analysis.metrics import score
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.solve import solve
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

SMALL = Scenario()
MEDIUM = Scenario(robots=200, radio_range=6, anchors="random", anchor_count=8)
LARGE = Scenario(robots=1000, radio_range=3, anchors="random", anchor_count=12)
CASES = {
    "50 robots": SMALL,
    "50, sparse": replace(SMALL, radio_range=7, anchors="random"),
    "50, 4 dB shadowing": replace(SMALL, shadowing=4),
    "50, the same with RSSI": replace(SMALL, shadowing=4, measure=("rssi",)),
    "200 robots": MEDIUM,
    "200, no anchors": replace(MEDIUM, anchors="none"),
    "200, C shape": replace(MEDIUM, shape="c", radio_range=5),
    "200, ring": replace(MEDIUM, shape="ring", radio_range=5),
    "200, uneven density": replace(MEDIUM, clustering=0.9),
    "200, 3D": replace(MEDIUM, dimension=3, radio_range=11),
    "200, half the links missed": replace(MEDIUM, alpha=0.5, radio_range=8),
    "200, 5% false links": replace(MEDIUM, false_links=0.05),
    "200, 30% one-way links": replace(MEDIUM, one_way=0.3),
    "200, 4 dB shadowing": replace(MEDIUM, shadowing=4),
    "200, and 2 dB between radios": replace(MEDIUM, shadowing=4, gain_spread=2),
    "200, the same with RSSI": replace(MEDIUM, shadowing=4, gain_spread=2, measure=("rssi",)),
    "200, the same with delivery ratio": replace(
        MEDIUM, shadowing=4, gain_spread=2, measure=("pdr",)
    ),
    "200, ranges ± 0.1 m, 10% outliers": replace(
        MEDIUM, measure=("range",), range_noise=0.1, range_outliers=0.1
    ),
    "1,000 robots": LARGE,
    "1,000, C shape": replace(LARGE, shape="c"),
    "1,000, 3D": replace(LARGE, dimension=3, radio_range=6.5),
    "1,000, 2% false links": replace(LARGE, false_links=0.02),
    "1,000, shadowing, unequal radios": replace(LARGE, shadowing=4, gain_spread=2),
    "1,000, the same with RSSI": replace(LARGE, shadowing=4, gain_spread=2, measure=("rssi",)),
    "1,000, ranges ± 0.1 m": replace(LARGE, measure=("range",), range_noise=0.1),
}


def measure(scenario: Scenario) -> list[float]:
    """MDS-MAP's error, then the error and coverage of `auto`."""
    world = connected_world(scenario)
    snapshot = world.snapshot()
    figures = []
    for method in ("mds-map", "auto"):
        settings = Settings(scenario.dimension, method)
        estimate = solve(snapshot.network, snapshot.anchors, settings)
        result = score(estimate, world.truth(estimate.ids))
        error = result.rmse if estimate.anchored else result.aligned_rmse
        figures.append(error / scenario.radio_range)
    return [*figures, result.ellipse_coverage]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only cases whose name contains one of these")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    print("| Swarm | `mds-map` | `auto` | In the 95% ellipse |\n|---|---|---|---|")
    for name, scenario in CASES.items():
        if not args.names or any(part in name for part in args.names):
            runs = [measure(replace(scenario, seed=seed)) for seed in range(args.seeds)]
            plain, auto, coverage = np.mean(runs, axis=0)
            held = f"{coverage:.1%}" if np.isfinite(coverage) else ""
            print(f"| {name} | {plain:.3f} | {auto:.3f} | {held} |", flush=True)


if __name__ == "__main__":
    main()
