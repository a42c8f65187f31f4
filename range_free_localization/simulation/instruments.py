"""What radios and robots measure by a kind's own equation, with the kind's usual noise."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.factors import KINDS
from ..model.factors.features import Vector
from ..model.factors.kind import Kind
from ..model.measurements import Measurements
from ..model.network import Network
from .channel import MEASURED
from .scenario import Scenario


class Instruments:
    """They measure every kind that the `Channel` does not."""

    def __init__(self, scenario: Scenario, radios: int, rng: np.random.Generator) -> None:
        self._scenario, self._rng = scenario, rng
        kinds = [KINDS[name] for name in dict.fromkeys(scenario.measure) if name not in MEASURED]
        self.biases = {
            kind: rng.normal(0, scenario.sensor_biases * kind.bias.prior.sigma, radios)
            for kind in kinds
        }

    def measure(
        self, network: Network, radios: Array, places: Array, headings: Array, robots: Array
    ) -> Network:
        """Add to one scan. Its ids are the `radios` among all, which have (n, 3) `places` and
        `headings`. Only the `robots`, a mask, measure themselves."""
        own = np.flatnonzero(robots[radios])
        rows = Measurements.joined([network, Measurements(network.ids, np.c_[own, own])])
        if any(kind.uses(Vector.TO_REFERENCE) for kind in self.biases):
            rows = replace(rows, reference=_next_source(rows))
        values = dict(rows.values)
        for kind in self.biases:
            ends = radios[rows.radios]
            usable = rows.linked != kind.own
            if kind.uses(Vector.TO_REFERENCE):
                usable &= ends[:, 0] != ends[:, 2]
            values[kind.name] = np.where(usable, self._values(kind, ends, places, headings), np.nan)
        return Network.pooled(replace(rows, values=values))

    def _values(self, kind: Kind, ends: Array, places: Array, headings: Array) -> Array:
        s, rng, at, yaw = self._scenario, self._rng, places[ends], headings[ends[:, 1]]
        vectors = {
            Vector.TO_SOURCE: at[:, 0] - at[:, 1],
            Vector.TO_REFERENCE: at[:, -1] - at[:, 1],
            Vector.POSITION: at[:, 1],
            Vector.FORWARD: np.c_[np.cos(yaw), np.sin(yaw), 0 * yaw],
        }
        features = [f.moments(vectors[f.vector], np.zeros((3, 3)))[0] for f in kind.features]
        value = kind.predict(features, np.array([p.mean for p in kind.shared.values()])).value
        value += self.biases[kind][ends[:, : len(kind.coefficients)]] @ kind.coefficients
        value += rng.normal(0, s.sensor_noise * next(iter(kind.noise.values())).start, len(ends))
        wild = rng.uniform(-0.5, 0.5, len(ends)) * kind.span(s.radio_range)
        return kind.residual(value, wild * (rng.random(len(ends)) < s.sensor_outliers))


def _next_source(rows: Measurements) -> Array:
    """For each link, the source that its listener hears next, round and round."""
    links = np.flatnonzero(rows.linked)
    links = links[np.argsort(rows.ends[links, 1], kind="stable")]
    listener, reference = rows.ends[links, 1], rows.ends[:, 0].copy()
    after = np.arange(len(links)) + 1
    after = np.where(
        after < listener.searchsorted(listener, "right"), after, listener.searchsorted(listener)
    )
    reference[links] = rows.ends[links[after], 0]
    return reference
