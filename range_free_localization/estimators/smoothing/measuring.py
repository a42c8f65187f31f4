"""A window's measurements as factors on its tracks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...inference.batch.correlated import gauss_markov, shadow_map
from ...inference.batch.graph import Graph
from ...inference.batch.groups import Measured
from ...inference.batch.measuring import hearings, valued
from ...inference.factors import Terms
from ...inference.linear import Linear, forward_at, vectors_of
from ...model import priors
from ...model.arrays import Array
from ...model.factors import links
from ...model.factors.features import Vector
from ...model.factors.kind import Kind
from ...model.geometry import lengths
from ...model.measurements import Links, Measurements
from ..tracking.listening import Listening
from .beacons import Beacons
from .tracks import Tracks
from .window import MOST_PAIRS, Window, groups_of


class Measuring:
    def __init__(
        self, window: Window, tracks: Tracks, beacons: Beacons, graph: Graph, listeners: str | None
    ) -> None:
        self._beacons = beacons
        self._window, self._tracks, self._graph = window, tracks, graph
        measured, scanned = window.measured, self._links(listeners)
        shares = {kind: measured.of(kind) for kind in measured.kinds} | {links.KIND: scanned.pairs}
        shares = {
            k: rows[self._is_robot(rows)[:, 1]] if k.own else rows for k, rows in shares.items()
        }
        shares = {kind: rows for kind, rows in shares.items() if len(rows)}
        shadows = self._shadowing({k: rows for k, rows in shares.items() if k.shadowed})
        for kind, rows in shares.items():
            graph.groups.append(self._group(kind, rows, shadows.get(kind), scanned))

    def _group(
        self, kind: Kind, rows: Measurements, shadows: Terms | None, scanned: Links
    ) -> Measured:
        graph = self._graph
        learned = self._graph.noise.radio[kind.name]
        vectors = self._vectors(kind, rows)
        pairs, way = self._pairs(kind, rows)
        travel, updates = _travel(pairs[:, 0], way[:, 0]), self._window.update_at(rows.times)
        if kind is links.KIND:
            assert shadows
            looks = graph.noise.novelty(travel) * graph.noise.reciprocity.looks(scanned.split)
            return hearings(graph, scanned, vectors, shadows, np.maximum(looks, 1e-6))
        if len(np.unique(pairs + 1j * updates[:, None])) > MOST_PAIRS * len(np.unique(updates)):
            _, sigma, length = learned.values
            repeats = 1 / np.maximum(np.tanh(travel / (2 * length)), 1e-6)
            return valued(graph, kind, rows, vectors, shadows, len(kind.signs) * sigma**2, repeats)
        columns = gauss_markov(graph, pairs.ravel(), way.ravel(), learned, 1).reshape(pairs.shape)
        errors = Terms(columns, np.tile(kind.signs, (len(rows), 1)))
        return valued(graph, kind, rows, vectors, shadows + errors if shadows else errors)

    def _is_robot(self, rows: Measurements) -> Array:
        return self._window.is_robot[self._window.update_at(rows.times)[:, None], rows.radios]

    def _vectors(self, kind: Kind, rows: Measurements) -> Callable[[Array], list[Linear]]:
        """A function from the graph's mean to the vectors of the kind's features."""
        window, graph, ends = self._window, self._graph, []
        axes = priors.SURVEY[: (window.dimension + window.raised) * kind.polled]
        for radios, robot in zip(rows.radios.T, self._is_robot(rows).T, strict=True):
            fixed, places = Linear.zeros(len(rows), 8), window.anchors_at(radios, rows.times)
            own = self._beacons.columns[radios]
            surveyed = ~robot & ~own.any(axis=1)
            anchors, number = np.unique(radios[surveyed], return_inverse=True)
            fixed.columns[:, :3], fixed.constant[:] = own, places[:, :3] * (own == 0)
            fixed.columns[surveyed, : len(axes)] = graph.parameters(
                axes, (rows.ids[i] for i in anchors)
            )[number]
            fixed.jacobian[..., :3] = np.eye(3)
            ahead = forward_at(graph.mean, np.zeros(len(rows), int), places[:, 3])
            ends.append((robot, self._tracks.at(radios[robot], rows.times[robot]), fixed, ahead))

        def vectors(mean: Array) -> list[Linear]:
            at = [
                fixed.put(robot, placed.position(mean)).compact()
                for robot, placed, fixed, _ in ends
            ]
            robot, placed, _, ahead = ends[1]
            forward = ahead.put(robot, placed.forward(mean)) if kind.uses(Vector.FORWARD) else None
            return vectors_of(kind, at, forward)

        return vectors

    def _guesses(self, radios: Array, times: Array) -> Array:
        """As `Guess.at`, for anchors too."""
        window, found = self._window, self._tracks.guess.at(radios, times)
        fixed = np.flatnonzero(window.is_anchor[window.update_at(times), radios])
        found[fixed, :3] = window.anchors_at(radios[fixed], times[fixed])[:, :3]
        found[fixed, 3] = 0.0
        for _, rows in groups_of(radios[fixed]):
            rows = fixed[rows[np.argsort(times[fixed[rows]], kind="stable")]]
            found[rows, 4] = lengths(
                np.diff(found[rows, :3], axis=0, prepend=found[rows[:1], :3])
            ).cumsum()
        found[:, 4] += priors.STIRRING * (times - window.updates[0].snapshot.time)
        return found

    def _ends(self, rows: Measurements) -> Array:
        """The guesses for each row's radios, (m, ends, 5)."""
        radios = rows.radios
        return self._guesses(radios.ravel(), rows.times.repeat(radios.shape[1])).reshape(
            *radios.shape, -1
        )

    def _pairs(self, kind: Kind, rows: Measurements) -> tuple[Array, Array]:
        """For the source and any reference: a number for its pair with the listener, and the way
        that the two have come."""
        others = np.delete(rows.radios, 1, axis=1)
        listener = rows.ends[:, 1:]
        way = self._ends(rows)[..., 4]
        if kind.radial:
            others, listener = np.minimum(others, listener), np.maximum(others, listener)
        return others * len(rows.ids) + listener, np.delete(way, 1, axis=1) + way[:, 1:2]

    def _shadowing(self, shares: dict[Kind, Measurements]) -> dict[Kind, Terms]:
        """The shadowing of each radio and of each place, which all these kinds share."""
        if not shares:
            return {}
        rows, graph = Measurements.joined([*shares.values()]), self._graph
        ends = self._ends(rows).reshape(-1, 5)
        local = gauss_markov(graph, rows.ends.ravel(), ends[:, 4], graph.noise.local, 0)[:, None]
        columns, weights = Terms(local, 1.0 + 0 * local) + shadow_map(graph, ends[:, :3])
        cuts, found = np.cumsum([0, *(2 * len(own) for own in shares.values())]), {}
        for (kind, own), start, end in zip(shares.items(), cuts, cuts[1:], strict=False):
            scaled = weights[start:end] * np.tile(kind.coefficients, len(own))[:, None]
            found[kind] = Terms(
                columns[start:end].reshape(len(own), -1), scaled.reshape(len(own), -1)
            )
        return found

    def _links(self, listeners: str | None) -> Links:
        """The hearings and silences of every step."""
        window, noise, listening = self._window, self._graph.noise, Listening(listeners)
        scans, n, parts = window.measured.scans(), len(window.ids), []
        listening.note(scans, window.ids)
        if not any(map(listening.scans, window.ids)):
            return Links(scans[:0], np.zeros(0))
        steps = groups_of(self._tracks.guess.steps(scans.times))
        times = np.array([scans.times[rows].max() for _, rows in steps])
        guesses = self._guesses(np.tile(np.arange(n), len(times)), times.repeat(n)).reshape(
            len(times), n, -1
        )
        reach = self._graph.parameters(["log_reach"], [None])[0, 0]
        horizon = 1.2 * np.exp(self._graph.mean[reach] + links.FAINT * noise.curve.width)
        for (_, rows), time, number, own in zip(
            steps, times, window.update_at(times).tolist(), guesses, strict=True
        ):
            alive = window.updates[number].snapshot.network.index
            sigma = np.sqrt(window.dimension * own[:, 3])
            tracked = self._tracks.guess.knots(np.arange(n), time)[1]
            sigma[~(window.is_anchor[number] | tracked)] = np.nan
            parts.append(listening.links(scans[rows], alive, own[:, :3], sigma, horizon))
        pairs, audible, distant, _, split = zip(*parts, strict=True)
        found = Links(Measurements.joined(pairs), np.concatenate(audible), sum(distant))
        found = found._replace(split=np.concatenate(split))
        return found.where(window.involves(found.pairs))


def _travel(pairs: Array, way: Array) -> Array:
    """How far each pair has come since it was last measured."""
    order, travel = np.lexsort((way, pairs)), np.zeros(len(way))
    again = np.diff(pairs[order], prepend=-1) == 0
    travel[order] = np.where(again, np.diff(way[order], prepend=0), 1e6)
    return travel
