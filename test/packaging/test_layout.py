"""The import rules of docs/architecture.md, and the imports that were released."""

import ast
import re
from collections import Counter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

from range_free_localization.model.factors import KINDS

PACKAGE = "range_free_localization"
SOURCE = Path(__file__).parents[2] / PACKAGE
ESTIMATORS = {"model", "inference", "estimators", "agent"}
CORE = ESTIMATORS | {"runners", "methods", "simulation", "analysis", "files"}
MAY_IMPORT = {
    "model": set(),
    "inference": {"model"},
    "estimators": {"model", "inference"},
    "agent": {"model", "inference", "estimators"},
    "runners": ESTIMATORS,
    "methods": ESTIMATORS | {"runners"},
    "simulation": {"model"},
    "analysis": ESTIMATORS | {"methods", "simulation"},
    "files": {"model"},
    "radios": {"model", "files"},
    "ros": CORE | {"radios"},
    "cli": CORE | {"__version__"},
    "api": CORE,
    "__init__": CORE | {"api"},
    "__main__": {"cli"},
}


def layers_imported(path):
    package = ".".join(path.relative_to(SOURCE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_bytes())):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith(f"{PACKAGE}."))


def test_each_layer_imports_only_those_below_it():
    broken = []
    for path in SOURCE.rglob("*.py"):
        layer = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        forbidden = set(layers_imported(path)) - MAY_IMPORT[layer] - {layer}
        broken += [f"{path.relative_to(SOURCE)} imports {name}" for name in forbidden]
    assert broken == []


def test_no_folder_has_grown_past_one_job():
    sizes = Counter(path.parent for path in SOURCE.rglob("*.py") if path.stem != "__init__")
    assert [folder for folder, size in sizes.items() if size > 17] == []


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("agent.agent", "Agent"),
        ("agent.settings", "AgentSettings"),
        ("agent.codec", "decode"),
        ("model.observations", "Detection Scan"),
    ],
)
def test_released_imports_work(module, names):
    found = vars(import_module(f"{PACKAGE}.{module}"))
    assert [name for name in names.split() if not callable(found.get(name))] == []


def test_no_solver_names_a_kind_that_depends_on_more_than_a_distance():
    names = "|".join(name for name, kind in KINDS.items() if not kind.radial)
    naming = re.compile(rf"""["']({names})["']|factors(\.| import .*)({names})\b""")
    paths = [p for folder in ("inference", "estimators") for p in (SOURCE / folder).rglob("*.py")]
    assert len(paths) > 50
    assert [path.name for path in paths if naming.search(path.read_text(encoding="utf-8"))] == []
