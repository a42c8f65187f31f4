"""Play recorded reports through the central node's inbox."""

from collections.abc import Iterable, Iterator, Mapping

from ..estimators.tracking.inbox import Inbox
from ..model.arrays import Array
from ..model.measurements import Measurements
from ..model.observations import Content, Detections, Odometry, Scan, Snapshot

TIMEOUT = 3  # periods for which a scan holds, as with the nodes' defaults


def replay(
    updates: Iterable[tuple[float, Iterable[tuple[float, str, Content]]]],
    period: float,
    anchors: Mapping[str, Array],
    dimension: int,
) -> Iterator[Snapshot]:
    """What a central node would hold at the time of each update.

    An update has the reports since the last, as (arrival, robot, content).
    Scans are `period` apart.
    """
    inbox = Inbox(dimension, TIMEOUT * period)
    for robot, position in anchors.items():
        inbox.set_anchor(robot, position, 0.0)
    for now, reports in updates:
        for arrival, robot, content in reports:
            if isinstance(content, Measurements):
                inbox.add_measurements(content)
            elif isinstance(content, Snapshot):
                inbox.add_scans(content)
            elif isinstance(content, Detections):
                inbox.add_detections(content, arrival)
            elif isinstance(content, Scan):
                inbox.add_scan(content, arrival)
            elif isinstance(content, Odometry):
                inbox.add_odometry(robot, content, arrival)
            else:
                inbox.set_anchor(robot, content, arrival)
        yield inbox.snapshot(now)
