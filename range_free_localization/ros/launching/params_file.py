"""The sections of a ROS parameters file that apply to one node."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...files.yaml_files import read_mapping
from ...model.errors import InputError
from ..parameters import DEPTH

KEY = "ros__parameters"


class Sections(NamedTuple):
    shared: dict[str, Any]  # from those that fit any node, such as `/**`
    own: dict[str, Any]  # from those that name it


class ParamsFile:
    """Nav2's files leave the robot's namespace out. One that has it, or wildcards, works too."""

    def __init__(self, path: str | None, namespace: str) -> None:
        self._namespace = namespace.rstrip("/")
        self._sections = list(_sections(read_mapping(path) if path else {}, "", DEPTH))

    def of(self, node: str) -> Sections:
        found = Sections({}, {})
        for pattern, values in self._sections:
            if any(_fits(pattern, f"{at}/{node}") for at in ("", self._namespace)):
                if not isinstance(values, dict):
                    raise InputError(f"in params_file, {pattern} needs {KEY}: beneath it")
                own = found.shared if pattern.endswith("*") else found.own
                own.update(_dotted(values, "", self._namespace, DEPTH))
        return found


def _sections(tree: dict[Any, Any], above: str, depth: int) -> Iterator[tuple[str, Any]]:
    """The name of each node, and its parameters. Those are None where they lack their key."""
    for key, value in tree.items():
        if key == KEY:
            yield above, value or {}
        elif isinstance(value, dict) and depth:
            yield from _sections(value, f"{above}/{str(key).strip('/')}", depth - 1)
        else:
            yield above, None


def _fits(pattern: str, node: str) -> bool:
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    parts = pattern.split("/")[1:]
    return bool(re.fullmatch("".join(wildcards.get(p, re.escape(f"/{p}")) for p in parts), node))


def _dotted(
    values: dict[Any, Any], prefix: str, namespace: str, depth: int
) -> Iterator[tuple[str, Any]]:
    """With groups as ROS names them, and `<robot_namespace>` as Nav2's bringup replaces it."""
    for name, value in values.items():
        if isinstance(value, dict) and depth:
            yield from _dotted(value, f"{prefix}{name}.", namespace, depth - 1)
        elif isinstance(value, str):
            yield f"{prefix}{name}", value.replace("<robot_namespace>", namespace)
        else:
            yield f"{prefix}{name}", value
