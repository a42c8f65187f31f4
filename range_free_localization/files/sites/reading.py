"""Read a site file, which a person may have edited."""

from __future__ import annotations

import io
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ...model.arrays import Array
from ...model.calibration import UNITS, Calibration
from ...model.errors import InputError, require_between, require_choice
from ...model.site.anchors import MAX_COORDINATE, anchor_place
from ...model.site.geodesy import Datum
from ...model.site.site import MAX_BEACONS, Beacon, Reach, ShadowNodes, Site
from ..text import PathLike
from ..yaml_files import read_mapping
from .writing import MAX_BYTES, VERSION, digest

_KEYS = "version datum anchors beacons calibration radios link_length reach shadowing dimension"


class _Loader(yaml.BaseLoader):
    """Everything is text, so that an id such as 007 stays as it is. No key may come twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(None, None, f"{key.value!r} comes twice", key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_site(path: PathLike) -> Site:
    """The site in a file that `write_site` wrote, or that a person has corrected since."""
    content = read_mapping(path, _Loader, MAX_BYTES)
    with _within(str(path)):
        if "version" not in content:
            raise InputError("it has no version, so it is no site file")
        if (version := _number(content, "version", 1)) > VERSION:
            raise InputError(
                f"it has version {version:g}, and this release reads up to {VERSION}; "
                "upgrade range_free_localization"
            )
        if "dimension" not in content:
            raise InputError("it has no dimension, which is its last line; it may be cut short")
        return _site(_mapping(content, _KEYS.split()), Path(path).resolve().parent)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _site(content: dict[str, Any], folder: Path) -> Site:
    require_choice("dimension", content["dimension"], ("2", "3"))
    d, anchors, beacons, values, spreads = int(content["dimension"]), {}, {}, {}, {}
    for anchor, entry in _entries(content, "anchors"):
        with _within(f"anchor {anchor!r}"):
            entry = {"yaw": "0", **_mapping(entry, ("position", "yaw"))}
            anchors[anchor] = np.r_[_place(entry, d), _number(entry, "yaw")]
    for radio, entry in _entries(content, "beacons"):
        with _within(f"beacon {radio!r}"):
            if radio in anchors:
                raise InputError("it is among the anchors too")
            beacons[radio] = _beacon(entry, d)
    if len(beacons) > MAX_BEACONS:
        raise InputError(f"{len(beacons):,} beacons are past the limit of {MAX_BEACONS:,}")
    for radio, entry in _entries(content, "radios"):
        with _within(f"radio {radio!r}"):
            values[radio], spreads[radio] = _values(entry)
    with _within("calibration"):
        shared, spread = _values(content.get("calibration", ""))
    with _within("reach"):
        reach = _reach(content["reach"]) if "reach" in content else None
    with _within("shadowing"):
        shadowing = _shadowing(content["shadowing"], folder) if "shadowing" in content else None
    return Site(
        d,
        anchors,
        beacons,
        Calibration(shared, values, Calibration(spread, spreads)),
        _number({"link_length": "0", **content}, "link_length", 0),
        reach,
        shadowing,
        Datum.of(_numbers(content, "datum", (2, 3)).tolist()) if "datum" in content else None,
    )


def _entries(content: dict[str, Any], key: str) -> list[tuple[str, Any]]:
    with _within(key):
        return [*_mapping(content.get(key, "")).items()]


def _mapping(entry: Any, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(entry := entry or {}, dict):
        raise InputError("it must hold lines of the form key: value")
    for key in entry if keys else ():
        require_choice("a key", key, keys or ())
    return entry


def _numbers(
    entry: dict[str, Any], key: str, counts: Collection[int], least: float = -MAX_COORDINATE
) -> Array:
    given = entry.get(key, [])
    try:
        numbers = [float(text) for text in (given if isinstance(given, list) else [given])]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in counts:
        wanted = " or ".join(map(str, sorted({*counts})))
        raise InputError(f"{key} needs {wanted} number{'s' * (max(counts) > 1)}")
    for number in numbers:
        require_between(key, number, least, MAX_COORDINATE)
    return np.array(numbers)


def _number(entry: dict[str, Any], key: str, least: float = -MAX_COORDINATE) -> float:
    return float(_numbers(entry, key, [1], least)[0])


def _place(entry: dict[str, Any], d: int) -> Array:
    return anchor_place("", _numbers(entry, "position", (d, 3)), d)[:3]


def _beacon(entry: Any, d: int) -> Beacon:
    entry = {
        "surveyed": "false",
        **_mapping(entry, ("position", "deviation", "correlation", "surveyed")),
    }
    require_choice("surveyed", surveyed := str(entry["surveyed"]).lower(), ("true", "false"))
    sigma = _numbers(entry, "deviation", (1, d, 3), 0)
    sigma, correlation = sigma.repeat(d) if len(sigma) == 1 else sigma, np.eye(3)
    if "correlation" in entry:
        first, second = np.triu_indices(len(sigma), 1)
        correlation[first, second] = correlation[second, first] = _numbers(
            entry, "correlation", [len(first)]
        )
        if (least := np.linalg.eigvalsh(correlation)[0]) < -1e-3:
            raise InputError("no errors can have that correlation")
        correlation = (correlation - min(least, 0) * np.eye(3)) / (1 - min(least, 0))
    sigma = np.r_[sigma, 0][:3]
    return Beacon(_place(entry, d), correlation * np.outer(sigma, sigma), surveyed == "false")


def _values(entry: Any) -> tuple[dict[str, float], dict[str, float]]:
    """Each name's value, and the deviations that are given."""
    found = {name: _numbers(entry, name, (1, 2)).tolist() for name in _mapping(entry, UNITS)}
    deviations = {name: numbers[1] for name, numbers in found.items() if len(numbers) > 1}
    for name, sigma in deviations.items():
        require_between(f"the deviation of {name}", sigma, 0)
    return {name: numbers[0] for name, numbers in found.items()}, deviations


def _reach(entry: Any) -> Reach:
    entry = _mapping(entry, Reach._fields)
    return Reach(*(_number(entry, name, math.ulp(1)) for name in Reach._fields))


def _shadowing(entry: Any, folder: Path) -> ShadowNodes:
    entry = _mapping(entry, ("cell", "file"))
    name, cure = Path(str(entry.get("file"))).name, "to do without it, delete the key shadowing"
    try:
        content = (folder / name).read_bytes()
    except (OSError, ValueError):
        raise InputError(
            f"cannot read {name}, which belongs beside the site file; {cure}"
        ) from None
    if not name.endswith(f".{digest(content)}.npy"):
        raise InputError(f"{name} is damaged; {cure}")
    return ShadowNodes(_number(entry, "cell", math.ulp(1)), np.load(io.BytesIO(content)))
