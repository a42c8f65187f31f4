"""Records flow towards a group's solver, and its answers flow back the way that they came.

Each beacon names a parent among the sender's neighbours that are nearer to the solver. That one
passes its records on. Links at the edge of the radio range come and go, so the other nearer ones do
too, as far as their beacons have room.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .beacon import Answer, Beacon, Group, Record

DUTY, BACKUP, REPEAT, DONE = range(4)  # The states of a record, in the order of urgency.
OLDEST = 5.0  # patiences after which a record is of no more use
MOST = 512  # records that wait


@dataclass(slots=True)
class _Waiting:
    record: Record
    made: float
    arrived: float
    state: int


class Relay:
    def __init__(self, key: int, patience: float) -> None:
        self._key, self._patience = key, patience
        self._solver: int | None = None
        self._records: dict[tuple[int, int], _Waiting] = {}
        self._served: dict[int, _Waiting] = {}  # The last record of each that came through here.
        self._duties: dict[int, float] = {}  # When it was last named for a record of each.
        self._answers: dict[int, Answer] = {}  # The longest waiting first.
        self._nearer: set[int] = set()  # The neighbours that were, in the last round.
        self._parent = 0

    def take(
        self, group: Group | None, news: Iterable[tuple[float, Beacon]], now: float
    ) -> Answer | None:
        """Take this round's beacons, and return any answer for this robot."""
        if (solver := group and group.solver) != self._solver:
            self._solver, self._records, self._served, self._answers = solver, {}, {}, {}
        self._expire(now)
        waiting, own, nearer = self._records, None, set()
        for time, beacon in news:
            if not (group and (theirs := beacon.group) and theirs.solver == solver):
                continue
            if theirs.hops > group.hops or theirs.parent == self._key:
                for record in beacon.records:
                    self.add_record(record, time, DUTY if theirs.parent == self._key else BACKUP)
            else:
                for one in filter(None, (waiting.get(record[:2]) for record in beacon.records)):
                    one.state = (
                        DONE if theirs.hops < group.hops or one.state == BACKUP else one.state
                    )
            if theirs.origin != group.origin:
                continue
            if theirs.hops < group.hops:
                nearer.add(beacon.sender)
                self.add_answers(a for a in beacon.answers if a.robot in self._served)
            mine = [answer for answer in beacon.answers if answer.robot == self._key]
            own = own if own and theirs.hops >= group.hops else next(iter(mine), own)
        steady, self._nearer = nearer & self._nearer or nearer, nearer
        self._parent = min(steady, key=lambda key: hash((key, self._key)), default=self._parent)
        return own

    def add_record(self, record: Record, now: float, state: int = DUTY) -> None:
        if known := self._records.get(record[:2]):
            known.state = DUTY if (known.state, state) == (BACKUP, DUTY) else known.state
        elif record.age <= OLDEST * self._patience and len(self._records) < MOST:
            known = self._records[record[:2]] = _Waiting(record, now - record.age, now, state)
        if known and record.robot != self._key:
            self._served[record.robot] = known
            if state == DUTY:
                self._duties[record.robot] = now

    def add_answers(self, answers: Iterable[Answer]) -> None:
        self._answers.update((answer.robot, answer) for answer in answers)

    def delivered(self) -> Iterator[tuple[float, Record]]:
        """At the solver: the new records, each with the time when it was made."""
        for one in (one for one in self._records.values() if one.state != DONE):
            one.state = DONE
            yield one.made, one.record

    def complete(self, beacon: Beacon, group: Group, now: float) -> Beacon:
        """With all that there is to pass on, the most urgent first, for `budget.fit` to cut."""

        def rank(one: _Waiting) -> tuple[int, float, int]:
            return one.state, -one.arrived, hash((*one.record[:2], self._key))

        due = sorted((one for one in self._records.values() if one.state != DONE), key=rank)
        records = tuple(Record(*one.record[:2], now - one.made, one.record.body) for one in due)
        answers = sorted(
            self._answers.values(), key=lambda answer: answer.robot not in self._duties
        )
        group = group._replace(parent=self._parent)
        return beacon._replace(group=group, records=records, answers=tuple(answers))

    def sent(self, beacon: Beacon) -> None:
        for one in (self._records[record[:2]] for record in beacon.records):
            one.state = REPEAT if one.state == DUTY else DONE
        for answer in beacon.answers:
            del self._answers[answer.robot]

    def _expire(self, now: float) -> None:
        recent, old = now - self._patience, now - OLDEST * self._patience
        self._records = {key: one for key, one in self._records.items() if one.arrived >= recent}
        self._served = {robot: one for robot, one in self._served.items() if one.arrived > old}
        self._duties = {robot: time for robot, time in self._duties.items() if time >= recent}
        self._answers = {
            robot: one for robot, one in self._answers.items() if robot in self._served
        }
