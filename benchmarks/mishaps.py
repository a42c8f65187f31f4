"""How often a fault is named, how soon, and how often a sound run is warned of one.

    python benchmarks/mishaps.py [--seeds N] [--method distributed]

One robot drives among six anchors for 150 s, and measures each twice a second. A mishap begins at
30 s, or is there from the start. "Wrong" is the longest that the robot was `localized` and over 5.5
deviations off.
"""

import argparse
import itertools
import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from range_free_localization.methods import Method
from range_free_localization.model.estimate import Status
from range_free_localization.simulation.scenario import MISHAPS, Scenario
from range_free_localization.simulation.world import World

PERIOD, SECONDS, WRONG = 0.5, 150, 5.5
ANCHORS = [(0, 0), (20, 20), (20, 0), (0, 20), (10, 0), (10, 20)]
ROOM = Scenario(
    robots=1,
    side=20.0,
    anchors=ANCHORS,
    radio_range=40.0,
    beacons=True,
    measure=("range",),
    range_noise=0.1,
    motion="waypoint",
    odometry=1.0,
)
SIGNALS = replace(ROOM, measure=("rssi",), shadowing=3.0, gain_spread=1.0, radio_range=100.0)
SOUND = {
    "ranges": ROOM,
    "ranges, 5% of the paths blocked": replace(ROOM, range_outliers=0.05, range_noise=0.3),
    "ranges, poor odometry": replace(ROOM, distance_noise=0.15, heading_drift=3.0, gyro_bias=0.5),
    "ranges, short reach": replace(ROOM, radio_range=16.0),
    "RSSI": SIGNALS,
}
FROM_THE_START = "odometry_mirrored", "ranges_in_feet", "anchors_swapped", "anchor_mistyped"


class Outcome(NamedTuple):
    named: dict[str, float]  # when each radio was first blamed
    wrong: float  # s
    error: float  # m, while localized in the last third


def culprits(mishap: str) -> set[str]:
    if mishap.startswith("anchor"):
        return {"a0", "a1"} if mishap == "anchors_swapped" else {"a0"}
    return {"" if mishap == "ranges_in_feet" else "r0"}


def run(scenario: Scenario, method: str) -> Outcome:
    world, estimator = World(scenario), Method(method).estimator(PERIOD)
    named, wrong, errors = {}, [], []
    while world.time < SECONDS:
        estimate = estimator.update(world.snapshot())
        named = {fault.radio: world.time for fault in estimate.health.faults} | named
        fix = estimate.including(["r0"])["r0"]
        sure = fix.status is Status.LOCALIZED
        miss = fix.position - world.truth(("r0",))[0] if sure else np.zeros(2)
        wrong.append(sure and miss @ np.linalg.solve(fix.covariance, miss) > WRONG**2)
        errors += [miss @ miss] * (sure and world.time > 2 * SECONDS / 3)
        world.step(PERIOD)
    spells = (len([*spell]) for is_wrong, spell in itertools.groupby(wrong) if is_wrong)
    error = math.sqrt(np.mean(errors)) if errors else math.nan
    return Outcome(named, PERIOD * max(spells, default=0), error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--method", choices=("auto", "distributed"), default="auto")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| Mishap | Missed | Others blamed | Seconds to name it | Wrong, s | Error, m |")
    print("|---|--:|--:|--:|--:|--:|")
    cases = {m: replace(SIGNALS if m == "anchor_loud" else ROOM, mishap=m) for m in MISHAPS[1:]}
    for name, scenario in (cases | {f"Sound: {name}": one for name, one in SOUND.items()}).items():
        runs = [run(replace(scenario, seed=seed), args.method) for seed in range(args.seeds)]
        guilty = culprits(name) if name in cases else set()
        began = 0.0 if name in (*FROM_THE_START, "anchor_loud") else scenario.mishap_time
        found = [one for one in runs if guilty and guilty <= one.named.keys()]
        delays = [max(map(one.named.get, guilty)) - began for one in found]
        cells = [
            f"{len(runs) - len(found)} of {len(runs)}" if guilty else "",
            f"{sum(bool(one.named.keys() - guilty) for one in runs)} of {len(runs)}",
            f"{np.median(delays):.0f}, at most {max(delays):.0f}" if delays else "",
            f"{max(one.wrong for one in runs):g}",
            f"{np.median([one.error for one in runs]):.2f}",
        ]
        print(f"| {f'`{name}`' if guilty else name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
