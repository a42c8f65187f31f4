"""One robot under five ceiling beacons. Its drivers' messages reach an estimator through a `Feed`,
as they do in a node."""

import math
from types import SimpleNamespace as Message

import numpy as np

from range_free_localization.agent.agent import Agent
from range_free_localization.agent.protocol.survey import Survey
from range_free_localization.agent.settings import AgentSettings
from range_free_localization.estimators.settings import Settings
from range_free_localization.estimators.tracking.inbox import Inbox
from range_free_localization.estimators.tracking.tracker import Tracker
from range_free_localization.files.feed import Arrival, Feed, Habits
from range_free_localization.model.estimate import Fix, Status
from range_free_localization.model.geometry import rotate, wrap_angle
from range_free_localization.model.measurements import InitialPose
from range_free_localization.model.robot.antenna import Antenna
from range_free_localization.model.robot.initial_pose import checked_pose

BEACONS = {"a": (0, 0, 3), "b": (12, 0, 2.6), "c": (12, 9, 3), "d": (0, 9, 2.8), "e": (6, 4, 3)}
TICK = 0.04  # s
EPOCH = 1.7e9


def header(stamp, frame):
    return Message(stamp=Message(sec=int(stamp), nanosec=stamp % 1 * 1e9), frame_id=frame)


def range_message(stamp, peer, distance, low=0.0, high=0.0, beam=0.0):
    limits = {"min_range": low, "max_range": high, "field_of_view": beam}
    return Message(header=header(stamp, peer), range=distance, **limits)


def scan_message(stamp, frame, ranges):
    entries = [
        Message(name=peer, values=[Message(key="range", value=str(distance))])
        for peer, distance in ranges.items()
    ]
    return Message(header=header(stamp, frame), status=entries)


def odometry_message(stamp, position, yaw):
    turn = Message(x=0, y=0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    pose = Message(position=Message(x=position[0], y=position[1], z=0), orientation=turn)
    return Message(header=header(stamp, "odom"), pose=Message(pose=pose))


class Central:
    def __init__(self, beacons):
        self.listener, self._tracker = Inbox(2, 3.0), Tracker(Settings())
        self.listener.keep_anchors(beacons, 0.0)

    def set_initial_pose(self, given):
        self.listener.set_initial_pose("r", given)

    def update(self, now):
        estimate = self._tracker.update(self.listener.snapshot(now))
        return estimate["r"] if "r" in estimate else Fix(Status.STALE)


class OnBoard:
    def __init__(self, beacons):
        self.listener, self._agent = self, Agent("r", AgentSettings())
        self._agent.survey = Survey(beacons, 2)
        self.add_detections = self._agent.measure

    def add_scan(self, scan, now):
        self._agent.observe(scan, now, new=False)

    def add_odometry(self, robot, odometry, now):
        self._agent.observe_odometry(odometry, now)

    def set_initial_pose(self, given):
        self._agent.set_initial_pose(*given)

    def update(self, now):
        self._agent.step(now)
        return self._agent.fix


def polling(every=1):
    """A radio that ranges the next beacon once in so many ticks."""

    def radio(robot):
        if robot.ticks % every == 0:
            peer = list(robot.beacons)[robot.ticks // every % len(robot.beacons)]
            robot.feed.on_range(range_message(robot.stamp, peer, robot.range(peer)), robot.arrival)

    return radio


class Robot:
    """Its ranges read `bias` too long, and its odometry is 2% long and drifts."""

    def __init__(self, estimator, seed=0, beacons=BEACONS, offset=None, bias=0.3):
        self.rng, self.beacons, self.bias = np.random.default_rng(seed), beacons, bias
        self.antenna, self.radio = Antenna(offset, 2), polling()
        self._offset = np.array(offset or (0, 0, 0), float)
        places = {name: self.antenna.above(np.array(at, float)) for name, at in beacons.items()}
        self.estimator = estimator(places)
        self.feed = Feed(self.estimator.listener, Habits(self.antenna, radios=beacons), "r")
        self.position, self.heading = np.array([4.0, 2.0]), 0.6
        self._odometry, self._yaw = np.array([3.0, -1.0]), -2.0
        self.ticks, self.clock_offset, self.fixes, self._truth = 0, EPOCH, [], {}

    @property
    def arrival(self):
        return Arrival(self.ticks * TICK, self.stamp)

    @property
    def stamp(self):
        return self.ticks * TICK + self.clock_offset

    def range(self, peer):
        antenna = np.append(self.position, 0) + rotate(self._offset, self.heading)
        return self.rng.normal(math.dist(antenna, self.beacons[peer]) + self.bias, 0.05)

    def click(self, off=(0.5, -0.3), turn=10.0, heading_sigma=0.0):
        """Give an initial pose that is off by these metres and degrees."""
        heading, variance = self.heading + math.radians(turn), math.radians(heading_sigma) ** 2
        pose = checked_pose(Fix(Status.LOCALIZED, self.position + off, None, heading, variance), 2)
        odometry = self.feed.odometry and self.feed.odometry[1]
        self.estimator.set_initial_pose(InitialPose(self.antenna.of_body(pose), odometry))

    def forget(self):
        self.estimator.set_initial_pose(InitialPose(None, None))

    def go(self, seconds, speed=0.0, rate=0.0):
        """Returns the error in metres and degrees, with NaN for what is not known."""
        for _ in range(round(seconds / TICK)):
            self._move(speed * TICK, rate * TICK)
            self.ticks += 1
            self._truth[round(self.stamp, 2)] = self.position.copy(), self.heading
            self.feed.on_odometry(
                odometry_message(self.stamp, self._odometry, self._yaw), self.arrival
            )
            self.radio(self)
            if self.ticks % round(1 / TICK) == 0:
                self.feed.flush(self.arrival.time)
                self.fix = self.feed.to_body(self.estimator.update(self.arrival.time))
                self.fixes.append((self.fix, self.error()))
        return self.error()

    def drive(self, seconds):
        return self.go(seconds, 0.5, 0.2)

    def error(self):
        """At the fix's own stamp."""
        position, heading = self._truth.get(round(self.fix.stamp, 2), (self.position, self.heading))
        off = math.nan if self.fix.position is None else math.dist(self.fix.position, position)
        return off, abs(math.degrees(wrap_angle(self.fix.heading - heading)))

    def _move(self, way, turn):
        self.heading += turn
        self.position = self.position + rotate(np.array([way, 0]), self.heading)
        if way or turn:
            self._yaw += turn + math.radians(self.rng.normal(0.2 * TICK, 0.3 * TICK**0.5))
            self._odometry = self._odometry + rotate(np.array([1.02 * way, 0]), self._yaw)
