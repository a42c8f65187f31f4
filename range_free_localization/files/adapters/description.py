"""Where a radio's records are, and which of their fields mean what."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jmespath
from jmespath.exceptions import JMESPathError

from ...model.errors import InputError, require_choice, suggestion
from ...model.factors import KINDS
from ...model.factors.rssi import STRENGTHS
from ...model.observations import Detection
from ..aliases import Aliases
from ..messages import MAX_HEARD, detection_of, read_id
from ..names import robot_of
from ..text import PathLike
from ..yaml_files import read_mapping
from .fields import INDEX, Field, Template, number, seconds_of

SHIPPED = Path(__file__).with_name("shipped")
MEASURED = (*KINDS, *STRENGTHS)
_BY_UNIT = {
    "m": {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048},
    "rad": {"rad": 1.0, "deg": math.pi / 180},
}
UNITS = {name: _BY_UNIT[kind.unit] for name, kind in KINDS.items() if kind.unit in _BY_UNIT}
UNITS["stamp"] = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
IDS = ("listener", "peer", "reference")
PLACES = ("topic", "mqtt", "pattern", "select")  # Any one of these says where the records are.
NUMBERS = (*MEASURED, "stamp", "count", "stranger")
SECONDS = ("period", "hold")
KEYS = (*PLACES, *IDS, *NUMBERS, *SECONDS, "wake", *(f"{name}_unit" for name in UNITS))
_TOPIC = re.compile(r"/?(\w|<\w+>)+(/(\w|<\w+>)+)*", re.ASCII)


class Source(NamedTuple):
    """What a topic's name says."""

    namespace: str | None  # of the robot, unless the description's topic is absolute
    parts: Mapping[str, str]  # that stand in its angle brackets


class Reading(NamedTuple):
    listener: str  # or empty, for whoever has the namespace
    stamp: float  # or zero
    peer: str  # or empty, if the listener measured itself
    detection: Detection
    sequence: float = math.nan  # The number of the record, if the radio counts them.


class Description:
    def __init__(self, given: Mapping[Any, Any]) -> None:
        for key, value in given.items():
            if key not in KEYS:
                raise InputError(f"there is no key {key!r}{suggestion(str(key), KEYS)}")
            _check_type(key, value)
        kinds = [KINDS[name] for name in KINDS if name in given]
        own = bool(kinds) and all(kind.own for kind in kinds)
        if given.keys().isdisjoint(PLACES) or not ("peer" in given or own):
            raise InputError(f"a description needs a peer, and one of {', '.join(PLACES)}")
        self.topic, mqtt = given.get("topic", ""), given.get("mqtt", "")
        self.period, self.hold = (float(given.get(name, 0.0)) for name in SECONDS)
        self.wake: list[str] = given.get("wake", [])
        self.subscription = re.sub(r"<\w+>", "+", mqtt)
        self.polled = own or any(kind.polled for kind in kinds)  # Else single packets make no scan.
        self._ids = [Template(given[name]) if name in given else None for name in IDS]
        self._numbers = {name: Field(given[name]) for name in NUMBERS if name in given}
        self._units = {}
        for name, units in UNITS.items():
            unit = given.get(f"{name}_unit", next(iter(units)))
            require_choice(f"{name}_unit", unit, units)
            self._units[name] = units[unit]
        templates = [*filter(None, self._ids)]
        self._fields = [*self._numbers.values(), *(f for t in templates for f in t.fields)]
        self._wanted = {name for template in templates for name in template.wildcards}
        for name in sorted(self._wanted.difference(re.findall(r"<(\w+)>", self.topic or mqtt))):
            raise InputError(f"<{name}> is not a part of the topic {self.topic or mqtt}")
        self._pattern = _pattern(self.topic) if self.topic else None
        self._mqtt = _mqtt_pattern(mqtt or "#")
        try:
            self._line = re.compile(given["pattern"]) if "pattern" in given else None
            self._select = jmespath.compile(given["select"]) if "select" in given else None
        except (re.error, JMESPathError, RecursionError) as error:
            what = (
                "pattern is no regular expression"
                if isinstance(error, re.error)
                else "select is no JMESPath"
            )
            raise InputError(f"{what}: {' '.join(str(error).split())[:200]}") from None

    @property
    def listed(self) -> bool:
        """Whether a message is a whole scan, and not one peer."""
        peer = self._ids[1]
        return any(f.listed for f in (peer.fields if peer and peer.fields else self._fields))

    @property
    def reads_json(self) -> bool:
        return self._line is None

    def mqtt_source(self, topic: str) -> Source | None:
        match = self._mqtt.fullmatch(topic)
        return Source(None, match.groupdict()) if match else None

    def source(self, topic: str) -> Source | None:
        """None for a ROS topic that is not the driver's."""
        if match := self._pattern and self._pattern.fullmatch(topic):
            parts = {name: robot_of(part) for name, part in match.groupdict().items()}
            return Source(None if self.topic.startswith("/") else match[1], parts)
        return None

    def read_record(
        self, content: Any, source: Source, aliases: Aliases | None = None
    ) -> tuple[list[Reading], list[str]]:
        """The same as `read`, of a line of text, JSON or a dictionary. Text that holds no record,
        such as a prompt, is no problem."""
        if self._line:
            entries = [match.groupdict() for match in self._line.finditer(str(content))]
        elif isinstance(content, str) and not content.lstrip().startswith(("{", "[")):
            entries = []
        else:
            try:
                content = json.loads(content) if isinstance(content, str) else content
                found = self._select.search(content) if self._select else content
            except (ValueError, RecursionError) as error:
                raise InputError(f"the record cannot be read: {str(error)[:80]}") from None
            entries = [one for one in (found if isinstance(found, list) else [found]) if one]
        for name in sorted(self._wanted - source.parts.keys()) if entries else ():
            raise InputError(f"<{name}> is a part of the topic, so log that too: mosquitto_sub -v")
        if len(entries) > 100 * MAX_HEARD:
            raise InputError(f"a record has at most {100 * MAX_HEARD:,} entries")
        each = [self.read(entry, source, aliases) for entry in entries]
        return [r for own, _ in each for r in own], [p for _, own in each for p in own]

    def read(
        self, message: Any, source: Source, aliases: Aliases | None = None
    ) -> tuple[list[Reading], list[str]]:
        """A message's detections, and why each bad one was dropped. A wrong field is an error."""
        aliases = aliases or Aliases()
        columns = {field.path: field.read(message) for field in self._fields}
        counts = {len(columns[field.path]) for field in self._fields if field.listed} or {1}
        if len(counts) > 1 or max(counts) > MAX_HEARD:
            return [], [
                f"the lists need one length, of at most {MAX_HEARD:,}; got {sorted(counts)}"
            ]
        readings, problems = [], []
        for i in range(max(counts)):
            row = {INDEX: i} | {f.path: columns[f.path][i * f.listed] for f in self._fields}
            values = {
                name: self._number(name, field.path, row[field.path])
                for name, field in self._numbers.items()
            }
            ids = [t.spell(row, source.parts) if t else None for t in self._ids]
            try:
                listener, peer, reference = ("" if t is None else aliases(read_id(t)) for t in ids)
                stamp, count = values.pop("stamp", 0.0), values.pop("count", math.nan)
                if values.pop("stranger", 0.0) > 0 and peer not in aliases:
                    continue
                (detection, failed) = detection_of(values, reference)
            except InputError as error:
                problems.append(f"entry {i}: {error}")
                continue
            problems += [f"entry {i}: range {failed} is a failed range"] * bool(failed)
            readings.append(
                Reading(listener, stamp if 0 < stamp < math.inf else 0, peer, detection, count)
            )
        return readings, problems

    def _number(self, name: str, path: str, value: Any) -> float:
        if name == "stamp" and isinstance(value, str) and re.match(r"\d{4}-", value):
            return seconds_of(value)
        return number(path, value) * self._units.get(name, 1.0)


def _check_type(key: str, value: Any) -> None:
    if key in SECONDS:
        if not (isinstance(value, int | float) and 0 < value < 1e7):
            raise InputError(f"{key} must be a number of seconds; got {str(value)[:40]!r}")
    elif key == "wake":
        if not (isinstance(value, list) and all(isinstance(text, str) for text in value)):
            raise InputError('wake must be a list of texts, such as ["start\\r"]')
    elif not isinstance(value, str):
        raise InputError(f"{key} must be text, and in quotes if it starts with {{ or [")


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def read_description(name: PathLike) -> Description:
    """One that is `shipped`, or a file."""
    path = SHIPPED / f"{name}.yaml" if name in shipped() else Path(name)
    if not path.exists():
        raise InputError(f"the adapter {name} is no file, nor one of {', '.join(shipped())}")
    given = read_mapping(path)
    try:
        return Description(given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _mqtt_pattern(topic: str) -> re.Pattern[str]:
    parts = [re.sub(r"^<(\w+)>$", r"(?P<\1>[^/]+)", re.escape(part)) for part in topic.split("/")]
    try:
        return re.compile("/".join({r"\+": "[^/]*", r"\#": ".*"}.get(part, part) for part in parts))
    except re.error:
        raise InputError(f"mqtt must look like radios/<tag>/+/#; got {topic[:60]!r}") from None


def _pattern(topic: str) -> re.Pattern[str]:
    """Its first group is the namespace."""
    names = re.findall(r"<(\w+)>", topic)
    sound = all(map(str.isidentifier, names)) and len(set(names)) == len(names)
    if not (sound and _TOPIC.fullmatch(topic)):
        raise InputError(f"topic must look like uwb/ranges or /uwb/<tag>/<anchor>; got {topic!r}")
    start = "()" if topic.startswith("/") else "(.*)/"
    return re.compile(start + re.sub(r"<(\w+)>", r"(?P<\1>[^/]+)", topic))
