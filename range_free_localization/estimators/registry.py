"""What every method looks like, and the methods that others have added."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from ..model.errors import InputError
from ..model.estimate import Estimate
from ..model.observations import Snapshot

if TYPE_CHECKING:
    from .settings import Settings

BUILT_IN = ("auto", "mds-map", "distributed", "hop-terrain", "dv-hop")
GROUP = "range_free_localization.methods"  # of entry points


class Estimator(Protocol):
    """A method of localization, which may remember earlier snapshots."""

    def update(self, snapshot: Snapshot) -> Estimate:
        """Called with each snapshot of a run in turn, or once for a still network."""


Factory = Callable[["Settings"], Estimator]

_REGISTERED: dict[str, Factory] = {}


def register(name: str, factory: Factory) -> None:
    """Add a method. `factory` takes the user's `Settings`, and returns a new `Estimator`."""
    if name in BUILT_IN:
        raise InputError(f"{name} is a method of this package; choose another name")
    _REGISTERED[name] = factory


def added() -> dict[str, Factory]:
    """The methods that were registered, and those of installed packages."""
    from importlib.metadata import entry_points  # Only now, as it is slow to import.

    def of(entry_point: Callable[[], Factory]) -> Factory:
        return lambda settings: entry_point()(settings)

    installed = {point.name: of(point.load) for point in entry_points(group=GROUP)}
    return {name: one for name, one in (installed | _REGISTERED).items() if name not in BUILT_IN}
