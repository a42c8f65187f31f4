"""Play recorded reports through the central node's inbox."""

from collections.abc import Iterable, Iterator, Mapping

from ..central.tracking.inbox import Inbox
from ..model.arrays import Array
from ..model.observations import Odometry, Scan, Snapshot

TIMEOUT = 3  # periods for which a scan holds, as with the nodes' defaults


def replay(
    reports: Iterable[tuple[float, str, Scan | Odometry | Array | None]],
    times: Iterable[float],
    anchors: Mapping[str, Array],
    dimension: int,
    period: float,
) -> Iterator[Snapshot]:
    """What a central node would hold at each of `times`.

    `reports` are (arrival, robot, content) in order of arrival. Other content is an anchor's.
    """
    inbox = Inbox(dimension, TIMEOUT * period)
    for robot, position in anchors.items():
        inbox.set_anchor(robot, position)
    pending = iter(reports)
    report = next(pending, None)
    for now in map(float, times):
        while report is not None and report[0] <= now:
            arrival, robot, content = report
            if isinstance(content, Scan):
                inbox.add_scan(content, arrival)
            elif isinstance(content, Odometry):
                inbox.add_odometry(robot, content, arrival)
            else:
                inbox.set_anchor(robot, content)
            report = next(pending, None)
        yield inbox.snapshot(now)
