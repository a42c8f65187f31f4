"""package.xml and setup.py must say what the code needs."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import range_free_localization

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "range_free_localization"
MANIFEST = ElementTree.parse(ROOT / "package.xml")
KEYS = {element.text for element in MANIFEST.iter("exec_depend")}
LIBRARIES = {key.removeprefix("python3-") for key in KEYS if key.startswith("python3-")}
KEY_OF = {"mpl_toolkits": "matplotlib", "PIL": "pil"}
ON_PYPI = {"pyyaml": "yaml", "python-dateutil": "dateutil", "pillow": "pil"}
OPTIONAL = {"rosbags", "backports", "compression", "openpyxl"}  # The middle two: zstd, for bags.
OPTIONAL |= {"dbus_fast", "paho", "pyroute2", "rerun", "serial"}


def imported(paths):
    """The third-party packages that these files import."""
    names = set()
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.add(node.module)
    packages = {name.partition(".")[0] for name in names} - sys.stdlib_module_names
    return {KEY_OF.get(name, name) for name in packages} - OPTIONAL - {SOURCE.name}


def test_the_rosdep_keys_are_what_is_imported():
    keys = {key.removeprefix("python3-") for key in KEYS}
    assert imported(SOURCE.rglob("*.py")) == keys - {"ros2launch"}


def test_pip_installs_the_same_libraries():
    block = re.search(r"install_requires=\[(.*?)\]", (ROOT / "setup.py").read_text(), re.DOTALL)
    names = re.findall(r'"([\w-]+)>=', block[1])
    assert {ON_PYPI.get(name, name) for name in names} == LIBRARIES


def test_only_the_ros_folder_imports_ros():
    core = [path for path in SOURCE.rglob("*.py") if SOURCE / "ros" not in path.parents]
    assert imported(core) <= LIBRARIES


def test_every_folder_is_a_package_and_so_gets_installed():
    folders = {path.parent for path in SOURCE.rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_the_versions_agree():
    assert MANIFEST.findtext("version") == range_free_localization.__version__
