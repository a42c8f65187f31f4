"""A site's health: what is broken, and how each anchor and each odometry is doing."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .errors import FAULT_LOGGER
from .factors.kind import Kind
from .faults import Cause, Fault

OK = "ok"

_log = logging.getLogger(FAULT_LOGGER)


class AnchorHealth(NamedTuple):
    heard: int  # measurements so far
    rate: float = math.nan  # of those per second, of late
    residual: float = math.nan  # the median of measured less expected,
    scatter: float = math.nan  # and the deviation about that
    unit: str = ""  # of those two


class OdometryHealth(NamedTuple):
    rate: float  # poses per second, of late
    residual: float = math.nan  # m between its recent path and the track, once it is laid onto that


@dataclass(frozen=True)
class Health:
    """What is broken, and how each anchor and each robot's odometry is doing."""

    faults: tuple[Fault, ...] = ()
    anchors: Mapping[str, AnchorHealth] = field(default_factory=dict)
    odometry: Mapping[str, OdometryHealth] = field(default_factory=dict)

    @classmethod
    def merged(cls, parts: Iterable[Health]) -> Health:
        """Of several robots' reports. An anchor's is that of the robot which heard it most."""
        faults: dict[tuple[Cause, str], Fault] = {}
        anchors: dict[str, AnchorHealth] = {}
        odometry: dict[str, OdometryHealth] = {}
        for part in parts:
            faults |= {fault.key: fault for fault in part.faults}
            anchors |= {a: max(one, anchors.get(a, one)) for a, one in part.anchors.items()}
            odometry |= part.odometry
        return cls(tuple(faults.values()), anchors, odometry)

    def renamed(self, name: Callable[[str], str]) -> Health:
        anchors = {name(anchor): one for anchor, one in self.anchors.items()}
        odometry = {name(robot): one for robot, one in self.odometry.items()}
        return Health(tuple(fault.renamed(name) for fault in self.faults), anchors, odometry)

    def verdict(self, anchor: str) -> str:
        """`ok`, or the cause of its fault."""
        return next((str(f.cause) for f in self.of(anchor) if f.cause is not Cause.ODOMETRY), OK)

    def odometry_verdict(self, robot: str) -> str:
        return "set aside" if self.sets_aside(robot) else OK

    def sets_aside(self, robot: str) -> bool:
        """Whether its odometry is."""
        return any(fault.cause is Cause.ODOMETRY for fault in self.of(robot))

    def worst_first(self) -> list[str]:
        """The anchors: those with a fault, and then by the size of their residuals."""
        faulty = {fault.radio for fault in self.faults}
        sizes = {a: np.nan_to_num(np.hypot(h.residual, h.scatter)) for a, h in self.anchors.items()}
        return sorted(sizes, key=lambda anchor: (anchor not in faulty, -sizes[anchor]))

    def of(self, radio: str) -> list[Fault]:
        return [fault for fault in self.faults if fault.radio == radio]

    @property
    def warnings(self) -> list[str]:
        """One for each fault. A swap is a fault of two anchors, and has one."""
        return [*dict.fromkeys(map(str, self.faults))]


def summarized(residuals: Array, kind: Kind) -> tuple[float, float, str]:
    """The last three fields of an `AnchorHealth`."""
    median = float(np.median(residuals))
    scatter = float(np.median(np.abs(residuals - median))) / NormalDist().inv_cdf(0.75)
    return median, scatter, kind.unit.replace("dBm", "dB")


class Warner:
    """Tells of each fault when it begins, by default through a logger of its own."""

    def __init__(self, warn: Callable[[str], object] = _log.warning) -> None:
        self._warn, self._known = warn, set[tuple[Cause, str]]()

    def __call__(self, health: Health, time: float | None = None) -> None:
        new = tuple(fault for fault in health.faults if fault.key not in self._known)
        for text in Health(new).warnings:
            self._warn(text if time is None else f"at {time:.1f} s: {text}")
        self._known = {fault.key for fault in health.faults}
