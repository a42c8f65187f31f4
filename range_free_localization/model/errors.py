"""The error raised for bad input, and the checks that settings share."""

import math
from collections.abc import Collection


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
