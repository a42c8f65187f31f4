"""Each kind of measurement as the Kalman filter takes it: which variables it needs, what is
remembered of a pair of radios, and what it tells of the noise.

A correlated error must not count again each time that it is measured. So a pair gets a variable
for it. A link, and any pair past the limit on such variables, instead counts by how far its radios
have travelled.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from ..model.arrays import Array
from ..model.factors import links
from ..model.factors.features import Vector
from ..model.factors.kind import Kind
from ..model.geometry import lengths
from ..model.losses import Likelihood, student_likelihood
from ..model.measurements import Links, Measurements
from ..model.robot.motion import POSITION, STATE
from .factors import Factors, Terms
from .gaussian.gaussian import Gaussian
from .linear import Linear
from .noise import Noise, Scores
from .pairs import FORGOTTEN, Pairs
from .surroundings import Surroundings

SCATTER = 10.0  # times the largest correlation, past which one link's estimate is an outlier
MAX_ERROR_VARIABLES = 128  # per kind; the time of an update grows with the cube of all variables
DECORRELATED = 3.0  # correlation lengths
RELINEARIZED = 2.0  # s for which an error of linearization lasts
# link lengths or radians: not at all, as wheels slip, carried off
SLIPS = np.array([0.0, 0.2, 1.5])
MOST_PER_PAIR = 4.0  # nats, so that no single pair accuses a radio


class Sensor(ABC):
    def __init__(self, belief: Gaussian, noise: Noise, kind: Kind, local: Surroundings) -> None:
        self._belief, self._noise, self.kind, self._local = belief, noise, kind, local
        self.pairs, self._error = Pairs(directed=not kind.radial), [*kind.noise][1]

    @abstractmethod
    def advance(self, travel: Mapping[str, float], seconds: float) -> None: ...

    @abstractmethod
    def factors(self, measured: Measurements, vectors: Sequence[Linear], places: Array) -> Factors:
        """`places` are the (m, 2, 3) positions of each row's two ends, as now believed."""

    @abstractmethod
    def learn(self, factors: Factors, scores: Scores) -> None: ...

    def forget(self, gone: Array) -> None:
        """Drop the pairs where `gone` holds."""
        if (own := gone & self.pairs.table["variable"]).any():
            self._belief.remove([(self._error, pair) for pair in self.pairs.keys(own)])
        self.pairs.forget(gone)

    def remember(self, factors: Factors) -> None:
        """Note by how much each pair preferred, before the update, that a radio had slipped."""
        line, slips = factors.now, np.zeros((len(SLIPS), 1))
        for feature, gradient, slope, span in zip(
            self.kind.features, line.gradients, line.slopes, self._spans, strict=True
        ):
            # A robot that seems far from its peer would have been carried that far.
            scale = np.maximum(self._noise.spacing, span * (SLIPS > 1)[:, None])
            way = 1.0 if feature.vector is Vector.FORWARD else scale
            slips = slips + (slope * lengths(gradient) * way * SLIPS[:, None]) ** 2
        logs = factors.likelihood(line.value, factors.expected_variance + slips).log
        legs, pair_of = self._pair_of.shape[1], self._pair_of.ravel()
        ratios = np.minimum(logs[1:] - logs[0], MOST_PER_PAIR).repeat(legs, axis=1)
        means = [np.bincount(pair_of, row) / self._counts for row in ratios]
        self.pairs.note_log_ratio(self._rows, np.transpose(means))

    def _begin(
        self, measured: Measurements, vectors: Sequence[Linear], places: Array
    ) -> tuple[Array, Terms]:
        """Find the distinct pairs. Returns the shared parameters' columns, and the other terms."""
        kind, used = self.kind, np.bincount(measured.radios.ravel()) > 0
        radios, ends = list(compress(measured.ids, used)), (used.cumsum() - 1)[measured.radios]
        others, listener = np.delete(ends, 1, axis=1), ends[:, [1]]
        if kind.radial:
            others, listener = np.minimum(others, listener), np.maximum(others, listener)
        codes, pair_of, self._counts = np.unique(others * len(radios) + listener, False, True, True)
        self._pair_of = pair_of.reshape(others.shape)
        self._rows = self.pairs.rows(radios, np.column_stack(np.divmod(codes, len(radios))))
        self._spans = [lengths(vector.at(self._belief.mean)) for vector in vectors]
        shared, terms = self._noise.calibration(self._belief, kind, radios, ends)
        if kind.shadowed:
            at = np.zeros((len(radios), 3))
            at[ends] = places
            local, weights = self._local.terms(radios, at)
            weights = weights[ends] * np.array(kind.coefficients)[:, None]
            terms += Terms(local[ends].reshape(len(ends), -1), weights.reshape(len(ends), -1))
        return shared, terms

    def _each(self, novelty: Array) -> Array:
        """A pair's share of a fresh look, divided among its measurements."""
        return (np.maximum(novelty, 1e-6) / self._counts)[self._pair_of[:, 0]]


class ValueSensor(Sensor):
    """Any kind that has a value, with heavy-tailed noise."""

    def __init__(self, belief: Gaussian, noise: Noise, kind: Kind, local: Surroundings) -> None:
        super().__init__(belief, noise, kind, local)
        self._learned, self._parameters = noise.radio[kind.name], [*kind.noise][1:]

    def advance(self, travel: Mapping[str, float], seconds: float) -> None:
        if not self.pairs:
            return
        _, sigma, length = self._learned.values
        way, table = self.pairs.advance(travel, seconds) / length, self.pairs.table
        own = table["variable"]
        self._belief.predict_markov(self._columns(own), way[own], sigma**2, self._parameters)
        self.forget((table["travel"] > DECORRELATED * length) | (table["age"] > FORGOTTEN))

    def factors(self, measured: Measurements, vectors: Sequence[Linear], places: Array) -> Factors:
        (scale, sigma, length), kind = self._learned.values, self.kind
        shared, terms = self._begin(measured, vectors, places)
        errors, table = self._errors(sigma)[self._pair_of], self.pairs.table[self._rows]
        if others := self._noise.others:  # Their errors last for about a link's length of travel.
            slow = self.pairs.of(others)[self._rows]
            length = np.where(slow, max(self._noise.spacing, length), length)

        def likelihood(expected: Array, variance: Array) -> Likelihood:
            residual = kind.residual(measured.values[kind.name], expected)
            return student_likelihood(residual + 0 * variance, variance, scale**2)

        return Factors(
            kind,
            vectors,
            shared,
            terms + Terms(errors, np.tile(kind.signs, (len(errors), 1))),
            likelihood,
            correlated=sigma**2 * (errors == 0).sum(axis=1),
            repeats=1 / self._each(np.tanh(table["travel"] / (2 * length))),
            recurrence=1 / self._each(np.minimum(table["age"] / RELINEARIZED, 1)),
        )

    def learn(self, factors: Factors, scores: Scores) -> None:
        white = factors.fit.score.sum(), factors.fit.fisher.sum()
        correlated = (scores.get(name, (0, 0)) for name in self._parameters)
        step = self._learned.learn(*np.transpose([white, *correlated]))
        self._learned.shift(np.array([0, 0, step[1]]))  # See `Gaussian.predict_markov`.

    def _errors(self, sigma: float) -> Array:
        """The column of each measured pair's correlated error, or 0 if there is no room for it."""
        own, rows = self.pairs.table["variable"], self._rows
        if len(new := rows[~own[rows]][: MAX_ERROR_VARIABLES - np.count_nonzero(own)]):
            keys = [(self._error, pair) for pair in self.pairs.keys(new)]
            self._belief.add_stationary(keys, sigma**2, self._error)
            own[new] = True
        columns = np.zeros(len(rows), int)
        columns[own[rows]] = self._columns(rows[own[rows]])
        return columns

    def _columns(self, rows: Array) -> Array:
        return self._belief.columns([self._error], self.pairs.keys(rows))[:, 0]


class LinkSensor(Sensor):
    """Hearings and silences."""

    def __init__(self, belief: Gaussian, noise: Noise, local: Surroundings) -> None:
        super().__init__(belief, noise, links.KIND, local)

    def in_doubt(self, coming: Links) -> Links:
        """Less the silences between the filter's robots that could not have been otherwise.

        Who may be heard was told from distance alone. In a large swarm, a third of the time would
        go to the pairs that their gains and their places rule out.
        """
        belief, (first, second) = self._belief, coming.pairs.ends.T
        columns = belief.columns((*STATE[POSITION], self.kind.bias.name), coming.pairs.ids)
        own: Array = np.asarray(columns[:, [0, -1]].all(axis=1))
        reach = belief.index.get(("log_reach", None))
        if not (reach and (own[first] & own[second]).any()):
            return coming
        mean = belief.mean[columns]
        variance = belief.variances(columns)
        lift = np.zeros((2, len(own)))
        local, weights = self._local.terms([*compress(coming.pairs.ids, own)], mean[own, POSITION])
        lift[0, own] = mean[own, -1] + (weights * belief.mean[local]).sum(axis=1)
        lift[1, own] = variance[own, -1] + (weights**2 * belief.variances(local)).sum(axis=1)
        distance = lengths(mean[first, POSITION] - mean[second, POSITION])
        margin, (slope,), _ = links.predict([distance], belief.mean[[reach]])
        margin += (lift[0, first] + lift[0, second]) / links.LOSS
        place, lift = variance[:, POSITION].max(axis=1), lift[1] / links.LOSS**2
        spread = slope**2 * (place[first] + place[second]) + lift[first] + lift[second]
        spread += self._noise.curve.width**2 + belief.variances(np.array(reach))
        foregone = own[first] & own[second] & (margin < -links.FAINT * np.sqrt(spread))
        foregone &= coming.pairs.heard == 0
        return coming.where(~foregone)._replace(distant=coming.distant + int(foregone.sum()))

    def expect(self, coming: Links) -> None:
        """Take what the next `factors` need to know besides their rows."""
        self._links = coming

    def advance(self, travel: Mapping[str, float], seconds: float) -> None:
        if self.pairs:
            self.pairs.advance(travel, seconds)
            table = self.pairs.table
            self.forget((table["travel"] > self._horizon) | (table["age"] > FORGOTTEN))

    def factors(self, measured: Measurements, vectors: Sequence[Linear], places: Array) -> Factors:
        noise, calibration = self._noise, self._begin(measured, vectors, places)
        curve, lift = self._curve, 0.0 if self._links.lift is None else self._links.lift

        def likelihood(margin: Array, variance: Array) -> Likelihood:
            return links.likelihood(measured.heard, margin + lift, variance, curve)

        weight = self._each(noise.novelty(self.pairs.table["travel"][self._rows]))
        weight = weight * noise.reciprocity.looks(self._links.split)
        return Factors(self.kind, vectors, *calibration, likelihood, weight=weight)

    def learn(self, factors: Factors, scores: Scores) -> None:
        noise, fit, table, rows = self._noise, factors.fit, self.pairs.table, self._rows
        weight, taken = np.asarray(factors.weight), self._links
        sure = weight * (taken.audible == 1)
        false = np.array([0, 0, taken.distant * noise.curve.false * weight.mean()])
        noise.radio[links.KIND.name].learn(sure @ fit.score - false, sure @ fit.fisher + false)
        if taken.split is not None:
            chance = links.probability(factors.now.value, self._curve, factors.expected_variance)
            noise.reciprocity.learn(taken.pairs.heard - chance, taken.split)

        residuals = np.bincount(self._pair_of[:, 0], fit.gradient) / self._counts
        way = np.minimum(table["travel"][rows], self._horizon)
        past = table["residuals"][rows] * np.exp(-way / self._horizon)
        table["residuals"][rows] = past + way * residuals
        if ((squares := way * residuals**2) > 1e-12).any():
            unit = squares.sum() / (squares**2).sum() * weight.mean()
            count = unit * squares.sum()
            # No correlation is above one, however large a single residual of the past was. An
            # estimate from few links scatters widely, and must not be cut for that.
            effective = squares.sum() ** 2 / (squares**2).sum()
            most = self._horizon * (1 + SCATTER / np.sqrt(effective))
            length = np.clip((way * residuals) @ past / squares.sum(), -most, most)
            noise.correlation.learn(count * length, count, count)

    @property
    def _curve(self) -> links.Curve:
        curve = self._noise.curve
        return curve._replace(plateau=curve.plateau * self._links.audible)

    @property
    def _horizon(self) -> float:
        """The way after which nothing is taken to be left of a link's shadowing."""
        return 2 * self._noise.spacing
