"""A node's floor plan: from a file, or as Nav2's map server publishes it."""

import numpy as np
from nav_msgs.msg import OccupancyGrid

from ..files.feed import Arrival
from ..files.floor_plans import read_floor_plan, read_grid
from ..model.errors import InputError
from ..model.site.floor_plan import FloorPlan
from .diagnostics import WARN, Faults, Finding
from .runtime import LATCHED, BaseNode
from .settings import PlanSettings
from .site import Site


class PlanSource:
    """`wanted` is whether the node's method uses a plan. A bad message leaves the last in force."""

    def __init__(self, node: BaseNode, site: Site, wanted: bool) -> None:
        self.plan: FloorPlan | None = None
        self._node, self._site, self._problem = node, site, ""
        settings = node.declare(PlanSettings)
        if settings.use_floor_plan and wanted:
            if settings.floor_plan:
                self._adopt(read_floor_plan(settings.floor_plan))
            else:
                Faults(node).subscribe(OccupancyGrid, settings.map_topic, self._on_map, LATCHED)

    def findings(self) -> list[Finding]:
        return [(WARN, f"the map is not used: {self._problem}")] * bool(self._problem)

    def _on_map(self, message: OccupancyGrid, _: Arrival) -> None:
        frame, expected = message.header.frame_id.lstrip("/"), self._node.settings.map_frame
        try:
            if frame not in ("", expected):
                raise InputError(f"it is in frame {frame[:40]!r}; map_frame is {expected!r}")
            self._adopt(read_grid(message))
        except InputError as error:
            self._problem = str(error)  # It comes just once, so diagnostics must keep saying so.
            raise

    def _adopt(self, plan: FloorPlan) -> None:
        plan.check_anchors(np.reshape([at[:2] for at in self._site.places.values()], (-1, 2)))
        self.plan, self._problem = plan, ""
