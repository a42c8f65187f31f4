"""The anchors for which one robot registers the map, and the links that it knows of each.

An anchor goes by its own scans. A surveyed radio has none, so the robots round it go by each
other's beacons, which list it if they hear it.
"""

import math
from collections.abc import Mapping

import numpy as np

from ....model.arrays import Array
from ....model.estimate import Status
from ....model.geometry import lengths
from ....model.priors import REACH
from ...protocol import budget
from ...protocol.beacon import Filtered, RadioParameters, Route
from ...settings import AgentSettings
from .. import learning
from ..evidence import Pairs
from ..landmarks import CROWD
from ..peers import EDGE, Peers
from ..round import Round
from . import alignment
from .registration import Offset, Registration, Witnesses

NEAR = 2  # hops. A robot begins early, so that it has something to say once it stands in.


class Registrar:
    def __init__(self, key: int, settings: AgentSettings) -> None:
        self._key, self._settings = key, settings
        self._anchors: dict[int, tuple[Array, Registration]] = {}  # With where each one was.
        self._radio: RadioParameters | None = None  # The neighbours', if most run filters.
        self._speed = 0.0  # m/s, their mean

    @property
    def offsets(self) -> Mapping[int, Offset]:
        return {key: registration.offset for key, (_, registration) in self._anchors.items()}

    def update(self, this: Round, peers: Peers, seconds: float) -> None:
        """After a round of so many `seconds`."""
        self._note_company(this)
        before, self._anchors, radio = self._anchors, {}, self._radio
        if radio is None or not (routes := [r for r in this.routes if self._registers(r, this)]):
            return
        pins = alignment.surest_pins(this.routes, radio.reach)
        share = alignment.share_followed(self._speed * seconds, radio.reach / REACH)
        for route in routes:
            at = np.array(route.position)
            was, registration = before.get(route.anchor, (at, None))
            if registration is None or math.dist(was, at) > alignment.MAP_SIGMA * radio.reach:
                registration = Registration(len(at))
            registration.predict(share * pins.follow(at).shift, seconds)
            if route.hops:
                registration.correct(at, self._listed(route.anchor, this, radio), radio, seconds)
            elif this.problem is not Status.STALE:
                registration.correct(at, self._scanned(this, peers, radio), radio, seconds)
            self._anchors[route.anchor] = at, registration

    def _note_company(self, this: Round) -> None:
        told = [beacon.whereabouts for _, beacon in this.news if beacon.whereabouts]
        robots = [one for one in told if one.robots[0, 1]]
        if 2 * sum(isinstance(one, Filtered) for one in robots) > len(robots):
            velocities = [one.robots[0, -self._settings.dimension :] for one in robots]
            self._radio = learning.average([one.radio for one in robots])
            self._speed = float(lengths(np.array(velocities)).mean())
        elif robots:
            self._radio = None

    def _registers(self, route: Route, this: Round) -> bool:
        """No beacon holds ranges or RSSI, and links alone would be a poor judge of those."""
        if route.hops == 0:
            return True
        surveyed = route.anchor in this.survey.places and route.anchor not in this.talking
        crowd = len(this.talking) > CROWD * self._settings.dimension
        return surveyed and crowd and route.hops <= NEAR and not this.seen.graded

    def _scanned(self, this: Round, peers: Peers, radio: RadioParameters) -> Witnesses:
        """Everyone within two hops, as this anchor has measured them."""
        d, rows = self._settings.dimension, peers.at(this.seen.scanned)
        keys, velocity = rows[:, 0], rows[:, 2 + d :]
        height = this.survey.heights(np.array([self._key])).repeat(len(rows))
        measured = this.seen.measurements(keys, lengths(velocity) / (EDGE * radio.reach))
        lift = np.nan_to_num(peers.log_reaches(keys) - math.log(radio.reach))
        return Witnesses(Pairs(rows[:, 2 : 2 + d], rows[:, 1], height, *measured), velocity, lift)

    def _listed(self, anchor: int, this: Round, radio: RadioParameters) -> Witnesses:
        """The neighbours, as they were a timeout ago. It takes that long for a robot to list a
        surveyed radio that it has begun to hear, and to drop one that it no longer hears."""
        s, d = self._settings, self._settings.dimension
        whole = [b.whereabouts for _, b in this.news if b.whereabouts and budget.is_whole(b, s)]
        rows = np.reshape([one.robots[0] for one in whole], (-1, 2 + 2 * d))
        velocity, unmeasured = rows[:, 2 + d :], np.full((2, len(rows)), np.nan)
        position = rows[:, 2 : 2 + d] - s.neighbor_timeout * velocity
        height = this.survey.heights(np.array([anchor])).repeat(len(rows))
        heard = np.array([anchor in one.robots[:, 0] for one in whole], float)
        lift = np.log([one.radio.reach / radio.reach for one in whole])
        return Witnesses(Pairs(position, rows[:, 1], height, heard, *unmeasured), velocity, lift)
