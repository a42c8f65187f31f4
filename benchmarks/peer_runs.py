"""The part of `peers.py` that smooths simulated runs, with our smoother and with GTSAM.

GTSAM is told the true noise, gets a robust loss where there are outliers, and starts from the true
track. `auto` is told nothing, and `auto-told` that the rangers are calibrated, as GTSAM takes them
to be. All times include the marginal covariance of every pose.
"""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from range_free_localization.methods import Method
from range_free_localization.model.arrays import Array
from range_free_localization.model.calibration import Calibration
from range_free_localization.model.factors import KINDS
from range_free_localization.model.observations import Snapshot
from range_free_localization.simulation.scenario import Scenario
from range_free_localization.simulation.world import connected_world

DRIVING = Scenario(motion="waypoint", odometry=1.0, measure=("range",), range_noise=0.1)
LONE = replace(DRIVING, robots=1, side=20.0, radio_range=30.0, beacons=True)
RUNS = {  # Each scenario, and its seconds.
    "one-robot": (LONE, 600),
    "outliers": (replace(LONE, range_outliers=0.05), 600),
    "uncalibrated": (replace(LONE, range_scale=1.02, range_offset=0.2, gyro_bias=0.2), 600),
    "bearings": (replace(LONE, measure=("bearing",)), 600),
    "ten-robots": (replace(DRIVING, robots=10, side=15.0), 120),
}
RIGID = 1e-3  # m or rad, for what the simulator gives no noise


def simulate(scenario: Scenario, seconds: int) -> tuple[list[Snapshot], Array]:
    """A snapshot for each second, and the (seconds, robots, 3) true poses."""
    world, snapshots, poses = connected_world(scenario), [], []
    for _ in range(seconds):
        snapshots.append(world.snapshot())
        poses.append(np.c_[world.positions, world.headings][len(world.anchor_ids) :])
        world.step()
    return snapshots, np.array(poses)


def by_auto(
    snapshots: Sequence[Snapshot], scenario: Scenario, truth: Array, told: bool = False
) -> Array:
    known = {("antenna_delay", radio): (0.0, RIGID) for radio in snapshots[0].network.ids}
    known["range_scale", None] = scenario.range_scale, RIGID
    known["range_offset", None] = scenario.range_offset, RIGID
    method = Method(calibration=Calibration.of(known) if told else None)
    estimates = (estimate for _, estimate in method.run(snapshots, 1.0, smooth=True))
    robots = [f"r{i}" for i in range(scenario.robots)]
    return np.array([[one.positions[one.ids.index(r)] for r in robots] for one in estimates])


def by_gtsam(snapshots: Sequence[Snapshot], scenario: Scenario, truth: Array) -> Array:
    import gtsam
    from gtsam import Pose2, noiseModel

    graph, start, anchors = gtsam.NonlinearFactorGraph(), gtsam.Values(), snapshots[0].anchors
    keys = {anchor: gtsam.symbol("a", i) for i, anchor in enumerate(anchors)}
    for anchor, place in anchors.items():
        start.insert(keys[anchor], pose := Pose2(*place, 0.0))
        graph.addPriorPose2(keys[anchor], pose, noiseModel.Isotropic.Sigma(3, RIGID))
    of_range = noiseModel.Isotropic.Sigma(1, scenario.range_noise)
    if scenario.range_outliers:
        of_range = noiseModel.Robust.Create(noiseModel.mEstimator.Cauchy.Create(2.4), of_range)
    of_bearing = noiseModel.Isotropic.Sigma(1, KINDS["bearing"].noise["bearing_noise"].start)
    drift, before = math.radians(scenario.heading_drift), {}
    for step, snapshot in enumerate(snapshots):
        for i, (robot, odometry) in enumerate(snapshot.odometry.items()):
            key, now = step * scenario.robots + i, Pose2(*odometry.position, odometry.yaw)
            start.insert(key, Pose2(*truth[step, i]))
            if step:
                move = before[robot].between(now)
                way = math.hypot(move.x(), move.y())
                sigmas = np.hypot([scenario.distance_noise * way, drift * way, drift], RIGID)
                noise = noiseModel.Diagonal.Sigmas(sigmas)
                graph.add(gtsam.BetweenFactorPose2(keys[robot], key, move, noise))
            keys[robot], before[robot] = key, now
        network = snapshot.network
        rows = zip(network.ends, network.column("range"), network.column("bearing"), strict=True)
        for ends, distance, bearing in rows:
            source, listener = (keys[network.ids[end]] for end in ends)
            if math.isfinite(distance):
                graph.add(gtsam.RangeFactorPose2(listener, source, distance, of_range))
            if math.isfinite(bearing):
                angle = gtsam.Rot2(bearing)
                graph.add(gtsam.BearingFactorPose2(listener, source, angle, of_bearing))
    solved = gtsam.LevenbergMarquardtOptimizer(graph, start).optimize()
    marginals, poses = gtsam.Marginals(graph, solved), range(truth[..., 0].size)
    assert all(np.isfinite(marginals.marginalCovariance(key)).all() for key in poses)
    return np.reshape([solved.atPose2(key).translation() for key in poses], (len(truth), -1, 2))


SMOOTHERS = {"auto": by_auto, "auto-told": partial(by_auto, told=True), "gtsam": by_gtsam}


def measure(method: str, run: str, seed: int) -> tuple[float, float]:
    """The RMSE in metres, and the CPU seconds."""
    logging.disable(logging.WARNING)
    scenario, seconds = RUNS[run]
    snapshots, truth = simulate(replace(scenario, seed=seed), seconds)
    SMOOTHERS[method](snapshots[:20], scenario, truth[:20])  # Imports are not timed.
    started = time.process_time()
    errors = SMOOTHERS[method](snapshots, scenario, truth) - truth[..., :2]
    return math.sqrt((errors**2).sum(axis=-1).mean()), time.process_time() - started
