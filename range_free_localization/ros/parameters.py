"""Say in one line what is wrong with parameters, where rcl gives a traceback or says nothing."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import yaml

from ..files.yaml_files import read_mapping
from ..model.errors import InputError, suggestion
from .descriptions import DESCRIPTIONS

DEPTH = 8  # of namespaces and groups in a parameter file
_OF_RCLPY = ("qos_overrides.", "start_type_description_service")


def check_lists(arguments: Sequence[str]) -> None:
    """ROS takes no list that mixes whole numbers with others. Other faults are left to it."""
    for flag, given in pairwise(arguments):
        found: dict[Any, Any] = {}
        with suppress(InputError, yaml.YAMLError, ValueError):
            if flag == "--params-file":
                found = read_mapping(given)
            elif flag in ("-p", "--param"):
                name, _, text = given.partition(":=")
                found = {name: yaml.safe_load(text)}
        for name, numbers in _mixed_lists(found, DEPTH):
            where = f"{given}: " if flag == "--params-file" else ""
            raise InputError(
                f"{where}{name} mixes whole numbers with decimals, which ROS refuses; "
                f"write {[float(number) for number in numbers]}"
            )


def unknown(given: Iterable[str], declared: Collection[str]) -> list[str]:
    """A file may be shared with this package's other nodes, so their parameters pass."""
    return [
        f"there is no parameter {name!r}, so it is ignored{suggestion(name, declared)}"
        for name in given
        if name not in declared and name not in DESCRIPTIONS and not name.startswith(_OF_RCLPY)
    ]


def cause_of(error: Exception) -> str:
    """Without the places in rcl's source."""
    return " ".join(re.sub(r",? at \S+:\d+", "", str(error)).split())


def _mixed_lists(values: dict[Any, Any], depth: int) -> Iterator[tuple[str, list[float]]]:
    for name, value in values.items():
        if isinstance(value, dict) and depth:
            yield from _mixed_lists(value, depth - 1)
        elif isinstance(value, list) and set(map(type, value)) == {int, float}:
            yield name, value
