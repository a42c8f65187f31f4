"""What one agent costs with 20 neighbours, odometry at 50 Hz and ranges at 25 Hz.

python benchmarks/agent_load.py [--seconds 120] [--robot r1]

The other agents run at 1 Hz, and only the one is timed. The swarm elects r0 as its solver.
The memory is the process's peak.
"""

import argparse
import resource
import time
from itertools import cycle, islice

import numpy as np

from range_free_localization.agent.agent import Agent
from range_free_localization.agent.settings import AgentSettings
from range_free_localization.model.geometry import wrap_angle
from range_free_localization.model.observations import Detection, Odometry, Scan
from range_free_localization.runners.swarm import Swarm
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

POSES, RANGES, NOISE = 50, 25, 0.1
SITE = Scenario(
    robots=17,
    side=14.0,
    radio_range=25.0,
    measure=("range",),
    range_noise=NOISE,
    motion="waypoint",
    odometry=1.0,
)


def poses(first, last):
    """A second of odometry, between two poses."""
    turn = wrap_angle(last.yaw - first.yaw)
    for share in np.arange(1, POSES + 1) / POSES:
        position = first.position + share * (last.position - first.position)
        yield Odometry(first.stamp + share, position, first.yaw + share * turn)


def polls(robot, peers, start, ids, before, after, rng):
    """A second of ranges, to the next `peers` in turn."""
    for k, peer in enumerate(islice(peers, RANGES), 1):
        places = before + k / RANGES * (after - before)
        distance = np.linalg.norm(places[ids.index(peer)] - places[ids.index(robot)])
        yield Scan(
            robot, start + k / RANGES, {peer: Detection(range=distance + rng.normal(0, NOISE))}
        )


def main(robot, seconds):
    world, swarm, rng = connected_world(SITE), Swarm(AgentSettings()), np.random.default_rng(0)
    agent, snapshot, ids = Agent(robot, AgentSettings()), world.snapshot(), list(world.ids)
    peers, spent, errors = cycle(peer for peer in ids if peer != robot), [], []
    for _ in range(seconds):
        swarm.update(snapshot)
        earlier, before = snapshot, world.truth(ids)
        world.step()
        snapshot, after = world.snapshot(), world.truth(ids)
        driven = list(poses(earlier.odometry[robot], snapshot.odometry[robot]))
        ranged = list(polls(robot, peers, earlier.time, ids, before, after, rng))
        heard = {peer: how for scan in ranged for peer, how in scan.heard.items()}

        started = time.process_time()
        for sender, packet in swarm.packets.items():
            if sender != robot:
                agent.receive(packet, earlier.time)
        for event in sorted([*driven, *ranged], key=lambda event: event.stamp):
            take = agent.measure if isinstance(event, Scan) else agent.observe_odometry
            take(event, event.stamp)
        agent.observe(Scan(robot, snapshot.time, heard), snapshot.time, new=False)
        agent.step(snapshot.time)
        spent.append(time.process_time() - started)
        if agent.fix.position is not None:
            errors.append(np.linalg.norm(agent.fix.position - after[ids.index(robot)]))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    rmse = np.sqrt(np.mean(np.square(errors[len(errors) // 2 :])))
    print(f"{np.mean(spent):.1%} of a core, {megabytes:.0f} MB, {rmse:.2f} m in the second half")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--robot", default="r1")
    main(**vars(parser.parse_args()))
