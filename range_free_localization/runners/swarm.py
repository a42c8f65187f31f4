"""Real agents exchanging real packets, in memory."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..agent.agent import Agent
from ..agent.protocol.beacon import MAX_HOPS
from ..agent.protocol.keys import key_name, robot_key
from ..agent.protocol.survey import Survey
from ..agent.settings import AgentSettings
from ..estimators.faults import with_health
from ..model.arrays import Array
from ..model.calibration import Calibration
from ..model.errors import InputError, require_between
from ..model.estimate import Estimate, Fix, Status
from ..model.health import Health, Warner
from ..model.measurements import InitialPose
from ..model.network import Network, id_order
from ..model.observations import Snapshot
from ..model.site.anchors import anchor_place, checked_anchors
from ..model.site.floor_plan import FloorPlan
from .feeding import feed_reports, feed_scans
from .swarm_tables import converged_estimate

MAX_AGENTS = 20_000
REFINING_ROUNDS = 60
Progress = Callable[[float], None]  # Called with the share of the work that is done.

_log = logging.getLogger(__name__)


class Swarm:
    """An `Agent` per robot. One that is missing from a snapshot dies, and restarts on return.

    Every agent has the anchors as its survey, and an anchor that hears anyone runs one too.
    """

    def __init__(
        self,
        settings: AgentSettings,
        packet_loss: float = 0.0,
        seed: int = 0,
        plan: FloorPlan | None = None,
    ) -> None:
        require_between("packet_loss", packet_loss, 0, 1)
        self.settings, self.packet_loss, self.plan = settings, packet_loss, plan
        self.agents: dict[str, Agent] = {}
        self.packets: dict[str, bytes] = {}  # Each robot's latest beacon.
        self._rng = np.random.default_rng(seed)
        self._places: dict[str, list[float]] = {}
        self._survey = Survey({}, settings.dimension)
        self._warn = Warner()
        self._time, self._unused = -math.inf, set[str]()
        self._initial_poses: dict[str, InitialPose] = {}  # Each waits for its robot's agent.

    def update(self, snapshot: Snapshot) -> Estimate:
        """One round: everyone scans, steps, and sends its beacon to those who hear it."""
        network, now, d = snapshot.network, snapshot.time, self.settings.dimension
        scans = {scan.observer: scan for scan in snapshot.scans()}
        ids = self._alive(snapshot)
        self._unused |= _note_unused(network, self._unused)
        self.agents = {
            robot: self.agents.get(robot) or self._start(robot)
            for robot in ids
            if robot in self.agents or robot not in snapshot.anchors or scans[robot].heard
        }
        if (places := {a: at.tolist() for a, at in snapshot.places.items()}) != self._places:
            self._places, self._survey = places, Survey(places, d)
        self._initial_poses |= snapshot.news.initial_poses if snapshot.reports else {}
        for robot in self._initial_poses.keys() & self.agents.keys():
            self.agents[robot].set_initial_pose(*self._initial_poses.pop(robot))
        if snapshot.reports is None:
            feed_scans(self.agents, scans, snapshot)
        else:
            feed_reports(self.agents, scans, snapshot, min(self._time, now))
        parts, spare = network.components(), itertools.count(len(network))
        component = [parts[network.index[r]] if r in network.index else next(spare) for r in ids]
        estimate = Estimate.blank(ids, np.unique(component, return_inverse=True)[1], d)
        estimate.anchored, estimate.stamps = bool(snapshot.anchors), np.full(len(ids), now)
        estimate.floor_plan = self.plan
        self.packets, self._time = {}, now
        for i, robot in enumerate(ids):
            if agent := self.agents.get(robot):
                agent.survey, agent.floor_plan = self._survey, self.plan
                agent.set_anchor(snapshot.anchors.get(robot))
                self.packets[robot] = agent.step(now)
                estimate[robot] = agent.fix
                estimate.stamps[i] = now if math.isnan(agent.fix.stamp) else agent.fix.stamp
            else:
                estimate[robot] = Fix(Status.ANCHOR, snapshot.anchors[robot], np.zeros((d, d)))
        _set_frames(estimate, self.agents, bool(snapshot.anchors))
        learned = {robot: own for robot, a in self.agents.items() if (own := a.calibration)}
        estimate.calibration = Calibration(radios=learned) if learned else None
        self._deliver(network, now)
        names = {key_name(robot_key(radio)): radio for radio in (*ids, *snapshot.anchors)}
        health = Health.merged(agent.health for agent in self.agents.values())
        health = health.renamed(lambda radio: names.get(radio, radio))
        estimate = with_health(estimate, snapshot, health)
        self._warn(estimate.health, now)
        return estimate

    def _alive(self, snapshot: Snapshot) -> Sequence[str]:
        """In a recording, an anchor or a robot with odometry outlives a gap in its links."""
        network, reports = snapshot.network, snapshot.reports
        lasting = {*reports.odometry, *snapshot.anchors} if reports else set()
        coasting = (lasting & self.agents.keys()) - network.index.keys()
        return sorted({*network.ids, *coasting}, key=id_order) if coasting else network.ids

    def _start(self, robot: str) -> Agent:
        return Agent(robot, self.settings, session=int(self._rng.integers(2**32)))

    def _deliver(self, network: Network, now: float) -> None:
        """Sender by sender, so that each packet is decoded once."""
        wanted = {robot: set(agent.neighbors) for robot, agent in self.agents.items()}
        arriving = network.links[self._rng.random(len(network.links)) >= self.packet_loss]
        for i, j in arriving.tolist():
            source, target = network.ids[i], network.ids[j]
            if source in self.packets and source in wanted.get(target, ()):
                self.agents[target].receive(self.packets[source], now)


def _set_frames(estimate: Estimate, agents: Mapping[str, Agent], anchored: bool) -> None:
    """Without anchors, each frame is a component. With them, a relative pose has no place."""
    frames = {robot: agent.frame for robot, agent in agents.items() if agent.frame}
    if anchored:
        for robot in frames:
            estimate[robot] = Fix(Status.TOO_FEW_ANCHORS)
        return
    placed = {r: frame for r, frame in frames.items() if estimate.placed[estimate.index[r]]}
    largest = [frame for frame, _ in Counter(placed.values()).most_common()]
    estimate.component += len(largest)
    for robot, frame in placed.items():
        estimate.component[estimate.index[robot]] = largest.index(frame)
    estimate.component = np.unique(estimate.component, return_inverse=True)[1]
    estimate.metric = not largest or bool(largest[0] % 2)


def settle(
    network: Network,
    anchors: Mapping[str, Array],
    settings: AgentSettings,
    progress: Progress | None = None,
) -> Estimate:
    """Where the agents of a still network end up. Every link is taken to work both ways."""
    _note_unused(network, set())
    heights = {a: float(anchor_place(a, at, settings.dimension)[2]) for a, at in anchors.items()}
    anchors = checked_anchors(anchors, settings.dimension)
    if settings.method == "distributed":
        still = Snapshot(0.0, mutual(network), anchors, heights=heights)
        estimate = _run_until_still(still, settings, progress)
    else:
        estimate = converged_estimate(network, anchors, settings)
    if progress:
        progress(1.0)
    return estimate


def _run_until_still(
    still: Snapshot, settings: AgentSettings, progress: Progress | None
) -> Estimate:
    network, anchors = still.network, still.anchors
    if len(network) > MAX_AGENTS:
        raise InputError(
            f"distributed runs an agent for each robot, at most {MAX_AGENTS:,}; "
            f"for {len(network):,} robots use auto or dv-hop"
        )
    swarm, period = Swarm(settings), settings.neighbor_timeout / 3
    flood = 2 * _farthest_hop(network, anchors, settings)  # There, and back with the hop size.
    for round_ in range(rounds := flood + REFINING_ROUNDS):
        estimate = swarm.update(replace(still, time=round_ * period))
        if progress:
            progress(round_ / rounds)
    return estimate


def _farthest_hop(network: Network, anchors: Mapping[str, Array], settings: AgentSettings) -> int:
    sources = [network.index[robot] for robot in anchors if robot in network.index]
    if not sources:
        return 0
    hops = dijkstra(network.adjacency(), indices=sources[: settings.dimension + 1])
    return min(int(hops[np.isfinite(hops)].max()), MAX_HOPS)


def mutual(network: Network) -> Network:
    """`network` with each linked pair listed in both directions."""
    pairs = network.pairs
    measured = {name: np.tile(column, 2) for name, column in pairs.values.items()}
    return Network.from_indices(
        pairs.ids, np.vstack([pairs.links, pairs.links[:, ::-1]]), **measured
    )


def _note_unused(network: Network, noted: set[str]) -> set[str]:
    names = {kind.name for kind in network.kinds if not kind.radial} - noted
    if names:
        _log.warning(
            f"agents in a swarm do not use {' or '.join(sorted(names))}; the method auto does"
        )
    return names
