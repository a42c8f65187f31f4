"""Build with colcon or with pip. The name, version and licence stand in package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(ROOT / "package.xml")
NAME = MANIFEST.findtext("name")
NODES = sorted(path.stem for path in (ROOT / NAME / "ros/nodes").glob("*_node.py"))


def shared(folder, pattern):
    files = sorted(path for path in (ROOT / folder).glob(pattern) if path.is_file())
    return f"share/{NAME}/{folder}", [f"{folder}/{path.name}" for path in files]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "ros/*.xml", "files/adapters/shipped/*", "files/plans/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        shared("launch", "*.launch.py"),
        shared("config", "*"),
        shared("examples", "*.py"),
    ],
    python_requires=">=3.10",
    install_requires=[  # The oldest versions are those of Ubuntu 22.04, for Humble.
        "babel>=2.8",
        "jmespath>=0.10",
        "matplotlib>=3.5",
        "networkx>=2.4",
        "numpy>=1.21",
        "pillow>=9.0",
        "pyproj>=3.3",
        "python-dateutil>=2.8",
        "pyyaml>=5.4",
        "scipy>=1.8",
    ],
    extras_require={
        "bags": ["rosbags>=0.11.9"],
        "benchmark": ["gtsam", "scikit-learn", "s_gd2"],
        "bluetooth": ["dbus-fast>=2"],
        "mqtt": ["paho-mqtt>=2"],
        "serial": ["pyserial>=3.5"],
        "wifi": ["pyroute2>=0.7"],
        "view": ["rerun-sdk>=0.47"],
        "xlsx": ["openpyxl>=3.0"],
        "test": ["hypothesis", "pytest-xdist", "pytest<9.1"],  # launch_testing breaks later ones.
    },
    entry_points={
        "console_scripts": [
            f"rfl = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.ros.nodes.{node}:main" for node in NODES),
        ]
    },
)
