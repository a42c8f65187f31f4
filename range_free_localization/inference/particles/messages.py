"""What a robot's neighbours say of its position, as in nonparametric belief propagation.

A neighbour's message is the likelihood of the pair's measurements, averaged over where the
neighbour may be. That likelihood depends on the distance alone, so it is tabulated once per pair.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...model.arrays import Array
from ...model.factors import links
from ...model.factors.kind import Kind
from ...model.losses import LOG_PEAK, SCALE_INFORMATION, Likelihood, student
from ...model.measurements import Measurements
from ...model.site.floor_plan import MOST_WALLS
from ..filter import WALL_LOSS, Filter
from ..pairs import star

BINS = 32  # of distance
EXACT = 1024  # positions, past which near ones share their messages
ECHO = 0.2  # The share of a message from a neighbour's particles that is not this robot's own.
WALLS = 2.0  # link lengths. One robot cannot measure how far an error lasts, and a wall's is long.
HALL = 15.0  # m for which shadowing lasts at most, though no less than half a link length


class Contacts(NamedTuple):
    """What one robot measured of each of p peers in one step, or NaN."""

    peers: Sequence[str]
    values: Mapping[Kind, Array]  # of the kinds that depend on the distance alone
    audible: Array  # the chance that the transmitter was on
    lag: Array  # s since it was measured
    direct: Measurements  # the rows of all other kinds that involve the robot

    @property
    def heard(self) -> Array:
        return self.values[links.KIND]

    @property
    def distances(self) -> Array:
        found = (values for kind, values in self.values.items() if kind.is_distance)
        return np.fmin.reduce([np.nan * self.lag, *found])

    def only(self, rows: Array) -> Contacts:
        peers, values = [self.peers[i] for i in rows], {k: v[rows] for k, v in self.values.items()}
        return Contacts(peers, values, self.audible[rows], self.lag[rows], self.direct)


class Term(NamedTuple):
    """One kind's likelihood at each bin, for the k pairs that measured it."""

    kind: Kind
    rows: Array  # (k,)
    columns: Array  # (k, c) of their calibration
    jacobian: Array  # (k, BINS, c)
    fit: Likelihood  # Of one look. Its scores are by the three noise parameters of that kind.
    repeated: Array  # (k, BINS) the log-likelihood of what this look adds to the earlier ones


class Messages:
    """Each peer is equally likely at any of its (k, 3) `points`, give or take its `variance`.

    `novelty` is the share of a link's length that each pair has travelled since it was last used.
    As far as the robot is `outside` its peers, an error common to all its distances is left out.
    """

    def __init__(
        self,
        robot: str,
        contacts: Contacts,
        points: Sequence[Array],
        variance: Array,
        novelty: Array,
        site: Filter,
        outside: float,
    ) -> None:
        self._robot, self._contacts, self._site, self._outside = robot, contacts, site, outside
        self._points, self._variance, self._novelty = points, variance, novelty[:, None]
        self._counts = counts = np.array([len(own) for own in points])
        self._first, self._peer = counts.cumsum() - counts, np.arange(len(points)).repeat(counts)

    def evaluate(self, positions: Array) -> None:
        """Find each peer's message at (n, 3) `positions`, which the other methods then speak of."""
        positions, self._cell = _cells(positions)
        distance, first, peer = cdist(np.vstack(self._points), positions), self._first, self._peer
        if (walls := self._walls_to(positions, distance)) is not None:
            distance *= links.stretch(self._site.wall_loss, walls)
        low = np.minimum.reduceat(distance.min(axis=1), first)[:, None]
        high = np.maximum.reduceat(distance.max(axis=1), first)[:, None]
        width = (1.001 * high - low + 1e-6) / BINS
        # For each point and position, its entry in a table of all peers' bins.
        self._bins = ((distance - low[peer]) / width[peer]).astype(np.intp) + BINS * peer[:, None]
        self._walls = np.zeros((len(first), BINS))  # The mean of each bin.
        if walls is not None:
            self._walls = self._binned(self._bins, walls.ravel()) / self._binned(self._bins).clip(1)
        self.terms = list(self._terms(low + width * (np.arange(BINS) + 0.5), width**2 / 12))
        logs = np.zeros((len(low), BINS))
        for term in self.terms:
            logs[term.rows] += term.fit.log
        peak = logs.max(axis=1, keepdims=True)
        self._table = np.exp(logs - peak) + 1e-300
        sums = np.add.reduceat(self._table.ravel()[self._bins], first)
        self._logs = peak + np.log(sums / self._counts[:, None])

    def evidence(self, weights: Array) -> Array:
        """The (p,) log of each message's mean, over positions that have these `weights`."""
        return np.log(np.exp(self._logs) @ np.bincount(self._cell, weights) + 1e-300)

    def news(self) -> Array:
        """The (n,) log-likelihood that they add to what earlier looks told."""
        table = np.zeros(self._table.shape)
        for term in self.terms:
            table[term.rows] += term.repeated
        exact = self._counts == 1
        echoes = ECHO * (~exact * self._novelty[:, 0]) @ self._logs
        logs = table.ravel()[self._bins[self._first[exact]]].sum(axis=0) + echoes
        return np.asarray(logs[self._cell])

    def posterior(self, sample: Array) -> Array:
        """(p, BINS): each pair's distance, if the robot was at any of the positions in `sample`."""
        posterior = self._table * self._binned(self._bins[:, self._cell[sample]])
        return posterior / posterior.sum(axis=1, keepdims=True)

    def _binned(self, bins: Array, weights: Array | None = None) -> Array:
        return np.bincount(bins.ravel(), weights, len(self._first) * BINS).reshape(-1, BINS)

    def _walls_to(self, positions: Array, distance: Array) -> Array | None:
        """For each of the distances. A range is no longer for them, and outweighs the rest."""
        plan, unranged = self._site.plan, np.isnan(self._contacts.distances)
        if not (plan and plan.wall_density and unranged.any()):
            return None
        walls = np.minimum(plan.wall_density * distance, MOST_WALLS) * unranged[self._peer, None]
        for i in np.flatnonzero(unranged & (self._counts == 1)).tolist():
            walls[self._first[i]] = plan.walls_from(self._points[i][0], positions)
        return np.asarray(walls)

    def _terms(self, distance: Array, blur: Array) -> Iterator[Term]:
        belief, noise, contacts = self._site.belief, self._site.noise, self._contacts
        for kind, measured in contacts.values.items():
            if not len(rows := np.flatnonzero(np.isfinite(values := measured[:, None]))):
                continue
            radios = [self._robot, *(contacts.peers[i] for i in rows.tolist())]
            shared, (own, weights) = noise.calibration(belief, kind, radios, star(len(rows)))
            expected, (slope,), jacobian = kind.predict([distance[rows]], belief.mean[shared])
            expected += (weights * belief.mean[own]).sum(axis=1, keepdims=True)
            columns = np.c_[np.tile(shared, (len(rows), 1)), own]
            jacobian = np.dstack([jacobian, weights[:, None].repeat(BINS, axis=1)])
            if kind.is_distance:
                common = np.isin(columns, [*shared, belief.index[kind.bias.name, self._robot]])
                jacobian *= np.sqrt(1 - self._outside * common)[:, None]
            if self._walls[rows].any():
                noise.require(belief, [WALL_LOSS])
                by_walls = slope * distance[rows] * self._walls[rows] / links.LOSS
                columns = np.c_[columns, np.full(len(rows), belief.index[WALL_LOSS])]
                jacobian = np.dstack([jacobian, by_walls])
            variance = (jacobian @ belief.blocks(columns) * jacobian).sum(axis=-1)
            variance += slope**2 * (self._variance[:, None] + blur)[rows]
            if kind is links.KIND:
                curve = noise.curve
                curve = curve._replace(plateau=curve.plateau * contacts.audible[rows, None])
                fit = links.likelihood(values[rows], expected, variance, curve)
                fit.score[..., 2] = fit.fisher[..., 2] = 0.0  # Far pairs, which tell, are left out.
                repeated = self._novelty[rows] * fit.log
            else:
                given = (
                    kind.residual(values[rows], expected),
                    variance,
                    noise.radio[kind.name].values,
                )
                lasting = min(max(HALL / noise.spacing, 0.5), WALLS) if kind.shadowed else WALLS
                fit, repeated = one_look(*given), another_look(*given, self._novelty[rows], lasting)
            yield Term(kind, rows, columns, jacobian, fit, repeated)


def _cells(positions: Array) -> tuple[Array, Array]:
    """Fewer positions that stand for many, and which of them each is. A cell is half a bin wide."""
    if len(positions) <= EXACT:
        return positions, np.arange(len(positions))
    low = positions.min(axis=0)
    side = np.ptp(positions, axis=0).max() / (2 * BINS) + 1e-9
    codes = ((positions - low) / side).astype(int) @ (2 * BINS + 1) ** np.arange(3)
    _, first, cell = np.unique(codes, return_index=True, return_inverse=True)
    return positions[first], cell


def one_look(residual: Array, variance: Array, noise: Array) -> Likelihood:
    """One look cannot tell noise from a correlated error, so both widen one t, and grow alike."""
    white, correlated = noise[:2] ** 2
    total = white + correlated + variance
    loss, weight = student(residual, total)
    share = ((white + correlated) / total)[..., None] * np.array([1, 1, 0])
    score = share * (weight * residual**2 - 1)[..., None] / 2
    log = LOG_PEAK - loss - np.log(total) / 2
    return Likelihood(log, weight * residual, weight, score, SCALE_INFORMATION * share**2)


def another_look(
    residual: Array, variance: Array, noise: Array, novelty: Array, lasting: float = WALLS
) -> Array:
    """Noise is new each time. What lasts, for so many link lengths, is widened by the number of
    looks that share it."""
    white, correlated = noise[:2] ** 2
    total = white + (2 * lasting * correlated + variance) / np.maximum(novelty, 1e-4)
    return -student(residual, total)[0] - novelty * np.log(white + correlated + variance) / 2
