"""What one moving agent costs as the swarm grows, at 20 neighbours each and one anchor in 20.

python benchmarks/agent_cost.py [--rounds 30] [--packet-bytes 1200] [100 1000 5000]

The figures are those of the last round. Agents start their own filters after 20 to 25 rounds, and
then cost about twice as much.
"""

import argparse
import math
import pickle
import time

import numpy as np

from range_free_localization.agent.settings import AgentSettings
from range_free_localization.analysis.metrics import score
from range_free_localization.runners.swarm import Swarm
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

NEIGHBOURS, REACH = 20, Scenario.radio_range
DRIVING = {"motion": "waypoint", "odometry": 1.0, "anchors": "random"}


def measure(size, rounds, packet_bytes):
    side, anchors = REACH * math.sqrt(math.pi * size / NEIGHBOURS), max(size // 20, 4)
    world = connected_world(Scenario(size - anchors, side=side, anchor_count=anchors, **DRIVING))
    swarm = Swarm(AgentSettings(max_packet_bytes=packet_bytes))
    for _ in range(rounds):
        world.step()
        snapshot, started = world.snapshot(), time.process_time()
        estimate = swarm.update(snapshot)
        seconds = time.process_time() - started
    final = score(estimate, world.truth(estimate.ids))
    sent = [len(packet) for packet in swarm.packets.values()]
    state = np.mean([len(pickle.dumps(a)) for a in list(swarm.agents.values())[:: size // 50 or 1]])
    print(
        f"| {size:,} | {np.mean(sent):.0f} | {max(sent)} | {state / 1000:.0f} "
        f"| {1000 * seconds / size:.2f} | {final.rmse / REACH:.3f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[100, 1000, 5000])
    parser.add_argument("--rounds", type=int, default=30)
    parser.add_argument("--packet-bytes", type=int, default=AgentSettings.max_packet_bytes)
    args = parser.parse_args()
    print("| Agents | Bytes sent per round | Most | State, kB | CPU per round, ms | RMSE, R |")
    print("|--:|--:|--:|--:|--:|--:|")
    for size in args.sizes:
        measure(size, args.rounds, args.packet_bytes)
