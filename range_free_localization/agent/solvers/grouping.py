"""One robot's part in its group: it votes, sends its record, relays, and solves if elected."""

import math
from collections.abc import Mapping, Sequence

from ...estimators.settings import Settings
from ...model.arrays import Array
from ...model.site.floor_plan import FloorPlan
from ..protocol import budget
from ..protocol.beacon import COUNTING, FULL, Answer, Beacon, Group, RadioParameters
from ..protocol.election import Election
from ..protocol.relay import Relay
from ..settings import AgentSettings
from .census import Census
from .group import GroupSolver
from .member import Member

RETRY = 40  # patiences after which a solver counts the members of a full group again


class Grouping:
    def __init__(self, key: int, session: int, settings: AgentSettings, patience: float) -> None:
        self._key, self._session, self._patience = key, session, patience
        self._told = Settings(settings.dimension, radio_range=settings.radio_range)
        self._capacity, self._full_until = budget.group_capacity(settings), -math.inf
        self._election, self.relay = Election(key, session, patience), Relay(key, patience)
        self.member = Member(key, settings.dimension, budget.record_room(settings), session)
        self.solver: GroupSolver | None = None
        self._census: Census | None = None
        self._was_full = False  # Whether its last group with members had too many.

    @property
    def group(self) -> Group | None:
        """Unless it is in none, or in one that is too large."""
        group = self._election.group
        return group if group and group.size != FULL else None

    @property
    def leads(self) -> bool:
        return self._election.leads

    @property
    def known(self) -> bool:
        """Whether its present solver has a pose for it."""
        return self.group is not None and self.member.solver == self.group.solver

    def listen(self, news: Sequence[tuple[float, Beacon]], needed: bool, now: float) -> None:
        """Take this round's beacons. The robot stands for election if a solver is `needed`."""
        election = self._election
        election.update([beacon.group for _, beacon in news if beacon.group], needed, now)
        if (group := election.group) and group.size > 1:
            self._was_full = group.size >= COUNTING
        if not (group and election.leads) or now < self._full_until:
            self.solver = self._census = None
        elif self._was_full:
            self._census = self._census or Census(self._patience, now)
            self._announce(COUNTING)
        elif self.solver is None:
            self.solver = GroupSolver(self._told, self._capacity, self._patience, self._session)
            self._announce(min(group.size, 1))
        self._take(self.relay.take(self.group, news, now))

    def solve(
        self,
        anchors: Mapping[int, Array],
        radio: RadioParameters | None,
        plan: FloorPlan | None,
        now: float,
    ) -> None:
        """As `GroupSolver.solve`, if this robot is the solver."""
        if self._census:
            self._count(self._census, now)
        if not (self.solver and self.group):
            return
        self.solver.take(self.relay.delivered(), now)
        if self.solver.roster.overflowed:
            self._resign(now)
        elif self._election.elected(now):
            answers = self.solver.solve(anchors, radio, plan, now)
            self._election.group = self.solver.announce(self.group)
            self.relay.add_answers(answer for answer in answers if answer.robot != self._key)
            self._take(next((answer for answer in answers if answer.robot == self._key), None))

    def complete(self, beacon: Beacon, now: float) -> Beacon:
        group = self._election.group
        return self.relay.complete(beacon, group, now) if group else beacon

    def _count(self, census: Census, now: float) -> None:
        census.take((record.robot for _, record in self.relay.delivered()), now)
        if len(census.members) > self._capacity:
            self._resign(now)
        elif census.complete(now):
            self._census, self._was_full = None, False
            self._announce(len(census.members))

    def _resign(self, now: float) -> None:
        self.solver, self._census, self._full_until = None, None, now + RETRY * self._patience
        self._announce(FULL)

    def _announce(self, size: int) -> None:
        assert self._election.group is not None
        self._election.group = self._election.group._replace(size=size)

    def _take(self, answer: Answer | None) -> None:
        if answer and self.group:
            self.member.take(answer, self.group)
