"""Which radio range, and how many anchors, reach a wanted error? Answered by simulation."""

import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..methods import Method, Progress
from ..model.arrays import Array
from ..model.errors import InputError, require_between, require_choice, require_positive
from ..model.geometry import lengths
from ..simulation.arena import inside
from ..simulation.scenario import Scenario
from ..simulation.world import World
from .bounds import critical_range
from .metrics import Score, score

LAYOUTS = ("spread", "random")
RANGE_STEPS = (1.25, 1.6, 2, 2.5, 3.2, 4)  # in critical ranges
INSET = 0.1  # sides between a spread anchor and the wall; in a corner it would hear too few
CONNECTION_DRAWS = 5  # worlds per trial, since seeing whether one is connected is cheap
MAX_ANCHORS = 1000
MAX_WORK = 100_000_000  # robots placed in all


@dataclass(frozen=True)
class Goal:
    """In a share `confidence` of worlds, every robot is placed and the RMSE is within `error`."""

    error: float
    confidence: float = 0.9
    trials: int = 10  # worlds per option
    method: str = "auto"
    layout: str = "spread"

    def __post_init__(self) -> None:
        require_positive("the wanted error", self.error)
        require_between("confidence", self.confidence, 0.01, 1)
        require_between("trials", self.trials, 1, 10_000)
        require_choice("layout", self.layout, LAYOUTS)


@dataclass(frozen=True)
class Option:
    """One radio range with one number of anchors. The RMSEs are of the robots that were placed."""

    anchors: int
    radio_range: float
    neighbors: float  # of an average robot
    connected: float  # This and the next two are shares.
    placed: float
    reached: float  # of the worlds, in which the goal was
    rmse_p10: float
    rmse_median: float
    rmse_p90: float


class _Trial(NamedTuple):
    score: Score
    connected: list[bool]
    neighbors: list[float]


def usual_ranges(scenario: Scenario) -> list[float]:
    """From just above the critical range to where a link says little, to two digits."""
    critical = critical_range(scenario)
    ranges = {float(f"{step * critical:.2g}") for step in RANGE_STEPS}
    return sorted(ranges)


def usual_anchor_counts(scenario: Scenario) -> list[int]:
    return [2**scenario.dimension * factor for factor in (1, 2, 4)]


def survey(
    scenario: Scenario,
    goal: Goal,
    ranges: Sequence[float],
    anchor_counts: Sequence[int],
    progress: Progress | None = None,
    mapper: Callable[[Any, Iterable[Any]], Iterator[Any]] = map,
) -> list[Option]:
    """Every option, tried on the same placements of the robots. `mapper` may work in parallel."""
    cases = list(itertools.product(sorted(set(anchor_counts)), sorted(set(ranges))))
    for count, reach in cases:
        require_between("an anchor count", count, scenario.dimension + 1, MAX_ANCHORS)
        require_positive("a radio range", reach)
    if (robots := len(cases) * goal.trials * scenario.robots) > MAX_WORK:
        raise InputError(f"placing {robots:,} robots in all is past the limit of {MAX_WORK:,}")
    deployments = [deployed(scenario, goal.layout, count, reach) for count, reach in cases]
    rng = np.random.default_rng(scenario.seed)
    seeds = rng.integers(2**62, size=(CONNECTION_DRAWS, goal.trials)).T.tolist()
    work = list(itertools.product(deployments, seeds))
    trials: list[_Trial] = []
    for trial in mapper(partial(_try, goal.method), work):
        trials.append(trial)
        if progress:
            progress(len(trials) / len(work))
    return [
        _option(deployment, goal, trials[i * goal.trials : (i + 1) * goal.trials])
        for i, deployment in enumerate(deployments)
    ]


def shortest_ranges(options: Sequence[Option], goal: Goal) -> list[Option]:
    """For each number of anchors that can reach the goal, the shortest range that does."""
    best: dict[int, Option] = {}
    for option in sorted(options, key=lambda option: (option.anchors, option.radio_range)):
        if option.reached >= goal.confidence:
            best.setdefault(option.anchors, option)
    return list(best.values())


def closest(options: Sequence[Option]) -> Option:
    """The option that comes nearest to the goal: first by placing robots, then by its error."""
    return min(options, key=lambda o: (-o.reached, -round(o.placed, 2), np.nan_to_num(o.rmse_p90)))


def deployed(scenario: Scenario, layout: str, count: int, radio_range: float) -> Scenario:
    anchors = layout if layout == "random" else spread_anchors(scenario, count).tolist()
    return replace(scenario, anchors=anchors, anchor_count=count, radio_range=radio_range)


def spread_anchors(scenario: Scenario, count: int) -> Array:
    """(count, d) places in the arena, each as far as can be from those before it."""
    steps = np.linspace(INSET, 1 - INSET, 49 if scenario.dimension == 2 else 13) * scenario.side
    places = np.array(list(itertools.product(steps, repeat=scenario.dimension)))
    places = places[inside(scenario, places)]
    corners = np.isin(places, steps[[0, -1]]).all(axis=1)
    gaps, chosen = np.full(len(places), 2 * scenario.side), []
    for _ in range(count):
        chosen.append(np.argmax(np.round(gaps / scenario.side, 9) * (1 + 10 * corners)))
        gaps = np.minimum(gaps, lengths(places - places[chosen[-1]]))
    return np.round(places[chosen], 9)


def _try(method: str, work: tuple[Scenario, list[int]]) -> _Trial:
    """Localize the world of the first seed, and look at the links of all."""
    scenario, seeds = work
    worlds = [World(replace(scenario, seed=seed)) for seed in seeds]
    snapshots = [world.snapshot() for world in worlds]
    networks = [snapshot.network for snapshot in snapshots]
    solver = Method(method, scenario.dimension, scenario.radio_range)
    logging.disable(logging.WARNING)  # The user has no anchor to check in a made-up world.
    try:
        estimate = solver.solve(networks[0], snapshots[0].anchors)
    finally:
        logging.disable(logging.NOTSET)
    return _Trial(
        score(estimate, worlds[0].truth(estimate.ids)),
        connected=[not network.components().any() for network in networks],
        neighbors=[2 * len(network.pairs.links) / len(network) for network in networks],
    )


def _option(scenario: Scenario, goal: Goal, trials: Sequence[_Trial]) -> Option:
    scores, connected, neighbors = zip(*trials, strict=True)
    errors = [s.rmse for s in scores if s.placed] or [math.nan]
    low, median, high = np.quantile(errors, [0.1, 0.5, 0.9]).tolist()
    return Option(
        anchors=scenario.anchor_count,
        radio_range=scenario.radio_range,
        neighbors=float(np.mean(neighbors)),
        connected=float(np.mean(connected)),
        placed=float(np.mean([s.placed / s.robots for s in scores])),
        reached=float(np.mean([s.placed == s.robots and s.rmse <= goal.error for s in scores])),
        rmse_p10=low,
        rmse_median=median,
        rmse_p90=high,
    )
