"""What the arguments of the API may be."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from ..files.objects import as_ids, as_positions
from ..files.sites.joining import datum_of, joined
from ..files.sites.reading import read_site
from ..files.tables.columns import TableFormat
from ..files.tables.positions import Poses, read_anchors
from ..files.text import PathLike
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.site.anchors import anchor_place
from ..model.site.geodesy import Datum
from ..model.site.site import Site

if TYPE_CHECKING:
    from networkx import Graph
    from scipy.sparse import sparray, spmatrix

    Links: TypeAlias = Graph | sparray | spmatrix | Array | Iterable[Sequence[Any]] | PathLike

Positions = Mapping[Any, ArrayLike] | PathLike


def form_of(
    columns: str | None,
    tag: str | None,
    range_unit: str | None = None,
    datum: Sequence[float] | None = None,
    site: Site | None = None,
) -> TableFormat:
    return TableFormat(
        columns,
        flag="columns",
        purpose="link",
        datum=datum_of(site, Datum.of(datum)),
        anchors={*site.places} if site else (),
        range_unit=range_unit,
        tag=tag,
    )


def anchors_of(
    anchors: Positions | None, dimension: int, datum: Datum | None, timed: bool = False
) -> Poses | dict[str, Array]:
    if isinstance(anchors, str | os.PathLike):
        return read_anchors(anchors, dimension, TableFormat(flag="", datum=datum), timed)
    given = {} if anchors is None else as_positions(anchors, dimension)
    return {robot: anchor_place(robot, at, dimension) for robot, at in given.items()}


def places_of(
    anchors: Poses | dict[str, Array], dimension: int, form: TableFormat
) -> tuple[dict[str, Array], Datum | None]:
    """For links in memory: (3,) places, of which the last is a height in 2D, and their datum."""
    if form.range_unit:
        raise InputError("range_unit is for a file; give ranges in memory in metres")
    if isinstance(anchors, dict):
        return anchors, form.datum
    places = anchors.last_places().items()
    known = {robot: anchor_place(robot, at, dimension) for robot, at in places}
    return known, form.datum or anchors.datum


def site_of(site: Site | PathLike | None) -> Site | None:
    return site if site is None or isinstance(site, Site) else read_site(site)


def with_anchors(
    site: Site | None,
    anchors: Poses | dict[str, Array],
    deviations: Mapping[Any, float] | None,
    dimension: int,
) -> Site | None:
    """With those of the `anchors` that have a deviation, in their file or in `deviations`."""
    places, own = (
        (anchors, {})
        if isinstance(anchors, dict)
        else (anchors.last_places(), anchors.deviations())
    )
    names = as_ids(deviations or {})
    return joined(
        site, places, own | {names[a]: s for a, s in (deviations or {}).items()}, dimension
    )
