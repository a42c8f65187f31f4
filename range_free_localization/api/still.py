"""Localize a network that stands still."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..files.floor_plans import read_floor_plan
from ..files.matching import check_ids
from ..files.objects import as_network
from ..files.scale import check_scale
from ..files.sources import read_recording
from ..files.text import PathLike
from ..methods import Method
from ..model.calibration import Calibration
from ..model.estimate import Estimate
from ..model.site.site import Site
from .arguments import Positions, anchors_of, form_of, places_of, site_of, with_anchors

if TYPE_CHECKING:
    from .arguments import Links


def localize(
    links: Links,
    anchors: Positions | None = None,
    *,
    method: str = "auto",
    dimension: int = 2,
    radio_range: float | None = None,
    arena: Sequence[float] | None = None,
    floor_plan: PathLike | None = None,
    listeners: str | None = None,
    ids: Sequence[Any] | None = None,
    values: str | None = None,
    columns: str | None = None,
    range_unit: str | None = None,
    tag: str | None = None,
    datum: Sequence[float] | None = None,
    calibration: Calibration | None = None,
    site: Site | PathLike | None = None,
    deviations: Mapping[Any, float] | None = None,
    still: str | None = None,
) -> Estimate:
    """Where every robot of a still network is. Bad input raises `InputError`.

    `links` is a NetworkX graph, a square matrix (SciPy or NumPy), a list of `(source, target)` or
    `(source, target, {"range": ..., "rssi": ..., "pdr": ...})`, or a path. The target hears the
    source. `anchors` maps ids to positions, or is a path. Ids become text.

    `ids` names a matrix's rows, and `values` says what its entries, or edges' weights, measure.
    `floor_plan` is a Nav2 map's YAML file. `columns`, `range_unit`, `tag` and `datum` say of
    files what the command's options of those names do. `calibration` is that of an earlier
    estimate, to start from. So is `site`, or else the path of a site file. `deviations` gives
    those of the anchors whose places are rough. `still` is a regular expression for the radios
    that the estimate's own site is to have as beacons.
    """
    box = None if arena is None else tuple(arena)
    plan = None if floor_plan is None else read_floor_plan(floor_plan)
    chosen = Method(
        method,
        dimension,
        radio_range,
        box,
        listeners=listeners,
        floor_plan=plan,
        calibration=calibration,
        still=still,
    )
    form = form_of(columns or values, tag, range_unit, datum, site := site_of(site))
    given = anchors_of(anchors, dimension, form.datum)
    chosen = replace(chosen, site=with_anchors(site, given, deviations, dimension))
    if isinstance(links, str | os.PathLike):
        recording = read_recording(links, dimension, form, given)
        network, known, earth = recording.links.network(), recording.last_anchors(), recording.datum
    else:
        network, (known, earth) = as_network(links, ids, values), places_of(given, dimension, form)
        check_ids("the anchors", known, network.ids)
        check_scale("links", network, known, lambda _: "give them in metres", refuse=False)
    chosen.check_anchors(known)
    estimate = chosen.solve(network, known)
    estimate.place_on_earth(earth)
    return estimate
