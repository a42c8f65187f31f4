"""A flag for each field of `Scenario`, described as the simulator node describes it."""

import argparse
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from ..simulation.descriptions import DESCRIPTIONS
from ..simulation.scenario import ANCHOR_LAYOUTS, Scenario
from . import options

GROUPS = {
    "robots": "the swarm",
    "radio_range": "the radio",
    "motion": "motion and failures",
    "beacons": "the habits of real devices",
    "floor_plan": "a building",
    "mishap": "a mishap",
}
FIELDS = tuple(field.name for field in fields(Scenario))


def add_scenario_options(parser: argparse.ArgumentParser, names: Collection[str] = FIELDS) -> None:
    for name in FIELDS:
        if name in GROUPS:
            group = parser.add_argument_group(GROUPS[name])
        if name not in names:
            continue
        default, flag = getattr(Scenario, name), "--" + name.replace("_", "-")
        about = DESCRIPTIONS[name].replace("%", "%%")
        if isinstance(default, bool):
            group.add_argument(flag, action="store_true", help=about)
            continue
        kind: Any = {"anchors": anchors, "measure": options.names}.get(name, type(default))
        metavar = {int: "N", float: "X"}.get(kind, "NAMES" if name == "measure" else "NAME")
        about += f" [{'none' if default in ((), '') else default}]"
        group.add_argument(flag, type=kind, default=default, metavar=metavar, help=about)


def scenario_of(args: argparse.Namespace, names: Collection[str] = FIELDS) -> Scenario:
    given: dict[str, Any] = {name: getattr(args, name) for name in names}
    return replace(Scenario(**given), measure=tuple(args.measure))


def anchors(text: str) -> str | list[list[float]]:
    """An argparse type for a layout's name, or for positions such as `0,0;30,0;0,30`."""
    if text in ANCHOR_LAYOUTS or "," not in text:
        return text
    return [options.numbers(position) for position in text.split(";") if position.strip()]
