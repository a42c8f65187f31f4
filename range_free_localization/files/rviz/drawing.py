"""What RViz shows of an estimate. Sizes follow the swarm, from a desk to a field."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array
from ...model.estimate import Estimate, Status
from ...model.geometry import CHI2_95, lengths, rotate
from ...model.network import Network
from .shapes import Colour, Shape, dots, labels, lines

# Okabe and Ito's palette, which colour-blind readers can tell apart.
CENTRAL: Colour = (0.0, 0.45, 0.7, 1.0)
AGENTS: Colour = (0.9, 0.62, 0.0, 1.0)
ANCHOR: Colour = (0.0, 0.62, 0.45, 1.0)
BEACON: Colour = (0.34, 0.71, 0.91, 1.0)
DOUBT: Colour = (0.8, 0.47, 0.65, 1.0)
INK: Colour = (0.1, 0.1, 0.1, 1.0)
LINK: Colour = (0.5, 0.5, 0.5, 0.25)

TRAIL = 20  # updates
ELLIPSE_SEGMENTS = 20
SPECK, MAX_SPECKS = 0.1, 3000  # m across each hypothesis, and how many one marker has


def dot_size(positions: Array) -> float:
    """A dot's diameter for a swarm at these (n, d) positions, some of which may be NaN."""
    known = positions[np.isfinite(positions).all(axis=1)]
    extent = np.ptp(known, axis=0).max() if len(known) else 0.0
    return float(extent or 1.0) / max(len(known), 25) ** 0.5 / 8


class EstimateDrawing:
    """One estimator's robots, their 95% ellipses in the ground plane, headings and trails."""

    def __init__(self, name: str, colour: Colour) -> None:
        self._name, self._colour = name, colour
        self._trails: dict[str, deque[Array]] = {}
        self._time = 0.0

    def shapes(self, estimate: Estimate, at: Array, size: float, now: float) -> list[Shape]:
        """`at` is where each robot is drawn, (n, d)."""
        name, colour, faint = self._name, self._colour, (*self._colour[:3], 0.5)
        ahead = rotate(np.eye(at.shape[1])[0] * 2.5 * size, estimate.headings)
        rings = at[:, None] + _ellipses(estimate.covariances)
        trails = self._extend_trails(estimate.ids, at, now)
        return [
            dots(f"{name}/robots", at, size, colour),
            lines(f"{name}/headings", at, at + ahead, size / 4, colour),
            lines(f"{name}/ellipses", rings[:, :-1], rings[:, 1:], size / 10, faint),
            lines(f"{name}/trails", trails[:, :-1], trails[:, 1:], size / 8, faint),
        ]

    def _extend_trails(self, ids: tuple[str, ...], at: Array, now: float) -> Array:
        """(n, TRAIL, d), NaN where a robot had no position. A pause or a clock jump ends them."""
        kept = self._trails if 0 <= now - self._time <= TRAIL else {}
        blank = [np.full(at.shape[1], np.nan)] * TRAIL
        self._trails = {robot: kept.get(robot) or deque(blank, TRAIL) for robot in ids}
        self._time = now
        for trail, position in zip(self._trails.values(), at.copy(), strict=True):
            trail.append(position)
        return np.reshape(list(self._trails.values()), (len(ids), TRAIL, at.shape[1]))


class MapDrawing:
    """The central node's picture: its estimate, with links, anchors and labels."""

    def __init__(self) -> None:
        self._robots = EstimateDrawing("central", CENTRAL)

    def shapes(self, network: Network, estimate: Estimate, now: float) -> list[Shape]:
        at = estimate.positions if estimate.anchored else _side_by_side(estimate)
        size = dot_size(at)
        first, second = estimate.link_ends(network, at).swapaxes(0, 1)
        doubtful = estimate.having(Status.AMBIGUOUS, Status.SUSPECT_ANCHOR)
        clouds = [*estimate.hypotheses.values()] * estimate.anchored
        above = at + np.eye(at.shape[1])[1] * 1.5 * size
        return [
            lines("links", first, second, size / 12, LINK),
            dots("anchors", at[estimate.having(Status.ANCHOR)], 1.6 * size, ANCHOR, cubes=True),
            *beacon_shapes("beacons", estimate, at, size),
            dots("doubtful", at[doubtful], 1.6 * size, DOUBT),
            *self._robots.shapes(estimate, at, size, now),
            specks("central/hypotheses", clouds, CENTRAL),
            *labels("labels", estimate.ids, above, 1.4 * size, INK),
        ]


def beacon_shapes(name: str, estimate: Estimate, at: Array, size: float) -> list[Shape]:
    """The radios that stand still, with their 95% ellipses. `at` is where all robots are drawn."""
    rows = [estimate.index[radio] for radio in estimate.beacons if radio in estimate.index]
    rings = at[rows, None] + _ellipses(estimate.covariances[rows])
    shapes = dots(name, at[rows], 1.2 * size, BEACON, cubes=True)
    return [
        shapes,
        lines(f"{name}/ellipses", rings[:, :-1], rings[:, 1:], size / 6, BEACON),
    ] * bool(rows)


def specks(name: str, clouds: Sequence[Array], colour: Colour) -> Shape:
    points = np.vstack(clouds) if clouds else np.zeros((0, 2))
    return dots(name, points[:: len(points) // MAX_SPECKS + 1], SPECK, (*colour[:3], 0.4), True)


def _ellipses(covariances: Array) -> Array:
    """(n, ELLIPSE_SEGMENTS + 1, d) offsets, NaN where the covariance is unknown or zero."""
    n, d, _ = covariances.shape
    variances, axes = np.linalg.eigh(np.nan_to_num(covariances[:, :2, :2]))
    radii = np.sqrt(CHI2_95[2] * variances.clip(0))
    angles = np.linspace(0, 2 * np.pi, ELLIPSE_SEGMENTS + 1)
    offsets = np.zeros((n, len(angles), d))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    offsets[..., :2] = np.einsum("nij,nj,kj->nki", axes, radii, circle)
    offsets[lengths(radii) == 0] = np.nan
    return offsets


def _side_by_side(estimate: Estimate) -> Array:
    """Relative maps have unrelated frames: draw each to the right of the last, not on top of it."""
    at, edge = estimate.positions.copy(), None
    for label in np.unique(estimate.component[estimate.placed]):
        members = estimate.placed & (estimate.component == label)
        if edge is not None:
            at[members, 0] += edge - at[members, 0].min()
        edge = at[members, 0].max() + 20 * dot_size(estimate.positions)
    return at
