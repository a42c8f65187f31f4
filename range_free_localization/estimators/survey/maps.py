"""A map of one moment as a `Site`."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from ...model.arrays import Array
from ...model.calibration import Calibration
from ...model.estimate import Estimate, Status
from ...model.priors import REACH
from ...model.site.site import MAX_BEACONS, Beacon, Site


def site_of_map(
    estimate: Estimate,
    anchors: Mapping[str, Array],
    still: Collection[str],
    prior: Site | None = None,
) -> Site | None:
    """Its beacons are those of `still` that have one place, and the `prior`'s.

    None if the map is not in metres.
    """
    if not estimate.metric:
        return None
    d, beacons = estimate.positions.shape[1], beacons_of(estimate, still)
    length = estimate.link_curve.reach / REACH if estimate.link_curve else 0.0
    unheard = {r: b for r, b in (prior.beacons if prior else {}).items() if r not in anchors}
    site = Site(d, anchors, unheard | beacons, estimate.calibration or Calibration(), length)
    return site.after(prior)


def beacons_of(estimate: Estimate, still: Collection[str]) -> dict[str, Beacon]:
    """Those of `still` that have one place in the first frame, or none if they are too many."""
    if not still:
        return {}
    first = estimate.having(Status.RELATIVE) & (estimate.component == 0)
    sure = (estimate.having(Status.LOCALIZED) | first) & np.isfinite(estimate.covariances).all(
        axis=(1, 2)
    )
    rows = [i for i in np.flatnonzero(sure).tolist() if estimate.ids[i] in still]
    if len(rows) > MAX_BEACONS:
        return {}
    more = 0, 3 - estimate.positions.shape[1]
    places = np.pad(estimate.positions[rows], ((0, 0), more))
    covariances = np.pad(estimate.covariances[rows], ((0, 0), more, more))
    return {
        estimate.ids[i]: Beacon(*own) for i, *own in zip(rows, places, covariances, strict=True)
    }
