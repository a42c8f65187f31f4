"""Write tables as CSV: UTF-8, whole or not at all, and with ids that stay text."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np

from ...model.arrays import Array
from ...model.estimate import Estimate
from ...model.network import MEASUREMENTS, Network
from ..text import STANDARD_STREAM, PathLike, whole_file
from .cells.ids import escape_id
from .positions import AXES, COVARIANCES

ROWS_PER_WRITE = 50_000

Columns = Mapping[str, Sequence[str]]  # Cells by column name, ready to be written.

_NEEDS_QUOTES = re.compile(r'[",;|\s]')


class TableWriter:
    """Appends rows to an open file, under the header of the first."""

    def __init__(self, file: IO[str]) -> None:
        self._file, self._started = file, False

    def write(self, columns: Columns) -> None:
        if not self._started:
            self._file.write(",".join(columns) + "\n")
            self._started = True
        self._file.writelines(",".join(row) + "\n" for row in zip(*columns.values(), strict=True))


@contextmanager
def open_table(path: PathLike) -> Iterator[TableWriter]:
    """A table that appears at `path`, or on standard output for `-`, once the block succeeds."""
    if os.fspath(path) != STANDARD_STREAM:
        with whole_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            yield TableWriter(file)
        return
    with tempfile.SpooledTemporaryFile(1 << 24, "w+", encoding="utf-8", newline="") as spool:
        yield TableWriter(spool)
        spool.seek(0)
        shutil.copyfileobj(spool, sys.stdout)
        sys.stdout.flush()


def write_table(path: PathLike, columns: Columns) -> None:
    with open_table(path) as table:
        table.write(columns)


def text_cells(texts: Iterable[str]) -> list[str]:
    escaped = map(escape_id, texts)
    return ['"{}"'.format(t.replace('"', '""')) if _NEEDS_QUOTES.search(t) else t for t in escaped]


def number_cells(values: Array | Sequence[float], digits: int = 12) -> list[str]:
    """NaN is an empty cell. Twelve digits keep a UTM coordinate to a hundredth of a millimetre."""
    spec = f"%.{digits}g"
    return [spec % value if value == value else "" for value in (np.asarray(values) + 0.0).tolist()]


def value_cells(values: Iterable[object]) -> list[str]:
    """A column of results, which may be words, truth values or numbers."""
    column = np.array(list(values))
    if column.dtype.kind in "if":
        return number_cells(column, 8)
    return text_cells(str(value).lower() for value in column.tolist())


def time_cells(times: Array) -> list[str]:
    return [repr(round(time, 9)) for time in times.tolist()]


def pose_columns(ids: Sequence[str], positions: Array) -> dict[str, Sequence[str]]:
    coordinates = {AXES[k]: number_cells(values) for k, values in enumerate(positions.T)}
    return {"id": text_cells(ids), **coordinates}


def estimate_columns(estimate: Estimate, headings: bool = False) -> dict[str, Sequence[str]]:
    columns = pose_columns(estimate.ids, estimate.positions)
    columns["status"] = [status.value for status in estimate.status]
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


def link_columns(
    network: Network, measured: Sequence[str] = tuple(MEASUREMENTS)
) -> Iterator[Columns]:
    """The links in blocks. A robot that hears nobody is listed as linked to itself."""
    names = np.array(text_cells(network.ids), object)
    deaf = np.setdiff1d(np.arange(len(network)), network.links[:, 1])
    links = np.vstack([network.links, np.column_stack([deaf, deaf])])
    values = {name: np.r_[getattr(network, name), np.full(len(deaf), np.nan)] for name in measured}
    for start in range(0, max(len(links), 1), ROWS_PER_WRITE):
        block = slice(start, start + ROWS_PER_WRITE)
        source, target = names[links[block].T].tolist()
        cells = {name: number_cells(column[block]) for name, column in values.items()}
        yield {"source": source, "target": target, **cells}
