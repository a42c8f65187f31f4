"""What one agent costs as the swarm grows, at 20 neighbours each and one anchor in 20 robots.

python benchmarks/agent_cost.py [--rounds 60] [--packet-bytes 1200] [100 1000 10000]
"""

import argparse
import math
import pickle
import time
from dataclasses import replace

import numpy as np

from range_free_localization.agent.settings import AgentSettings
from range_free_localization.analysis.metrics import score
from range_free_localization.runners.swarm import Swarm
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

NEIGHBOURS, REACH = 20, Scenario.radio_range


def measure(size, rounds, packet_bytes):
    side, anchors = REACH * math.sqrt(math.pi * size / NEIGHBOURS), max(size // 20, 4)
    scenario = Scenario(size - anchors, side=side, anchors="random", anchor_count=anchors)
    world, swarm = connected_world(scenario), Swarm(AgentSettings(max_packet_bytes=packet_bytes))
    snapshot, scores, seconds = world.snapshot(), [], []
    truth = world.truth(snapshot.network.ids)
    for now in range(rounds):
        started = time.process_time()
        estimate = swarm.update(replace(snapshot, time=float(now)))
        seconds.append(time.process_time() - started)
        scores.append(score(estimate, truth))
    final = scores[-1]
    placed = 1 + max(i for i, s in enumerate(scores) if s.placed < final.placed)
    settled = 1 + max(i for i, s in enumerate(scores) if i < placed or s.rmse > 1.1 * final.rmse)
    sent = [len(packet) for packet in swarm.packets.values()]
    state = np.mean([len(pickle.dumps(a)) for a in list(swarm.agents.values())[:: size // 50 or 1]])
    print(
        f"| {size:,} | {np.mean(sent):.0f} | {max(sent)} | {state / 1000:.0f} "
        f"| {1000 * np.median(seconds) / size:.2f} | {placed + 1} | {settled + 1} "
        f"| {final.rmse / REACH:.3f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[100, 1000, 10_000])
    parser.add_argument("--rounds", type=int, default=60)
    parser.add_argument("--packet-bytes", type=int, default=AgentSettings.max_packet_bytes)
    args = parser.parse_args()
    print(
        "| Agents | Bytes sent per round | Most | State, kB | CPU per round, ms "
        "| Rounds until all are placed | Until within 10% of the final error | RMSE, R |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for size in args.sizes:
        measure(size, args.rounds, args.packet_bytes)
