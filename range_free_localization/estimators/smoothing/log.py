"""A whole run's updates, kept on disk so that they can be gone through more than once."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

from .window import Update, gathered


class Log:
    """`file` is an empty temporary one."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0
        self.last: Update
        self.cost = 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Update]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def append(self, update: Update) -> None:
        estimate = replace(update.estimate, floor_plan=None, site=None, hypotheses={})
        pickle.dump(update._replace(estimate=estimate), self._file)
        self.last, self.cost, self._count = update, self.cost + update.cost, self._count + 1

    def thinned(self, every: int) -> list[Update]:
        """One update in `every`, and the last, each with all the odometry since the one before."""
        kept, skipped = [], []
        for number, update in enumerate(self):
            skipped.append(update.odometry)
            if (self._count - 1 - number) % every == 0 or number == 0:
                kept.append(update._replace(odometry=gathered(skipped)))
                skipped = []
        return kept
