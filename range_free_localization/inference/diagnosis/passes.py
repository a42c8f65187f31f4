"""Check the anchors' places against the odometry of the robots that pass them.

Where robots mostly hear each other, a wrong anchor misleads them all alike, and each then confirms
the others. But odometry owes nothing to other robots. A *pass* is the mean place, in a robot's
odometry frame, at which it heard an anchor within one stretch of time. Each stretch is turned and
shifted onto its anchors, and misses them by about a link's length:

    anchor + offset = rotation · pass + shift + miss,    miss ~ N(0, σ² / strength)

σ is unknown. All passes of an anchor share its offset, as robots may pass on one side only. An
 explanation is a set of places for the anchors. Places are complex numbers.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.factors import links, rssi
from ...model.faults import Cause, Fault
from ...model.measurements import Measurements
from .explanations import RARE, swap, swap_prior
from .verdict import DECISIVE

EVERY = 5.0  # s between two checks
STRETCH, HORIZON = 60.0, 180.0  # s for which odometry is taken to be rigid; and is remembered
MOST_ROBOTS, MOST_ROWS = 48, 20_000
SUSPECTS = 3  # anchors that the passes miss most, in all and on average
SIDE = 11  # places that are tried along each side of the site
STRONGEST = 4.0  # times the usual weight. Odometry drifts, however near an anchor is.
OFFSET, STEPS = 2.0, 15  # The offsets' deviation, in misses; and the steps that find them.
FIELDS = [("time", float), ("robot", object), ("anchor", object), ("at", complex), ("rssi", float)]

Faults = tuple[Fault, ...]


class Finding(NamedTuple):
    proven: Faults = ()
    rivals: Faults = ()  # One of these is so, but none has won.


class Passes:
    def __init__(self) -> None:
        self._rows: list[Array] = []
        self._robots: set[str] = set()
        self._rivals: Faults = ()
        self._due = -math.inf
        self.agreed = -math.inf  # when there last was no doubt

    def note(
        self, rows: Measurements, odometry: Mapping[str, Array], anchors: Mapping[str, Array]
    ) -> None:
        """Take an update's rows and (k, 5) poses."""
        fixed = np.array([radio in anchors for radio in rows.ids], bool)[rows.ends]
        ends, heard = np.where(fixed[:, :1], rows.ends[:, ::-1], rows.ends), []
        strengths = rows.column(rssi.KIND.name)
        for i in np.flatnonzero((fixed.sum(axis=1) == 1) & (rows.heard != 0)).tolist():
            robot, anchor = (rows.ids[end] for end in ends[i])
            if robot in odometry and (robot in self._robots or len(self._robots) < MOST_ROBOTS):
                self._robots.add(robot)
                at = complex(*odometry[robot][-1, 1:3])
                heard.append((rows.times[i], robot, anchor, at, strengths[i]))
        self._rows.append(np.array(heard, FIELDS))

    def judge(self, time: float, anchors: Mapping[str, Array]) -> Finding:
        """`anchors` has the (3,) places of those that stand and are believed."""
        if time < self._due:
            return Finding(rivals=self._rivals)
        found, self._due = self._judged(time, anchors), time + EVERY
        self._rivals, self.agreed = found.rivals, self.agreed if found.rivals else time
        return found

    def _judged(self, time: float, anchors: Mapping[str, Array]) -> Finding:
        rows = np.concatenate([np.zeros(0, FIELDS), *self._rows])
        rows = rows[rows["time"] > time - HORIZON]
        rows = rows[:: len(rows) // MOST_ROWS + 1]
        self._rows, self._robots = [rows], {*rows["robot"]}
        rows = rows[np.array([anchor in anchors for anchor in rows["anchor"]], bool)]
        if len({*rows["anchor"]}) < 2:
            return Finding()
        return _finding(_log_odds(_Stretches(rows, time, sorted(anchors)), anchors))


def _finding(odds: Mapping[Faults, float]) -> Finding:
    if (best := max(odds.values(), default=0.0)) <= 0:
        return Finding()
    plausible = sorted((one for one in odds if odds[one] > best - DECISIVE), key=len, reverse=True)
    first, *others = plausible
    # An anchor that may stand anywhere fits a little better than at any one place, and always will.
    blamed = {fault.radio for fault in first}
    vaguer = all(len(one) == 1 and one[0].radio in blamed for one in others)
    if vaguer and odds[first] > (3 if others else 1) * DECISIVE:
        return Finding(proven=first)
    return Finding(rivals=tuple(one[0] for one in plausible))


class _Stretches:
    """The passes of some rows, in the order of their stretches."""

    def __init__(self, rows: Array, time: float, anchors: list[str]) -> None:
        robot = np.unique(rows["robot"].astype(str), return_inverse=True)[1]
        stretch = ((time - rows["time"]).clip(0) // STRETCH).astype(int) * (robot.max() + 1) + robot
        index = {anchor: i for i, anchor in enumerate(anchors)}
        codes = stretch * len(anchors) + [index[anchor] for anchor in rows["anchor"]]
        codes, own = np.unique(codes, return_inverse=True)
        stretch, self.anchor = np.divmod(codes, len(anchors))
        _, self._first, self._stretch, counts = np.unique(stretch, True, True, True)
        self.freedom = int((2 * counts - 3).clip(0).sum())

        # A strength is the inverse square of a distance, as a usual path loss has it.
        weakest = np.fmin.reduce(rows["rssi"])
        strength = np.exp(2 * np.nan_to_num(rows["rssi"] - weakest).clip(max=200) / links.LOSS)
        moments, strongest = np.zeros(len(codes), complex), np.zeros(len(codes))
        np.add.at(moments, own, strength * rows["at"])
        np.maximum.at(strongest, own, strength)
        self._weights = 1 / (np.median(strongest) / strongest + 1 / STRONGEST)
        self._passes = self._centred(moments / np.bincount(own, strength))

    def misses(self, places: Array) -> Array:
        """The (..., passes) weighted squares, for (..., anchors) `places`."""
        return np.asarray(self._weights * np.abs(self._residuals(places)) ** 2)

    def squares(self, places: Array) -> Array:
        """Their sum with the offsets that fit best, and those offsets' own."""
        own = self._weights[:, None] * (self.anchor[:, None] == np.arange(places.shape[-1]))
        offsets, information = 0 * places, own.sum(axis=0) + OFFSET**-2
        for _ in range(STEPS):
            offsets -= (self._residuals(places + offsets) @ own + offsets / OFFSET**2) / information
        misses = self.misses(places + offsets).sum(axis=-1)
        return np.asarray(misses + (np.abs(offsets / OFFSET) ** 2).sum(axis=-1))

    def _residuals(self, places: Array) -> Array:
        heard = self._centred(places[..., self.anchor])
        rotation = np.exp(1j * np.angle(self._sums(heard * self._passes.conj())))
        return np.asarray(heard - rotation * self._passes)

    def _sums(self, values: Array) -> Array:
        return np.add.reduceat(self._weights * values, self._first, axis=-1)[..., self._stretch]

    def _centred(self, values: Array) -> Array:
        return np.asarray(values - self._sums(values) / self._sums(np.ones(1)))


def _log_odds(stretches: _Stretches, anchors: Mapping[str, Array]) -> dict[Faults, float]:
    """Against no fault: that a suspect has another anchor's label, or stands anywhere else.

    Each is tried without offsets first, which is quick.
    """
    names, odds = sorted(anchors), dict[Faults, float]()
    given = np.array([complex(*anchors[name][:2]) for name in names])
    if not (stretches.freedom and (misses := stretches.misses(given)).any()):
        return odds
    side, usual = 1.5 * max(np.ptp(given.real), np.ptp(given.imag)), stretches.squares(given)
    steps = np.linspace(-side / 2, side / 2, SIDE)
    grid = (steps[:, None] + 1j * steps).ravel()

    def best(suspect: int, tried: Array, swapped: bool = False) -> Array:
        """All places, with the suspect at each one that is `tried`. The best come first."""
        places = np.tile(given, (len(tried), 1))
        if swapped:
            np.fill_diagonal(places, given[suspect])
        places[:, suspect] = tried
        return places[np.argsort(stretches.misses(places).sum(axis=1), kind="stable")]

    # A wrong anchor that is seldom passed has the largest mean miss, and else the largest sum.
    sums = np.bincount(stretches.anchor, misses)
    rankings = (np.argsort(-by) for by in (sums, sums / np.bincount(stretches.anchor).clip(1)))
    found: dict[tuple[int, ...], Array] = {}
    for suspect in sorted({int(i) for ranking in rankings for i in ranking[:SUSPECTS]}):
        rough = best(suspect, given.mean() + grid)[0, suspect]
        found[suspect,] = best(suspect, rough + grid / (SIDE / 2))[0]
        for places in best(suspect, given, swapped=True)[:SUSPECTS]:
            if pair := tuple(np.flatnonzero(places != given).tolist()):
                found[pair] = places
    for own, squares in zip(found, stretches.squares(np.array([*found.values()])), strict=True):
        gain = stretches.freedom / 2 * math.log(usual / (squares + 1e-6 * usual))
        if len(own) > 1:
            odds[swap(names[own[0]], names[own[1]], anchors)] = gain + swap_prior(anchors)
        else:  # It could have been anywhere on the site, and has been found to within its offset.
            share = 2 * math.pi * OFFSET**2 * squares / stretches.freedom / side**2
            odds[(Fault(Cause.INCONSISTENT, names[own[0]]),)] = (
                gain - RARE + math.log(min(share + 1e-6, 1))
            )
    return odds
