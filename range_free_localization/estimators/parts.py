"""The map of one connected component, by either method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..model.arrays import Array
from ..model.calibration import Calibration
from ..model.estimate import UNKNOWN_HEADING_VARIANCE
from ..model.geometry import Similarity, fit_similarity
from ..model.link_curve import LinkCurve
from ..model.listening import Roles
from ..model.network import Network
from .mds import link_lengths, mds_map
from .settings import Settings
from .snapshot.anchors import Anchors
from .snapshot.estimator import locate
from .snapshot.evidence import Evidence
from .snapshot.optimize.following import follow
from .snapshot.problem import Problem, Solution
from .snapshot.report import calibration, link_curve

Progress = Callable[[float], None]  # Called with the share of the work that is done.

MAX_AGE = 30  # updates that may build on each other before the map is checked from nothing
MIN_OVERLAP = 0.8  # share of the robots that must have been in the last map


@dataclass(frozen=True, eq=False)
class History:
    """What the next update of `auto` builds on."""

    solution: Solution
    origin: Array  # (d,) of the solution's frame, which keeps UTM-sized numbers out of it
    anchors: dict[str, Array]  # as given
    baseline: float  # objective per link when last solved from nothing
    age: int  # updates since


@dataclass(frozen=True, eq=False)
class Part:
    network: Network
    positions: Array  # (n, d)
    covariances: Array  # (n, d, d)
    pinned: Array  # (n,) the anchors that were believed
    ambiguous: Array  # (n,)
    link_curve: LinkCurve | None = None
    history: History | None = None
    calibration: Calibration | None = None
    mesh: Part | None = None  # The same without its end devices, if it has any.
    headings: Array = field(default_factory=lambda: np.zeros((0, 2)))  # (n, 2) with their variances

    def __post_init__(self) -> None:
        if not len(self.headings):
            unknown = np.tile([np.nan, UNKNOWN_HEADING_VARIANCE], (len(self.network), 1))
            object.__setattr__(self, "headings", unknown)

    def moved(self, move: Similarity) -> Part:
        covariances = move.linear.T @ self.covariances @ move.linear
        return replace(self, positions=move(self.positions), covariances=covariances)

    def source_of(self, network: Network) -> Array:
        """The index here of each robot of `network`, or -1."""
        if network.ids == self.network.ids:
            return np.arange(len(network))
        return np.array([self.network.index.get(robot, -1) for robot in network.ids])


def by_mds_map(network: Network, anchors: Anchors, settings: Settings) -> Part:
    n, d = len(network), settings.dimension
    points = mds_map(network.adjacency(link_lengths(network, settings.radio_range)), d)
    if len(anchors.robots):
        points = fit_similarity(points[anchors.robots], anchors.positions)(points)
    pinned = np.isin(np.arange(n), anchors.robots)
    return Part(network, points, np.full((n, d, d), np.nan), pinned, np.zeros(n, bool))


def by_auto(
    network: Network,
    anchors: Anchors,
    heights: Array,
    settings: Settings,
    last: Part | None,
    hurried: bool,
    progress: Progress,
) -> Part:
    """Follow on from `last` while that explains the links as well as ever; else start anew."""
    given = {network.ids[i]: at for i, at in zip(*anchors, strict=True)}
    past = last.history if last else None
    if past and bool(past.anchors) != bool(given):  # Its frame is of the other kind.
        past = None
    origin = past.origin if past else anchors.positions.sum(axis=0) / max(len(given), 1)
    arena = settings.box - origin if given and settings.box is not None else None
    local = Anchors(anchors.robots, anchors.positions - origin)
    evidence = Evidence.of(network, Roles.of(network, settings.listeners), heights)
    problem = Problem(evidence, settings.dimension, local, arena, hurried)
    links = len(problem.evidence.first)

    history = hint = before = None
    if last and past and np.mean((source := last.source_of(network)) >= 0) >= MIN_OVERLAP:
        believed = np.array([not _still_suspect(*item, last, past) for item in given.items()], bool)
        followed = follow(replace(problem, anchors=local.where(believed)), past.solution, source)
        before = np.where(source >= 0, past.solution.axes[:, source], np.nan)
        if followed:
            hint, excess = followed.fit.axes, followed.fit.objective / links - past.baseline
            if past.age < MAX_AGE and excess < 0.05 + 0.3 * abs(past.baseline):
                history = History(followed, origin, given, past.baseline, past.age + 1)
    if history is None:
        solution = locate(problem, progress, hint, before)
        history = History(solution, origin, given, solution.fit.objective / links, 0)

    solution, scale = history.solution, 1.0
    if not given and not len(problem.evidence.ranged):
        scale = (settings.radio_range or 1.0) / solution.fit.reach
    points = scale * solution.axes.T
    return Part(
        network,
        points + origin if given else points - points.mean(axis=0),
        scale**2 * solution.covariances,
        solution.fit.posterior.pinned,
        solution.ambiguous,
        link_curve(network, points, solution.fit.posterior.radio, scale * solution.fit.reach),
        history,
        calibration(solution.fit.posterior),
    )


def _still_suspect(robot: str, position: Array, last: Part, past: History) -> bool:
    """Whether this anchor was rejected, and still claims the same place."""
    claimed = robot in past.anchors and np.array_equal(past.anchors[robot], position)
    return claimed and not last.pinned[last.network.index[robot]]
