"""Play recorded reports through the central node's inbox."""

from collections.abc import Iterable, Iterator, Mapping

from ..central.tracking.inbox import Inbox
from ..model.arrays import Array
from ..model.measurements import Measurements
from ..model.observations import Content, Detections, Odometry, Scan, Snapshot

TIMEOUT = 3  # periods for which a scan holds, as with the nodes' defaults


def replay(
    times: Iterable[float],
    reports: Iterable[tuple[float, str, Content]],
    period: float,
    anchors: Mapping[str, Array],
    dimension: int,
) -> Iterator[Snapshot]:
    """What a central node would hold at each of `times`.

    `reports` are (arrival, robot, content) in order of arrival, and scans are `period` apart.
    """
    inbox = Inbox(dimension, TIMEOUT * period)
    for robot, position in anchors.items():
        inbox.set_anchor(robot, position, 0.0)
    pending = iter(reports)
    report = next(pending, None)
    for now in map(float, times):
        while report is not None and report[0] <= now:
            arrival, robot, content = report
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
            report = next(pending, None)
        yield inbox.snapshot(now)
