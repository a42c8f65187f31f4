"""Where a tag is before anything is measured: in the arena, or else likely among the anchors."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ....model.arrays import Array
from ....model.geometry import lengths
from .contacts import Contacts

ROOM = 10.0  # m. Anchors that are closer together are on a dock or a vehicle, and mark no site.
MARGIN = 0.025  # of the anchors' extent: they hang on the walls, so few robots are far behind them
ELSEWHERE = 0.002  # The density just outside, next to that within, of robots that keep to no site.
HEADROOM = 5.0  # times as far above or below the anchors, which say little of a room's height
FARTHEST = 30.0  # extents, past which only ranges tell anything


class Region:
    """Outside the hull of the (k, d) `anchors`, the density falls only as a power of distance."""

    def __init__(self, anchors: Array, arena: Array | None) -> None:
        self.centre, self.arena = anchors.mean(axis=0), arena
        self.extent = max(2 * float(lengths(anchors - self.centre).max()), ROOM)
        self._heights = anchors[:, 2:].min(axis=0), anchors[:, 2:].max(axis=0)
        plan = anchors[:, 0] + 1j * anchors[:, 1]
        try:
            self._corners = plan[ConvexHull(anchors[:, :2]).vertices]
        except QhullError:  # They are in a line.
            self._corners = np.unique(plan)[[0, -1]]
        self._sides = np.roll(self._corners, -1) - self._corners + 1e-12 * self.extent

    def log_prior(self, tag: Contacts, points: Array, slack: float = 0.0) -> Array:
        """At (n, d) `points`, each taken to be nearer to the anchors by `slack`.

        A range says by itself how far off a tag is, so then no place is preferred.
        """
        if self.arena is not None or np.isfinite(tag.range).any():
            return np.zeros(len(points))
        # In each side's own frame, in which it runs from 0 to 1 and has the hull on its left.
        seen = ((points[:, 0] + 1j * points[:, 1])[:, None] - self._corners) / self._sides
        out = np.abs((seen - seen.real.clip(0, 1)) * self._sides).min(axis=1)
        out *= (seen.imag <= 0).any(axis=1)
        above = lengths(points[:, 2:] - points[:, 2:].clip(*self._heights))
        out = np.maximum(np.hypot(out, above / HEADROOM) - slack, 0) / self.extent
        power = -1.0 - points.shape[1]
        return np.log((1 + out / MARGIN) ** power + ELSEWHERE * (1 + out) ** power)
