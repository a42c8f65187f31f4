"""Who listens and transmits as a run goes on, and so which silences count."""

import math
import re
from collections.abc import Collection, Set
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from ...model.arrays import Array
from ...model.factors.links import FAINT, KIND
from ...model.geometry import lengths
from ...model.listening import MUTUAL, STILL_ON, Habit, describe
from ...model.measurements import Links, Measurements
from ...model.sweeps import Sweeps


class Listening:
    def __init__(self, listeners: str | None = None) -> None:
        """`listeners` is a regular expression for the radios that scan, if the user knows them."""
        self._given = None if listeners is None else re.compile(listeners)
        self.transmitters: set[str] = set()
        self._habits: dict[str, Habit] = {}
        self._untried: dict[str, float] = {}  # Anchors, and the chance that each transmits.
        self._sweeps = Sweeps()
        self._ways = np.zeros(2, int)  # Links that were listed one way, and both ways.

    def scans(self, radio: str) -> bool:
        if self._given:
            return bool(self._given.fullmatch(radio))
        return radio in self._habits and self._habits[radio].scans

    def note(
        self, measured: Measurements, present: Collection[str], anchors: Set[str] = frozenset()
    ) -> None:
        """Take an update's measurements, and forget the radios that are no longer `present`.

        Those of the `anchors` that have shown no sign yet probably do what the others do.
        """
        ids, (transmitter, listener) = measured.ids, measured.ends.T
        heard = transmitter != listener
        totals = np.bincount(listener, heard, len(ids)).tolist()
        plain = np.bincount(
            listener, heard & ~measured.having(k for k in measured.kinds if k.polled), len(ids)
        ).tolist()
        for i in np.flatnonzero(np.bincount(listener)).tolist():
            self._habits[ids[i]] = self._habits.get(ids[i], Habit()).after(plain[i], totals[i])
        self.transmitters.update(compress(ids, np.bincount(transmitter[heard])))
        self.transmitters.intersection_update(present)
        self._sweeps.keep(present)
        self._habits = {radio: h for radio, h in self._habits.items() if radio in present}
        untried = anchors - self.transmitters - self._habits.keys()
        chance = len(anchors & self.transmitters) / (len(anchors) - len(untried) + 1)
        self._untried = dict.fromkeys(untried, chance)

    def whole(self, measured: Measurements) -> Measurements:
        """A step's rows as whole scans."""
        return self._sweeps.completed(measured, self.scans)

    def links(
        self,
        measured: Measurements,
        alive: Collection[str],
        at: Array,
        sigma: Array,
        horizon: float,
    ) -> Links:
        """A row for each pair of which one scanned while the other transmitted.

        Each radio is `at` a position, or NaN, give or take `sigma`. None is heard past `horizon`.
        """
        ids, (transmitter, listener), placed = measured.ids, measured.ends.T, sigma == sigma
        scanning = placed & [self.scans(radio) for radio in ids]
        scanned = np.full(len(ids), -np.inf)
        np.maximum.at(scanned, listener, np.where(scanning[listener], measured.times, -np.inf))
        on = np.array([STILL_ON + (1 - STILL_ON) * (radio in alive) for radio in ids])
        on *= placed * [self._untried.get(radio, radio in self.transmitters) for radio in ids]
        listened = scanned > -np.inf
        rows = measured[(on[transmitter] > 0) & listened[listener] & (transmitter != listener)]

        digits = np.array([len(ids), 1])
        linked = np.sort(rows.ends, axis=1) @ digits
        near = _near(at, sigma, np.flatnonzero(listened | (on > 0)), horizon) @ digits
        codes = np.sort(np.r_[linked, near])
        codes = codes[np.diff(codes, prepend=-1) > 0]
        pairs = np.column_stack(np.divmod(codes, len(ids)))
        audible = on[pairs] * listened[pairs[:, ::-1]]  # One column for each direction.
        times, heard = np.where(audible, scanned[pairs[:, ::-1]], -np.inf), np.zeros(pairs.shape)
        cells = codes.searchsorted(linked), 1 * (rows.ends[:, 0] > rows.ends[:, 1])
        np.maximum.at(heard, cells, rows.heard)
        times[cells] = rows.times
        there, back = heard.T
        first = (there > back) | ((there == back) & (times[:, 0] > times[:, 1]))
        share, split = self._averaged(heard, audible)
        time, audible = np.where(first, times[:, 0], times[:, 1]), np.maximum(*audible.T)
        found = Measurements(ids, pairs, {KIND.name: share}, time)[audible > 0]
        both = np.count_nonzero(on * listened)
        possible = np.count_nonzero(on) * np.count_nonzero(listened) - both * (both + 1) // 2
        distant = int(possible) - len(found)
        return Links(found, audible[audible > 0], distant, split=split[audible > 0])

    def describe(self) -> str | None:
        """What was inferred, unless every radio both scans and transmits."""
        listeners = {radio for radio, habit in self._habits.items() if habit.detections}
        polling = {radio for radio in listeners if not self.scans(radio)}
        return describe(listeners - polling, polling, self.transmitters)

    def _averaged(self, heard: Array, audible: Array) -> tuple[Array, Array]:
        """Each pair's share heard and its `Links.split`, from a column for each of its two ways.

        The share is their mean. The better of the two would make a radio seem weaker whenever its
        own scan is missing. But a log may list each pair once.
        """
        both = audible.all(axis=1)
        self._ways += np.bincount(np.count_nonzero(heard[both], axis=1), minlength=3)[1:]
        if self._ways[1] <= MUTUAL * self._ways.sum():
            return heard.max(axis=1), np.full(len(heard), np.nan)
        share = (heard * audible).sum(axis=1) / audible.sum(axis=1).clip(1e-9)
        return share, np.where(both, np.ptp(heard, axis=1) / 2, np.nan)


def _near(at: Array, sigma: Array, radios: Array, horizon: float) -> Array:
    """The pairs among `radios` that may be within the `horizon`, the lower index first."""
    if len(radios) < 2:
        return np.zeros((0, 2), int)
    tree, margin = cKDTree(at[radios]), FAINT * math.sqrt(2) * sigma[radios]
    usual = min(margin.max(), 1.5 * float(np.median(margin)))
    found, vague = [tree.query_pairs(horizon + usual, output_type="ndarray")], margin > usual
    balls = tree.query_ball_point(tree.data[vague], horizon + margin[vague])
    if vague.any():
        own = np.flatnonzero(vague).repeat([len(ball) for ball in balls])
        found.append(np.sort(np.c_[own, np.concatenate(balls)], axis=1))
    first, second = radios[np.vstack(found)].T
    limit = horizon + FAINT * np.hypot(sigma[first], sigma[second])
    return np.c_[first, second][(first != second) & (lengths(at[first] - at[second]) < limit)]
