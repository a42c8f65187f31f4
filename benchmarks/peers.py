"""Our methods beside other libraries, on the same simulated data: error, time and memory.

    pip install '.[benchmark]'
    python benchmarks/peers.py [--seeds 3] [--networks NAME ...] [--runs NAME ...] [--methods ...]

On still networks, every method gets connectivity alone, and is scored after the best similarity
onto the truth. Only the agents' methods, which cannot work without anchors, are told of those.
On runs, our smoother meets GTSAM, as `peer_runs.py` describes. Figures are means over the seeds.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import peer_runs

from range_free_localization.analysis.metrics import aligned_rmse
from range_free_localization.methods import AGENT_METHODS, Method
from range_free_localization.model.arrays import Array
from range_free_localization.model.observations import Snapshot
from range_free_localization.simulation.scenario import Scenario, paper_range
from range_free_localization.simulation.world import connected_world

ANCHORS = 10
NETWORKS = {  # The nodes, the paper's C, and what differs from a perfect disc in a square.
    "200": (200, 1.0, {}),
    "1000": (1000, 1.0, {}),
    "1000-dense": (1000, 2.0, {}),
    "1000-fading": (1000, 2.0, {"alpha": 0.5, "beta": 1.0}),
    "500-c-shape": (500, 1.0, {"shape": "c"}),
    "10000": (10_000, 1.0, {}),
}
LARGE = 5000  # nodes, past which one seed is run
MOST_NODES = {"distributed": 500, "kamada-kawai": LARGE, "isomap": LARGE}  # More take minutes.
PIVOTS = 200  # for s_gd2's sparse approximation, which it needs on a large network

Solver = Callable[[Snapshot], Array]


def ours(name: str) -> Solver:
    def solve(snapshot: Snapshot) -> Array:
        anchors = snapshot.anchors if name in AGENT_METHODS else {}
        return Method(name).solve(snapshot.network, anchors).positions

    return solve


def isomap() -> Solver:
    from sklearn.manifold import Isomap

    model = Isomap(n_neighbors=None, radius=1.5, metric="precomputed")
    return lambda snapshot: model.fit_transform(snapshot.network.adjacency())


def kamada_kawai() -> Solver:
    import networkx as nx

    def solve(snapshot: Snapshot) -> Array:
        places = nx.kamada_kawai_layout(nx.Graph(snapshot.network.pairs.links.tolist()))
        return np.array([places[i] for i in range(len(places))])

    return solve


def stress_sgd() -> Solver:
    import s_gd2

    def solve(snapshot: Snapshot) -> Array:
        first, second = snapshot.network.pairs.links.T.astype(np.int32)
        if len(snapshot.network) > LARGE:
            return s_gd2.layout_sparse(first, second, PIVOTS, random_seed=1)
        return s_gd2.layout(first, second, random_seed=1)

    return solve


METHODS: dict[str, Callable[[], Solver]] = {
    **{name: partial(ours, name) for name in ("auto", "mds-map", "distributed", "dv-hop")},
    "s_gd2": stress_sgd,
    "kamada-kawai": kamada_kawai,
    "isomap": isomap,
}


def measure(method: str, network: str, seed: int) -> tuple[float, float, float]:
    """The error in radio ranges, the CPU seconds, and the peak megabytes of this process."""
    nodes, c, changes = NETWORKS[network]
    reach = paper_range(c, nodes)
    shared = {"side": 1.0, "anchors": "random", "anchor_count": ANCHORS, "seed": seed}
    world = connected_world(Scenario(nodes - ANCHORS, radio_range=reach, **shared, **changes))
    snapshot, solve = world.snapshot(), METHODS[method]()
    solve(connected_world(Scenario(20, radio_range=15)).snapshot())  # Imports are not timed.
    started = time.process_time()
    positions = solve(snapshot)
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    placed = np.isfinite(positions).all()  # Leaving robots out must not lower the error.
    error = aligned_rmse(positions, world.truth(snapshot.network.ids)) if placed else np.nan
    return error / reach, seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=3)
    methods, runs = [*{**METHODS, **peer_runs.SMOOTHERS}], peer_runs.RUNS
    parser.add_argument("--networks", nargs="*", choices=NETWORKS, default=list(NETWORKS))
    parser.add_argument("--runs", nargs="*", choices=runs, default=list(runs))
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    args = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    trials = [
        (measure, method, network, 1 if NETWORKS[network][0] > LARGE else args.seeds)
        for network in args.networks
        for method in args.methods
        if method in METHODS and NETWORKS[network][0] <= MOST_NODES.get(method, np.inf)
    ]
    smoothers = [method for method in args.methods if method in peer_runs.SMOOTHERS]
    trials += [(peer_runs.measure, m, run, args.seeds) for run in args.runs for m in smoothers]
    results: dict[tuple[str, str], Array] = {}
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh_process:
        for trial, method, case, seeds in trials:
            found = [fresh_process.apply(trial, (method, case, seed)) for seed in range(seeds)]
            results[method, case] = np.mean(found, axis=0)
            print(f"done: {method} on {case}", file=sys.stderr)
    print_tables(results, args.networks, {"Error (R)": ".3f", "Time (s)": ".2f", "MB": ".0f"})
    print_tables(results, args.runs, {"Error (m)": ".3f", "Time (s)": ".2f"})


def print_tables(
    results: dict[tuple[str, str], Array], cases: list[str], formats: dict[str, str]
) -> None:
    for k, (title, spec) in enumerate(formats.items() if cases else ()):
        print(f"\n| {title} | {' | '.join(cases)} |\n|---|" + "--:|" * len(cases))
        for method in dict.fromkeys(method for method, case in results if case in cases):
            found = (results.get((method, case)) for case in cases)
            cells = ("" if result is None else format(result[k], spec) for result in found)
            print(f"| {method} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
