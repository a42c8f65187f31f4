"""Judge a survey, and put it into another frame."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.estimate import Estimate, Fix, Status
from ..model.geometry import Similarity, fit_similarity, fit_turn, lengths, rotate, spans_space
from ..model.site.site import Beacon, Site

WEAK = 2.5  # times the deviation of the median beacon
NEAR = 0.3  # link lengths from a beacon, at which a visit tells most
FLAT = 0.1  # Points that are narrower than this share of their length cannot tell left from right.


class Weak(NamedTuple):
    radio: str
    settled: bool
    deviation: float  # m, along the axis where that is largest
    visit: Array  # (d,) a place from which it would be measured along that axis


def weak_beacons(
    beacons: Mapping[str, Beacon], d: int, link_length: float, middle: Array
) -> list[Weak]:
    """The weakest first. Of the two ends of an axis, that towards the `middle` is to be visited."""
    found = []
    for radio, beacon in beacons.items():
        variances, axes = np.linalg.eigh(beacon.covariance[:d, :d])
        sigma, axis = math.sqrt(max(variances[-1], 0)), axes[:, -1]
        way = math.copysign(max(sigma, NEAR * link_length), axis @ (middle - beacon.place[:d]))
        found.append(Weak(radio, beacon.settled, sigma, beacon.place[:d] + way * axis))
    usual = np.median([one.deviation for one in found if one.settled] or [math.inf])
    weak = [one for one in found if not one.settled or one.deviation > WEAK * usual]
    return sorted(weak, key=lambda one: (one.settled, -one.deviation))


def named_frame(site: Site, radios: Sequence[str]) -> Similarity:
    """With the first at the origin, the second along x, and any third on the side of y."""
    if len({*radios}) != len(radios) or len(radios) not in (2, 3):
        raise InputError(f"a frame needs two or three different beacons; got {', '.join(radios)}")
    points, d = _places(site, radios), site.dimension
    ahead = points[1] - points[0]
    linear = rotate(np.eye(d), -math.atan2(ahead[1], ahead[0]))
    if len(radios) == 3:
        if not spans_space(points[:, :2], FLAT):
            raise InputError(f"{', '.join(radios)} are nearly in one line; name another third")
        linear[:, 1] *= np.sign((points[2] - points[0]) @ linear[:, 1])
    return Similarity(linear, -points[0] @ linear)


def laid_onto(site: Site, places: Mapping[str, Array]) -> tuple[Similarity, dict[str, float]]:
    """The move that takes some radios nearest to these places, and by how far each then misses.

    Two give a turn and a shift. More, if they are not in one line, also undo a mirror image.
    """
    own, given = _places(site, [*places]), np.array([*places.values()])[:, : site.dimension]
    if len(own) < 2 or not np.ptp(given[:, :2], axis=0).any():
        raise InputError("laying a site onto a map needs two or more beacons at different places")
    move = fit_similarity(own, given, False) if spans_space(given, FLAT) else fit_turn(own, given)
    return move, dict(zip(places, lengths(move(own) - given).tolist(), strict=True))


def as_estimate(site: Site) -> Estimate:
    """Its anchors and beacons, to be drawn or written as any map is."""
    d, ids = site.dimension, [*site.places]
    estimate = Estimate.blank(ids, np.zeros(len(ids), int), d)
    estimate.anchored, estimate.datum, estimate.beacons = True, site.datum, dict(site.beacons)
    for anchor, at in site.anchors.items():
        estimate[anchor] = Fix(Status.ANCHOR, at[:d], np.zeros((d, d)))
    for radio, beacon in site.beacons.items():
        estimate[radio] = Fix(Status.LOCALIZED, beacon.place[:d], beacon.covariance[:d, :d])
    return estimate


def _places(site: Site, radios: Sequence[str]) -> Array:
    places = site.places
    for radio in (radio for radio in radios if radio not in places):
        raise InputError(f"the site has no beacon or anchor {radio!r}")
    return np.reshape([places[radio][: site.dimension] for radio in radios], (-1, site.dimension))
