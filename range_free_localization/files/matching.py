"""Check that two files speak of the same robots."""

import logging
import re
from collections.abc import Collection

from ..model.errors import InputError

_log = logging.getLogger(__name__)


def check_ids(what: str, ids: Collection[str], known: Collection[str], quiet: bool = False) -> None:
    """Refuse `ids` if none is `known`. Unless `quiet`, note those that are not."""
    known = set(known)
    strangers = [robot for robot in ids if robot not in known]
    if not strangers or (quiet and len(strangers) < len(ids)):
        return
    alike = {_loosely(robot): robot for robot in sorted(known)}
    twins = ((robot, alike[_loosely(robot)]) for robot in strangers if _loosely(robot) in alike)
    hint = next((f"; ids are text, so {a!r} is not {b!r}" for a, b in twins), "")
    if len(strangers) == len(ids):
        others = f"; those have ids such as {_some(sorted(known))}"
        raise InputError(f"none of {what} ({_some(strangers)}) is among the robots{hint or others}")
    _log.warning(f"{len(strangers):,} of {what} ({_some(strangers)}) not among the robots{hint}")


def note_twins(name: str, ids: Collection[str]) -> None:
    """Point out ids that may be one robot spelled in two ways."""
    seen: dict[str, str] = {}
    for robot in ids:
        if (
            twin := seen.setdefault(robot.casefold().removesuffix(".0").lstrip("#"), robot)
        ) != robot:
            _log.warning(f"{name}: ids are text, so {twin!r} and {robot!r} are two robots")
            return


def _loosely(robot: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)|\.0+$", "", robot.casefold()).strip("/#")


def _some(ids: list[str]) -> str:
    return ", ".join(map(repr, ids[:3])) + ", …" * (len(ids) > 3)
