"""Ids are free text, and ROS names are not. This maps one to the other without collisions."""

import hashlib
import re

from ..model.errors import InputError
from ..model.factors import TOPICS

PREFIX = "esc_"
MAX_NAME = 100  # characters; a whole topic name must stay under 250
_PLAIN = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")


def escape(robot: str) -> str:
    """`robot` as one token of a ROS name: `r7` stays, and `uav-a` becomes `esc_uav_2da`.

    A name that would be too long becomes a hash, which `robot_of` cannot undo.
    """
    name = robot
    if not _PLAIN.fullmatch(robot) or robot.startswith(PREFIX):
        spelled = re.sub(rb"[^A-Za-z0-9]", lambda byte: b"_%02x" % byte[0][0], robot.encode())
        name = PREFIX + spelled.decode()
    if len(name) > MAX_NAME:
        return f"{PREFIX}_h{hashlib.sha256(robot.encode()).hexdigest()[:32]}"
    return name


def robot_of(namespace: str) -> str:
    """The id that a namespace stands for: itself without the leading slash, unescaped."""
    name = namespace.removeprefix("/")
    spelled = name.removeprefix(PREFIX).encode()
    raw = re.sub(rb"_([0-9a-f]{2})", lambda code: bytes([int(code[1], 16)]), spelled)
    robot = raw.decode(errors="replace")
    return robot if robot and escape(robot) == name else name


def component_frame(map_frame: str, component: int) -> str:
    """Without anchors, a component's coordinates are in a frame of its own, never the map's."""
    return f"{map_frame}_relative_{component}"


def pair_pattern(pattern: str) -> re.Pattern[str]:
    """What matches topics such as `/uwb/<observer>/<peer>`, with a group for each of the two."""
    if (pattern[:1], pattern.count("<observer>"), pattern.count("<peer>")) != ("/", 1, 1):
        raise InputError(f"pair_topics must look like /uwb/<observer>/<peer>; got {pattern!r}")
    return re.compile(re.sub(r"<(observer|peer)>", r"(?P<\1>[^/]+)", re.escape(pattern)))


def own_topics(given: str) -> dict[str, str]:
    """The topic of each kind that robots measure of themselves. It has the kind's name, unless
    `given` has another, as in `compass=imu/data,height=sonar`."""
    topics = {kind: kind for kind in TOPICS}
    for entry in filter(None, given.replace(" ", "").split(",")):
        kind, _, topic = entry.partition("=")
        if kind not in topics or not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", topic, re.ASCII):
            raise InputError(
                f"own topics are a list such as compass=imu/data, for {' and '.join(TOPICS)}, "
                f"each in its robot's namespace; got {entry[:60]!r}"
            )
        topics[kind] = topic
    return topics
