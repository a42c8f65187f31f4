"""Real agents exchanging real packets, in memory."""

from collections.abc import Callable, Mapping

import numpy as np

from ..agent.agent import Agent
from ..agent.settings import AgentSettings
from ..model.anchors import checked_anchors
from ..model.arrays import Array
from ..model.errors import require_between
from ..model.estimate import Estimate
from ..model.network import MEASUREMENTS, Network
from ..model.observations import Snapshot
from .swarm_tables import converged_estimate

Progress = Callable[[float], None]  # Called with the share of the work that is done.


class Swarm:
    """An `Agent` per robot. One that is missing from a snapshot dies, and restarts on return."""

    def __init__(self, settings: AgentSettings, packet_loss: float = 0.0, seed: int = 0) -> None:
        require_between("packet_loss", packet_loss, 0, 1)
        self.settings, self.packet_loss = settings, packet_loss
        self.agents: dict[str, Agent] = {}
        self.packets: dict[str, bytes] = {}  # Each robot's latest beacon.
        self._rng = np.random.default_rng(seed)

    def step(self, snapshot: Snapshot) -> Estimate:
        """One round: everyone scans, steps, and sends its beacon to those who hear it."""
        network, now = snapshot.network, snapshot.time
        self.agents = {robot: self.agents.get(robot) or self._start(robot) for robot in network.ids}
        estimate = Estimate.blank(network.ids, network.components(), self.settings.dimension)
        estimate.anchored = True
        self.packets = {}
        for scan, (robot, agent) in zip(snapshot.scans(), self.agents.items(), strict=True):
            agent.set_anchor(snapshot.anchors.get(robot))
            if robot in snapshot.odometry:
                agent.observe_odometry(snapshot.odometry[robot], now)
            agent.observe(scan, now)
            self.packets[robot] = agent.step(now)
            estimate[robot] = agent.fix
        self._deliver(network, now)
        return estimate

    def _start(self, robot: str) -> Agent:
        return Agent(robot, self.settings, session=int(self._rng.integers(2**32)))

    def _deliver(self, network: Network, now: float) -> None:
        agents, packets = list(self.agents.values()), list(self.packets.values())
        arriving = network.links[self._rng.random(len(network.links)) >= self.packet_loss]
        for source, target in arriving.tolist():
            agents[target].receive(packets[source], now)


def settle(
    network: Network,
    anchors: Mapping[str, Array],
    settings: AgentSettings,
    progress: Progress | None = None,
) -> Estimate:
    """Where the agents of a still network end up. Every link is taken to work both ways."""
    estimate = converged_estimate(network, checked_anchors(anchors, settings.dimension), settings)
    if progress:
        progress(1.0)
    return estimate


def mutual(network: Network) -> Network:
    """`network` with each linked pair listed in both directions."""
    pairs = network.pairs
    measured = {name: np.tile(getattr(pairs, name), 2) for name in MEASUREMENTS}
    return Network.from_indices(
        pairs.ids, np.vstack([pairs.links, pairs.links[:, ::-1]]), **measured
    )
