"""The rows of a long table, which wait on disk so that only one part of them is in memory."""

import math
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError

PART = 1_000_000  # rows

Columns = dict[str, Array]


class Spool:
    """Each part is some ids, and columns. Of those, `radios` indexes the ids, and `time` is in s.

    A column that any part lacks is left out of all. The first part stays in memory.
    """

    def __init__(self, parts: Iterable[tuple[Sequence[str], Columns]]) -> None:
        self._file: IO[bytes] | None = None
        self._first: Columns = {}
        self._offsets: list[dict[str, int]] = []  # Of each column of the later parts.
        self._starts: list[float] = []  # The earliest time in each part.
        self.rows, numbers = 0, dict[str, int]()
        for ids, columns in parts:
            number = np.array([numbers.setdefault(radio, len(numbers)) for radio in ids], np.int32)
            self._add(columns | {"radios": number[columns["radios"]]})
        self.ids = list(numbers)

    def __iter__(self) -> Iterator[Columns]:
        yield self._first
        for offsets in self._offsets:
            yield {name: self._load(offsets[name]) for name in self._first}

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
        if self._starts:
            self._first = {name: own for name, own in self._first.items() if name in columns}
            self._offsets.append({name: self._store(columns[name]) for name in self._first})
        else:
            self._first = columns
        self._starts.append(float(np.min(columns.get("time", 0.0), initial=math.inf)))
        self.rows += len(columns["radios"])

    def _store(self, column: Array) -> int:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.tell()
            np.save(self._file, column)
        except OSError as error:
            raise InputError(
                f"cannot keep a long table's rows in a temporary file: {error.strerror or error}; "
                "set TMPDIR to a folder that has room"
            ) from None
        return offset

    def _load(self, offset: int) -> Array:
        assert self._file is not None
        self._file.seek(offset)
        return np.asarray(np.load(self._file))


def joined(parts: Sequence[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def by_time(rows: Columns) -> Columns:
    if (rows["time"][1:] >= rows["time"][:-1]).all():
        return rows
    order = np.argsort(rows["time"], kind="stable")
    return {name: column[order] for name, column in rows.items()}
