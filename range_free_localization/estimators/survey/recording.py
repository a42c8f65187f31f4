"""Turn an update's measurements into the sightings of candidates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...inference import paths
from ...inference.pairs import FORGOTTEN
from ...model.arrays import Array
from ...model.factors import links
from ...model.factors.kind import Kind
from ...model.measurements import Measurements
from .candidate import Candidate

if TYPE_CHECKING:
    from ..tracking.swarm import Swarm

_Seen = tuple[float, str, str, Kind, float]  # The time, the candidate, its peer, and the value.


def record(measured: Measurements, candidates: Mapping[str, Candidate], swarm: Swarm) -> None:
    seen = [*_values(measured, candidates), *_silences(measured, candidates, swarm)]
    by_peer: dict[str, list[_Seen]] = {}
    for one in seen:
        by_peer.setdefault(one[2], []).append(one)
    for peer, own in by_peer.items():
        times, path = np.array([one[0] for one in own]), swarm.odometry.get(peer)
        places, variances = whereabouts(peer, times, swarm)
        readings = path.reading(times) if path else np.zeros((len(own), paths.COLUMNS))
        if path or np.isfinite(variances[0]):
            each = zip(own, places, variances, readings, strict=True)
            for (time, radio, _, kind, value), place, variance, reading in each:
                seen_from = place, variance, path, reading
                candidates[radio].sightings.add(time, peer, kind, value, *seen_from)


def _values(measured: Measurements, candidates: Mapping[str, Candidate]) -> Iterator[_Seen]:
    """The last of each pair and kind. A link counts by itself only if it has no other value."""
    ids, wanted = measured.ids, np.array([radio in candidates for radio in measured.ids], bool)
    rows = measured[measured.linked & wanted[measured.ends].any(axis=1)]
    rows = rows[np.argsort(-rows.times, kind="stable")]
    plain = np.where(rows.having(rows.kinds), np.nan, rows.heard)
    columns = {kind: rows.values[kind.name] for kind in rows.kinds if kind.radial}
    for kind, values in (columns | {links.KIND: plain}).items():
        own = np.flatnonzero(np.isfinite(values))
        own = own[np.unique(np.sort(rows.ends[own]) @ [len(ids), 1], return_index=True)[1]]
        for time, ends, value in zip(
            *(a[own].tolist() for a in (rows.times, rows.ends, values)), strict=True
        ):
            yield from (
                (time, ids[i], ids[j], kind, value) for i, j in (ends, ends[::-1]) if wanted[i]
            )


def _silences(
    measured: Measurements, candidates: Mapping[str, Candidate], swarm: Swarm
) -> Iterator[_Seen]:
    """Of the pairs that had plain links of late, and of which one radio has just scanned."""
    if not len(measured) or measured.kinds:
        return
    ids, time = measured.ids, float(measured.times.max())
    scanned = {
        r for i in np.unique(measured.ends[:, 1]).tolist() if swarm.listening.scans(r := ids[i])
    }
    linked = {(ids[i], ids[j]) for i, j in measured.ends.tolist()}
    for radio, candidate in candidates.items():
        for peer in (p for p, heard in candidate.peers.items() if time - heard < FORGOTTEN):
            if {radio, peer} & scanned and not {(radio, peer), (peer, radio)} & linked:
                yield time, radio, peer, links.KIND, 0.0


def whereabouts(peer: str, times: Array, swarm: Swarm) -> tuple[Array, Array]:
    """Its (m, 3) places and their variances per axis, or NaN while it has no one place."""
    particles = swarm.particle_filters.get(peer)
    nowhere = np.full((len(times), 3), np.nan), np.full(len(times), np.nan)
    if peer in swarm.anchors.paths and peer not in swarm.anchors.suspects:
        places, covariances = swarm.anchors.locate(peer, times)
    elif peer in swarm.odometry and not (swarm.anchors.paths or swarm.filter.robots.beacons):
        return nowhere  # Nothing holds the frame, so only its odometry relates two of its places.
    elif peer in swarm.filter.robots.inputs or (particles and particles.resolved):
        places, covariances = swarm.belief_of(peer).locate(times)
    elif peer in swarm.filter:
        (place,), (sigma,) = swarm.places([peer])
        return np.tile(place, (len(times), 1)), np.full(len(times), sigma**2 / swarm.dimension)
    else:
        return nowhere
    d = swarm.dimension
    return places, covariances[:, :d, :d].trace(axis1=1, axis2=2) / d
