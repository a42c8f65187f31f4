"""One robot's part in its group: it votes, sends its record, relays, and solves if elected."""

import math
from collections.abc import Mapping, Sequence

from ...estimators.settings import Settings
from ...model.arrays import Array
from ...model.site.floor_plan import FloorPlan
from ..protocol import budget
from ..protocol.beacon import FULL, Answer, Beacon, Group, RadioParameters
from ..protocol.election import Election
from ..protocol.relay import Relay
from ..settings import AgentSettings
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

    @property
    def group(self) -> Group | None:
        """Unless it is in none, or in one that is too large."""
        group = self._election.group
        return group if group and group.size != FULL else None

    @property
    def known(self) -> bool:
        """Whether its present solver has a pose for it."""
        return self.group is not None and self.member.solver == self.group.solver

    def listen(self, news: Sequence[tuple[float, Beacon]], needed: bool, now: float) -> None:
        """Take this round's beacons. The robot stands for election if a solver is `needed`."""
        election = self._election
        election.update([beacon.group for _, beacon in news if beacon.group], needed, now)
        if not election.leads or now < self._full_until:
            self.solver = None
        elif self.solver is None and election.group:
            self.solver = GroupSolver(self._told, self._capacity, self._patience, self._session)
            election.group = election.group._replace(size=min(election.group.size, 1))
        self._take(self.relay.take(self.group, news, now))

    def solve(
        self,
        anchors: Mapping[int, Array],
        radio: RadioParameters | None,
        plan: FloorPlan | None,
        now: float,
    ) -> None:
        """As `GroupSolver.solve`, if this robot is the solver."""
        if not (self.solver and self.group):
            return
        self.solver.take(self.relay.delivered(), now)
        if self.solver.roster.overflowed:
            self.solver, self._full_until = None, now + RETRY * self._patience
            self._election.group = self.group._replace(size=FULL)
        elif self._election.elected(now) and not self._recounting(self.solver, now):
            answers = self.solver.solve(anchors, radio, plan, now)
            self._election.group = self.solver.announce(self.group)
            self.relay.add_answers(answer for answer in answers if answer.robot != self._key)
            self._take(next((answer for answer in answers if answer.robot == self._key), None))

    def complete(self, beacon: Beacon, now: float) -> Beacon:
        group = self._election.group
        return self.relay.complete(beacon, group, now) if group else beacon

    def _recounting(self, solver: GroupSolver, now: float) -> bool:
        """Whether a group that was full may still be. Answers would end its members' filters."""
        was_full = self._full_until > -math.inf and solver.estimate is None
        return was_full and now < solver.roster.grown + self._patience

    def _take(self, answer: Answer | None) -> None:
        if answer and self.group:
            self.member.take(answer, self.group)
