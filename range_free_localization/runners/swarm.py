"""Real agents exchanging real packets, in memory."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..agent.agent import Agent
from ..agent.protocol.beacon import MAX_HOPS
from ..agent.settings import AgentSettings
from ..model.anchors import checked_anchors
from ..model.arrays import Array
from ..model.errors import InputError, require_between
from ..model.estimate import Estimate
from ..model.network import MEASUREMENTS, Network
from ..model.observations import Snapshot
from .swarm_tables import converged_estimate

MAX_AGENTS = 20_000
REFINING_ROUNDS = 60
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
        """Sender by sender, so that each packet is decoded once."""
        agents, packets = list(self.agents.values()), list(self.packets.values())
        wanted = [set(agent.neighbors) for agent in agents]
        arriving = network.links[self._rng.random(len(network.links)) >= self.packet_loss]
        for source, target in arriving.tolist():
            if network.ids[source] in wanted[target]:
                agents[target].receive(packets[source], now)


def settle(
    network: Network,
    anchors: Mapping[str, Array],
    settings: AgentSettings,
    progress: Progress | None = None,
) -> Estimate:
    """Where the agents of a still network end up. Every link is taken to work both ways."""
    anchors = checked_anchors(anchors, settings.dimension)
    if settings.method == "distributed":
        estimate = _run_until_still(mutual(network), anchors, settings, progress)
    else:
        estimate = converged_estimate(network, anchors, settings)
    if progress:
        progress(1.0)
    return estimate


def _run_until_still(
    network: Network, anchors: dict[str, Array], settings: AgentSettings, progress: Progress | None
) -> Estimate:
    if len(network) > MAX_AGENTS:
        raise InputError(
            f"distributed runs an agent for each robot, at most {MAX_AGENTS:,}; "
            f"for {len(network):,} robots use auto or dv-hop"
        )
    swarm, period = Swarm(settings), settings.neighbor_timeout / 3
    flood = 2 * _farthest_hop(network, anchors, settings)  # There, and back with the hop size.
    for round_ in range(rounds := flood + REFINING_ROUNDS):
        estimate = swarm.step(Snapshot(round_ * period, network, anchors))
        if progress:
            progress(round_ / rounds)
    return estimate


def _farthest_hop(network: Network, anchors: dict[str, Array], settings: AgentSettings) -> int:
    sources = [network.index[robot] for robot in anchors if robot in network.index]
    if not sources:
        return 0
    hops = dijkstra(network.adjacency(), indices=sources[: settings.dimension + 1])
    return min(int(hops[np.isfinite(hops)].max()), MAX_HOPS)


def mutual(network: Network) -> Network:
    """`network` with each linked pair listed in both directions."""
    pairs = network.pairs
    measured = {name: np.tile(getattr(pairs, name), 2) for name in MEASUREMENTS}
    return Network.from_indices(
        pairs.ids, np.vstack([pairs.links, pairs.links[:, ::-1]]), **measured
    )
