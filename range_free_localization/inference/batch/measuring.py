"""Measurements of any kind as a group of a graph's factors."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...model.arrays import Array
from ...model.factors import links
from ...model.factors.kind import Kind
from ...model.losses import SCALE_INFORMATION, Likelihood, student_likelihood
from ...model.measurements import Links, Measurements
from ..factors import Factors, Terms
from ..linear import Linear
from .graph import Graph
from .groups import Measured

Vectors = Callable[[Array], Sequence[Linear]]  # of a kind's features, linearized at a mean


def valued(
    graph: Graph,
    kind: Kind,
    rows: Measurements,
    vectors: Vectors,
    errors: Terms | None = None,
    correlated: float = 0.0,
    repeats: Array | float = 1.0,
) -> Measured:
    """Values with heavy-tailed noise. The last arguments are their correlated errors: as variables,
    or else as in `Factors`."""
    learned = graph.noise.radio[kind.name]

    def likelihood(expected: Array, variance: Array) -> Likelihood:
        residual = kind.residual(rows.values[kind.name], expected)
        return student_likelihood(residual, variance, learned.values[0] ** 2)

    def learn(fit: Likelihood) -> None:
        learned.note(fit.score.sum(axis=0), np.sqrt(SCALE_INFORMATION * fit.fisher).sum(axis=0))

    given = _calibration(graph, kind, rows, errors)
    factors = Factors(kind, vectors(graph.mean), *given, likelihood, correlated, repeats)
    return Measured(factors, vectors, learn)


def hearings(
    graph: Graph, scanned: Links, vectors: Vectors, errors: Terms, weight: Array
) -> Measured:
    """Links and silences, each raised to its `weight`."""
    noise, (rows, audible, distant, *_) = graph.noise, scanned

    def likelihood(margin: Array, variance: Array) -> Likelihood:
        curve = noise.curve._replace(plateau=noise.curve.plateau * audible)
        return links.likelihood(rows.heard, margin, variance, curve)

    def learn(fit: Likelihood) -> None:
        sure = weight * (audible == 1)
        false = np.array([0, 0, distant * noise.curve.false * weight.mean()])
        noise.radio[links.KIND.name].note(sure @ fit.score - false, sure @ fit.fisher + false)

    given = _calibration(graph, links.KIND, rows, errors)
    return Measured(
        Factors(links.KIND, vectors(graph.mean), *given, likelihood, weight=weight), vectors, learn
    )


def _calibration(
    graph: Graph, kind: Kind, rows: Measurements, errors: Terms | None
) -> tuple[Array, Terms]:
    """The columns of the shared parameters, and the radios' biases with the `errors`."""
    graph.noise.measured[kind], biased = None, np.flatnonzero(kind.coefficients)
    radios, number = np.unique(rows.radios[:, biased], return_inverse=True)
    biases = graph.parameters([kind.bias.name], (rows.ids[i] for i in radios))[:, 0]
    coefficients = np.tile(np.array(kind.coefficients)[biased], (len(rows), 1))
    terms = Terms(biases[number.reshape(len(rows), -1)], coefficients)
    return graph.parameters([*kind.shared], [None])[0], terms + errors if errors else terms
