"""Draw the agents' estimates, and score both estimates wherever ground truth is published.

This is the only node that reads `ground_truth`, and no estimator reads what it publishes.
"""

import sys
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus

from ...analysis.metrics import Score
from ...files.rviz.drawing import AGENTS, CENTRAL, INK, EstimateDrawing, dot_size
from ...files.rviz.shapes import dots, lines
from ...model.estimate import Status
from .. import diagnostics
from ..runtime import BaseNode, run
from ..visualization.comparison import summary
from ..visualization.markers import Canvas
from ..visualization.watch import ESTIMATORS, Watch

LOG_PERIOD = 5.0  # s


class MonitorNode(BaseNode):
    def __init__(self, log: bool = True, **options: Any) -> None:
        super().__init__("monitor_node", **options)
        self.watch = Watch(self)
        self._canvas = Canvas(self)
        self._agents = EstimateDrawing("agents", AGENTS)
        diagnostics.Reporter(self, self._statuses)
        self.each_update(self._draw)
        if log:
            self.every(LOG_PERIOD, self._log)

    def scores(self) -> dict[str, Score]:
        """Each estimator's errors, if there is any ground truth."""
        scores = {name: self.watch.compare(name).score() for name in ESTIMATORS}
        return {name: result for name, result in scores.items() if result.robots}

    def _draw(self) -> None:
        if not self._canvas.watched:
            return
        truth = self.watch.truth()
        agents = self.watch.compare("agents").estimate
        size = dot_size(truth if np.isfinite(truth).any() else agents.positions)
        drawn = [dots("truth", truth, 0.6 * size, INK)]
        drawn += self._agents.shapes(agents, agents.positions, 0.9 * size, self.now())
        for name, colour in (("agents", AGENTS), ("central", CENTRAL)):
            estimate, then, _ = self.watch.compare(name)
            at = estimate.positions.copy()
            at[estimate.having(Status.RELATIVE)] = np.nan
            drawn.append(lines(f"{name}/errors", at, then, size / 6, colour))
        self._canvas.show(drawn)

    def _log(self) -> None:
        if scores := self.scores():
            self.get_logger().info("; ".join(f"{k}: {summary(v)}" for k, v in scores.items()))

    def _statuses(self) -> list[DiagnosticStatus]:
        return [
            diagnostics.status(f"{name} error", [(diagnostics.OK, summary(result))], vars(result))
            for name, result in self.scores().items()
        ]


def main(args: list[str] | None = None) -> int:
    return run(MonitorNode, args)


if __name__ == "__main__":
    sys.exit(main())
