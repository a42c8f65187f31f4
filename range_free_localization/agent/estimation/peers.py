"""Where the radios within two hops are: as they say themselves, or as they were surveyed."""

from collections.abc import Collection, Sequence

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths
from ...model.listening import STILL_ON
from ..protocol.beacon import OUTVOTED, Beacon, Route
from ..protocol.detections import Detections
from ..protocol.survey import Survey
from .evidence import Pairs
from .frame import Frame

EDGE = 0.1  # hops that a robot moves before its links are others
IDLE_ANCHORS = 32  # surveyed radios that are remembered while they are not heard


class Peers:
    """A row of `Whereabouts.robots` for each of at most `capacity` robots, in the order of keys."""

    def __init__(self, owner: int, dimension: int, lifetime: float, capacity: int) -> None:
        self._owner, self._d, self._lifetime, self._capacity = owner, dimension, lifetime, capacity
        self._rows, self._times = np.zeros((0, 2 + 2 * dimension)), np.zeros(0)
        self._first_hand = np.zeros(0, bool)
        self._reaches: dict[int, float] = {}  # As each robot has learned its own.
        self._surveyed: dict[int, None] = {}  # Those that have been heard, the latest last.
        self._sociable = False  # Whether another robot has ever been heard.

    def __len__(self) -> int:
        return len(self._rows)

    def update(self, news: Sequence[tuple[float, Beacon]], now: float) -> None:
        """Take this round's beacons. A robot's own word beats hearsay, which beats memory."""
        told = [(time, rows) for time, beacon in news if (rows := _robots(beacon)) is not None]
        counts = np.array([len(robots) for _, robots in told], int)
        alive = now - self._times <= self._lifetime
        rows = np.concatenate([*(robots for _, robots in told), self._rows[alive]])
        times = np.concatenate([np.repeat([time for time, _ in told], counts), self._times[alive]])
        senders = counts.cumsum() - counts
        ranked = np.concatenate([senders, np.arange(len(rows))])
        keys, first = np.unique(rows[ranked, 0].astype(np.uint32), return_index=True)
        first = first[keys != self._owner]
        if len(first) > self._capacity:
            places = rows[ranked[first], 2 : 2 + self._d]
            centre = np.median(places[first < len(senders)] if len(senders) else places, axis=0)
            first = first[np.sort(lengths(places - centre).argsort()[: self._capacity])]
        self._rows, self._times = rows[ranked[first]], times[ranked[first]]
        self._first_hand = first < len(senders)
        said = {b.sender: w.radio.reach for _, b in news if (w := b.whereabouts) and w.robots[0, 1]}
        self._sociable |= bool(said)
        known = {*keys.tolist()}
        self._reaches = {key: at for key, at in (self._reaches | said).items() if key in known}

    def at(self, time: float) -> Array:
        """The rows, with each robot carried along by its velocity to `time`."""
        d, rows = self._d, self._rows.copy()
        rows[:, 2 : 2 + d] += (time - self._times)[:, None] * rows[:, 2 + d :]
        return rows

    def log_reaches(self, keys: Array) -> Array:
        """As each robot has last said itself, or NaN."""
        return np.log([self._reaches.get(key, np.nan) for key in keys.astype(int).tolist()])

    def to_relay(self, now: float) -> Array:
        """Only this round's first-hand rows, so that no rumour circulates."""
        return self.at(now)[self._first_hand]

    def pairs(self, seen: Detections, survey: Survey, frame: Frame) -> Pairs:
        """As of the last scan. An anchor that is known only by its route is not heard either."""
        rows, d = self.at(seen.scanned), self._d
        known = {*rows[:, 0].tolist(), *seen.heard, self._owner}
        far = [i for i, key in enumerate(frame.keys) if key not in known and frame.hops[i] > 1]
        keys = np.r_[rows[:, 0], [frame.keys[i] for i in far]]
        position = np.vstack([rows[:, 2 : 2 + d], frame.anchors[far]])
        sigma = np.r_[rows[:, 1], np.zeros(len(far))]
        drift = np.r_[lengths(rows[:, 2 + d :]), np.zeros(len(far))] / (EDGE * frame.hop_size)
        return Pairs(position, sigma, survey.heights(keys), *seen.measurements(keys, drift))

    def with_survey(
        self, survey: Survey, heard: Collection[int], routes: Sequence[Route], now: float
    ) -> Array:
        """The rows `at` this time, and rows for the surveyed radios that were ever `heard`, and
        for anchors that are known only by their `routes`, since not hearing those is news too.

        Each has four more columns: its height in 2D, the age of the row, the log of its reach or
        NaN, and the chance that it would be heard if it were near. Tags may not hear each other.
        """
        d, places, rows = self._d, survey.places, self.at(now)
        keys = rows[:, 0].astype(int).tolist()
        latest = {key: None for key in heard if key in places}
        earlier = [key for key in self._surveyed if key in places and key not in latest]
        self._surveyed = dict.fromkeys(earlier[-IDLE_ANCHORS:]) | latest
        more = np.zeros((len(rows), 4))
        more[:, 0] = survey.heights(rows[:, 0])
        more[:, 1], more[:, 3] = now - self._times, (rows[:, 1] == 0) | self._sociable
        more[:, 2] = self.log_reaches(rows[:, 0])
        table = np.hstack([rows, more])
        far = {
            route.anchor: (*route.position, 0.0) for route in routes if route.anchor not in heard
        }
        known = far | {key: places[key] for key in (*self._surveyed, *far) if key in places}
        if mute := known.keys() - keys:
            still = [
                (key, 0, *known[key][:d], *[0] * d, known[key][2] * (d == 2), 0, np.nan, STILL_ON)
                for key in mute
            ]
            table = np.vstack([table, still])
            table = table[table[:, 0].argsort()]
        return table


def _robots(beacon: Beacon) -> Array | None:
    """Its rows of `Whereabouts.robots`. An anchor that sends none is where its route starts."""
    if beacon.whereabouts is not None:
        return beacon.whereabouts.robots
    for route in beacon.routes[:1]:
        if route.anchor == beacon.sender and route.doubt != OUTVOTED:
            return np.array([[route.anchor, 0.0, *route.position, *[0.0] * beacon.dimension]])
    return None
