"""The error raised for bad input, and the checks that settings share."""

import difflib
import math
from collections.abc import Collection, Iterable

FAULT_LOGGER = __name__.partition(".")[0] + ".faults"  # It warns of faults in an installation.


class InputError(ValueError):
    """Input that cannot be used. The message is one line that names the cause."""


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}; got {value!r}")


def require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive, finite number; got {value!r}")


def require_between(name: str, value: float, low: float, high: float = math.inf) -> None:
    if not (low <= value <= high and math.isfinite(value)):
        span = f"at least {low:,}" if high == math.inf else f"between {low:,} and {high:,}"
        raise InputError(f"{name} must be finite and {span}; got {value!r}")


def counted(count: float, noun: str) -> str:
    """Such as "1 link" or "1,200 links", for a message."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about a `name` that does not exist."""
    return "".join(f"; did you mean {one}?" for one in difflib.get_close_matches(name, [*known], 1))
