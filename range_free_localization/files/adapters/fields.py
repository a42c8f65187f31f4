"""Fields of any message, named by paths such as `header.stamp` or `nodes[].dis`."""

import dataclasses
import math
import re
import string
from collections.abc import Mapping, Sized
from datetime import timezone
from typing import Any

from dateutil.parser import isoparse

from ...model.errors import InputError

INDEX = "index"  # In a template: the place in the list.
_PATH = re.compile(r"[A-Za-z]\w*(\[\d*\])?(\.[A-Za-z]\w*(\[\d*\])?)*", re.ASCII)
_STEP = re.compile(r"(\w+)(?:\[(\d*)\])?")
_FORMAT = re.compile(r"(#?0?\d?[dxX])?")


class Field:
    """`[]` goes through a list, and `[2]` takes one of its entries."""

    def __init__(self, path: str) -> None:
        if not _PATH.fullmatch(path) or path.count("[]") > 1:
            raise InputError(f"a field looks like distance or nodes[].id; got {path[:60]!r}")
        self.path, self.listed = path, "[]" in path
        self._steps = [(step[1], step[2]) for step in _STEP.finditer(path)]

    def read(self, message: Any) -> list[Any]:
        """Its one value, or if it is `listed`, one for each entry."""
        values = [message]
        for name, index in self._steps:
            values = [self._member(value, name) for value in values]
            if index is not None:
                values = [[] if value is None else value for value in values]
                if not all(map(_is_list, values)):
                    raise InputError(f"in {self.path}, {name} is no list")
                values = [entry for value in values for entry in self._entries(value, index)]
        return values

    def _member(self, value: Any, name: str) -> Any:
        if _is_list(value):
            raise InputError(f"in {self.path}, a list comes before {name}, so write [] after it")
        if value is None or isinstance(value, Mapping):  # JSON leaves out what it has no value for.
            return None if value is None else value.get(name)
        names = fields_of(value)
        if name not in names:  # ROS 2 allows only snake_case, so a port renames ROS 1's `RSS`.
            name = next((own for own in names if _folded(own) == _folded(name)), name)
        if name not in names:
            there = f"the fields there are {', '.join(names)}" if names else "that is one value"
            raise InputError(f"{self.path}: there is no field {name}; {there}")
        return getattr(value, name)

    def _entries(self, entries: Any, index: str) -> Any:
        if index and int(index) >= len(entries):
            raise InputError(f"{self.path} is past the end of a list of {len(entries)}")
        return [entries[int(index)]] if index else entries


class Template:
    """An id: a field, or text with fields in braces and parts of the topic in angle brackets."""

    def __init__(self, text: str) -> None:
        try:
            parts = list(string.Formatter().parse(text if set(text) & set("{<") else f"{{{text}}}"))
        except ValueError as error:
            raise InputError(f"{text[:60]!r}: {error}") from None
        if not all(_FORMAT.fullmatch(form or "") for _, _, form, _ in parts):
            raise InputError(f"a number's format looks like d, x or 04X; got {text[:60]!r}")
        self._parts = [(literal, path, form or "") for literal, path, form, _ in parts]
        self.fields = [Field(path) for _, path, _ in self._parts if path not in (None, INDEX)]
        self.wildcards = set(re.findall(r"<(\w+)>", text))

    def spell(self, row: Mapping[str, Any], topic: Mapping[str, str]) -> str:
        """`row` has the value of each field, by its path."""
        pieces = []
        for literal, path, form in self._parts:
            pieces.append(re.sub(r"<(\w+)>", lambda name: topic[name[1]], literal))
            if path is not None:
                pieces.append(_spelled(path, row[path], form))
        return "".join(pieces)


def fields_of(message: Any) -> list[str]:
    """Of a message of rclpy or of the library rosbags, or of JSON."""
    if isinstance(message, Mapping):
        return list(message)
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    own = dataclasses.fields(message) if dataclasses.is_dataclass(message) else ()
    return [field.name for field in own if not field.name.startswith("_")]


def number(path: str, value: Any) -> float:
    """A time, as a header has it, is read as seconds."""
    if fields_of(value) == ["sec", "nanosec"]:
        return float(value.sec + value.nanosec / 1e9)
    _require_single(path, value)
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{path} is {str(value)[:40]!r}, which is not a number") from None


def seconds_of(text: str) -> float:
    """Since 1970, of a number or an ISO 8601 time. One with no zone is in UTC."""
    try:
        if "-" not in text:
            return float(text)
        moment = isoparse(text.replace(" ", "T"))
    except (ValueError, OverflowError):
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _spelled(path: str, value: Any, form: str) -> str:
    _require_single(path, value)
    if value is None:
        raise InputError(f"there is no field {path}")
    try:
        if form and isinstance(value, str) and (digits := re.fullmatch(r"(?:!|0x)(\w+)", value)):
            value = int(digits[1], 16)
        return format(int(value), form) if form else str(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{path} is {str(value)[:40]!r}, which is no whole number") from None


def _require_single(path: str, value: Any) -> None:
    if _is_list(value):
        raise InputError(f"{path} is a list, so write {path}[]")
    if names := fields_of(value):
        raise InputError(f"{path} is not one value; the fields there are {', '.join(names)}")


def _folded(name: str) -> str:
    return name.replace("_", "").lower()


def _is_list(value: Any) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str | Mapping)
