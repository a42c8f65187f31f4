"""The kinds of measurement. Each file here that has a `KIND` adds one.

Readers, nodes, the simulator and the solvers loop over `KINDS`, so a new kind needs no other edit.
"""

from importlib import import_module
from pkgutil import iter_modules

from .kind import Kind

_MODULES = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
_FOUND: list[Kind] = [module.KIND for module in _MODULES if hasattr(module, "KIND")]

# By name. Those that depend on one distance come first, and among them the finest.
KINDS = {
    kind.name: kind
    for kind in sorted(_FOUND, key=lambda kind: (not kind.radial, not kind.polled, not kind.unit))
}
PARAMETERS = {name: prior for kind in KINDS.values() for name, prior in kind.parameters.items()}
# Those that two radios make, which fit a matrix or a graph's edges.
PAIRWISE = [name for name, kind in KINDS.items() if len(kind.signs) == 1 and not kind.own]
TOPICS = {name: kind.topic for name, kind in KINDS.items() if kind.topic}
