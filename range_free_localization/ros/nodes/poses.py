"""Publish one robot's pose, and in place of AMCL what Nav2's commander waits for."""

from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState

from ...files.feed import Feed
from ...model.estimate import Fix, Status
from ...model.observations import Odometry
from .. import messages
from ..diagnostics import ERROR, Finding
from ..names import topic_of
from ..runtime import LATCHED
from ..tf.broadcaster import Broadcaster, RobotFrames

AMCL_POSE, AMCL_STATE = "amcl_pose", "amcl/get_state"


class RobotPoses:
    """A commander repeats its initial pose until `amcl_pose` comes, in case the first was lost.

    So that topic has only the poses that give `map` -> `odom`, which needs a heading.
    """

    def __init__(self, tf: Broadcaster, namespace: str, topic: str) -> None:
        self._node = node = tf.node
        self.frames, self._pose = RobotFrames(tf, namespace), None
        self._amcl_pose = self._amcl_state = None
        self._amcl = "amcl", namespace or "/"
        topic, amcl = topic_of(topic, namespace), topic_of(AMCL_POSE, namespace)
        if tf.settings.replace_amcl:
            self._amcl_pose = node.advertise(PoseWithCovarianceStamped, amcl, LATCHED)
            name = topic_of(AMCL_STATE, namespace)
            self._amcl_state = node.responder.open(GetState, name, _active)
        if not (self._amcl_pose and topic == amcl):
            self._pose = node.advertise(PoseWithCovarianceStamped, topic)

    def publish(
        self, feed: Feed | None, fix: Fix, odometry: Odometry | None, measured: bool, frame: str
    ) -> None:
        """The antenna's `fix`, and its `odometry` at the fix's stamp."""
        in_map = frame == self._node.settings.map_frame
        whole = self.frames.take(feed, fix if in_map else Fix(Status.RELATIVE), odometry, measured)
        for publisher, pose in ((self._pose, fix), (self._amcl_pose, whole)):
            if publisher and pose and pose.position is not None:
                body = feed.to_body(pose) if feed else pose
                publisher.publish(messages.fix_message(body, fix.stamp, frame))

    def findings(self, headings: bool) -> list[Finding]:
        findings = self.frames.findings(headings)
        if self._amcl_pose and self._amcl in self._node.get_node_names_and_namespaces():
            cure = "start Nav2 with bringup.launch.py, or with its own navigation_launch.py"
            findings.append((ERROR, f"AMCL is running too, and will also send map -> odom; {cure}"))
        return findings

    def close(self) -> None:
        self.frames.close()
        for publisher in filter(None, (self._pose, self._amcl_pose)):
            self._node.destroy_publisher(publisher)
        if self._amcl_state:
            self._node.responder.close(self._amcl_state)


def _active(_: GetState.Request, response: GetState.Response) -> GetState.Response:
    """These nodes have no lifecycle: they work from their start to their end."""
    response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
    return response
