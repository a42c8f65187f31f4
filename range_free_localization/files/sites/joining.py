"""Join a site to the anchors that a user gives beside it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError, require_between
from ...model.site.anchors import MAX_COORDINATE
from ...model.site.geodesy import Datum
from ...model.site.site import MAX_BEACONS, Beacon, Site


def datum_of(site: Site | None, given: Datum | None) -> Datum | None:
    if site and site.datum and given and given != site.datum:
        raise InputError(
            f"the site has its origin at {site.datum.latitude}, {site.datum.longitude}, "
            "so give that datum or none"
        )
    return given or (site.datum if site else None)


def joined(
    site: Site | None, places: Mapping[str, Array], deviations: Mapping[str, float], dimension: int
) -> Site | None:
    """With the anchors at these `places` that have a deviation as its beacons.

    An exact anchor outranks what the site has of that radio. A rough one yields to a survey.
    """
    if site and site.dimension != dimension:
        raise InputError(f"the site is in {site.dimension} dimensions, so give that dimension")
    for anchor, sigma in deviations.items():
        if anchor not in places:
            raise InputError(f"{anchor!r} has a deviation, but is no anchor")
        require_between(f"the deviation of {anchor!r}", sigma, 0, MAX_COORDINATE)
    axes = np.diag(np.arange(3) < dimension)
    rough = {a: Beacon(places[a][:3], s**2 * axes, given=True) for a, s in deviations.items() if s}
    if not (site or rough):
        return None
    site, exact = site or Site(dimension), places.keys() - rough.keys()
    beacons = rough | {r: b for r, b in site.beacons.items() if r not in (rough if b.given else ())}
    if len(beacons) > MAX_BEACONS:
        raise InputError(f"{len(beacons):,} beacons are past the limit of {MAX_BEACONS:,}")
    return replace(
        site,
        anchors={anchor: at for anchor, at in site.anchors.items() if anchor not in places},
        beacons={radio: beacon for radio, beacon in beacons.items() if radio not in exact},
    )
