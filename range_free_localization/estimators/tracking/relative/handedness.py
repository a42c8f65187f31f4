"""From a run of relative maps to one in metres, with headings.

A map of links alone has no unit, and may be a mirror image. A robot's odometry has both, and
differs from its track in the map only by a turn and a shift:

    map(t) · rotation(t) + shift(t) = start_i + scale · turn_i · odometry_i(t)

That is fitted by alternating least squares, once for the maps and once for their mirror images.
Straight paths fit both alike, so the answer waits for robots to turn.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....inference import paths
from ....model import priors
from ....model.arrays import Array
from ....model.estimate import Estimate, Status
from ....model.geometry import fit_similarity, lengths, rotate

STRIDE = 0.25  # m that some robot must drive before the next map is kept
SPAN, MOST_MAPS = 120.0, 48  # s for which odometry keeps its heading, and the maps kept of those
FEWEST_MAPS, FEWEST_ROBOTS = 6, 3
ITERATIONS = 20
FOLDED = 3.0  # times the median of the maps' squared residuals
DECISIVE = 10.0  # log odds
DIRECTIONS = 1000  # among which the vertical is looked for


class _Sample(NamedTuple):
    time: float
    estimate: Estimate
    odometry: Array  # (n, d), or NaN


class _Fit(NamedTuple):
    maps: Array  # (t, n, d), aligned with the tracks
    tracks: Array  # (t, n, d) as odometry has them, in the maps' unit
    angles: Array  # (n,) of the turns
    scale: float  # of the maps' unit per metre
    squares: float  # the sum of squares


class Window:
    """The recent maps of robots that have no frame yet."""

    def __init__(self) -> None:
        self._samples: list[_Sample] = []

    def add(
        self, time: float, estimate: Estimate, odometry: Mapping[str, paths.OdometryPath]
    ) -> bool:
        """False if nobody has moved since the last."""
        driven = [i for i, robot in enumerate(estimate.ids) if robot in odometry]
        if not driven:
            return False
        own, at = [odometry[estimate.ids[i]] for i in driven], estimate.positions * np.nan
        at[driven] = paths.positions(own, np.arange(len(own)), np.full(len(own), time))[0][
            :, : at.shape[1]
        ]
        kept = [sample for sample in self._samples if time - SPAN < sample.time < time]
        if kept and (lengths(_of(kept[-1], estimate.ids)[1] - at)[driven] < STRIDE).all():
            return False
        if len(kept) == MOST_MAPS:  # Thin them out where they are densest.
            times = np.array([sample.time for sample in kept])
            del kept[1 + int((times[2:] - times[:-2]).argmin())]
        self._samples = [*kept, _Sample(time, estimate, at)]
        return True

    def solve(
        self, robots: Sequence[str], odometry: Mapping[str, paths.OdometryPath], ranged: bool
    ) -> Estimate | None:
        """The newest map of one component, in metres and with headings, if the run decides that.

        Maps that are `ranged` are in metres already.
        """
        maps, driven = map(np.array, zip(*(_of(s, robots) for s in self._samples), strict=True))
        known = np.isfinite(maps + driven).all(axis=2)
        known &= (known.sum(axis=0) >= FEWEST_MAPS) & known[-1]
        usable = known.sum(axis=1) >= FEWEST_ROBOTS
        if usable.sum() < FEWEST_MAPS or not usable[-1]:
            return None
        newest, (time, last, _) = maps[-1], self._samples[-1]
        maps = np.nan_to_num(maps[usable])
        driven = np.nan_to_num(driven[usable])
        known = known[usable]
        _chain(maps, known)
        maps = maps @ _upright(maps, driven, known)
        mirror = np.where(np.arange(maps.shape[2]) == 1, -1, 1)
        while True:
            driven = _centred(driven, known)
            fits = (_fit(maps * flip, driven, known, ranged) for flip in (1, mirror))
            best, other = sorted(fits, key=lambda fit: fit.squares)
            if (kept := _unfolded(best, known)).all():
                break
            if not kept[-1] or kept.sum() < FEWEST_MAPS:
                return None
            maps, driven, known = best.maps[kept], driven[kept], known[kept]
        fitted, moved = known[-1], best.scale**2 * (driven**2).sum(axis=(0, 2))
        # A map's errors last, so each robot's whole track counts as one sample.
        odds = fitted.sum() * math.log((other.squares + 1e-12) / (best.squares + 1e-12))
        if not (odds > DECISIVE and moved.sum() > best.squares):
            return None

        noise, repeats = _noise(best, known)
        level = fit_similarity(newest[fitted], best.maps[-1, fitted] / best.scale)
        rows = [last.index[robot] for robot in robots]
        start = last.subset(rows).moved(level)
        start.positions[fitted] = best.tracks[-1, fitted] / best.scale
        start.covariances[fitted] = noise / best.scale**2 * np.eye(maps.shape[2])
        for i in np.flatnonzero(fitted & (moved > 0)).tolist():
            start.status[i] = Status.RELATIVE
            path = odometry[robots[i]]
            veer = math.radians(priors.HEADING_DRIFT) ** 2 * (time - self._samples[0].time) / 3
            start.headings[i] = best.angles[i] + path.reading(np.array([time]))[0, paths.YAW]
            start.heading_variances[i] = noise * repeats / moved[i] + veer
        return start


def _of(sample: _Sample, robots: Sequence[str]) -> tuple[Array, Array]:
    """Their places in the one component that had most of them, and their odometry; or NaN."""
    estimate = sample.estimate
    rows = np.array([estimate.index.get(robot, -1) for robot in robots])
    sure = (rows >= 0) & np.array([status is Status.RELATIVE for status in estimate.status])[rows]
    if len(robots) <= estimate.positions.shape[1] + 1:  # Their only rival is the mirror image.
        sure = (rows >= 0) & estimate.placed[rows]
    sure &= (
        estimate.component[rows]
        == np.bincount(estimate.component[rows[sure]], minlength=1).argmax()
    )
    return (
        np.where(sure[:, None], estimate.positions[rows], np.nan),
        np.where(rows[:, None] >= 0, sample.odometry[rows], np.nan),
    )


def _chain(maps: Array, known: Array) -> None:
    """Lay each map onto the later ones. Robots mingle, so an old map is unlike the newest."""
    later = maps[-1].copy()
    for one, rows in zip(maps[-2::-1], known[-2::-1], strict=True):
        one[:] = fit_similarity(one[rows], later[rows], scale=False)(one)
        later[rows] = one[rows]


def _unfolded(fit: _Fit, known: Array) -> Array:
    """Which maps fit the tracks about as well as most do."""
    squares = ((fit.maps - fit.tracks) ** 2).sum(axis=2).mean(axis=1, where=known)
    return np.asarray(squares <= FOLDED * np.median(squares))


def _centred(tracks: Array, known: Array) -> Array:
    """Each robot's, about its mean, and zero where it is not `known`."""
    tracks = tracks * known[..., None]
    centres = tracks.sum(axis=0) / np.maximum(known.sum(axis=0), 1)[:, None]
    return (tracks - centres) * known[..., None]


def _upright(maps: Array, odometry: Array, known: Array) -> Array:
    """The rotation of 3D maps after which robots climb in them as their odometry says."""
    d = maps.shape[2]
    if d == 2:
        return np.eye(2)
    ways, driven = (_centred(tracks, known).reshape(-1, d) for tracks in (maps, odometry))
    climbs = driven[:, 2] * math.sqrt((ways**2).sum() / max((driven**2).sum(), 1e-12))
    heights = np.linspace(-1, 1, DIRECTIONS)  # A Fibonacci lattice on the sphere.
    ups = rotate(
        np.c_[np.sqrt(1 - heights**2), 0 * heights, heights], 2.39996 * np.arange(DIRECTIONS)
    )
    up = ups[((ups @ (ways.T @ ways) - 2 * climbs @ ways) * ups).sum(axis=1).argmin()]
    return np.c_[np.linalg.svd(up[None])[2][1:].T, up]


def _fit(maps: Array, odometry: Array, known: Array, ranged: bool) -> _Fit:
    weights, plane = known[..., None], odometry[..., 0] + 1j * odometry[..., 1]
    for _ in range(ITERATIONS):
        ways = _centred(maps, known)
        angles = np.angle(((ways[..., 0] + 1j * ways[..., 1]) * plane.conj()).sum(axis=0))
        turned = rotate(odometry, angles)
        scale = 1.0 if ranged else max((ways * turned).sum() / max((turned**2).sum(), 1e-12), 1e-12)
        tracks = (maps - ways + scale * turned) * weights
        each = zip(maps, tracks, known, strict=True)
        maps = np.array([fit_similarity(m[rows], t[rows], scale=False)(m) for m, t, rows in each])
    return _Fit(maps, tracks, angles, scale, float(((maps - tracks) ** 2 * weights).sum()))


def _noise(fit: _Fit, known: Array) -> tuple[float, float]:
    """The variance per axis of a place in a map, and how many maps in a row share one error."""
    residuals = (fit.maps - fit.tracks) * known[..., None]
    squares, d = fit.squares + 1e-12, residuals.shape[2]
    correlation = min(max((residuals[1:] * residuals[:-1]).sum() / squares, 0.0), 0.95)
    free = d * known.sum() - (d + 1) * known[-1].sum() - d * (d + 1) / 2 * len(known)
    return squares / max(free, 1), (1 + correlation) / (1 - correlation)
