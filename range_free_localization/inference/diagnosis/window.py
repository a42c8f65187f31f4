"""One robot's last minutes: what it measured of radios with places, and what its odometry read.

Old rows are thinned more than new ones. So a bounded number of them shows both a fault that began a
second ago, and a small one that needs a long drive.
"""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array
from .. import paths

MOST = 120  # rows; the time of a fit grows with the cube of their number
HORIZON = 120.0  # s
NEW = 4.0  # s within which rows are thinned about alike
FIELDS = [
    ("time", float),
    ("peer", object),
    ("value", float),
    ("place", float, 3),  # of the peer,
    ("variance", float),  # and the variance of that per axis
    ("anchor", bool),  # whether that place was given or surveyed
    ("track", float, 3),  # a guess of the robot's own place
    ("step", float, paths.COLUMNS),  # of the odometry since the row before
    ("recorded", bool),  # whether there was odometry for all of that step
    # What an explanation changes:
    ("driven", bool),  # the robot has made that step
    ("noisier", bool),  # the value has more noise than the others
    ("inconsistent", bool),  # the value has a large error that changes smoothly
    ("misplaced", bool),  # the peer is off its place, by one shift for all such rows
    ("raised", bool),  # the robot is off the floor, by one height for all such rows
]


def thinned(rows: Array) -> Array:
    """At most `MOST` of some rows that are in order of time. Each peer keeps its newest."""
    kept = rows["time"] >= rows["time"][-1] - HORIZON
    peers = np.unique(rows["peer"].astype(str), return_inverse=True)[1]
    while (excess := int(kept.sum()) - MOST) > 0:
        order = np.flatnonzero(kept)[np.argsort(peers[kept], kind="stable")]
        times = rows["time"][order]
        around = np.diff(times, prepend=-HORIZON + times[0]) + np.diff(times, append=np.inf)
        ends = np.diff(peers[order], prepend=-1, append=-1) != 0
        around[ends[:-1] | ends[1:]] = HORIZON
        worth = np.abs(around) / (NEW + rows["time"][-1] - times)
        cheapest = np.sort(np.argsort(worth, kind="stable")[: min(2 * excess, len(order) // 2)])
        kept[order[cheapest[::2]]] = False
    return taken(rows, kept)


def taken(rows: Array, kept: Array) -> Array:
    """The rows where `kept` holds. Each takes over the steps of those dropped just before it."""
    left = rows[kept]
    left["step"] = np.diff(rows["step"].cumsum(axis=0)[kept], axis=0, prepend=0)
    for flag in ("recorded", "driven"):
        left[flag] = np.diff((~rows[flag]).cumsum()[kept], prepend=0) == 0
        left[flag][:1] = False
    return left
