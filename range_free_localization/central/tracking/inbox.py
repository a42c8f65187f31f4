"""Collect reports as they arrive, and hand over what is still fresh as a `Snapshot`."""

from numpy.typing import ArrayLike

from ...model.anchors import anchor_position
from ...model.arrays import Array
from ...model.errors import require_positive
from ...model.observations import Odometry, Scan, Snapshot, network_of
from ...model.odometry_buffer import OdometryBuffer


class Inbox:
    """Each robot's latest scan, anchor position and odometry.

    Age is counted from arrival, on the receiver's clock `now`, so robots' clocks need not agree.
    A robot's own stamps serve only to order its scans and to match its odometry to them.
    """

    def __init__(self, dimension: int, timeout: float) -> None:
        require_positive("neighbor_timeout", timeout)
        self._dimension, self._timeout = dimension, timeout
        self._scans: dict[str, tuple[float, Scan]] = {}
        self._anchors: dict[str, Array] = {}
        self._odometry: dict[str, tuple[float, OdometryBuffer]] = {}

    def add_scan(self, scan: Scan, now: float) -> None:
        """Keep `scan`, unless it was overtaken. A long step back is a clock jump, and is kept."""
        arrival, held = self._scans.get(scan.observer, (now, scan))
        if not (0 < held.stamp - scan.stamp < self._timeout and self._fresh(arrival, now)):
            self._scans[scan.observer] = (now, scan)

    def add_odometry(self, robot: str, odometry: Odometry, now: float) -> None:
        buffer = self._odometry[robot][1] if robot in self._odometry else OdometryBuffer()
        buffer.add(odometry)
        self._odometry[robot] = (now, buffer)

    def set_anchor(self, robot: str, position: ArrayLike | None) -> None:
        """An anchor's position holds until it is replaced, or withdrawn with None."""
        if position is None:
            self._anchors.pop(robot, None)
        else:
            self._anchors[robot] = anchor_position(robot, position, self._dimension)

    def snapshot(self, now: float) -> Snapshot:
        """Forget what has timed out. A robot that only others hear is still in the network."""
        self._scans = {k: v for k, v in self._scans.items() if self._fresh(v[0], now)}
        self._odometry = {k: v for k, v in self._odometry.items() if self._fresh(v[0], now)}
        stamps = {robot: scan.stamp for robot, (_, scan) in self._scans.items()}
        odometry = {
            robot: pose
            for robot, (_, buffer) in self._odometry.items()
            if robot in stamps and (pose := buffer.at(stamps[robot])) is not None
        }
        network = network_of(scan for _, scan in self._scans.values())
        return Snapshot(now, network, dict(self._anchors), odometry, stamps)

    def _fresh(self, arrival: float, now: float) -> bool:
        """What arrived after `now` predates a jump of the clock, as when a bag loops."""
        return 0 <= now - arrival <= self._timeout
