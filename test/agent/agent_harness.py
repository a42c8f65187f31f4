"""A world and its agents, stepped together."""

import numpy as np
from worlds import world_of

from range_free_localization.agent.settings import AgentSettings
from range_free_localization.model.geometry import wrap_angle
from range_free_localization.model.network import Network
from range_free_localization.model.observations import Snapshot
from range_free_localization.runners.swarm import Swarm, mutual
from range_free_localization.simulation.scenario import Scenario

REACH = Scenario.radio_range
SMALL = {"robots": 24, "side": 20.0}  # With 4 corner anchors: about 13 neighbours each.


class Run:
    def __init__(self, settings=None, swarm=Swarm, **scenario):
        self.world = world_of(**SMALL | scenario)
        chosen = self.world.scenario
        settings = AgentSettings(chosen.dimension, **(settings or {}))
        self.swarm = swarm(settings, chosen.packet_loss, chosen.seed)
        self.estimate = None

    def go(self, rounds, alter=lambda snapshot: snapshot):
        """`alter` changes what the robots report."""
        for _ in range(rounds):
            if self.estimate is not None:
                self.world.step()
            self.snapshot = alter(self.world.snapshot())
            self.estimate = self.swarm.update(self.snapshot)
        return self

    def agent(self, robot):
        return self.swarm.agents[robot]

    def status(self, robot):
        return str(self.estimate[robot].status)

    @property
    def robots(self):
        return np.array([robot not in self.world.anchor_ids for robot in self.estimate.ids])

    @property
    def offsets(self):
        return (self.estimate.positions - self.world.truth(self.estimate.ids))[self.robots]

    @property
    def error(self):
        """The RMSE in radio ranges; NaN, which fails every comparison, if anyone is unplaced."""
        return np.sqrt((self.offsets**2).sum(axis=1).mean()) / self.world.scenario.radio_range

    def error_of(self, robot):
        return np.linalg.norm(self.estimate[robot].position - self.world.truth((robot,))) / REACH

    @property
    def heading_errors(self):
        """Degrees, NaN where no heading is reported."""
        truth = self.world.headings[[self.world.index[robot] for robot in self.estimate.ids]]
        return np.degrees(np.abs(wrap_angle(self.estimate.headings - truth)))[self.robots]

    @property
    def mahalanobis(self):
        """Squared, for each robot."""
        information = np.linalg.inv(self.estimate.covariances[self.robots])
        return np.einsum("ni,nij,nj->n", self.offsets, information, self.offsets)


def network_from(places, reach, ranges=False):
    """The perfect disc's network among `places`, a dictionary of positions."""
    pairs = [(a, b) for a in places for b in places if a < b]
    lengths = {pair: np.linalg.norm(np.subtract(*map(places.get, pair))) for pair in pairs}
    linked = [pair for pair in pairs if lengths[pair] <= reach]
    measured = {"range": [lengths[pair] for pair in linked]} if ranges else {}
    ends = [[pair[i] for pair in linked] for i in (0, 1)]
    return mutual(Network.from_links(*ends, robots=places, **measured))


def exchange(swarm, network, anchors, rounds, start=0):
    for now in range(start, start + rounds):
        estimate = swarm.update(Snapshot(float(now), network, anchors))
    return estimate


def slip(world, i):
    world.odometers.positions[i] += 4.0, 0.0


def reset(world, i):
    world.odometers.reset(i)


def kidnap(world, i):
    world.positions[i] = np.where(world.positions[i] > 9, 3.0, 15.0)
    world.headings[i] += 2.0


def spin(world, i):
    world.odometers.yaws[i] += 1.5


MISHAPS = slip, reset, kidnap, spin
