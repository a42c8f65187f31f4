"""Give agents in memory what their drivers would."""

from collections import defaultdict
from collections.abc import Mapping

from ..agent.agent import Agent
from ..model.observations import Detection, Odometry, Scan, Snapshot, detections_of


def feed_scans(agents: Mapping[str, Agent], scans: Mapping[str, Scan], snapshot: Snapshot) -> None:
    """Each robot has just made one scan."""
    for robot, agent in agents.items():
        if robot in snapshot.odometry:
            agent.observe_odometry(snapshot.odometry[robot], snapshot.time)
        agent.observe(scans[robot], snapshot.time)


def feed_reports(
    agents: Mapping[str, Agent], scans: Mapping[str, Scan], snapshot: Snapshot, since: float
) -> None:
    """Each measurement of a recording arrives at its own time, which is no earlier than `since`."""
    news = snapshot.news.measurements.scans()
    made: dict[str, dict[float, dict[str, Detection]]] = defaultdict(lambda: defaultdict(dict))
    each = zip(news.times.tolist(), news.ends.tolist(), detections_of(news), strict=True)
    for time, (i, j), found in each:
        heard = made[news.ids[j]][time]
        if i != j:
            heard[news.ids[i]] = found
    for robot, agent in agents.items():
        poses = snapshot.news.odometry.get(robot, ())
        events: list[Scan | Odometry] = [Odometry(float(p[0]), p[1:4], float(p[4])) for p in poses]
        events += [Scan(robot, time, heard) for time, heard in made[robot].items()]
        for event in sorted(events, key=lambda event: event.stamp):
            if isinstance(event, Scan):
                agent.measure(event, max(event.stamp, since))
            else:
                agent.observe_odometry(event, max(event.stamp, since))
        if made[robot] and robot in scans:
            agent.observe(scans[robot], snapshot.time, new=False)
