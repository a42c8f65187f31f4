"""Where robots are before anything is measured: in a box, whose walls are soft.

    density(x) ∝ ∏ over walls  Σ share_k · Φ(1 + depth behind the wall / width_k)

An arena's walls are nearly hard. Without one, the box is the smallest that holds the anchors, since
those hang on a site's walls. Robots may well be outside that, so its walls have wide, faint tails.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Array
from ..geometry import lengths, rotate
from ..losses import Likelihood

# Each part of a wall: its share, and its width as a share of the box's diagonal.
ARENA = np.array([[1.0, 0.002], [1e-6, 1.0]])
ANCHORS = np.array([[1.0, 0.025], [0.02, 0.25], [0.002, 2.5], [1e-5, 1e6]])
CLEAR = 3.0  # deviations
ROOM = 10.0  # m. Anchors that are closer together are on a dock or a vehicle, and mark no site.
THIN = 0.05  # of the diagonal. Anchors in a narrower box hang on one wall of a wider room.
REMOTE = 4.0  # times as far from the middle as most anchors, past which one marks no wall
CROWDING = 1.5  # A corner is this many nats less likely than the middle.
HEADROOM = 3.0  # m above and below the anchors, which say little of a room's height


class Region(NamedTuple):
    normals: Array  # (walls, d), pointing inwards
    offsets: Array  # (walls,) of each wall along its normal
    parts: Array  # (k, 2) shares, and widths in metres
    size: float  # m, its diagonal
    centre: Array  # (d,)

    @classmethod
    def of(cls, anchors: Array, arena: Array | None = None) -> Region:
        """For (k, d) `anchors`, and the (2, d) corners of an arena. Without both, it is open."""
        d = anchors.shape[1]
        if arena is not None:
            return cls._around(arena, np.eye(d), ARENA, 0.0)
        if not len(anchors):
            return cls(np.zeros((0, d)), np.zeros(0), ANCHORS, ROOM, np.zeros(d))
        apart = lengths(anchors - np.median(anchors, axis=0))
        if len(anchors) > d + 2 and (usual := np.quantile(apart, 0.75)):
            anchors = anchors[apart <= max(REMOTE * usual, ROOM)]
        angles = np.arctan2(*(anchors - anchors[:, None])[:32, :32, 1::-1].reshape(-1, 2).T)
        frames = rotate(np.eye(d), angles[:, None])
        sides = np.ptp(frames[:, :2] @ anchors.T, axis=2)
        return cls._around(anchors, frames[sides.sum(axis=1).round(6).argmin()], ANCHORS, ROOM)

    @classmethod
    def _around(cls, points: Array, frame: Array, parts: Array, least: float) -> Region:
        normals = np.vstack([frame, -frame])
        offsets = (points @ normals.T).min(axis=0)
        size = max(float(np.linalg.norm(offsets.reshape(2, -1).sum(axis=0))), least)
        if least:
            sides = offsets.reshape(2, -1)[:, :2]
            sides[:, -sides.sum(axis=0) < THIN * size] -= size
        if least and len(frame) == 3:
            offsets[[2, 5]] -= HEADROOM
        return cls(normals, offsets, parts * [1, size], size, points.mean(axis=0))

    @property
    def given(self) -> bool:
        """Whether it is an arena."""
        return len(self.parts) == len(ARENA)

    def holds(self, depths: Array) -> Array:
        """Whether each wall may still hold a robot at these depths. An arena's always does."""
        return np.asarray(self.given | (depths > -2 * self.parts[0, 1]))

    def holding(self, places: Array, sigmas: Array) -> Region:
        """Less the walls that any of (n, d) `places` is clearly beyond."""
        kept = self.holds(self.depths(places) + CLEAR * sigmas[:, None]).all(axis=0)
        return self._replace(normals=self.normals[kept], offsets=self.offsets[kept])

    def depths(self, places: Array) -> Array:
        """(..., walls): how far behind each wall (..., d) `places` are."""
        return places @ self.normals.T - self.offsets

    def log_prior(self, places: Array, variance: float = 0.0) -> Array:
        return self._parts(self.depths(places), np.array(variance))[0].sum(axis=-1)

    def log_crowding(self, places: Array) -> Array:
        """Anchors are put round what they serve, so more of that is in the middle of their box than
        at its walls. An arena says nothing of the kind."""
        if self.given or not len(self.offsets):
            return np.zeros(len(places))
        ahead, behind = np.split(self.depths(places), 2, axis=1)
        squared = (((ahead - behind) / (ahead + behind))[:, :2] ** 2).sum(axis=1)
        return -CROWDING * squared / (1 + squared / 2)

    def likelihood(self, depths: Array, variance: Array) -> Likelihood:
        """Of each wall, for a robot whose depth behind it has this mean and `variance`."""
        log, z, widths = self._parts(depths, variance)
        rise = np.exp(
            np.log(self.parts[:, 0] / widths / np.sqrt(2 * np.pi)) - z**2 / 2 - log[..., None]
        )
        gradient, nothing = rise.sum(axis=-1), np.zeros((*depths.shape, 0))
        return Likelihood(
            log, gradient, gradient**2 + (rise * z / widths).sum(axis=-1), nothing, nothing
        )

    def _parts(self, depths: Array, variance: Array) -> tuple[Array, Array, Array]:
        shares, own = self.parts.T
        widths = np.sqrt(own**2 + variance[..., None])
        z = (depths[..., None] + own) / widths
        return np.logaddexp.reduce(np.log(shares) + log_ndtr(z), axis=-1), z, widths
