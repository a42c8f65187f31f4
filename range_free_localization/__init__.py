"""Tell every robot in a swarm where it is, from who hears whom.

    import range_free_localization as rfl

    estimate = rfl.localize(graph, anchors={"a": (0, 0), "b": (30, 0), "c": (0, 30)})
    estimate["r7"].position

The names in `__all__` are the public API. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "Calibration",
    "Estimate",
    "Estimator",
    "Fault",
    "Fix",
    "Health",
    "InputError",
    "LinkCurve",
    "Score",
    "Settings",
    "Site",
    "Snapshot",
    "Status",
    "Tracker",
    "evaluate",
    "localize",
    "plot",
    "read_site",
    "register",
    "smooth",
    "track",
    "write_site",
]

if TYPE_CHECKING:
    from .analysis.metrics import Score
    from .api.scoring import evaluate, plot
    from .api.still import localize
    from .api.tracking import Tracker, smooth, track
    from .estimators.registry import Estimator, register
    from .estimators.settings import Settings
    from .files.sites.reading import read_site
    from .files.sites.writing import write_site
    from .model.calibration import Calibration
    from .model.errors import InputError
    from .model.estimate import Estimate, Fix, Status
    from .model.faults import Fault
    from .model.health import Health
    from .model.link_curve import LinkCurve
    from .model.observations import Snapshot
    from .model.site.site import Site
else:
    _HOMES = {
        "localize": "api.still",
        **dict.fromkeys(("Tracker", "smooth", "track"), "api.tracking"),
        **dict.fromkeys(("Estimator", "register"), "estimators.registry"),
        "Settings": "estimators.settings",
        "Site": "model.site.site",
        "read_site": "files.sites.reading",
        "write_site": "files.sites.writing",
        "Snapshot": "model.observations",
        **dict.fromkeys(("evaluate", "plot"), "api.scoring"),
        "Score": "analysis.metrics",
        "Calibration": "model.calibration",
        "InputError": "model.errors",
        "Fault": "model.faults",
        "Health": "model.health",
        "LinkCurve": "model.link_curve",
        **dict.fromkeys(("Estimate", "Fix", "Status"), "model.estimate"),
    }

    def __getattr__(name: str) -> object:
        """Import on first use, so that a node or a command pays only for what it needs."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
