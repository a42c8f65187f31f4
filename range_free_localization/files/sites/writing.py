"""Write a site as YAML. docs/site-file.md has the format."""

from __future__ import annotations

import hashlib
import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.network import id_order
from ...model.site.site import Beacon, Site
from ..results.saving import whole_file
from ..text import PathLike

VERSION = 1
MAX_BYTES = 4_000_000
DIGEST = 12  # characters of an array's SHA-256 in its file's name
_HEADER = """\
# A site for range_free_localization. Lengths are in metres, and a deviation is a standard one.
# You may correct any value. Keep dimension in the last line, where it shows that none is missing.
"""


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGEST]


def write_site(path: PathLike, site: Site | None) -> None:
    """The arrays go first, under a name of their own, so a failure leaves the old site whole."""
    if site is None:
        raise InputError(
            f"cannot save {path}: there is no map in metres yet, which needs ranges, odometry, "
            "anchors or the radio range"
        )
    path, content, arrays = Path(path).resolve(), _content(site), {}
    if site.shadowing:
        np.save(buffer := io.BytesIO(), site.shadowing.nodes)
        name = f"{path.name}.{digest(buffer.getvalue())}.npy"
        content["shadowing"] = {"cell": site.shadowing.cell, "file": name}
        arrays[path.with_name(name)] = buffer.getvalue()
    content["dimension"] = site.dimension
    style: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "allow_unicode": True}
    text = (_HEADER + yaml.safe_dump(content, width=200, **style)).encode()
    if len(text) > MAX_BYTES:
        raise InputError(f"cannot save {path}: it would be past the limit of {MAX_BYTES:,} bytes")
    for file, data in (arrays | {path: text}).items():
        with whole_file(file) as draft:
            draft.write_bytes(data)
    ours = re.compile(rf"{re.escape(path.name)}\.[0-9a-f]{{{DIGEST}}}\.npy")
    for old in path.parent.iterdir():
        if ours.fullmatch(old.name) and old not in arrays:
            old.unlink(missing_ok=True)


def _content(site: Site) -> dict[str, Any]:
    content: dict[str, Any] = {"version": VERSION}
    if datum := site.datum:
        numbers = datum.latitude, datum.longitude, datum.altitude
        content["datum"] = [float(number) for number in numbers if number is not None]
    content["anchors"] = {
        anchor: {"position": _position(at[:3], site.dimension)}
        | ({"yaw": float(at[3])} if at[3] else {})
        for anchor, at in _sorted(site.anchors)
    }
    content["beacons"] = {
        radio: _beacon(one, site.dimension) for radio, one in _sorted(site.beacons)
    }
    values, spread = site.calibration, site.calibration.deviations
    content["calibration"] = _values(values.site, spread.site if spread else {})
    content["radios"] = {
        radio: _values(own, spread.radios.get(radio, {}) if spread else {})
        for radio, own in _sorted(values.radios)
    }
    content["link_length"] = _short(site.link_length)
    if site.reach:
        content["reach"] = {name: _short(value) for name, value in site.reach._asdict().items()}
    return content


def _sorted(entries: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return sorted(entries.items(), key=lambda entry: id_order(entry[0]))


def _beacon(beacon: Beacon, d: int) -> dict[str, Any]:
    position = _position(beacon.place, d)
    covariance = beacon.covariance[: len(position), : len(position)]
    sigma = np.sqrt(covariance.diagonal().clip(0))
    correlation = (covariance / np.maximum(np.outer(sigma, sigma), 1e-300))[
        np.triu_indices(len(sigma), 1)
    ]
    entry = {"position": position, "deviation": [*map(_short, sigma)]}
    if correlation.any():
        entry["correlation"] = (correlation.round(4).clip(-0.9999, 0.9999) + 0.0).tolist()
    return entry | {"surveyed": not beacon.given}


def _position(place: Array, d: int) -> list[float]:
    """To a tenth of a millimetre. In 2D, a height of zero is left out."""
    return [round(value, 4) + 0.0 for value in place[: 3 if place[2] else d].tolist()]


def _values(values: Mapping[str, float], deviations: Mapping[str, float]) -> dict[str, Any]:
    """Each as [value, deviation], or without a deviation that is not known."""
    return {
        name: [_short(value), _short(deviations[name])] if name in deviations else _short(value)
        for name, value in values.items()
        if math.isfinite(value)
    }


def _short(value: float) -> float:
    return float(f"{value:.5g}")
