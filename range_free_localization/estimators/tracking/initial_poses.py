"""The initial poses of a swarm's robots, for as long as each is of use."""

from ...inference.pose_prior import PosePrior
from ...model.estimate import Estimate
from ...model.measurements import Reports
from .swarm import Swarm


class InitialPoses(dict[str, PosePrior]):
    @property
    def alone(self) -> set[str]:
        """The robots whose poses rest on nothing else."""
        return {robot for robot, prior in self.items() if prior.alone}

    def take(self, news: Reports) -> set[str]:
        """Take the new ones and the odometry, and return the robots that are to be forgotten."""
        for robot, (pose, odometry) in news.initial_poses.items():
            self.pop(robot, None)
            if pose:
                self[robot] = PosePrior(pose, odometry)
        for robot in self.keys() & news.moments.keys():
            if odometry := news.moments[robot].odometry:
                self[robot].advance(news.moments[robot].time, odometry)
        return news.initial_poses.keys() - self.keys()

    def steer(self, swarm: Swarm, news: Reports) -> None:
        if self:
            swarm.take_paths(news)
        for robot, prior in self.items():
            prior.steer(swarm, robot)

    def complete(self, estimate: Estimate, news: Reports) -> Estimate:
        """A robot with odometry gets a pose even while it hears nobody."""
        robots = [robot for robot in self if robot in news.moments]
        if robots and estimate.anchored:
            estimate = estimate.including(r for r in robots if news.moments[r].odometry)
            assert estimate.stamps is not None
            for robot in (robot for robot in robots if robot in estimate):
                estimate[robot] = fix = self[robot].complete(estimate[robot])
                estimate.stamps[estimate.index[robot]] = fix.stamp
        for robot in [robot for robot, prior in self.items() if prior.spent]:
            del self[robot]
        return estimate
