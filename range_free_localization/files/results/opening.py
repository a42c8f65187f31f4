"""Choose a result's format by its name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...model.estimate import Estimate
from ...model.network import Network
from ..bags.topics import require_rosbags
from ..tables.writers import check_table_name, open_table
from ..tables.writing import estimate_columns, time_cells
from ..text import PathLike
from .mcap import open_mcap
from .rerun_viewer import open_rrd, require_rerun
from .saving import written_text
from .tum import TumWriter

TUM, MCAP, RRD = ".tum", ".mcap", ".rrd"

Write = Callable[[float | None, Estimate, Network], None]  # A still map has no time.


def suffix_of(path: PathLike) -> str:
    return Path(path).suffix.lower()


def check_result_name(path: PathLike) -> None:
    """Refuse before the work what could not be written after it."""
    if suffix_of(path) == MCAP:
        require_rosbags(path)
    elif suffix_of(path) == RRD:
        require_rerun()
    elif suffix_of(path) != TUM:
        check_table_name(path, others=(TUM, MCAP, RRD))


@contextmanager
def open_result(path: PathLike, live: bool = False) -> Iterator[Write]:
    """The result appears once the block succeeds. If `live`, text appears as it is written."""
    if suffix_of(path) == MCAP:
        with open_mcap(path) as bag:
            yield bag.write
    elif suffix_of(path) == RRD:
        with open_rrd(path) as recorder:
            yield recorder.write
    elif suffix_of(path) == TUM:
        with written_text(path, live) as file:
            track = TumWriter(file)
            yield lambda _, estimate, __: track.write(estimate)
            track.note_gaps(path)
    else:
        with open_table(path, live) as table:

            def write(time: float | None, estimate: Estimate, _: Network) -> None:
                columns = estimate_columns(estimate, headings=time is not None)
                if time is not None:
                    columns = {"time": time_cells(np.full(len(estimate), time)), **columns}
                    columns["stamp"] = time_cells(estimate.stamps_or(time))
                table.write(columns)

            yield write
