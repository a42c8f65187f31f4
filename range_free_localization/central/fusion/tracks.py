"""What is remembered of each robot besides the belief, and the steps that its odometry gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths, wrap_angle
from ...model.observations import Odometry

JUMP = 4.0  # times its usual speed, past which a robot's odometry was reset
LEAST_JUMP = 0.15  # radio ranges
LEAST_SPEED = 0.02  # radio ranges per second, assumed of a robot without odometry
SLOWING = 0.9  # share of a top speed that is remembered after a second


@dataclass
class Track:
    odometry: Odometry | None = None  # the latest
    driven: bool = False  # whether the last update had its odometry
    speed: float = 0.0  # its recent top speed
    suspicion: float = 0.0  # nats that it is not where the belief has it
    lost_at: float = -np.inf
    outvoted: bool = False  # an anchor that is not believed


class Steps(NamedTuple):
    """What odometry says of one interval."""

    moves: Array  # (n, d) in each robot's odometry frame; zero unless `measured`
    turns: Array  # (n,)
    measured: Array  # (n,)
    reset: Array  # (n,) whether its odometry frame jumped
    usual_speed: float  # assumed of the robots that are not `measured`


def advance(
    tracks: Sequence[Track], poses: Sequence[Odometry | None], dt: float, reach: float, d: int
) -> Steps:
    """Take each robot's new pose, if it has one, into its track."""
    n, speeds = len(tracks), [track.speed for track in tracks if track.speed > 0]
    usual = max(float(np.quantile(speeds or [0], 0.9)), LEAST_SPEED * reach)
    steps = Steps(np.zeros((n, d)), np.zeros(n), np.zeros(n, bool), np.zeros(n, bool), usual)
    for i, (track, pose) in enumerate(zip(tracks, poses, strict=True)):
        if pose and (last := track.odometry):
            move, gap = pose.position[:d] - last.position[:d], max(pose.stamp - last.stamp, dt)
            distance = float(lengths(move))
            plausible = JUMP * max(track.speed, usual) * gap + LEAST_JUMP * reach
            steps.turns[i], steps.reset[i] = wrap_angle(pose.yaw - last.yaw), distance > plausible
            if track.driven and not steps.reset[i]:  # Across a gap, the links followed it already.
                steps.moves[i], steps.measured[i] = move, True
            if gap > 0:  # A robot that really is that fast is believed at the next step.
                speed = (plausible / 2 if steps.reset[i] else distance) / gap
                track.speed = max(speed, track.speed * SLOWING**dt)
        track.odometry, track.driven = pose or track.odometry, pose is not None
    return steps
