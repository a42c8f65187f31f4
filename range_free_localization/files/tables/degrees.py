"""Positions in latitude and longitude, whether or not their table says so."""

import logging
from dataclasses import replace

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.site.geodesy import MAX_DISTANCE, Datum
from .columns import TableFormat
from .table import Table

HUDDLE = 0.1  # No anchors are all within 10 cm, while 0.1° is a site of 11 km.
DEGREES = ("latitude", "longitude")

_log = logging.getLogger(__name__)


def in_metres(table: Table, datum: Datum | None) -> tuple[Table, Datum | None]:
    """The table with x and y, and their datum if they were projected: by default, its first row.

    A table that has both kinds of coordinates is read in degrees only if a `datum` is given.
    """
    columns = dict(table.columns)
    if datum and not {*DEGREES} <= {*columns} and (axes := _near(table, datum)):
        _log.warning(f"{table.name}: taking {' and '.join(axes)} as latitude and longitude")
        columns |= {role: columns[axis] for role, axis in zip(DEGREES, axes, strict=True)}
    if not {*DEGREES} <= {*columns} or (datum is None and {"x", "y"} <= {*columns}):
        return table, None
    table = replace(table, columns=columns)
    table.check("latitude", -90, 90, "; are latitude and longitude swapped?")
    table.check("longitude", -180, 360)
    degrees = np.column_stack([columns.pop(role) for role in DEGREES])
    known = degrees[np.isfinite(degrees).all(axis=1)]
    if not len(known):
        raise table.refusal(0, "no row has a latitude and a longitude")
    datum = datum or Datum(*known[0].tolist())
    columns["x"], columns["y"] = datum.to_metres(degrees).T
    for row in np.flatnonzero(np.hypot(columns["x"], columns["y"]) > MAX_DISTANCE)[:1]:
        raise table.refusal(
            int(row),
            f"this is over {MAX_DISTANCE / 1000:g} km from the origin, at latitude "
            f"{datum.latitude:g} and longitude {datum.longitude:g}",
        )
    if "z" in columns:
        columns["z"] = columns["z"] - (datum.altitude or 0)
    return table, datum


def check_metres(table: Table, form: TableFormat) -> None:
    """Anchors that huddle far from the origin are likely in degrees, unless x has a unit."""
    if not len(points := _points(table)):
        return
    extent, sizes = np.ptp(points, axis=0).max(), np.sort(np.abs(points).max(axis=0))
    angles = sizes[0] <= 90 and 1 < sizes[1] <= 360 and not table.layout.columns["x"].unit
    finer = np.abs(points - points.round(3)).max() > 1e-9  # than any survey in metres
    if not (angles and 0 < extent < (1 if finer else HUDDLE)):
        return
    roles = {column.place: role for role, column in table.layout.columns.items()}
    names = [roles.get(place, "skip") for place in range(max(roles) + 1)]

    def say(x: str, y: str) -> str:
        renamed = ",".join({"x": x, "y": y}.get(name, name) for name in names)
        return f"say {form.flag} {renamed}" if form.flag else f"make the header {renamed}"

    order = DEGREES if np.abs(points[:, 0]).max() <= 90 else DEGREES[::-1]
    message = (
        f"{table.name}: x and y look like degrees, as all are within {extent:.2g} of each other. "
        f"If they are, {say(*order)} (or with those two swapped); for metres, {say('x_m', 'y_m')}"
    )
    if extent < HUDDLE:
        raise InputError(message)
    _log.warning(message)


def _near(table: Table, datum: Datum) -> str:
    """Which of x and y are the latitude and the longitude, if they all lie beside the datum's."""
    points, origin = _points(table), np.array([datum.latitude, datum.longitude])
    if len(points) and np.abs(origin).max() > 1 and not table.layout.columns["x"].unit:
        for axes, degrees in (("xy", points), ("yx", points[:, ::-1])):
            if np.abs(degrees - origin).max() < HUDDLE:
                return axes
    return ""


def _points(table: Table) -> Array:
    points = np.column_stack([table.columns["x"], table.columns["y"]])
    return points[np.isfinite(points).all(axis=1)]
