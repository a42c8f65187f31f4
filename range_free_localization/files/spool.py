"""The rows of a long table, which wait on disk so that only one part of them is in memory."""

import math
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from .text import reason

PART = 1_000_000  # rows

Columns = dict[str, Array]


class Spool:
    """Each part is some ids, and columns. Of those, `radios` indexes the ids, and `time` is in s.

    A column that any part lacks is left out of all.
    """

    def __init__(self, parts: Iterable[tuple[Sequence[str], Columns]]) -> None:
        self._file = tempfile.SpooledTemporaryFile(64 * PART)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets, self._starts, self._names = list[int](), list[float](), list[str]()
        self.rows, numbers = 0, dict[str, int]()
        for ids, columns in parts:
            number = np.array([numbers.setdefault(radio, len(numbers)) for radio in ids], np.int32)
            self._add(columns | {"radios": number[columns["radios"]]})
        self.ids = list(numbers)

    def __iter__(self) -> Iterator[Columns]:
        for offset in self._offsets:
            self._file.seek(offset)
            columns = pickle.load(self._file)
            yield {name: columns[name] for name in self._names}

    def whole(self) -> Columns:
        return joined([*self])

    def in_order_of_time(self) -> Iterator[Columns]:
        """Sorted runs of rows. A row is held only until no later part has an earlier one."""
        following = np.minimum.accumulate([math.inf, *self._starts[:0:-1]])[::-1]
        held: list[Columns] = []
        earliest = math.inf
        for part, start, until in zip(self, self._starts, following.tolist(), strict=True):
            held.append(part)
            if (earliest := min(earliest, start)) < until:
                rows = by_time(joined(held))
                cut = rows["time"].searchsorted(until)
                held = [{name: column[cut:].copy() for name, column in rows.items()}]
                earliest = held[0]["time"].min(initial=math.inf)
                yield {name: column[:cut] for name, column in rows.items()}

    def _add(self, columns: Columns) -> None:
        self._names = [name for name in self._names or columns if name in columns]
        self._starts.append(float(np.min(columns.get("time", 0.0), initial=math.inf)))
        self._offsets.append(self._file.tell())
        self.rows += len(columns["radios"])
        try:
            pickle.dump(columns, self._file)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot keep a long table's rows in a temporary file: {reason(error)}; "
                "set TMPDIR to a folder that has room"
            ) from None


def joined(parts: Sequence[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def by_time(rows: Columns) -> Columns:
    if (rows["time"][1:] >= rows["time"][:-1]).all():
        return rows
    order = np.argsort(rows["time"], kind="stable")
    return {name: column[order] for name, column in rows.items()}
