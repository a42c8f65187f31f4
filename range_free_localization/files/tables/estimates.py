"""Read an estimate back from a table: one of ours, or any `id,x,y[,z]`."""

from collections.abc import Collection, Iterator

import numpy as np

from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.site.geodesy import Datum
from .positions import COVARIANCES, Poses

_STATUSES = {status.value: status for status in Status}


def estimates_of(poses: Poses, anchors: Collection[str] = ()) -> Iterator[tuple[float, Estimate]]:
    """Each time in `poses`, with its estimate.

    A status that this release does not know counts as localized if it has coordinates.
    """
    times = np.zeros(len(poses.robots)) if poses.times is None else poses.times
    order = np.lexsort((poses.robots, times))
    repeated = (np.diff(times[order]) == 0) & (np.diff(poses.robots[order]) == 0)
    order = order[np.r_[True, ~repeated]]
    for rows in np.split(order, np.flatnonzero(np.diff(times[order])) + 1):
        yield float(times[rows[0]]), _estimate(poses, rows, anchors)


def datum_of(poses: Poses) -> Datum | None:
    """The origin of a table that has degrees, from a row that may have metres too."""
    if poses.datum or not {"latitude", "longitude"} <= {*poses.extra}:
        return poses.datum
    table = np.c_[poses.extra["latitude"], poses.extra["longitude"], poses.positions[:, :2]]
    for *degrees, x, y in table[np.isfinite(table).all(axis=1)][:1].tolist():
        return Datum(*degrees).shifted_to(x, y)
    return None


def _estimate(poses: Poses, rows: Array, anchors: Collection[str]) -> Estimate:
    extra = {name: values[rows] for name, values in poses.extra.items()}
    ids, d = [poses.ids[i] for i in poses.robots[rows]], poses.positions.shape[1]
    component = np.unique(np.nan_to_num(extra.get("component", 0 * rows)), return_inverse=True)[1]
    estimate = Estimate.blank(ids, component, d)
    estimate.positions, estimate.headings = poses.positions[rows], poses.headings[rows]
    estimate.stamps = extra.get("stamp")
    for name, (i, j) in COVARIANCES.items():
        if name in extra and j < d:
            estimate.covariances[:, i, j] = estimate.covariances[:, j, i] = extra[name]
    words = extra.get("status", [""] * len(ids))
    for i, (robot, word, placed) in enumerate(zip(ids, words, estimate.placed, strict=True)):
        usual = Status.LOCALIZED if placed else Status.UNRESOLVED
        estimate.status[i] = Status.ANCHOR if robot in anchors else _STATUSES.get(word, usual)
    placed = {estimate.status[i] for i in np.flatnonzero(estimate.placed)}
    estimate.anchored = Status.RELATIVE not in placed and placed != {Status.AMBIGUOUS}
    return estimate
