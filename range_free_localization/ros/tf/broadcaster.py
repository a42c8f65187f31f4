"""Send each robot's transforms at a steady rate, whatever its scans and its estimator do."""

import math
import time
from collections import deque
from collections.abc import Iterable

from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Empty

from ...files.feed import Feed
from ...files.hearing import ROUNDS, TIMEOUT
from ...files.messages import read_stamp
from ...files.names import escape
from ...model.estimate import Fix
from ...model.geometry import rotate
from ...model.observations import Odometry, OdometryFrame
from ...model.robot.resets import MAX_GAP
from .. import messages
from ..diagnostics import ERROR, WARN, Finding
from ..names import frame_of
from ..runtime import BaseNode
from ..settings import FrameSettings
from .claim import Claim, Marker, Strength
from .correction import NO_HEADING, Correction
from .trees import Trees

USUAL_FRAME = "<robot>/odom"  # for odometry that names none
INSTANT = 2e-6  # s; stamps are sent to the microsecond
MAX_AHEAD = 1000  # stamps that are remembered


class Broadcaster:
    def __init__(self, node: BaseNode, central: bool) -> None:
        self.node, self.central, self.settings = node, central, node.declare(FrameSettings)
        self.trees = Trees(node)
        self.hold = max(TIMEOUT, ROUNDS / node.settings.update_rate)  # s for which a fix is fresh
        self.robots: dict[str, RobotFrames] = {}
        if self.settings.publish_tf:
            node.each_update(lambda: self.send(self.robots), self.settings.transform_rate)

    def send(self, namespaces: Iterable[str]) -> None:
        """What is due of these robots."""
        now, clock = self.node.now(), time.monotonic()
        names = [name for name in namespaces if name in self.robots]
        self.trees.send((name, self.robots[name].due(now, clock)) for name in names)


class RobotFrames:
    """TF carries no covariance, so only a robot that has one place in the map gets a transform."""

    def __init__(self, owner: Broadcaster, namespace: str) -> None:
        self._owner, self._namespace, self._settings = owner, namespace, owner.settings
        self.claim = Claim(owner.node, namespace, owner.central)
        self._correction = Correction(self._settings.max_coasting_sigma, owner.hold)
        self._feed: Feed | None = None
        self._position: TransformStamped | None = None  # Until it is sent.
        self._placed, self._last_stamp = -math.inf, math.nan
        self._frame: Marker | None = None  # Shows which frame of which tree it sends.
        self._marked = ""
        self._built: tuple[object, TransformStamped] | None = None
        self._ahead: deque[float] = deque(maxlen=MAX_AHEAD)  # Stamps sent that are yet to come.
        self._odometry_frame: OdometryFrame | None = None
        if self._settings.publish_tf:
            owner.robots[namespace] = self
            owner.trees.open(namespace)

    def take(
        self, feed: Feed | None, fix: Fix, odometry: Odometry | None, measured: bool
    ) -> Fix | None:
        """The antenna's `fix`, and its `odometry` then. Returns the pose of the transform."""
        self._feed, now = feed, self._owner.node.now()
        if feed:
            feed.on_reset = lambda: self._owner.send([self._namespace])
        whole = self._correction.take(fix, odometry, measured, now)
        if fix.status.in_map:
            self._placed = now
            if fix.stamp != self._last_stamp:  # TF refuses a second transform with one stamp.
                body = feed.to_body(fix) if feed else fix
                assert body.position is not None
                header = messages.header(fix.stamp, self._owner.node.settings.map_frame)
                child = frame_of(self._settings.position_frame, self._namespace)
                self._position = messages.transform(header, child, body.position, 0.0)
                self._last_stamp = fix.stamp
        return whole

    def expect(self, pose: Fix | None) -> None:
        """The estimator was given this initial pose, or was asked to search anew."""
        self._correction.expect(pose)

    def trust(self, odometry: bool) -> None:
        """Whether the estimator believes the odometry."""
        self._correction.trust(odometry)

    def due(self, now: float, clock: float) -> list[TransformStamped]:
        """The transforms to send now, which there are only while this node holds the claim."""
        odom = self._map_to_odom(now)
        weak = odom or 0 <= now - self._placed <= self._owner.hold
        full = odom and not self._correction.coasting(now)
        self.claim.update(
            Strength.FULL if full else Strength.WEAK if weak else Strength.NONE, clock
        )
        self._mark(odom.child_frame_id if odom and self.claim.held else "")
        if not self.claim.held:
            return []
        transforms = [t for t in (self._position, *self._retractions(odom), odom) if t]
        self._position = None
        self.claim.copy(transforms)
        return transforms

    def findings(self, headings: bool = True) -> list[Finding]:
        """`headings` is whether the method in use ever finds any."""
        if not (self._settings.publish_tf and self._feed and self._feed.odometry):
            return []
        node, child = self._owner.node, self._child(self._feed)
        if child == node.settings.map_frame:
            return [(ERROR, f"the odometry is in {child!r} itself, so map -> odom cannot be sent")]
        problem = self._correction.problem(node.now(), self._feed.odometry[0])
        findings = [(WARN, problem)] if problem and (headings or problem != NO_HEADING) else []
        if self._frame and self._frame.rivals():
            cure = "give each its own frames, or its own tree with tf_topic:=tf"
            findings.append((ERROR, f"two robots claim the frame {child!r} in one tree; {cure}"))
        return findings

    def close(self) -> None:
        self.claim.update(Strength.NONE, math.inf)
        self._mark("")
        self._owner.robots.pop(self._namespace, None)
        self._owner.trees.close(self._namespace)

    def _child(self, feed: Feed) -> str:
        return frame_of(
            self._settings.odom_frame or feed.odom_frame or USUAL_FRAME, self._namespace
        )

    def _map_to_odom(self, now: float) -> TransformStamped | None:
        """Dated ahead on the odometry's clock, so that listeners can look up the present."""
        if not (self._feed and self._feed.odometry):
            return None
        (arrival, odometry), parent = self._feed.odometry, self._owner.node.settings.map_frame
        reckoning, child = self._correction.at(now, arrival, odometry), self._child(self._feed)
        if reckoning is None or child == parent:
            return None
        if self._built is None or self._built[0] != (reckoning, reckoning.frame):
            origin = reckoning.origin - rotate(self._feed.habits.antenna.offset, reckoning.turn)
            header = messages.header(0, parent)
            built = messages.transform(header, child, origin, reckoning.turn)
            self._built = (reckoning, reckoning.frame), built
        stamp = odometry.stamp + now - arrival + self._settings.transform_tolerance
        self._built[1].header.stamp = messages.time_of(stamp)
        return self._built[1]

    def _retractions(self, odom: TransformStamped | None) -> list[TransformStamped]:
        """After a reset of the odometry, those that were dated ahead are wrong.

        TF cannot take one back, but it interpolates between neighbours. So each is fenced in by
        two right ones, an instant before and after it.
        """
        if not (odom and self._feed and self._feed.odometry):
            return []
        odometry, ahead, stamps = self._feed.odometry[1], self._ahead, []
        if ahead and ahead[-1] > read_stamp(odom) + MAX_GAP:  # The clock has jumped back.
            ahead.clear()
        while ahead and ahead[0] < odometry.stamp:
            ahead.popleft()
        if odometry.frame is not self._odometry_frame and ahead:
            stamps = [odometry.stamp, *(t + side * INSTANT for t in ahead for side in (-1, 1))]
        self._odometry_frame = odometry.frame
        ahead.append(read_stamp(odom))
        parts = {"child_frame_id": odom.child_frame_id, "transform": odom.transform}
        headers = (messages.header(stamp, odom.header.frame_id) for stamp in stamps)
        return [TransformStamped(header=header, **parts) for header in headers]

    def _mark(self, child: str) -> None:
        """Show other nodes which frame it sends, unless its namespace makes that its own."""
        if child == self._marked:
            return
        if self._frame:
            self._frame.show(False)
        self._frame, self._marked, node = None, child, self._owner.node
        if child:
            tree = node.resolve_topic_name(self._owner.trees.topic(self._namespace))
            topic = f"{node.settings.swarm_prefix}/frames/{escape(f'{tree} {child}')}"
            own = any(name.startswith(f"{self._namespace}/") for name in (tree, f"/{child}"))
            self._frame = Marker(node, Empty, topic)
            self._frame.show(not (own and self._namespace))
