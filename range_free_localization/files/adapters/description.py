"""Which topics a driver publishes, and which fields of their messages mean what."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...model.errors import InputError, require_choice, suggestion
from ...model.factors import KINDS
from ...model.observations import Detection
from ..messages import MAX_HEARD, detection_of, read_id
from ..names import robot_of
from ..text import PathLike
from ..yaml_files import read_mapping
from .fields import INDEX, Field, Template, number

SHIPPED = Path(__file__).with_name("shipped")
MEASURED = (*KINDS, "lqi")
_BY_UNIT = {
    "m": {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048},
    "rad": {"rad": 1.0, "deg": math.pi / 180},
}
UNITS = {name: _BY_UNIT[kind.unit] for name, kind in KINDS.items() if kind.unit in _BY_UNIT}
UNITS["stamp"] = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
IDS = ("listener", "peer", "reference")
KEYS = ("topic", *IDS, *MEASURED, "stamp", *(f"{name}_unit" for name in UNITS))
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


class Description:
    def __init__(self, given: Mapping[Any, Any]) -> None:
        for key, value in given.items():
            if key not in KEYS:
                raise InputError(f"there is no key {key!r}{suggestion(str(key), KEYS)}")
            if not isinstance(value, str):
                raise InputError(f"{key} must be text, and in quotes if it starts with {{ or [")
        kinds = [KINDS[name] for name in KINDS if name in given]
        own = bool(kinds) and all(kind.own for kind in kinds)
        if "topic" not in given or not ("peer" in given or own):
            raise InputError("a description needs a topic and a peer")
        self.topic = given["topic"]
        self.polled = own or any(kind.polled for kind in kinds)  # Else single packets make no scan.
        self._ids = [Template(given[name]) if name in given else None for name in IDS]
        self._numbers = {name: Field(given[name]) for name in (*MEASURED, "stamp") if name in given}
        self._units = {}
        for name, units in UNITS.items():
            unit = given.get(f"{name}_unit", next(iter(units)))
            require_choice(f"{name}_unit", unit, units)
            self._units[name] = units[unit]
        templates = [*filter(None, self._ids)]
        self._fields = [*self._numbers.values(), *(f for t in templates for f in t.fields)]
        self._pattern = _pattern(self.topic, {w for t in templates for w in t.wildcards})

    @property
    def listed(self) -> bool:
        """Whether a message is a whole scan, and not one peer."""
        return any(field.listed for field in self._fields)

    def source(self, topic: str) -> Source | None:
        """None for a topic that is not the driver's."""
        if match := self._pattern.fullmatch(topic):
            parts = {name: robot_of(part) for name, part in match.groupdict().items()}
            return Source(None if self.topic.startswith("/") else match[1], parts)
        return None

    def read(self, message: Any, source: Source) -> tuple[list[Reading], list[str]]:
        """A message's detections, and why each bad one was dropped. A wrong field is an error."""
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
                name: number(field.path, row[field.path]) * self._units.get(name, 1.0)
                for name, field in self._numbers.items()
            }
            ids = [t.spell(row, source.parts) if t else None for t in self._ids]
            try:
                listener, peer, reference = ("" if text is None else read_id(text) for text in ids)
                stamp = values.pop("stamp", 0.0)
                (detection, failed) = detection_of(values, reference)
            except InputError as error:
                problems.append(f"entry {i}: {error}")
                continue
            problems += [f"entry {i}: range {failed} is a failed range"] * bool(failed)
            readings.append(
                Reading(listener, stamp if 0 < stamp < math.inf else 0, peer, detection)
            )
        return readings, problems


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


def _pattern(topic: str, wanted: set[str]) -> re.Pattern[str]:
    """Its first group is the namespace."""
    names = re.findall(r"<(\w+)>", topic)
    sound = all(map(str.isidentifier, names)) and len(set(names)) == len(names)
    if not (sound and _TOPIC.fullmatch(topic)):
        raise InputError(f"topic must look like uwb/ranges or /uwb/<tag>/<anchor>; got {topic!r}")
    for name in sorted(wanted.difference(names)):
        raise InputError(f"<{name}> is not a part of the topic {topic}")
    start = "()" if topic.startswith("/") else "(.*)/"
    return re.compile(start + re.sub(r"<(\w+)>", r"(?P<\1>[^/]+)", topic))
