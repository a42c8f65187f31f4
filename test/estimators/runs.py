"""Simulated runs, and how wrong a method's poses are in them."""

from typing import NamedTuple

import numpy as np

from range_free_localization.methods import Method
from range_free_localization.model.estimate import Status
from range_free_localization.model.geometry import wrap_angle

MODES = "snapshot", "tracker", "smoother"
ELLIPSE = {2: 5.99, 3: 7.81}


class Misses(NamedTuple):
    """A row for each update, and in it each robot."""

    errors: np.ndarray
    covariances: np.ndarray
    heading_errors: np.ndarray
    sure: np.ndarray
    positions: np.ndarray
    last: object

    @property
    def rmse(self):
        return float(np.sqrt((self.errors**2).sum(axis=-1).mean()))

    @property
    def coverage(self):
        whitened = np.linalg.solve(self.covariances, self.errors[..., None])[..., 0]
        return float(np.mean((self.errors * whitened).sum(-1) < ELLIPSE[self.errors.shape[-1]]))

    def since(self, update):
        return Misses(*(rows[update:] for rows in self[:-1]), self.last)


def record(world, steps, seconds=1.0, mishap=lambda step: None):
    """The snapshots of a run, and the robots' true positions and headings."""
    snapshots, truth, first = [], [], len(world.anchor_ids)
    for step in range(steps):
        mishap(step)
        snapshots.append(world.snapshot())
        truth.append(np.c_[world.positions, world.headings][first:])
        world.step(seconds)
    return snapshots, np.array(truth)


def misses(snapshots, truth, mode, **settings):
    method = Method(dimension=truth.shape[2] - 1, **settings)
    if mode == "snapshot":
        estimates = [method.solve(one.network, one.anchors) for one in snapshots]
    else:
        estimates = [estimate for _, estimate in method.run(snapshots, 1.0, mode == "smoother")]
    rows = [[one.ids.index(f"r{i}") for i in range(truth.shape[1])] for one in estimates]

    def gathered(read):
        return np.array([read(one)[own] for one, own in zip(estimates, rows, strict=True)])

    positions = gathered(lambda one: one.positions)
    return Misses(
        positions - truth[..., :-1],
        gathered(lambda one: one.covariances),
        wrap_angle(gathered(lambda one: one.headings) - truth[..., -1]),
        gathered(lambda one: one.having(Status.LOCALIZED, Status.RELATIVE)),
        positions,
        estimates[-1],
    )
