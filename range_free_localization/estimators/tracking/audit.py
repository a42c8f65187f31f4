"""A filter that started folded can agree with itself for good, so it gets a second opinion."""

from collections.abc import Callable

import numpy as np

from ...model.estimate import Estimate, Status
from ...model.geometry import CHI2_95, lengths

EVERY = 20  # updates between two checks against a map from nothing
ROBOTS = 500  # Once a larger swarm has passed, it is checked as much more rarely as it is larger.
TO_FAIL = 3  # checks in a row
ASTRAY = 0.5  # radio ranges between the two, for the median robot


class Audit:
    def __init__(self) -> None:
        self._updates = 0  # since the two last agreed, less any further wait

    def passed(self, tracked: Estimate, fresh: Callable[[], Estimate | None], reach: float) -> bool:
        """`fresh` makes a map in the same frame, if it can."""
        self._updates += 1
        if self._updates < EVERY:
            return True
        if other := fresh():
            positions = tracked.positions[[tracked.index[robot] for robot in other.ids]]
            gaps = lengths(other.positions - positions)
            sure = np.isfinite(gaps) & [
                s in (Status.LOCALIZED, Status.RELATIVE) for s in other.status
            ]
            # A gap that the map's own error explains says nothing against the filter.
            d = positions.shape[1]
            explained = np.sqrt(CHI2_95[d] * np.trace(other.covariances, axis1=1, axis2=2) / d)
            excess = gaps - np.maximum(explained, ASTRAY * reach)
            astray = sure.mean() >= 0.5 and np.median(excess[sure]) >= 0
            if astray and self._updates < EVERY + TO_FAIL - 1:
                return True
        self._updates = min(EVERY - EVERY * len(tracked) // ROBOTS, 0)
        return not (other and astray)
