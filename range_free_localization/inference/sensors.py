"""Each kind of measurement as the joint filter takes it: which variables it needs, what is
remembered of a pair, and what it teaches of the noise.

An error that stays with a place must not count again each time that it is measured. A range or an
RSSI gets a variable for it. A link, and any pair past the limit on such variables, instead counts
by how far its radios have travelled.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import compress

import numpy as np

from ..model import links
from ..model.arrays import Array
from ..model.geometry import lengths
from ..model.losses import Likelihood, student_likelihood
from ..model.measurements import Kind, Links, Measurements
from ..model.robot.motion import POSITION, STATE
from .correction import Factors, Offsets
from .gaussian.gaussian import Gaussian
from .noise import Noise, Scores
from .pairs import FORGOTTEN, Pairs
from .surroundings import Surroundings

MAX_ERROR_VARIABLES = 128  # per kind; the time of an update grows with the cube of all variables
DECORRELATED = 3.0  # correlation lengths
RELINEARIZED = 2.0  # s for which an error of linearization lasts
SLIPS = np.array([0.0, 0.2, 1.5])  # in link lengths: not at all, as wheels slip, and carried off
MOST_PER_PAIR = 4.0  # nats, so that no single pair accuses a radio
CUT = 0.15  # link lengths. A sharp edge cuts a Gaussian again when it is heard from the same place.


class Sensor(ABC):
    """`local` is given for the kinds that depend on a signal's strength."""

    def __init__(
        self, belief: Gaussian, noise: Noise, kind: Kind, local: Surroundings | None
    ) -> None:
        self._belief, self._noise, self._kind, self.pairs = belief, noise, kind, Pairs()
        self._local, self.weakened = local, local is not None

    @abstractmethod
    def advance(self, travel: Mapping[str, float], seconds: float) -> None: ...

    @abstractmethod
    def factors(self, measured: Measurements, offsets: Offsets) -> Factors: ...

    @abstractmethod
    def learn(self, factors: Factors, scores: Scores) -> None: ...

    def forget(self, gone: Array) -> None:
        """Drop the pairs where `gone` holds."""
        if (own := gone & self.pairs.table["variable"]).any():
            self._belief.remove([(self._kind.per_pair, pair) for pair in self.pairs.keys(own)])
        self.pairs.forget(gone)

    def remember(self, factors: Factors) -> None:
        """Note how each pair fitted before the update."""
        # A robot that seems far from its peer would have been carried that far.
        scale = np.maximum(self._noise.spacing, factors.distance * (SLIPS > 1)[:, None])
        slips = (factors.slope * scale * SLIPS[:, None]) ** 2
        logs = factors.likelihood(factors.expected, factors.expected_variance + slips).log
        misfit = np.minimum(logs[1:] - logs[0], MOST_PER_PAIR)
        means = [np.bincount(self._pair_of, row) / self._counts for row in misfit]
        self.pairs.note_misfit(self._rows, np.transpose(means))

    def _begin(self, measured: Measurements, offsets: Offsets) -> tuple[Array, Array]:
        """Find the distinct pairs. Returns the columns of each measurement's calibration, and
        their coefficients."""
        n, (first, second) = len(measured.ids), measured.ends.T
        codes = np.minimum(first, second) * n + np.maximum(first, second)
        codes, self._pair_of, self._counts = np.unique(codes, False, True, True)
        ends = np.column_stack(np.divmod(codes, n))
        used = np.bincount(ends.ravel()) > 0
        radios, ends = list(compress(measured.ids, used)), (used.cumsum() - 1)[ends]
        self._rows = self.pairs.rows(radios, ends)
        columns = self._noise.calibration(self._belief, self._kind, radios, ends)
        coefficients = np.ones(columns.shape)
        if self._local:
            places = np.zeros((n, 3))
            places[measured.ends] = offsets.places
            local, weights = self._local.terms(radios, places[: len(used)][used])
            columns = np.hstack([columns, local[ends].reshape(len(ends), -1)])
            coefficients = np.hstack([coefficients, weights[ends].reshape(len(ends), -1)])
        return columns[self._pair_of], coefficients[self._pair_of]

    def _each(self, novelty: Array) -> Array:
        """A pair's share of a fresh look, divided among its measurements."""
        return (np.maximum(novelty, 1e-6) / self._counts)[self._pair_of]


class ValueSensor(Sensor):
    """Ranges, or signal strengths."""

    def __init__(
        self, belief: Gaussian, noise: Noise, kind: Kind, local: Surroundings | None
    ) -> None:
        super().__init__(belief, noise, kind, local)
        self._learned = noise.radio[kind.name]
        self._parameters = kind.per_pair, f"{kind.per_pair} length"

    def advance(self, travel: Mapping[str, float], seconds: float) -> None:
        if not self.pairs:
            return
        _, sigma, length = self._learned.values
        way, table = self.pairs.advance(travel, seconds) / length, self.pairs.table
        own = table["variable"]
        self._belief.relax(self._columns(own), way[own], sigma**2, self._parameters)
        self.forget((table["travel"] > DECORRELATED * length) | (table["age"] > FORGOTTEN))

    def factors(self, measured: Measurements, offsets: Offsets) -> Factors:
        (scale, sigma, length), values = self._learned.values, getattr(measured, self._kind.name)
        calibration, coefficients = self._begin(measured, offsets)
        errors, table = self._errors(sigma)[self._pair_of], self.pairs.table[self._rows]
        if others := self._noise.others:  # Their errors last for about a link's length of travel.
            slow = self.pairs.of(others)[self._rows]
            length = np.where(slow, max(self._noise.spacing, length), length)

        def likelihood(expected: Array, variance: Array) -> Likelihood:
            return student_likelihood(values - expected + 0 * variance, variance, scale**2)

        return Factors(
            offsets,
            np.c_[calibration, errors],
            np.c_[coefficients, np.ones(len(errors))],
            self._kind.predict,
            likelihood,
            lasting=sigma**2 * (errors == 0),
            repeats=1 / self._each(np.tanh(table["travel"] / (2 * length))),
            recurrence=1 / self._each(np.minimum(table["age"] / RELINEARIZED, 1)),
        )

    def learn(self, factors: Factors, scores: Scores) -> None:
        white = factors.fit.score.sum(), factors.fit.fisher.sum()
        lasting = (scores.get(name, (0, 0)) for name in self._parameters)
        step = self._learned.learn(*np.transpose([white, *lasting]))
        self._learned.shift(np.array([0, 0, step[1]]))  # See `Gaussian.relax`.

    def _errors(self, sigma: float) -> Array:
        """The column of each measured pair's lasting error, or 0 if there is no room for it."""
        own, rows = self.pairs.table["variable"], self._rows
        if len(new := rows[~own[rows]][: MAX_ERROR_VARIABLES - np.count_nonzero(own)]):
            keys = [(self._kind.per_pair, pair) for pair in self.pairs.keys(new)]
            self._belief.add_stationary(keys, sigma**2, self._kind.per_pair)
            own[new] = True
        columns = np.zeros(len(rows), int)
        columns[own[rows]] = self._columns(rows[own[rows]])
        return columns

    def _columns(self, rows: Array) -> Array:
        return self._belief.columns([self._kind.per_pair], self.pairs.keys(rows))[:, 0]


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
        columns = belief.columns((*STATE[POSITION], self._kind.per_radio), coming.pairs.ids)
        own: Array = np.asarray(columns[:, [0, -1]].all(axis=1))
        reach = belief.index.get(("log_reach", None))
        if not (reach and self._local and (own[first] & own[second]).any()):
            return coming
        mean, variance, lift = (
            belief.mean[columns],
            belief.variances(columns),
            np.zeros((2, len(own))),
        )
        local, weights = self._local.terms([*compress(coming.pairs.ids, own)], mean[own, POSITION])
        lift[0, own] = mean[own, -1] + (weights * belief.mean[local]).sum(axis=1)
        lift[1, own] = variance[own, -1] + (weights**2 * belief.variances(local)).sum(axis=1)
        given = np.c_[np.full(len(first), belief.mean[reach]), lift[0, first], lift[0, second]]
        margin, slope, _ = links.predict(
            lengths(mean[first, POSITION] - mean[second, POSITION]), given
        )
        place, lift = variance[:, POSITION].max(axis=1), lift[1] / links.LOSS**2
        spread = slope**2 * (place[first] + place[second]) + lift[first] + lift[second]
        spread += self._noise.curve.width**2 + belief.variances(np.array(reach))
        foregone = own[first] & own[second] & (margin < -links.FAINT * np.sqrt(spread))
        foregone &= coming.pairs.heard == 0
        return coming.where(~foregone)._replace(distant=coming.distant + int(foregone.sum()))

    def expect(self, coming: Links) -> None:
        """Take what the next `factors` need to know besides their rows."""
        self._audible, self._distant = coming.audible, coming.distant
        self._lift = 0.0 if coming.lift is None else coming.lift

    def advance(self, travel: Mapping[str, float], seconds: float) -> None:
        if self.pairs:
            self.pairs.advance(travel, seconds)
            table = self.pairs.table
            self.forget((table["travel"] > self._horizon) | (table["age"] > FORGOTTEN))

    def factors(self, measured: Measurements, offsets: Offsets) -> Factors:
        noise, calibration = self._noise, self._begin(measured, offsets)
        curve = noise.curve._replace(plateau=noise.curve.plateau * self._audible)
        travel = self.pairs.table["travel"][self._rows]
        stretch = np.maximum(travel + 2 * noise.correlation.length, CUT * noise.spacing)

        def likelihood(margin: Array, variance: Array) -> Likelihood:
            return links.likelihood(measured.heard, margin + self._lift, variance, curve)

        weight = self._each(travel / stretch)
        return Factors(offsets, *calibration, links.predict, likelihood, weight=weight)

    def learn(self, factors: Factors, scores: Scores) -> None:
        noise, fit, table, rows = self._noise, factors.fit, self.pairs.table, self._rows
        weight = np.asarray(factors.weight)
        sure = weight * (self._audible == 1)
        false = np.array([0, 0, self._distant * noise.curve.false * weight.mean()])
        noise.radio[links.KIND.name].learn(sure @ fit.score - false, sure @ fit.fisher + false)

        residuals = np.bincount(self._pair_of, fit.gradient) / self._counts
        way = np.minimum(table["travel"][rows], self._horizon)
        past = table["residuals"][rows] * np.exp(-way / self._horizon)
        table["residuals"][rows] = past + way * residuals
        if ((squares := way * residuals**2) > 1e-12).any():
            unit = squares.sum() / (squares**2).sum() * weight.mean()
            count = unit * squares.sum()
            noise.correlation.learn(unit * (way * residuals) @ past, count, count)

    @property
    def _horizon(self) -> float:
        """The way after which nothing is taken to be left of a link's luck."""
        return 2 * self._noise.spacing
