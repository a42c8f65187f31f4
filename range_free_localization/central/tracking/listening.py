"""Who listens and transmits as a run goes on, and so which silences count."""

import re
from collections.abc import Collection, Mapping

import numpy as np
from scipy.spatial.distance import cdist

from ...filtering.following import FAINT
from ...model.arrays import Array
from ...model.listening import STILL_ON, Habit, describe
from ...model.measurements import Links, Measurements


class Listening:
    def __init__(self, listeners: str | None = None) -> None:
        """`listeners` is a regular expression for the radios that scan, if the user knows them."""
        self._given = None if listeners is None else re.compile(listeners)
        self.transmitters: set[str] = set()
        self._habits: dict[str, Habit] = {}

    def scans(self, radio: str) -> bool:
        if self._given:
            return bool(self._given.fullmatch(radio))
        return self._habits.get(radio, Habit()).scans

    def note(self, measured: Measurements, present: Collection[str]) -> None:
        """Take an update's measurements, and forget the radios that are no longer `present`."""
        ids, (transmitter, listener) = measured.ids, measured.ends.T
        heard = transmitter != listener
        totals = np.bincount(listener, heard, len(ids))
        plain = np.bincount(listener, heard & np.isnan(measured.range), len(ids))
        for i in np.unique(listener).tolist():
            self._habits[ids[i]] = self._habits.get(ids[i], Habit()).after(plain[i], totals[i])
        self.transmitters.update(ids[i] for i in np.unique(transmitter[heard]).tolist())
        self.transmitters.intersection_update(present)
        self._habits = {radio: h for radio, h in self._habits.items() if radio in present}

    def links(
        self,
        measured: Measurements,
        alive: Collection[str],
        places: Mapping[str, tuple[Array, float]],
        horizon: float,
    ) -> Links:
        """A row for each pair of which one scanned while the other transmitted.

        `places` has positions and deviations, and `horizon` is how far a radio is ever heard.
        """
        ids, (transmitter, listener) = measured.ids, measured.ends.T
        scanning = np.array([self.scans(radio) and radio in places for radio in ids], bool)
        scanned = np.full(len(ids), -np.inf)
        np.maximum.at(scanned, listener, np.where(scanning[listener], measured.time, -np.inf))
        on = np.array([STILL_ON + (1 - STILL_ON) * (radio in alive) for radio in ids])
        on *= [radio in self.transmitters and radio in places for radio in ids]

        audible = on[:, None] * (scanned > -np.inf)
        times, heard = np.where(audible, scanned, -np.inf), np.zeros(audible.shape)
        rows = measured[audible[transmitter, listener] > 0]
        np.maximum.at(heard, tuple(rows.ends.T), rows.heard)
        times[tuple(rows.ends.T)] = rows.time
        # The two ways of a pair share their luck, and a log may list just one of them.
        times = np.where(
            (heard > heard.T) | ((heard == heard.T) & (times > times.T)), times, times.T
        )
        audible, heard = np.triu(np.maximum(audible, audible.T), 1), np.maximum(heard, heard.T)

        at, sigma = map(
            np.array, zip(*(places.get(r, (np.zeros(3), 0.0)) for r in ids), strict=True)
        )
        near = (heard > 0) | (cdist(at, at) < horizon + FAINT * np.hypot(sigma[:, None], sigma))
        pairs = np.nonzero(audible * near)
        nothing = np.full(len(pairs[0]), np.nan)
        found = Measurements(ids, times[pairs], np.transpose(pairs), nothing, nothing, heard[pairs])
        return Links(found, audible[pairs], int(np.count_nonzero(audible)) - len(found))

    def describe(self) -> str | None:
        """What was inferred, unless every radio both scans and transmits."""
        listeners = {radio for radio, habit in self._habits.items() if habit.detections}
        polling = {radio for radio in listeners if not self.scans(radio)}
        return describe(listeners - polling, polling, self.transmitters)
