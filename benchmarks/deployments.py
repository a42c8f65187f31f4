"""Small still sites: a few tags among anchors, through `rfl.localize`.

    python benchmarks/deployments.py [--sites 40] [NAME ...]

The room is 10 m by 7 m, with anchors in its corners and then along its walls. Prints a Markdown
table over all tags of all sites. A tag is sure and wrong if it is `localized` and over 5.5
deviations off. An accusation is false if that anchor is right, and missed if a wrong one has none.
"""

import argparse
import logging
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri

import range_free_localization as rfl
from range_free_localization.model.arrays import Array

ROOM = np.array([10.0, 7.0, 2.8])
SPOTS = np.array([(0, 0), (1, 1), (1, 0), (0, 1), (0.4, 0), (0.6, 1), (0, 0.5), (1, 0.5)])


@dataclass(frozen=True)
class Case:
    tags: int = 1
    anchors: int = 4
    measure: str = "range"
    noise: float = 0.07  # m or dB
    offset: float = 0.0  # m
    blocked: float = 0.0  # The share of ranges that are 0.5 to 3 m long.
    away: float = 0.0  # m that the tags are moved out of the room
    ceiling: bool = False
    dimension: int = 2
    peers: bool = False  # Whether the tags also measure each other.
    misplaced: float = 0.0  # m by which one anchor's given place is wrong


CASES = {
    "One tag, four anchors": Case(),
    "One tag, three anchors": Case(anchors=3),
    "One tag, 20 m outside": Case(away=20),
    "One tag under ceiling anchors": Case(ceiling=True),
    "One tag, ranges ± 0.3 m": Case(noise=0.3),
    "One tag, ranges ± 1 m": Case(noise=1.0),
    "One tag, ranges 0.4 m long": Case(offset=0.4),
    "One tag, six anchors, 15% blocked": Case(anchors=6, blocked=0.15),
    "Five tags": Case(5),
    "Five tags, ranges 0.4 m long": Case(5, offset=0.4),
    "Five tags in 3D, with an arena": Case(5, 6, ceiling=True, dimension=3),
    "Five tags that range each other too": Case(5, peers=True),
    "The same, 0.4 m long, under ceiling anchors": Case(5, offset=0.4, ceiling=True, peers=True),
    "The same, 20 m outside": Case(5, away=20, peers=True),
    "The same in 3D, with an arena": Case(5, 6, ceiling=True, dimension=3, peers=True),
    "One tag, RSSI ± 4 dB": Case(measure="rssi", noise=4),
    "Five tags, six anchors, RSSI": Case(5, 6, "rssi", 4),
    "Five tags that hear each other too": Case(5, 6, "rssi", 4, peers=True),
    "Five tags, one of four anchors 2 m off": Case(5, misplaced=2),
    "Five tags, one of six anchors 2 m off": Case(5, 6, misplaced=2),
    "Five tags, one of six anchors 0.5 m off": Case(5, 6, misplaced=0.5),
    "Five tags that range each other, one of six 2 m off": Case(5, 6, peers=True, misplaced=2),
    "Ten tags, RSSI, one of six anchors 8 m off": Case(10, 6, "rssi", 4, misplaced=8),
}


def draw(case: Case, rng: np.random.Generator) -> tuple[list[Any], dict[str, Array], Array]:
    """The links, the anchors as given, and where the tags are."""
    k, d = case.anchors, case.dimension
    anchors = np.c_[SPOTS[:k], np.full(k, float(case.ceiling))] * ROOM
    tags = rng.uniform(0.05, 0.95, (case.tags, 3)) * ROOM * [1, 1, 0.5 * (d == 3)]
    tags += case.away * direction(rng)
    distance = cdist(np.vstack([anchors, tags]), tags)
    values = rng.normal(0, case.noise, distance.shape)
    if case.measure == "range":
        blocked = rng.random(values.shape) < case.blocked
        values = np.abs(
            values + distance + case.offset + blocked * rng.uniform(0.5, 3, values.shape)
        )
    else:
        values = np.round(values - 50 - 22 * np.log10(distance + 0.3))
    names = [f"a{j}" for j in range(k)] + [f"t{i}" for i in range(case.tags)]
    links = [
        (names[j], names[k + i], {case.measure: values[j, i]})
        for j, i in np.ndindex(values.shape)
        if j < k + i * case.peers
    ]
    anchors[0] += case.misplaced * direction(rng)
    return links, dict(zip(names, anchors, strict=False)), tags[:, :d]


def direction(rng: np.random.Generator) -> Array:
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([np.cos(angle), np.sin(angle), 0.0])


def measure(case: Case, sites: int) -> str:
    rng, rows, seconds, accused = np.random.default_rng(0), [], [], []
    arena = (0, 0, 0, *ROOM) if case.dimension == 3 else None
    for _ in range(sites * (5 if case.tags == 1 else 1)):
        links, anchors, truth = draw(case, rng)
        started = time.process_time()
        estimate = rfl.localize(links, anchors, dimension=case.dimension, arena=arena)
        seconds.append(time.process_time() - started)
        accused.append([estimate[a].status is rfl.Status.SUSPECT_ANCHOR for a in anchors])
        for i, at in enumerate(truth):
            fix = estimate[f"t{i}"]
            miss, sure = fix.position - at, fix.status is rfl.Status.LOCALIZED
            distance = miss @ np.linalg.solve(fix.covariance, miss)
            rows.append(
                [miss @ miss, distance < chdtri(case.dimension, 0.05), sure and distance > 30]
            )
    squared, inside, wrong = np.mean(rows, axis=0)
    verdicts = np.array(accused)
    false = verdicts[:, bool(case.misplaced) :]
    missed = f"{1 - verdicts[:, 0].mean():.0%}" if case.misplaced else ""
    return (
        f"{np.sqrt(squared):.2f} | {inside:.0%} | {wrong:.1%} | {false.sum()} of {false.size} "
        f"| {missed} | {1000 * np.median(seconds):.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only cases whose name contains one of these")
    parser.add_argument("--sites", type=int, default=40, help="five times as many with one tag")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    print(
        "| Site | RMSE (m) | In the 95% ellipse | Sure and wrong "
        "| Falsely accused | Missed | CPU (ms) |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if not args.names or any(part in name for part in args.names):
            print(f"| {name} | {measure(case, args.sites)} |", flush=True)


if __name__ == "__main__":
    main()
