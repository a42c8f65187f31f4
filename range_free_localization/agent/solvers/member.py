"""A robot's side of its group: the records that it sends, and the answers that it goes by."""

import math

import numpy as np

from ...inference.paths import POSITION, YAW
from ...model.arrays import Array
from ...model.errors import InputError
from ...model.estimate import Fix, Status
from ...model.factors import KINDS
from ...model.geometry import lengths
from ..estimation.journal import DRIVEN, Journal
from ..protocol import bodies
from ..protocol.beacon import RECORDS, Answer, Group, Record
from ..protocol.bodies import Heard, Measured, Solved
from ..protocol.detections import Reading
from .carrying import carried, coasted

ROUNDS = 64  # records whose odometry is kept
SMOOTHING = 3.0  # s over which a velocity is taken from answers
_POLLED = np.array([KINDS[name].polled for name in Reading._fields])


class Member:
    """A record has at most `room` bytes."""

    def __init__(self, key: int, dimension: int, room: int, sequence: int) -> None:
        self._key, self._d, self._room, self._sequence = key, dimension, room, sequence % RECORDS
        self._sent: dict[int, tuple[float, Array | None]] = {}  # Each record's time and odometry.
        self._lost_at = -math.inf  # Answers from before then are wrong.
        self._time = -math.inf  # of the answer,
        self._then: Array | None = None  # and the odometry then
        self.solved: Solved | None = None  # The last answer that has a pose.
        self.solver: int | None = None  # who gave it
        self.frame = 0  # that it is in
        self.velocity = np.zeros(dimension)  # as the answers show it
        self.lost = False  # until the solver has placed it anew

    def forget(self, now: float) -> None:
        """The solver has it in a wrong place."""
        self.solved, self._lost_at, self.lost = None, now, True

    def take(self, answer: Answer, group: Group) -> None:
        try:
            solved = bodies.unpack_answer(answer.body, np.array(group.origin))
        except InputError:
            return
        time, then = self._sent.get(answer.sequence, (-math.inf, None))
        if time <= self._lost_at or time < self._time:
            return
        self.lost = False
        if (position := solved.fix.position) is None:
            self.solver = None
            return
        before = self.solved.fix.position if self.solved and group.frame == self.frame else None
        if before is not None:
            seconds = time - self._time
            self.velocity += (position - before - seconds * self.velocity) / (seconds + SMOOTHING)
        self.solved, self.solver, self.frame, self._time = solved, group.solver, group.frame, time
        self._then = then

    def fix(self, time: float, now: Array | None, longest: float) -> tuple[Fix, bool] | None:
        """Its pose at `time`, when its odometry reads `now`, unless the answer is over `longest`
        seconds old. Also whether odometry has carried it, which takes a heading if it has moved."""
        if self.solved is None or time - self._time > longest:
            return None
        fix, scale = self.solved
        if self._then is None or now is None or not scale > 0:
            return coasted(fix, self.velocity, max(time - self._time, 0.0)), False
        stood = lengths((now - self._then)[POSITION]) < DRIVEN
        return carried(fix, self._then, now, scale), bool(stood or fix.heading == fix.heading)

    def record(
        self, rows: Array, journal: Journal, now: float, anchor: Array | None, start: Fix | None
    ) -> Record:
        """Of the `journal`'s new `rows`. `start` is its pose, for a solver that lacks one."""
        time, reading = max(journal.moment(now)[0], now - ROUNDS), journal.reading(now)
        self._sequence = (self._sequence + 1) % RECORDS
        self._sent.pop(self._sequence, None)
        self._sent[self._sequence] = time, reading
        if len(self._sent) > ROUNDS:
            del self._sent[next(iter(self._sent))]
        odometry = None if reading is None else np.r_[reading[POSITION], reading[YAW]]
        frame = self.frame if start and start.status is Status.RELATIVE else 0
        begin = (frame, start) if start else None
        measured = Measured(odometry, anchor, begin, self._heard(rows, time), self.lost)
        while len(body := bodies.pack_record(measured, self._d)) > self._room and measured.heard:
            measured = measured._replace(heard=_shortened(measured.heard))
        return Record(self._key, self._sequence, now - time, body)

    def _heard(self, rows: Array, time: float) -> Heard | None:
        if not len(rows):
            return None
        last, rows = rows[:, 0].max(), rows[rows[:, 1] != self._key][::-1]
        keys, newest = np.unique(rows[:, 1], return_index=True)
        # Two scans in one round count as one. Else the older would seem to have missed everybody
        # who is in both.
        polled = (np.isfinite(rows[newest, 2:]) & _POLLED).any(axis=1)
        values = np.c_[rows[newest, 2:], polled * (last - rows[newest, 0])]
        heard = Heard(time - last, bodies.digests(keys, self._sequence), values)
        return heard if len(keys) <= bodies.MAX_PEERS else None


def _shortened(heard: Heard) -> Heard | None:
    """Silence is no evidence where a radio polls, so peers can go. Elsewhere only values can."""
    measured = np.isfinite(heard.values[:, :3]).any(axis=0)
    if (measured & _POLLED).any() and len(heard.peers) > 1:
        kept = np.argsort(heard.peers)[: 3 * len(heard.peers) // 4]
        return Heard(heard.lag, heard.peers[kept], heard.values[kept])
    plain = np.tile([*Reading(), 0.0], (len(heard.peers), 1))
    return heard._replace(values=plain) if measured.any() or heard.values[:, 3].any() else None
