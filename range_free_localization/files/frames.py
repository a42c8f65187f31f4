"""Drivers fill `frame_id` with TF frames out of habit. Those must not be taken for radios."""

import math
import re
from typing import Any

UNNAMED = "robot"  # The id of one that has no namespace, and is given none.
LONGEST_ECHO = 15.0  # m that a sonar or an infrared ranger sees
_BODY = re.compile(r"(?:(.*)/)?(\w*_(?:link|frame|footprint)|map|odom|world)")
_RANGER = re.compile(r"sonar|ultraso|infrared|cliff|rangefinder", re.IGNORECASE)


def id_in(frame: str) -> str:
    """`r1` and `r1/base_link` both name the robot r1, and `base_link` names none."""
    body = _BODY.fullmatch(frame.strip().lstrip("/")[-250:])
    return (body[1] or "") if body else frame.strip()


def observer_of(frame: str, known: str) -> str:
    """Whose a scan with this `frame_id` is. A TF frame does not change an id that is `known`."""
    named = id_in(frame)
    return (named if named == frame.strip() else known or named) or known or UNNAMED


def sees_obstacles(message: Any) -> bool:
    """Whether a `Range` is a sonar's or the like: by its frame, or by a short and narrow beam."""
    frame = message.header.frame_id.strip()[-250:]
    beam = 0 < message.field_of_view < math.pi and 0 < message.max_range <= LONGEST_ECHO
    return bool(beam or _BODY.fullmatch(frame) or _RANGER.search(frame))
