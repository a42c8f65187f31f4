"""Follow a swarm over time."""

from ..model.estimate import Estimate
from ..model.geometry import fit_similarity
from ..model.observations import Snapshot
from .settings import CentralSettings
from .solve import solve


class Tracker:
    """Turns successive snapshots into maps that neither flip nor spin between updates."""

    def __init__(self, settings: CentralSettings) -> None:
        self._settings = settings
        self._last: Estimate | None = None

    def update(self, snapshot: Snapshot) -> Estimate:
        estimate = solve(snapshot.network, snapshot.anchors, self._settings)
        last, self._last = self._last, estimate
        if last is not None and not estimate.anchored and last.ids == estimate.ids:
            both = estimate.placed & last.placed & (estimate.component == 0)
            if both.any():
                move = fit_similarity(estimate.positions[both], last.positions[both], scale=False)
                estimate.positions[both] = move(estimate.positions[both])
        return estimate
