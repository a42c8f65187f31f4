"""Distances that firmware has computed from the signal strength, and has not measured.

Such a distance is no second measurement, and is far less precise than a range. It gives itself
away: it jitters exactly as the signal does, or is one number for each whole decibel.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from .arrays import Array

FEWEST, MOST = 12, 1000  # readings that are judged
JITTER = 0.04  # in the log of a distance, past which it is no motion
ALIKE = 0.95  # The correlation of the two jitters.
EXACT = 0.01  # in the log of a distance, by which one may miss its line
NOTE = "the distances are computed from the RSSI, so only the RSSI is used"


class Derived:
    def __init__(self) -> None:
        self.found, self._links = False, dict[Hashable, int]()
        self._rows: list[tuple[int, float, float]] = []

    def add(self, link: Hashable, signal: float, distance: float) -> None:
        """Readings in order of time. They are judged each time that their number has doubled."""
        if (
            self.found
            or len(self._rows) >= MOST
            or not (np.isfinite(signal) and 0 < distance < np.inf)
        ):
            return
        self._rows.append(
            (self._links.setdefault(link, len(self._links)), signal, np.log(distance))
        )
        if (
            (count := len(self._rows)) >= FEWEST
            and (count // FEWEST).bit_count() == 1
            and not count % FEWEST
        ):
            table = np.array(sorted(self._rows, key=lambda row: row[0]))
            self.found = _jitter_alike(table) or _on_one_line(*table.T[1:])


def _jitter_alike(table: Array) -> bool:
    """By second differences, which leave out motion."""
    signal, logs = np.diff(table, 2, axis=0)[table[2:, 0] == table[:-2, 0], 1:].T
    if len(logs) < FEWEST or np.median(np.abs(logs)) < JITTER:
        return False
    return bool(-signal @ logs > ALIKE * np.sqrt((signal @ signal) * (logs @ logs)))


def _on_one_line(signal: Array, logs: Array) -> bool:
    if (signal % 1).any() or len(np.unique(signal)) < FEWEST / 2:
        return False
    line = np.polyfit(signal, logs, 1)
    return bool(line[0] < 0 and np.std(logs - np.polyval(line, signal)) < EXACT)
