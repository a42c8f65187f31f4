"""Fill a settings dataclass from loosely typed values, so that `2`, `2.0` and `"2"` all work."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from ..model.errors import InputError

Settings = TypeVar("Settings")
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def defaults(*classes: Any) -> dict[str, Any]:
    """Every field of these dataclasses, with its default."""
    found = (field for cls in classes for field in fields(cls))
    return {field.name: field.default for field in found if field.metadata.get("parameter", True)}


def typed(cls: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that are fields of `cls`, in their types. None and "" are left out."""
    hints = get_type_hints(cls)
    given = {name: values[name] for name in defaults(cls) if values.get(name) not in (None, "")}
    return {name: convert(name, value, hints[name]) for name, value in given.items()}


def settings_from(cls: type[Settings], values: Mapping[str, Any]) -> Settings:
    return cls(**typed(cls, values))


def convert(name: str, value: Any, hint: Any) -> Any:
    """`value` as the type `hint`."""
    if hint in _KINDS:
        return _scalar(name, value, hint)
    first, second = get_args(hint)
    if get_origin(hint) is tuple:
        return tuple(_scalar(name, item, first) for item in _items(value))
    if get_origin(second) is Sequence:  # A word, or points. ROS has no nested lists.
        word = _scalar(name, value, str)
        rows = [row for row in word.split(";") if row.strip()]
        return word if word.isalpha() else tuple(convert(name, r, tuple[float, ...]) for r in rows)
    return convert(name, value, first)  # An optional value


def as_parameter(value: Any) -> Any:
    """A setting in a type that a ROS parameter can have."""
    if not isinstance(value, tuple):
        return value
    if value and not isinstance(value[0], tuple):
        return list(value)
    return ";".join(",".join(map(repr, point)) for point in value)


def _items(value: Any) -> Sequence[Any]:
    if isinstance(value, str):
        return value.strip("[] ").replace(",", " ").split()
    return value if isinstance(value, Sequence) else [value]


def _scalar(name: str, value: Any, kind: type) -> Any:
    text = str(value).strip()
    try:
        if kind is bool:
            return {"true": True, "false": False}[text.lower()]
        if kind is str and type(value) in (str, int):
            return text
        if kind is int and text.isdecimal():
            return int(text)
        if kind is float or (kind is int and float(text).is_integer()):
            return kind(float(text))
    except (KeyError, ValueError):
        pass
    raise InputError(f"{name} must be {_KINDS[kind]}; got {value!r}")
