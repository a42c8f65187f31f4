"""Check that two files speak of the same robots."""

import logging
import re
import unicodedata
from collections.abc import Collection

from ..model.errors import InputError

_FLOAT = re.compile(r"\d+\.\d+(e\+\d+)?")
_log = logging.getLogger(__name__)


def check_ids(what: str, ids: Collection[str], known: Collection[str], quiet: bool = False) -> None:
    """Refuse `ids` if none is `known`. Unless `quiet`, note those that are not."""
    known = set(known)
    strangers = [robot for robot in ids if robot not in known]
    if not strangers or (quiet and len(strangers) < len(ids)):
        return
    alike = {_loosely(robot).lstrip("0"): robot for robot in sorted(known)}
    twins = ((robot, alike.get(_loosely(robot).lstrip("0"))) for robot in strangers)
    hint = next((f"; ids are text, so {a!r} is not {b!r}" for a, b in twins if b), "")
    if len(strangers) == len(ids):
        others = f"; those have ids such as {_some(sorted(known))}"
        raise InputError(f"none of {what} ({_some(strangers)}) is among the robots{hint or others}")
    _log.warning(f"{len(strangers):,} of {what} ({_some(strangers)}) not among the robots{hint}")


def note_twins(name: str, ids: Collection[str]) -> None:
    """Point out ids that may be one robot spelled in two ways."""
    seen: dict[str, str] = {}
    for robot in ids:
        if (twin := seen.setdefault(_loosely(robot), robot)) != robot:
            _log.warning(f"{name}: ids are text, so {twin!r} and {robot!r} are two robots")
            return


def _loosely(robot: str) -> str:
    """Without the differences that spreadsheets and typists bring."""
    if "." in robot and _FLOAT.fullmatch(robot):
        return f"{float(robot):.17g}"
    return unicodedata.normalize("NFKC", robot).casefold().strip("/#.")


def _some(ids: list[str]) -> str:
    return ", ".join(map(repr, ids[:3])) + ", …" * (len(ids) > 3)


def only_robot(ids: Collection[str], anchors: Collection[str]) -> str | None:
    """Whose a track is that names nobody."""
    robots = {*ids}.difference(anchors)
    return robots.pop() if len(robots) == 1 else None
