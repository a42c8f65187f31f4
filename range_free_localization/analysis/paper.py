"""The experiments of Karbasi and Oh, "Robust Localization from Incomplete Local Information".

All are in the unit square. Only connected worlds count, as in the paper.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..methods import Method, Progress
from ..model.arrays import Array
from ..model.estimate import Estimate
from ..model.network import Network
from ..model.observations import Snapshot
from ..simulation.scenario import Scenario, paper_range
from ..simulation.world import World
from .bounds import hop_terrain_bound, mds_map_bound
from .metrics import score

DETECTION = ((0.25, 1.0), (0.5, 0.0), (0.5, 1.0), (0.5, 2.0), (1.0, 1.0))  # The paper's (α, β).
MODELS = ("connectivity", "range")
EXAMPLE_ERROR = 0.075  # as the paper reports it
DRAWS = 10  # worlds drawn at most, per connected world wanted


@dataclass(frozen=True)
class Effort:
    """The paper gives its sizes, but not its values of C or its number of trials."""

    mds_robots: int = 1000
    hop_robots: int = 5000
    cs: tuple[float, ...] = (1, 1.5, 2, 3, 4, 5, 6)
    trials: int = 5
    example_trials: int = 400
    hop_count_robots: int = 6000


FULL = Effort()
QUICK = Effort(300, 1000, (1.25, 2, 3, 4), trials=2, example_trials=60, hop_count_robots=2500)


class Point(NamedTuple):
    """The error at one C: d_inv for MDS-MAP, and the RMSE for Hop-TERRAIN."""

    model: str
    robots: int
    alpha: float
    beta: float
    c: float
    radio_range: float
    worlds: int
    connected_share: float
    mean_error: float
    error_deviation: float
    bound: float
    bound_applies: bool


class Example(NamedTuple):
    """The RMSE of each world, and the world whose RMSE is the median."""

    errors: Array
    network: Network
    estimate: Estimate
    truth: Array


class HopCounts(NamedTuple):
    """For 1, 2, … hops: how many pairs are that far apart, and their true distances' extremes."""

    robots: int
    radio_range: float
    pairs: Array
    nearest: Array
    farthest: Array


def error_against_c(method: str, effort: Effort, seed: int, progress: Progress) -> list[Point]:
    """Both models, on the same worlds. Hop-TERRAIN has anchors at (0, 0), (1, 0) and (0, 1)."""
    central = method == "mds-map"
    robots = effort.mds_robots if central else effort.hop_robots
    base = Scenario(robots, side=1, anchors="none" if central else "unit", measure=("range",))
    cases = list(itertools.product(DETECTION, effort.cs))
    work = np.cumsum([c**2 for _, c in cases])
    points: list[Point] = []
    for ((alpha, beta), c), done in zip(cases, work / work[-1], strict=True):
        reach = paper_range(c, robots)
        scenario = replace(base, alpha=alpha, beta=beta, radio_range=reach, seed=seed)
        points += _measure(Method(method, radio_range=reach), scenario, c, effort.trials)
        progress(done)
    return sorted(points, key=lambda point: point.model)


def example(effort: Effort, seed: int, progress: Progress) -> Example:
    """Range-based Hop-TERRAIN on 200 robots with R = √(0.8 ln n / n)."""
    reach = paper_range(math.sqrt(0.8), 200)
    scenario = Scenario(
        200, side=1, anchors="unit", radio_range=reach, measure=("range",), seed=seed
    )
    results = []
    for _, world, snapshot in _connected_worlds(scenario, effort.example_trials):
        estimate = Method("hop-terrain", radio_range=reach).solve(
            snapshot.network, snapshot.anchors
        )
        truth = world.truth(estimate.ids)
        results.append((score(estimate, truth).rmse, snapshot.network, estimate, truth))
        progress(len(results) / effort.example_trials)
    errors = np.array([result[0] for result in results])
    return Example(errors, *results[np.argsort(errors)[len(errors) // 2]][1:])


def hop_counts(effort: Effort, seed: int, progress: Progress) -> HopCounts:
    """Hops against true distance for all pairs, with a perfect disc of R = √(64 ln n / n).

    A robot has over a thousand neighbours, so the search keeps each robot's reach as a set of bits.
    """
    n = effort.hop_count_robots
    reach = paper_range(8, n)
    positions = World(Scenario(n, side=1, anchors="none", seed=seed)).positions
    distances = cdist(positions, positions)
    linked, reached = distances <= reach, np.packbits(np.eye(n, dtype=bool), axis=1)
    rows: list[tuple[int, float, float]] = []
    while sum(row[0] for row in rows) < n * (n - 1) // 2:
        wider = np.array([np.bitwise_or.reduce(reached[neighbors]) for neighbors in linked])
        new = distances[np.unpackbits(wider & ~reached, axis=1, count=n).view(bool)]
        if not len(new):  # The rest are in other components.
            break
        rows.append((len(new) // 2, new.min(), new.max()))
        reached = wider
        progress(sum(row[0] for row in rows) / (n * (n - 1) / 2))
    return HopCounts(n, reach, *map(np.array, zip(*rows, strict=True)))


def _measure(method: Method, scenario: Scenario, c: float, trials: int) -> Iterator[Point]:
    s, central = scenario, method.name == "mds-map"
    errors: dict[str, list[float]] = {model: [] for model in MODELS}
    drawn = DRAWS * trials
    for number, world, snapshot in _connected_worlds(s, trials):
        ranged = snapshot.network
        unranged = replace(ranged, values={})
        for model, network in zip(MODELS, (unranged, ranged), strict=True):
            result = score(method.solve(network, snapshot.anchors), world.truth(network.ids))
            errors[model].append(result.d_inv if central else result.rmse)
        drawn = number if len(errors["range"]) == trials else drawn
    bound = mds_map_bound(s) if central else hop_terrain_bound(s)
    for model, found in errors.items():
        case = (model, s.robots, s.alpha, s.beta, c, s.radio_range, len(found), len(found) / drawn)
        yield Point(*case, *_mean_and_deviation(found), bound.value, not bound.unmet)


def _connected_worlds(scenario: Scenario, count: int) -> Iterator[tuple[int, World, Snapshot]]:
    """Up to `count` worlds, each with how many had been drawn by then."""
    seeds = np.random.default_rng(scenario.seed).integers(2**62, size=DRAWS * count).tolist()
    worlds = (World(replace(scenario, seed=seed)) for seed in seeds)
    drawn = ((number, world, world.snapshot()) for number, world in enumerate(worlds, 1))
    return itertools.islice((w for w in drawn if not w[2].network.components().any()), count)


def _mean_and_deviation(errors: Sequence[float]) -> tuple[float, float]:
    mean = float(np.mean(errors)) if errors else math.nan
    return mean, float(np.std(errors, ddof=1)) if len(errors) > 1 else math.nan
