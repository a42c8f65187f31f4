"""Everything that describes a simulated swarm, validated in one place."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..model.errors import InputError, require_between, require_choice, require_positive
from ..model.factors import KINDS
from ..model.network import MAX_ROBOTS

ANCHOR_LAYOUTS = ("none", "random", "unit", "corners")
SHAPES = ("box", "c", "ring", "l")
MOTIONS = ("still", "waypoint", "flocking")
MISHAPS = (
    "none",
    *("odometry_frozen", "wheels_spin", "odometry_mirrored", "tag_stuck", "ranges_in_feet"),
    *("anchors_swapped", "anchor_mistyped", "anchor_moved"),
    *("anchor_silent", "anchor_stuck", "anchor_loud"),
)


def paper_range(c: float, robots: int, dimension: int = 2) -> float:
    """The paper's radio range C (ln n / n)^(1/d), as a share of the arena's side."""
    return float(c * (math.log(robots) / robots) ** (1 / dimension))


@dataclass(frozen=True)
class Scenario:
    """The defaults are the paper's model: a perfect disc, and robots still in a box."""

    robots: int = 50  # besides the anchors
    dimension: int = 2
    side: float = 30.0  # m
    shape: str = "box"
    clustering: float = 0.0  # 0 is uniform; at 0.9 the densest places hold 10 times the sparsest
    anchors: str | Sequence[Sequence[float]] = "corners"  # a layout, or positions
    anchor_count: int = 6  # for the random layout
    surveyed: int = -1  # How many of the anchors have their places given; -1 is all.
    seed: int = 0

    radio_range: float = 10.0  # m
    alpha: float = 1.0
    beta: float = 0.0
    shadowing: float = 0.0  # dB, per pair
    gain_spread: float = 0.0  # dB, per radio
    path_loss_exponent: float = 3.0
    one_way: float = 0.0  # share of links heard in one direction only
    false_links: float = 0.0  # links between random robots, as a share of the true ones
    flicker: float = 0.0  # chance that one scan misses a link
    measure: tuple[str, ...] = ()  # any kinds
    range_noise: float = 0.0  # m
    range_outliers: float = 0.0  # share of ranges that are too long, by up to the radio range
    sensor_noise: float = 1.0  # times the usual, for the kinds other than range, rssi and pdr
    sensor_biases: float = 0.0  # times the usual spread of each radio's bias
    sensor_outliers: float = 0.0  # share of readings that are anything

    motion: str = "still"
    speed: float = 0.5  # m/s
    anchors_move: bool = False
    odometry: float = 0.0  # share of the robots that have it
    distance_noise: float = 0.05  # share of the distance covered in a second
    heading_drift: float = 0.5  # degrees per root second of motion
    packet_loss: float = 0.0  # chance that a neighbour misses a beacon
    failure_rate: float = 0.0  # per robot per second
    downtime: float = 20.0  # s until a failed robot restarts; 0 is never

    beacons: bool = False  # whether the anchors only transmit
    anchor_height: float = 0.0  # m above the robots, in 2D
    poll: int = 0  # neighbours that one scan reports, in turn; 0 is all
    range_scale: float = 1.0
    range_offset: float = 0.0  # m
    range_failures: float = 0.0  # share of ranges that read zero
    scale_spread: float = 0.0  # of each odometer's scale
    gyro_bias: float = 0.0  # degrees per second of motion: the spread of each odometer's

    floor_plan: str = ""  # which takes the place of side, shape and clustering
    wall_loss: float = 5.0  # dB per wall between two radios

    mishap: str = "none"
    mishap_time: float = 30.0  # s

    def __post_init__(self) -> None:
        require_between("robots", self.robots, 1, MAX_ROBOTS)
        require_between("anchor_count", self.anchor_count, 0, MAX_ROBOTS)
        require_between("surveyed", self.surveyed, -1, MAX_ROBOTS)
        require_between("seed", self.seed, 0, 2**63 - 1)
        require_choice("dimension", self.dimension, (2, 3))
        require_choice("shape", self.shape, SHAPES)
        require_choice("motion", self.motion, MOTIONS)
        require_choice("mishap", self.mishap, MISHAPS)
        require_between("mishap_time", self.mishap_time, 0)
        if isinstance(self.anchors, str):
            require_choice("anchors", self.anchors, ANCHOR_LAYOUTS)
        for name in self.measure:
            require_choice("measure", name, KINDS)
        for name in ("side", "radio_range", "path_loss_exponent"):
            require_positive(name, getattr(self, name))
        if not 0 < self.alpha <= 1:
            raise InputError(f"alpha must be in (0, 1]; got {self.alpha!r}")
        if not 0 <= self.beta < 3:
            raise InputError(f"beta must be in [0, 3); got {self.beta!r}")
        require_between("clustering", self.clustering, 0, 0.99)
        for name in ("shadowing", "gain_spread"):
            require_between(name, getattr(self, name), 0, 20)
        shares = "one_way false_links flicker range_outliers odometry packet_loss failure_rate"
        for name in (*shares.split(), "range_failures", "scale_spread", "sensor_outliers"):
            require_between(name, getattr(self, name), 0, 1)
        for name in ("range_noise", "speed", "distance_noise", "heading_drift", "downtime"):
            require_between(name, getattr(self, name), 0)
        for name in ("sensor_noise", "sensor_biases"):
            require_between(name, getattr(self, name), 0, 100)
        require_between("poll", self.poll, 0, MAX_ROBOTS)
        require_between("gyro_bias", self.gyro_bias, 0, 90)
        require_between("range_scale", self.range_scale, 0.1, 10)
        for name in ("range_offset", "anchor_height"):
            require_between(name, getattr(self, name), -1000, 1000)
        require_between("wall_loss", self.wall_loss, 0, 100)
        if self.floor_plan and (self.dimension == 3 or self.motion == "flocking"):
            raise InputError("a simulation in a floor plan is in 2D, and still or by waypoint")
        if self.anchor_height and self.dimension == 3:
            raise InputError("anchor_height is for 2D; in 3D, give the anchors' positions")
