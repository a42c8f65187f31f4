"""Read where robots are: anchors, ground truth, odometry, or an estimate."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.geometry import wrap_angle
from ...model.site.anchors import MAX_COORDINATE
from ...model.site.geodesy import Datum
from .. import spool
from ..spool import Columns, Spool
from ..text import PathLike
from .columns import TIME_NAMES, Schema, TableFormat
from .degrees import check_metres, in_metres
from .formats.opening import open_sheet
from .table import Table, parse_table
from .yaws import factor_of

AXES = "xyz"
COVARIANCES = {f"cov_{AXES[i]}{AXES[j]}": (i, j) for j in range(3) for i in range(j + 1)}
QUATERNION = "qx", "qy", "qz", "qw"
MAX_EXTRAPOLATION = 1.0  # s by which a time may lie outside a robot's poses

POSITIONS = Schema(
    names={
        "id": "id robot robotid node nodeid anchor anchorid name label mote moteid sensor sensorid "
        "tag tagid device deviceid beacon mac address",
        "x": "x posx xpos positionx xposition posepositionx xcoord xcoordinate easting east tx "
        "fieldposeposepositionx fieldposepositionx",
        "y": "y posy ypos positiony yposition posepositiony ycoord ycoordinate northing north ty "
        "fieldposeposepositiony fieldposepositiony",
        "z": "z posz zpos positionz zposition posepositionz zcoord zcoordinate height altitude "
        "alt elevation up tz fieldposeposepositionz fieldposepositionz",
        "heading": "heading yaw theta",
        "deviation": "deviation sigma stddev",
        **{f"q{a}": f"q{a} fieldposeposeorientation{a} fieldposeorientation{a}" for a in "xyzw"},
        "time": f"fieldheaderstamp {TIME_NAMES}",
        "latitude": "latitude lat gpslatitude gpslat",
        "longitude": "longitude lon long lng gpslongitude gpslon",
        "date": "date",
        **{role: role.replace("_", "") for role in ("stamp", "status", "component", *COVARIANCES)},
    },
    required=("id", "x", "y"),
    unnamed=("id", "x", "y", "z"),
    ids=("id",),
    words=("status",),
    gaps={"latitude": np.nan, "longitude": np.nan},
    stand_ins={"x": "longitude", "y": "latitude"},
    track=("time", "x", "y", "z", *QUATERNION),  # As in a TUM file.
)


@dataclass(frozen=True, eq=False)
class Poses:
    """Rows of a robot, its position and its heading (NaN if unknown), and perhaps a time."""

    ids: Sequence[str]
    robots: Array  # (k,), indexing `ids`
    positions: Array  # (k, d)
    headings: Array  # (k,)
    times: Array | None = None
    extra: Mapping[str, Array] = field(default_factory=dict)  # Other columns, such as z in 2D.
    datum: Datum | None = None  # If the positions were given in degrees.

    @property
    def places(self) -> Array:
        """(k, 4): x, y, z and yaw, with zero for a height or a yaw that the table lacks."""
        heights = np.nan_to_num(self.extra.get("z", np.zeros(len(self.robots))))
        return np.c_[np.c_[self.positions, heights][:, :3], np.nan_to_num(self.headings)]

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        """The rows by robot and then by time, and where in them each robot's begin and end."""
        order = np.lexsort((self.robots if self.times is None else self.times, self.robots))
        return order, np.searchsorted(self.robots[order], np.arange(len(self.ids) + 1))

    @cached_property
    def _index(self) -> dict[str, int]:
        return {robot: i for i, robot in enumerate(self.ids)}

    @property
    def rows(self) -> dict[str, Array]:
        """Each robot's rows, in order of time."""
        order, bounds = self._sorted
        return dict(zip(self.ids, np.split(order, bounds[1:-1]), strict=True))

    def last_places(self) -> dict[str, Array]:
        places = self.places
        return {robot: places[rows[-1]] for robot, rows in self.rows.items()}

    def deviations(self) -> dict[str, float]:
        """Those of the robots that have one, and only one place."""
        sigma, once = self.extra.get("deviation", np.zeros(len(self.robots))), self.times is None
        own = ((r, rows) for r, rows in self.rows.items() if once or len(rows) == 1)
        return {
            robot: float(sigma[rows[-1]]) for robot, rows in own if np.nan_to_num(sigma[rows[-1]])
        }

    def of(self, ids: Sequence[str]) -> Array:
        """The last (n, d) position of each of `ids`, or NaN."""
        return self.at(ids, None)[0]

    def at(self, ids: Sequence[str], times: Array | None) -> tuple[Array, Array]:
        """The (n, d) positions and (n,) headings of `ids`, each interpolated at its own time."""
        order, bounds = self._sorted
        robots = np.array([self._index.get(robot, -1) for robot in ids], int)
        known, robots = robots >= 0, robots.clip(0)
        first, last = bounds[robots], bounds[robots + 1] - 1
        before, after, share = order[last], order[last], np.zeros(len(ids))
        if times is not None and self.times is not None:
            start, end = self.times[order[first]], self.times[order[last]]
            known &= (start - MAX_EXTRAPOLATION <= times) & (times <= end + MAX_EXTRAPOLATION)
            while (last - first > 1).any():  # A bisection for all robots at once.
                middle = (first + last) // 2
                passed = self.times[order[middle]] <= times
                narrow = last - first > 1
                first = np.where(narrow & passed, middle, first)
                last = np.where(narrow & ~passed, middle, last)
            before, after = order[first], order[last]
            span = self.times[after] - self.times[before]
            share = ((times - self.times[before]) / np.where(span > 0, span, np.inf)).clip(0, 1)
            before, after = np.where(share == 1, after, before), np.where(share == 0, before, after)
        step = self.positions[after] - self.positions[before]
        turn = wrap_angle(self.headings[after] - self.headings[before])
        positions = self.positions[before] + share[:, None] * step
        headings = wrap_angle(self.headings[before] + share * turn)
        return np.where(known[:, None], positions, np.nan), np.where(known, headings, np.nan)


def read_anchors(
    path: PathLike, dimension: int, form: TableFormat | None = None, timed: bool = False
) -> Poses:
    """Anchors, as `id,x,y[,z]` or in degrees. In 2D, z is kept as a height."""
    form = replace(form or TableFormat(flag=""), purpose="anchor")
    return read_positions(path, dimension, form, timed=timed, surveyed=True)


def read_positions(
    path: PathLike,
    dimension: int | None,
    form: TableFormat | None = None,
    *,
    timed: bool = True,
    gaps: bool = False,
    surveyed: bool = False,
) -> Poses:
    """A robot may have one position, or if `timed`, one per time. `gaps` allows unplaced robots.

    Without a `dimension`, it is that of the file. `surveyed` places must lie well apart.
    """
    form = form or TableFormat(flag="")
    with open_sheet(path, POSITIONS, form) as sheet:
        (table,) = parse_table(sheet, POSITIONS, form, gaps)
    table, datum = in_metres(_without_total(table), form.datum)
    if surveyed and datum is None:
        check_metres(table, form)
    return _poses(_named(table, form), dimension, datum, timed, gaps)


def read_odometry(path: PathLike, dimension: int, form: TableFormat | None = None) -> Spool:
    """Rows of `radios`, `time`, `position` and `yaw`."""
    form = form or TableFormat(flag="")

    def parts(tables: Iterator[Table]) -> Iterator[tuple[Sequence[str], Columns]]:
        datum, factor = form.datum, 0.0
        for table in tables:
            table, datum = in_metres(table, datum)
            poses = _poses(_named(table, form), dimension, datum, timed=True, gaps=False)
            if poses.times is None or np.isnan(poses.headings).all():
                raise InputError(f"{path} needs a time and a yaw in every row: time,id,x,y[,z],yaw")
            for row in np.flatnonzero(np.isnan(poses.headings))[:1]:
                raise table.refusal(row, "the yaw is missing")
            columns = {"time": poses.times, "position": poses.positions, "yaw": poses.headings}
            factor = factor or factor_of(str(path), poses.robots, *columns.values())
            columns["yaw"] = factor * poses.headings
            yield poses.ids, {"radios": poses.robots, **columns}

    with open_sheet(path, POSITIONS, form) as sheet:
        return Spool(parts(parse_table(sheet, POSITIONS, form, rows=spool.PART)))


def _without_total(table: Table) -> Table:
    """A spreadsheet's last row of sums would pass for one more anchor."""
    ids = table.labels.get("id", [])
    if len(ids) < 2 or ids[-1].lower() != "total":
        return table
    summed = table.columns.get("x", table.columns.get("latitude"))
    if summed is None or not np.isclose(2 * summed[-1], summed.sum()):
        return table
    columns = {role: column[:-1] for role, column in table.columns.items()}
    labels = table.labels | {"id": ids[: columns["id"].max() + 1]}
    return replace(table, lines=table.lines[:-1], columns=columns, labels=labels)


def _named(table: Table, form: TableFormat) -> Table:
    """One robot's track need not say whose it is."""
    if "id" in table.columns or form.tag is None:
        return table
    columns = table.columns | {"id": np.zeros(len(table.lines), np.int32)}
    return replace(table, columns=columns, labels=table.labels | {"id": [form.tag]})


def _poses(
    table: Table, dimension: int | None, datum: Datum | None, timed: bool, gaps: bool
) -> Poses:
    columns = dict(table.columns)
    axes = AXES[: dimension or (3 if "z" in columns else 2)]
    if axes[-1] not in columns:
        raise InputError(f"{table.name} has no z column, which {len(axes)} dimensions need")
    for axis in axes:
        table.check(axis, -MAX_COORDINATE, MAX_COORDINATE)
        for row in np.flatnonzero(np.isnan(columns[axis]))[: 0 if gaps else 1]:
            raise table.refusal(row, f"{'a coordinate' if datum else axis} is missing")
    if "time" not in table.layout.columns and np.isnan(columns.get("time", 0)).any():
        del columns["time"]  # A date alone may just be a remark, such as that of the survey.
    times = columns.pop("time", columns.get("stamp")) if timed else None
    if times is not None:
        for row in np.flatnonzero(np.isnan(times))[:1]:
            raise table.refusal(row, "the time is no number, date or time of day")
    if "status" in columns:
        columns["status"] = np.array(table.labels["status"], object)[columns["status"]]
    robots, positions = columns.pop("id"), np.column_stack([columns.pop(axis) for axis in axes])
    _check_agreement(table, robots, positions, times)
    if {*QUATERNION} <= columns.keys():
        x, y, z, w = map(columns.pop, QUATERNION)
        columns.setdefault("heading", np.arctan2(2 * (w * z + x * y), w**2 + x**2 - y**2 - z**2))
    headings = columns.pop("heading", np.full(len(robots), np.nan))
    return Poses(table.labels["id"], robots, positions, headings, times, columns, datum)


def _check_agreement(table: Table, robots: Array, positions: Array, times: Array | None) -> None:
    """A row may be repeated, but a robot cannot be in two places at once."""
    moments = np.zeros(len(robots)) if times is None else times
    order = np.lexsort((moments, robots))
    repeated = (np.diff(robots[order]) == 0) & (np.diff(moments[order]) == 0)
    moved = (np.abs(np.diff(positions[order], axis=0)) > 0).any(axis=1)
    for i in np.flatnonzero(repeated & moved)[:1]:
        first, second = order[i], order[i + 1]
        raise table.refusal(
            second,
            f"{table.labels['id'][robots[first]]!r} is at {positions[second].tolist()}, but at "
            f"{positions[first].tolist()} on {table.sheet.counted} {table.lines[first]}",
        )
