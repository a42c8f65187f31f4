"""Who could have heard whom. Silence is evidence only if one radio scans and the other transmits.

A radio *scans* if it reports neighbours without a range: it then lists whoever it hears. One that
measures ranges *polls* its peers one by one, so one that it leaves out may not have been asked.
A radio *transmits* once somebody has heard it.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .network import Network

UNRANGED = 0.2  # share of a listener's detections without a range, past which it scans
CHANCE = 3.0  # times as many one-sided radios as an edge list shows by chance
MEMORY = 0.99  # of a listener's habit, per detection
STILL_ON = 0.8  # The chance that an anchor whom nobody hears just now has not been switched off.
MUTUAL = 0.25  # The share of the links that are heard both ways, past which a log lists both.


class Habit(NamedTuple):
    """One listener's recent detections, and how many of them had no range."""

    detections: float = 0.0
    unranged: float = 0.0

    @property
    def scans(self) -> bool:
        return self.unranged > UNRANGED * self.detections

    def after(self, unranged: float, detections: float) -> Habit:
        kept = MEMORY**detections
        return Habit(kept * self.detections + detections, kept * self.unranged + unranged)


class Roles(NamedTuple):
    """What each of n radios does, as masks."""

    scans: Array
    polls: Array
    transmits: Array

    @classmethod
    def of(cls, network: Network, listeners: str | None = None) -> Roles:
        """`listeners` is a regular expression for the radios that scan, if the user knows them."""
        n, (source, target) = len(network), network.hearings.T
        unranged = np.zeros(len(source), bool)  # The last are references, which were polled.
        plain = ~network.having(kind for kind in network.kinds if kind.polled)[network.linked]
        unranged[: len(plain)] = plain
        if listeners is None and _is_edge_list(network):
            source, target = np.r_[source, target], np.r_[target, source]
            unranged = np.tile(unranged, 2)
        reports = np.bincount(target, minlength=n)
        scans = np.bincount(target, unranged, n) > UNRANGED * reports
        if listeners is not None:
            scans = np.array([bool(re.fullmatch(listeners, radio)) for radio in network.ids], bool)
        return cls(scans, (reports > 0) & ~scans, np.bincount(source, minlength=n) > 0)

    def among(self, radios: Array) -> Roles:
        return Roles(*(mask[radios] for mask in self))

    def audible(self, first: Array | int, second: Array) -> Array:
        """Whether either radio of each pair would have reported the other."""
        one_way = self.scans[first] & self.transmits[second]
        return np.asarray(one_way | (self.scans[second] & self.transmits[first]))

    @property
    def audible_pairs(self) -> int:
        """How many pairs are `audible`."""
        both = int((self.scans & self.transmits).sum())
        return int(self.scans.sum()) * int(self.transmits.sum()) - both * (both + 1) // 2

    def describe(self, ids: Collection[str]) -> str | None:
        masks = self.scans | self.polls, self.transmits
        listeners, transmitters = (set(compress(ids, mask)) for mask in masks)
        return describe(listeners, set(), transmitters)


def describe(scanning: set[str], polling: set[str], transmitters: set[str]) -> str | None:
    """What was inferred, unless every radio both scans and transmits."""
    groups = {
        "only transmitting": transmitters - scanning - polling,
        "only listening": scanning - transmitters,
        "polling": polling,
    }
    parts = [f"{some(radios)} as {habit}" for habit, radios in groups.items() if radios]
    return f"the links show {'; '.join(parts)}" if parts else None


def some(radios: Collection[str]) -> str:
    """The first two by name, and how many more there are."""
    more = f" and {len(radios) - 2:,} more" if len(radios) > 2 else ""
    return ", ".join(map(repr, sorted(radios)[:2])) + more


def _is_edge_list(network: Network) -> bool:
    """Whether each pair is listed once, in a direction that means nothing.

    Sorted by id, a radio with k links comes first in all of them once in k + 1 times.
    """
    sent, reported = (np.bincount(end, minlength=len(network)) for end in network.links.T)
    if len(network.links) > len(network.pairs.ends) or not (sent * reported).any():
        return False
    degree = sent + reported
    one_sided = max((sent[degree > 0] == 0).sum(), (reported[degree > 0] == 0).sum())
    return bool(one_sided <= CHANCE * (1 / (degree[degree > 0] + 1)).sum())
