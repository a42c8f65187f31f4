"""Estimates, poses and links as the columns of a table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...model.arrays import Array
from ...model.estimate import Estimate
from ...model.measurements import Measurements
from ...model.network import Network
from .positions import AXES, COVARIANCES

ROWS_PER_WRITE = 50_000

Columns = Mapping[str, Sequence[str]]  # Cells by column name: `Texts`, or else written numbers.


class Texts(list[str]):
    """Cells that stay text, whatever they look like."""


def number_cells(values: Array | Sequence[float], digits: int = 12) -> list[str]:
    """NaN is an empty cell. Twelve digits keep a UTM coordinate to a hundredth of a millimetre."""
    spec = f"%.{digits}g"
    return [spec % value if value == value else "" for value in (np.asarray(values) + 0.0).tolist()]


def value_cells(values: Iterable[object]) -> list[str]:
    """A column of results, which may be words, truth values or numbers."""
    column = np.array(list(values))
    if column.dtype.kind in "if":
        return number_cells(column, 8)
    return Texts(str(value).lower() for value in column.tolist())


def time_cells(times: Array) -> list[str]:
    return [repr(round(time, 9)) for time in times.tolist()]


def pose_columns(ids: Sequence[str], positions: Array) -> dict[str, Sequence[str]]:
    coordinates = {AXES[k]: number_cells(values) for k, values in enumerate(positions.T)}
    return {"id": Texts(ids), **coordinates}


def estimate_columns(estimate: Estimate, headings: bool = False) -> dict[str, Sequence[str]]:
    columns = pose_columns(estimate.ids, estimate.positions)
    columns["status"] = Texts(status.value for status in estimate.status)
    columns["component"] = list(map(str, estimate.component.tolist()))
    for name, (i, j) in COVARIANCES.items():
        if j < estimate.positions.shape[1]:
            columns[name] = number_cells(estimate.covariances[:, i, j], 7)
    if estimate.datum:
        columns["latitude"], columns["longitude"] = map(number_cells, estimate.degrees.T)
    if headings:
        unknown = np.isnan(estimate.headings)
        columns["heading"] = number_cells(estimate.headings, 7)
        columns["var_heading"] = number_cells(
            np.where(unknown, np.nan, estimate.heading_variances), 7
        )
    return columns


def link_columns(network: Network, measured: Sequence[str]) -> Iterator[Columns]:
    """The links in blocks. A robot that hears nobody is listed as linked to itself."""
    deaf = np.setdiff1d(np.arange(len(network)), network.ends[:, 1])
    rows = Measurements.joined([network, Measurements(network.ids, np.column_stack([deaf, deaf]))])
    names = np.array([*network.ids, ""], object)
    for start in range(0, max(len(rows), 1), ROWS_PER_WRITE):
        block = rows[start : start + ROWS_PER_WRITE]
        source, target = names[block.ends.T].tolist()
        cells: dict[str, Sequence[str]] = {"source": Texts(source), "target": Texts(target)}
        if (other := block.reference) is not None:
            cells["reference"] = Texts(names[np.where(other == block.ends[:, 0], -1, other)])
        yield cells | {name: number_cells(block.column(name)) for name in measured}
