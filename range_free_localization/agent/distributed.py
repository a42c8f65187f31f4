"""The default method's round: from routes, beacons and measurements to a fix.

A robot that is alone runs the central tracker. A swarm of up to some dozens elects one robot to run
it for all. Any robot that neither serves places itself among its neighbours, as `Local` does. That
is also its first fix, and what it falls back on.
"""

import math
from dataclasses import replace

from ..estimators.settings import Settings
from ..model.arrays import Array
from ..model.estimate import Fix, Status
from ..model.faults import Cause, Fault
from ..model.health import Health
from ..model.measurements import InitialPose
from ..model.observations import Odometry, Scan
from .estimation.learning import bounded
from .estimation.local import Local
from .estimation.round import Round
from .protocol.beacon import COUNTING, RadioParameters, Record
from .protocol.keys import key_name, robot_key
from .settings import AgentSettings
from .solvers.grouping import Grouping
from .solvers.own import OwnSolver
from .solvers.radio import radio_of

FRESH = 7  # timeouts after which a robot with anchors no longer goes by an answer
COAST = 20  # The same without anchors, where it has nothing else.
UNANCHORED = 3  # timeouts without a route, after which there is taken to be no anchor
MAX_NAMES = 1024


class Distributed:
    def __init__(
        self, robot: str, session: int, settings: AgentSettings, told: Settings, patience: float
    ) -> None:
        self._robot, self._key = robot, robot_key(robot)
        self._d, self._timeout = settings.dimension, settings.neighbor_timeout
        self.local = Local(self._key, settings, patience)
        self.grouping = Grouping(self._key, session, settings, patience)
        self.own: OwnSolver | None = OwnSolver(robot, told, self._timeout)  # until it meets a robot
        self.frame = 0  # of its fix; zero is the anchors'
        self._radio: RadioParameters | None = None  # As it last knew it.
        self._names: dict[int, str] = {}  # The ids of the anchors that it has heard.
        self._now, self._routed = -math.inf, math.inf  # The second is when it last knew of one.

    @property
    def measured(self) -> bool:
        """Whether its fix rests on more than an initial pose."""
        prior = self.local.prior
        return not ((prior and prior.alone) or (self.own and self.own.unmeasured))

    @property
    def calibration(self) -> dict[str, float]:
        if self.own and self.own.estimate and (learned := self.own.estimate.calibration):
            return {**learned.site, **learned.radios.get(self._robot, {})}
        solved = self.grouping.member.solved
        told = (
            {"odometry_scale": solved.odometry_scale}
            if solved and solved.odometry_scale > 0
            else {}
        )
        return told | self.local.calibration

    def health(self, names: dict[int, str]) -> Health:
        """Radios have their own ids where this robot knows those, or has their `names`."""
        if self.own and self.own.estimate:
            return self.own.estimate.health
        solver, solved = self.grouping.solver, self.grouping.member.solved
        parts = [self.local.health(self._robot)]
        if solved and solved.set_aside:
            parts.append(Health((Fault(Cause.ODOMETRY, self._robot),)))
        if solver:
            known = {key_name(key): name for key, name in (self._names | names).items()}
            parts.append(solver.health.renamed(lambda radio: known.get(radio, radio)))
        return Health.merged(parts)

    def observe(self, scan: Scan, now: float) -> None:
        if self.own:
            self.own.inbox.add_scan(self.own.named(scan, now), now)

    def measure(self, scan: Scan, now: float) -> None:
        self.local.journal.add_scan(scan, now)
        if self.own:
            self.own.inbox.add_detections(self.own.named(scan, now), now)

    def observe_odometry(self, odometry: Odometry, now: float) -> None:
        if (checked := self.local.journal.add_odometry(odometry, now)) and self.own:
            self.own.inbox.add_odometry(self._robot, checked, now)

    def set_initial_pose(self, pose: Fix | None, odometry: Odometry | None) -> None:
        self.local.set_initial_pose(pose, odometry)
        if self.own:
            given = InitialPose(pose, odometry or self.local.journal.odometry)
            self.own.inbox.set_initial_pose(self._robot, given)
        if self.grouping.member.solved:
            self.grouping.member.forget(self._now)

    def locate(self, this: Round) -> Fix:
        local, grouping, self._now = self.local, self.grouping, this.now
        rows, (robots, anchors) = local.journal.take(), local.begin(this)
        self._note_anchors(this)
        grouping.listen(this.news, self._needs_a_solver(this), this.now)
        if alone := self._solve_alone(this):
            self.frame = 0 if self.own and self.own.estimate and self.own.estimate.anchored else 1
            local.pause(None if self.frame else alone, self._radio, this.now)
            local.complete(alone, this.now)
            return alone
        answered, carried = self._answered(this)
        self.frame = grouping.member.frame if answered else 0
        among_anchors = anchors > self._d and robots <= anchors
        if answered and (self.frame or (carried and this.anchor is None and not among_anchors)):
            local.pause(None if self.frame else answered, self._radio, this.now)
            fix = answered
        else:
            own = local.locate(this, rows)
            fix = min([own, answered], key=_rank) if answered else own
        if this.plan and not self.frame and local.hypotheses is None and fix.position is not None:
            assert fix.covariance is not None
            (at,), (covariance,) = this.plan.confine(fix.position[None], fix.covariance[None])
            fix = replace(fix, position=at, covariance=covariance)
        fix = fix if self.frame else local.complete(fix, this.now)
        self._radio = local.found.radio if local.found else self._radio
        self._report(this, rows, fix, robots)
        return fix

    def _note_anchors(self, this: Round) -> None:
        """A beacon from any other radio is that of a robot."""
        anchors = {*this.survey.places, *(route.anchor for route in this.routes), *this.outvoted}
        if anchors or (this.seen.heard and self._routed == math.inf):
            self._routed = this.now
        if this.talking - anchors - {self._key}:
            self.own = None
        if len(self._names) < MAX_NAMES:
            self._names |= {a: this.seen.heard[a][1] for a in anchors & this.seen.heard.keys()}

    def _needs_a_solver(self, this: Round) -> bool:
        """Without odometry the joint map does as well, and among walls each robot's particles."""
        unanchored = this.now - self._routed >= UNANCHORED * self._timeout
        helps = unanchored or (self.local.journal.moved and not this.plan)
        return helps and not self.own and this.anchor is None

    def _solve_alone(self, this: Round) -> Fix | None:
        """An anchor among anchors has its joint map, by which it checks its place."""
        if self.own is None:
            return None
        if this.anchor is not None and len(this.talking) > 1:
            self.own = None
            return None
        names = self._names | this.survey.names
        anchors = {names.get(key) or key_name(key): at for key, at in this.anchors().items()}
        anchors |= {} if this.anchor is None else {self._robot: this.anchor}
        fix = self.own.solve(anchors, this.plan, this.now)
        if self.own.estimate and (curve := self.own.estimate.link_curve):
            self._radio = bounded(radio_of(curve))
        if fix and fix.position is None and this.problem:
            return Fix(this.problem, stamp=this.seen.stamp)
        return fix

    def _answered(self, this: Round) -> tuple[Fix | None, bool]:
        """The solver's last answer at the present, and whether odometry has carried it there."""
        member, journal = self.grouping.member, self.local.journal
        (time, stamp), reading = journal.moment(this.now), journal.reading(this.now)
        if (group := self.grouping.group) and group.radio:
            self._radio = bounded((self._radio or group.radio)._replace(**group.radio.curve))
        found = member.fix(time, reading, (COAST if member.frame else FRESH) * self._timeout)
        unheard = this.problem in (Status.STALE, Status.ISOLATED) and reading is None
        if found is None or unheard or (member.frame and this.problem is None):
            return None, False
        fix, carried = found
        carried &= fix.status is not Status.AMBIGUOUS
        if (
            carried
            and self._radio
            and not member.frame
            and self.local.refutes(this, fix, self._radio)
        ):
            member.forget(this.now)
            self.local.pause(None, None, this.now)
            return None, False
        return replace(fix, stamp=stamp), carried

    def _report(self, this: Round, rows: Array, fix: Fix, robots: int) -> None:
        """Send its record, and solve if it is the solver."""
        grouping, journal, now = self.grouping, self.local.journal, this.now
        idle = this.anchor is not None and not (robots or journal.moved)
        if grouping.group and grouping.group.size == COUNTING:
            grouping.relay.add_record(Record(self._key, 0, 0.0, b""), now)
        elif grouping.group and not idle and journal.moment(now)[0] > now - self._timeout:
            brought = not grouping.known and (self.frame or fix.heading == fix.heading)
            start = fix if brought else None
            grouping.relay.add_record(
                grouping.member.record(rows, journal, now, this.anchor, start), now
            )
        if grouping.leads:
            grouping.solve(this.anchors(), self._radio, this.plan, now)


def _rank(fix: Fix) -> tuple[bool, bool, float]:
    """The better of two is the lower."""
    spread = math.inf if fix.covariance is None else float(fix.covariance.trace())
    return not fix.status.in_map, math.isnan(fix.heading), spread
