"""Add to a joint map the kinds that depend on more than one distance, by the batch solver.

The map is the prior. Its errors are partly each robot's own, and partly a shift, turn or stretch
that all robots share.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...inference.batch.graph import Graph
from ...inference.batch.groups import Constraints
from ...inference.batch.measuring import valued
from ...inference.learned import noise_of
from ...inference.linear import Linear, forward_at, vectors_of
from ...inference.noise import Noise
from ...inference.tracker import OBSERVED
from ...model import priors
from ...model.arrays import Array
from ...model.calibration import Calibration
from ...model.estimate import UNKNOWN_HEADING_VARIANCE
from ...model.factors.features import HEADING
from ...model.factors.kind import Kind
from ...model.geometry import Similarity, lengths, wrap_angle
from ...model.measurements import Measurements
from ..parts import Part
from ..settings import Settings

MAX_ROBOTS = 3000  # whose graph is solved in about ten seconds


def refined(part: Part, places: Array, settings: Settings, metric: bool) -> Part:
    """`places` has each radio's height in 2D, and its yaw if it is an anchor, (n, 2)."""
    network, d = part.network, settings.dimension
    kinds = [k for k in network.kinds if not k.radial and (metric or k.unit != "m")]
    shares = {kind: network.of(kind) for kind in kinds}
    shares = {
        k: rows[~part.pinned[rows.ends[:, 1]]] if k.own else rows for k, rows in shares.items()
    }
    shares = {kind: rows for kind, rows in shares.items() if len(rows)}
    anchored = part.pinned.any()
    if not shares or part.pinned.all() or len(network) > MAX_ROBOTS or not (anchored or d == 2):
        return part
    mirrors = (
        [part] if anchored else [part, part.moved(Similarity(np.diag([1.0, -1.0]), np.zeros(2)))]
    )
    graphs = [_Refinement(one, shares, places, settings) for one in mirrors]
    return min(graphs, key=lambda graph: graph.cost).solved()


class _Refinement:
    def __init__(
        self, part: Part, shares: dict[Kind, Measurements], places: Array, settings: Settings
    ) -> None:
        self._part, (n, d), free = part, part.positions.shape, ~part.pinned
        motion = priors.motion_noise(settings.odometry_noise, settings.heading_drift)
        self._graph = graph = Graph(Noise(motion, settings.calibration), {})
        points, variance = part.positions, part.covariances.trace(axis1=1, axis2=2) / d
        spacing = float(np.median(lengths(np.subtract(*points[part.network.links.T]))))
        order = points[:, np.ptp(points, axis=0).argmax()]
        self._columns = columns = np.zeros((n, 4), int)  # Of x, y, z and the heading.
        columns[free, :d] = graph.add(
            points[free], variance[free, None], order[free, None], spacing / 2
        )
        self._add_map(free, variance[free])
        fixed = np.c_[points * part.pinned[:, None], places[:, 0]][:, :3]
        at = Linear(columns[:, :3], np.tile(np.eye(3), (n, 1, 1)), fixed, np.zeros((n, 3, 3)))
        turning = np.zeros(n, bool)
        for rows in (rows for kind, rows in shares.items() if HEADING in kind.features):
            turning[rows.ends[:, 1]] = free[rows.ends[:, 1]]
        columns[turning, 3] = graph.add(
            np.zeros(turning.sum()), UNKNOWN_HEADING_VARIANCE, order[turning]
        )
        sums, self.cost = np.zeros(n, complex), 0.0
        for kind, rows in shares.items():
            listener = rows.ends[:, 1]

            def vectors(mean: Array, kind: Kind = kind, rows: Measurements = rows) -> list[Linear]:
                own = rows.ends[:, 1]
                forward = forward_at(mean, columns[own, 3], places[own, 1] * part.pinned[own])
                return vectors_of(kind, [at.take(end) for end in rows.radios.T], forward)

            graph.noise.radio[kind.name].start_at(
                [kind.pooled_noise.usual, *graph.noise.radio[kind.name].values[1:]]
            )
            graph.groups.append(group := valued(graph, kind, rows, vectors))
            if HEADING in kind.features:
                line = group.line_at(graph.mean)
                angles = (
                    kind.residual(rows.values[kind.name], line.value)
                    / line.slopes[kind.features.index(HEADING)]
                )
                own = np.bincount(listener, np.cos(angles), n) + 1j * np.bincount(
                    listener, np.sin(angles), n
                )
                sums, self.cost = sums + own, self.cost - np.abs(own).sum()
        graph.mean[columns[turning, 3]] = start = np.angle(sums[turning])
        graph.groups.append(
            Constraints.linear(columns[turning, 3:], np.ones(1), start, UNKNOWN_HEADING_VARIANCE)
        )

    def solved(self) -> Part:
        part, graph, d = self._part, self._graph, self._part.positions.shape[1]
        free = np.flatnonzero(~part.pinned)
        columns = self._columns[free][:, [*range(d), 3]]
        marginals = graph.solve(columns, lambda _: np.tile(np.eye(d + 1), (len(free), 1, 1)))
        positions = part.positions.copy()
        covariances = part.covariances.copy()
        headings = part.headings.copy()
        positions[free], covariances[free] = graph.mean[columns[:, :d]], marginals[:, :d, :d]
        known = (columns[:, d] > 0) & (marginals[:, d, d] < OBSERVED**2)
        angles = wrap_angle(graph.mean[columns[known, d]])
        headings[free[known]] = np.c_[angles, marginals[known, d, d]]
        # An ellipse that spanned two places has shrunk to a fraction if one of them has won.
        before, after = (one.trace(axis1=1, axis2=2) for one in (part.covariances, covariances))
        moments = {
            **(part.calibration or Calibration()).moments(),
            **graph.moments(),
            **noise_of(graph.noise, 1),
        }
        return replace(
            part,
            positions=positions,
            covariances=covariances,
            headings=headings,
            ambiguous=part.ambiguous & (4 * after > before),
            calibration=Calibration.of(moments),
        )

    def _add_map(self, free: Array, variance: Array) -> None:
        graph, points, d = self._graph, self._part.positions[free], self._part.positions.shape[1]
        modes = np.c_[np.ones(len(points)), (points - points.mean(axis=0)) / (points.std() + 1e-9)]
        shared = graph.add(np.zeros((d, d + 1)), 0.0, math.inf)
        spread = np.median(variance) / 2 * self._part.pinned.any() + 1e-6 * variance.min()
        graph.groups.append(Constraints.linear(shared.reshape(-1, 1), np.ones(1), 0.0, spread))
        whiten = np.linalg.inv(
            np.linalg.cholesky(self._part.covariances[free] + 1e-9 * variance.mean() * np.eye(d))
        )
        columns = np.c_[self._columns[free, :d], np.tile(shared.ravel(), (len(points), 1))]
        coefficients = np.concatenate(
            [whiten, -(whiten[..., None] * modes[:, None, None]).reshape(len(points), d, -1)],
            axis=2,
        )
        target = (whiten @ points[..., None]).ravel()
        graph.groups.append(
            Constraints.linear(
                columns.repeat(d, axis=0), coefficients.reshape(len(target), -1), target, 1.0
            )
        )
