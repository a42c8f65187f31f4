"""Collect every robot's scans, and publish the map of the whole swarm."""

import sys
import traceback
from collections import Counter
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from ...estimators.settings import Settings
from ...estimators.tracking.tracker import MAX_ROBOTS as MAX_TRACKED
from ...files.aliases import unpaired
from ...files.rviz.drawing import MapDrawing
from ...model.errors import InputError
from ...model.estimate import Fix, Status
from ...model.health import Warner
from ...model.link_curve import LinkCurve
from ...model.network import id_order
from .. import diagnostics
from ..diagnostics import ERROR, OK, WARN, Finding
from ..floor_plans import PlanSource
from ..inputs import Inputs
from ..names import topic_of
from ..runtime import WARNING_PERIOD, BaseNode, run
from ..settings import MAX_ROBOTS
from ..visualization.markers import Canvas
from .collector import Collector
from .outlets import Outlets
from .site_saver import offer_saving
from .solver import Solution, Solver

POLL_PERIOD = 0.05  # s; rclpy's EventsExecutor has no guard conditions for the solver to trigger
CURVE_POINTS = 8  # of the link curve, in diagnostics


class CentralNode(BaseNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("central_node", **options)
        self._settings = self.declare(Settings)
        self._collector = Collector(self, refining=self._settings.method == "auto")
        self._solver = Solver(replace(self._settings, site=self._collector.site.known))
        offer_saving(self, self._collector.site, lambda: self._solver.surveyed)
        self._outlets = Outlets(self, self._collector.gateway)
        self._plans = PlanSource(self, self._collector.site, self._settings.method == "auto")
        self._drawing, self._canvas = MapDrawing(), Canvas(self)
        self._solution: Solution | None = None
        self._failure = ""
        self._due, self._log_faults = False, Warner(self.get_logger().warning)
        diagnostics.Reporter(self, self._statuses)
        self.each_update(self._request)
        self.every(POLL_PERIOD, self._poll)
        self._narrate, self._unpaired, self._hears = diagnostics.Narrator(self), "", Counter[str]()
        gateway = f"{self.settings.swarm_prefix}/gateway"
        self.get_logger().info(
            f"{self._collector.site.describe('/<robot>')}; gateways go to {gateway}"
        )

    def _request(self) -> None:
        self._due = True
        self._poll()

    def _poll(self) -> None:
        """Publish a finished map, and start the next if it is due. Updates never queue up."""
        if solution := self._collect():
            self._solution, self._failure = solution, ""
            self._log_faults(solution.estimate.health)
            self._narrate(diagnostics.tally(solution.estimate.status))
            self._note_aliases(solution)
            self._outlets.publish(solution, self._collector.sources())
            if self._canvas.watched:
                network, estimate = solution.snapshot.network, solution.estimate
                self._canvas.show(self._drawing.shapes(network, estimate, self.now()))
        if self._due and not self._solver.busy:
            self._due = False
            self._solver.start(self._collector.snapshot(self.now()), self._plans.plan)

    def _note_aliases(self, solution: Solution) -> None:
        problem = unpaired(solution.snapshot.network, solution.snapshot.anchors) or ""
        if problem and not self._unpaired:
            self.get_logger().warning(problem)
        self._unpaired = problem

    def _collect(self) -> Solution | None:
        try:
            solution = self._solver.collect()
        except Exception as error:  # One bad snapshot must not end the node; the next may do.
            self._solution, self._failure = None, f"no map: {type(error).__name__}: {error}"
            detail = "" if isinstance(error, InputError) else f"\n{traceback.format_exc()}"
            self.get_logger().error(self._failure + detail, throttle_duration_sec=WARNING_PERIOD)
            return None
        return solution if solution and solution.snapshot.time <= self.now() else None

    def _statuses(self) -> list[DiagnosticStatus]:
        sources, twins = self._collector.sources(), self._collector.twins(self.now())
        mapped = self._solution.estimate.ids if self._solution else ()
        anchors = self._solution.estimate.health.anchors if self._solution else ()
        if self._solution:
            network = self._solution.snapshot.network
            self._hears = Counter(network.ids[i] for i in network.links[:, 1].tolist())
        robots = sorted({*sources, *mapped, *anchors}, key=id_order)
        each = [self._robot_status(robot, sources.get(robot), twins.get(robot)) for robot in robots]
        return [self._map_status(twins), *each]

    def _map_status(self, twins: dict[str, list[str]]) -> DiagnosticStatus:
        roster, gateway, solution = self._collector.roster, self._collector.gateway, self._solution
        findings: list[Finding] = []
        dropped = gateway.faults.count + sum(source.inputs.faults.count for source in roster)
        values: dict[str, object] = {
            "namespaces": len(roster),
            "gateway_robots": len(gateway.robots),
            "dropped_inputs": dropped,
            "floor_plan": self._plans.plan is not None,
        }
        if self._failure:
            findings.append((ERROR, self._failure))
        elif solution is None or not solution.estimate.ids:
            findings.append((WARN, "no scans are arriving"))
        else:
            findings += _map_findings(solution, 1 / self.settings.update_rate)
            values |= _map_values(solution)
        findings += [(WARN, self._unpaired)] * bool(self._unpaired)
        findings += gateway.faults.findings() + self._plans.findings()
        if twins:
            findings.append((ERROR, f"duplicate ids: {', '.join(twins)}"))
        if roster.full:
            findings.append((ERROR, f"robots past the first {MAX_ROBOTS:,} are ignored"))
        return diagnostics.status("swarm map", findings, values)

    def _robot_status(
        self, robot: str, inputs: Inputs | None, twins: list[str] | None
    ) -> DiagnosticStatus:
        fix = Fix(Status.UNRESOLVED if twins or self._failure else Status.STALE)
        findings: list[Finding] = []
        values: dict[str, object] = {}
        if self._solution and robot in (estimate := self._solution.estimate).index:
            fix = estimate[robot]
            values["component"] = estimate.component[estimate.index[robot]]
            values |= estimate.calibration.radios.get(robot, {}) if estimate.calibration else {}
        if self._solution:
            health = self._solution.estimate.health
            unheard = robot in health.anchors and fix.status is Status.STALE and not inputs
            fix = Fix(Status.ANCHOR) if unheard else fix
            findings += diagnostics.health_findings(health, robot)
            values |= diagnostics.health_values(health, robot)
        if twins:
            findings.append((ERROR, f"duplicate id: it scans in {' and '.join(twins)}"))
        if inputs:
            topic = topic_of(self._collector.site.topics.neighbors_topic, inputs.namespace)
            if (count := self._collector.roster.graph.publishers(DiagnosticArray, topic)) > 1:
                findings.append((WARN, f"possible duplicate id: {count} publishers on {topic}"))
            outlet = self._outlets.of(inputs.namespace)
            findings += inputs.findings()
            findings += outlet.findings(self._settings.method == "auto") if outlet else []
            values |= inputs.values() | {"hears": self._hears[robot]}
            values["namespace"] = inputs.namespace or "/"
            values["broadcasts_tf"] = bool(outlet and outlet.frames.claim.held)
        return diagnostics.robot_status(robot, fix, findings, values)


def _map_findings(solution: Solution, period: float) -> list[Finding]:
    estimate = solution.estimate
    placed, total = estimate.placed.sum(), len(estimate.ids)
    findings = [(OK if placed == total else WARN, f"{placed} of {total} robots are placed")]
    if not estimate.anchored:
        findings.append((OK, "no anchors: each component has a frame of its own"))
    if not estimate.metric:
        findings.append((WARN, "the unit is one radio range: set radio_range to get metres"))
    if (parts := len(set(estimate.component.tolist()))) > 1:
        findings.append((WARN, f"the network is split into {parts} components"))
    for status in (Status.AMBIGUOUS, Status.SUSPECT_ANCHOR):
        if robots := [r for r, s in zip(estimate.ids, estimate.status, strict=True) if s is status]:
            findings.append((WARN, f"{status}: {', '.join(robots)}"))
    findings += diagnostics.health_findings(estimate.health)
    findings += [(OK, f"{len(estimate.beacons)} beacons")] * bool(estimate.beacons)
    if solution.unused_odometry:  # A fault only if the swarm has outgrown the filter.
        findings.append((WARN if total > MAX_TRACKED else OK, solution.unused_odometry))
    findings += [(OK, note) for note in (solution.listening, solution.frames) if note]
    if solution.seconds > period:
        findings.append((WARN, "solving takes longer than an update"))
    return findings


def _map_values(solution: Solution) -> dict[str, object]:
    snapshot, estimate, seconds, *_ = solution
    return {
        "robots": len(estimate.ids),
        "links": len(snapshot.network.pairs.links),
        "components": len(set(estimate.component.tolist())),
        "solve_seconds": seconds,
        **Counter(map(str, estimate.status)),
        **(_curve_values(estimate.link_curve) if estimate.link_curve else {}),
        **(estimate.calibration.site if estimate.calibration else {}),
    }


def _curve_values(curve: LinkCurve) -> dict[str, object]:
    stride = max(len(curve.distance) // CURVE_POINTS, 1)
    chances = {
        "link_distances": curve.distance[::stride].tolist(),
        "link_probabilities": curve.probability[::stride].round(3).tolist(),
    }
    return {
        "link_reach": curve.reach,
        **(chances if curve.learned else {}),
        "rssi_at_unit_distance": curve.rssi_at_unit_distance,
        "path_loss_exponent": curve.path_loss_exponent,
        "rssi_sigma": curve.rssi_sigma,
        "range_sigma": curve.range_sigma,
    }


def main(args: list[str] | None = None) -> int:
    return run(CentralNode, args)


if __name__ == "__main__":
    sys.exit(main())
