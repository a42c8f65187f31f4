"""First guesses for a fit, which owe nothing to a filter that a fault may have led astray."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.faults import Fault
from ...model.geometry import lengths
from .errors import Setting
from .fit import SHARED, Fit

STEPS = 7
ROUGH = 0.015  # of a kind's span: the error that a guess may have besides the noise
FRESH = 0.1  # of a moment's age, and 2 s more, within which a peer must have been measured
SIDE = {2: 31, 3: 11}  # points along each side of a grid


class Variant(NamedTuple):
    """A change to a window: peers that are left out, peers that are moved, and a unit."""

    without: tuple[str, ...] = ()
    moved: tuple[Fault, ...] = ()
    unit: float = 1.0


def laterated(
    rows: Array, times: Array, variants: list[Variant], setting: Setting, shared: Array
) -> tuple[Array, Array]:
    """For each of h variants, the (h, t, 3) places that fit each time best, and their loss."""
    kind, d, spacing, *_ = setting
    peers, (values, places, fresh) = _moments(rows, times)
    values = values / np.array([one.unit for one in variants])[:, None, None]
    shifts = [
        [sum((f.shift for f in one.moved if f.radio == peer), np.zeros(3)) for peer in peers]
        for one in variants
    ]
    places = places + np.array(shifts)[:, None]
    used = (
        fresh & np.array([[peer not in one.without for peer in peers] for one in variants])[:, None]
    )
    nearest = np.where(used, values if kind.is_distance else -values, np.inf).argmin(axis=2)
    centre = np.take_along_axis(places, nearest[..., None, None], 2) * (np.arange(3) < d)
    radius = np.take_along_axis(values, nearest[..., None], 2) if kind.is_distance else spacing
    ring = np.pad(
        np.vstack([np.eye(d), -np.eye(d)]) @ np.linalg.qr(np.tri(d))[0], ((0, 0), (0, 3 - d))
    )
    guess = np.transpose([np.interp(times, rows["time"], axis) for axis in rows["track"].T])
    at = np.concatenate(
        [
            guess[:, None] + 0 * centre,
            centre + np.multiply.outer(radius + 0 * nearest[..., None], ring)[:, :, 0],
        ],
        axis=2,
    )
    scale = np.hypot(*setting.noise) + ROUGH * kind.span(spacing)
    for step in range(STEPS + 1):
        offsets = at[..., None, :] - places[:, :, None]
        distance = lengths(offsets) + 1e-9
        expected, (slope,), _ = kind.predict([distance], shared)
        residual = (values[:, :, None] - expected) * used[:, :, None]
        if step < STEPS:
            gradient = (slope / distance * used[:, :, None])[..., None] * offsets[..., :d]
            width = scale * 2.0 ** max(STEPS // 2 - step, 0)
            weighted = (gradient / (1 + (residual / width) ** 2)[..., None]).swapaxes(-1, -2)
            normal = weighted @ gradient
            normal += np.eye(d) * (1e-4 * normal.trace(axis1=-2, axis2=-1)[..., None, None] + 1e-12)
            move = np.linalg.solve(normal, weighted @ residual[..., None])[..., 0]
            at[..., :d] += move / np.maximum(lengths(move) / spacing, 1)[..., None]
    loss = np.log1p((residual / scale) ** 2).sum(axis=3) + 0.01 * (np.arange(at.shape[2]) > 0)
    best = np.take_along_axis(at, loss.argmin(axis=2)[..., None, None], 2)[:, :, 0]
    return best, loss.min(axis=2).sum(axis=1)


def _moments(rows: Array, times: Array) -> tuple[list[str], tuple[Array, Array, Array]]:
    """The p peers; and their (t, p) values, their (t, p, 3) places, and which are fresh."""
    peers, tables = sorted({*rows["peer"][~rows["inconsistent"]]}), []
    for own in (rows[(rows["peer"] == peer) & ~rows["inconsistent"]] for peer in peers):
        columns = [np.interp(times, own["time"], one) for one in (own["value"], *own["place"].T)]
        tables.append([*columns, np.abs(times[:, None] - own["time"]).min(axis=1)])
    table = np.transpose(tables, (2, 0, 1))
    fresh = table[..., 4] < 2 + FRESH * (rows["time"][-1] - times)[:, None]
    return peers, (table[..., 0], table[..., 1:4], fresh)


def shifts_of(fit: Fit, own: Array, setting: Setting) -> list[Array]:
    """By how much the peer of the `own` rows may be off: the best shift, and the best one far from
    that. The track is held as it is."""
    kind, d, spacing, *_ = setting
    rows, shared = fit.rows[own], fit.moments(SHARED)[0]
    relative = fit.track[own] - rows["place"]
    reach = (
        1.2 * (np.median(rows["value"]) if kind.is_distance else spacing) + relative.std(0).sum()
    )
    steps = np.array([*itertools.product(np.linspace(-reach, reach, SIDE[d]), repeat=d)])
    shifts = np.pad(relative[:, :d].mean(axis=0) + steps, ((0, 0), (0, 3 - d)))
    expected = kind.predict([lengths(relative - shifts[:, None])], shared).value
    loss = np.abs(rows["value"] - expected).sum(axis=1)
    best = shifts[loss.argmin()]
    return [best, shifts[np.where(lengths(shifts - best) > reach / 2, loss, np.inf).argmin()]]
