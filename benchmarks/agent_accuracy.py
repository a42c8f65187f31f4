"""The agents' methods on still swarms, and their recovery from faults.

python benchmarks/agent_accuracy.py [--seeds 5] [still] [faults]
"""

import argparse
from dataclasses import replace

import numpy as np

from range_free_localization.agent.settings import MAX_ANCHORS, AgentSettings
from range_free_localization.analysis.metrics import score
from range_free_localization.runners.swarm import Swarm, settle
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

BASE = Scenario(robots=80, side=36.0, anchors="random", anchor_count=8)
REACH = BASE.radio_range
CASES = {
    "perfect disc": {},
    "4 anchors, in the corners": {"anchors": "corners"},
    "3D": {"dimension": 3, "side": 22.0},
    "C-shaped arena": {"shape": "c", "side": 44.0},
    "half the links missed": {"alpha": 0.5},
    "fading, α = 0.25, β = 1": {"alpha": 0.25, "beta": 1.0},
    "4 dB shadowing": {"shadowing": 4.0},
    "4 dB shadowing, with RSSI": {"shadowing": 4.0, "measure": ("rssi",)},
    "ranges ± 0.02 R, 5% outliers": {
        "measure": ("range",),
        "range_noise": 0.2,
        "range_outliers": 0.05,
    },
}


def scored(world, estimate):
    return score(estimate, world.truth(estimate.ids))


def still(seeds):
    print("| Case | hop-terrain | dv-hop | distributed | × dv-hop | In 95% ellipse |")
    print("|---|---|---|---|---|---|")
    for name, options in CASES.items():
        rows = []
        for seed in seeds:
            world = connected_world(replace(BASE, seed=seed, **options))
            snapshot, d = world.snapshot(), world.scenario.dimension
            methods = (
                AgentSettings(d, "hop-terrain", REACH, max_anchors=MAX_ANCHORS),
                AgentSettings(d, "dv-hop", max_anchors=MAX_ANCHORS),
                AgentSettings(d),
            )
            scores = [scored(world, settle(snapshot.network, snapshot.anchors, s)) for s in methods]
            rows.append([*(s.rmse / REACH for s in scores), scores[-1].ellipse_coverage])
        paper, dv_hop, ours, coverage = np.mean(rows, axis=0)
        cells = f"{paper:.2f} | {dv_hop:.2f} | {ours:.3f} | {ours / dv_hop:.2f} | {coverage:.0%}"
        print(f"| {name} | {cells} |", flush=True)


def errors(world, swarm, rounds):
    """Each round's RMSE; infinite while a robot that has a link is unplaced."""
    found = []
    for _ in range(rounds):
        snapshot = world.snapshot()
        estimate = swarm.update(snapshot)
        everyone = estimate.placed[snapshot.network.components() == 0].all()
        found.append(scored(world, estimate).rmse if everyone else np.inf)
        world.step()
    return np.array(found)


def faults(seeds):
    """30% of beacons are lost throughout, and 20% of the robots die at round 40."""
    print(
        "| Seed | Fresh start, R | Worst after the deaths, × | At the end, × | Rounds to 1.25 × |"
    )
    print("|---|---|---|---|---|")
    for seed in seeds:
        world, fresh = (connected_world(replace(BASE, seed=seed)) for _ in range(2))
        swarm = Swarm(AgentSettings(), packet_loss=0.3, seed=seed)
        errors(world, swarm, 40)
        rng = np.random.default_rng(seed)
        dead = BASE.anchor_count + rng.choice(BASE.robots, BASE.robots // 5, replace=False)
        world.alive[dead] = fresh.alive[dead] = False
        target = errors(fresh, Swarm(AgentSettings()), 70)[-1]
        ratio = errors(world, swarm, 40) / target
        rounds = 1 + max(np.flatnonzero(ratio > 1.25), default=-1)
        cells = f"{target / REACH:.3f} | {ratio.max():.2f} | {ratio[-1]:.2f}"
        print(f"| {seed} | {cells} | {rounds if rounds < 40 else 'over 40'} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["still", "faults"])
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    for part in args.parts:
        {"still": still, "faults": faults}[part](range(args.seeds))
