"""What known faults do to a snapshot, and to its estimate."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..model import priors
from ..model.arrays import Array
from ..model.estimate import Estimate, Fix, Status
from ..model.faults import LOUD, Cause, Corrections, Fault
from ..model.geometry import lengths
from ..model.health import AnchorHealth, Health, summarized
from ..model.network import Network
from ..model.observations import Snapshot


def corrected(snapshot: Snapshot, by: Corrections) -> Snapshot:
    """The snapshot that a site without these faults would have given."""
    if not by:
        return snapshot
    network, news, unused = snapshot.network, snapshot.news, by.undriven | by.ignored
    network = network.subset(np.flatnonzero([radio not in by.ignored for radio in network.ids]))
    kept = np.array([radio not in by.ignored for radio in news.measurements.ids], bool)
    anchors = (anchor for anchor in snapshot.anchors if anchor not in by.ignored)
    shifts = {anchor: np.r_[0.0, by.shifts.get(anchor, np.zeros(3)), 0.0] for anchor in anchors}
    reports = replace(
        news,
        measurements=by.rescaled(news.measurements[news.measurements.between(kept)]),
        odometry={r: poses for r, poses in news.odometry.items() if r not in by.undriven},
        anchors={anchor: news.anchors[anchor] + shift for anchor, shift in shifts.items()},
        moments={
            r: m._replace(odometry=None) if r in by.undriven else m for r, m in news.moments.items()
        },
    )
    return Snapshot.at(
        snapshot.time,
        by.rescaled(network),
        {anchor: snapshot.place(anchor) + shift[1:] for anchor, shift in shifts.items()},
        max(map(len, snapshot.anchors.values()), default=0),
        odometry={r: pose for r, pose in snapshot.odometry.items() if r not in unused},
        stamps={r: stamp for r, stamp in snapshot.stamps.items() if r not in by.ignored},
        reports=reports,
    )


def with_health(estimate: Estimate, given: Snapshot, health: Health) -> Estimate:
    """Of an estimate that was made from the `given` snapshot, once that was `corrected`.

    An anchor that is set aside has no place.
    """
    ignored, d = Corrections(health.faults).ignored, estimate.positions.shape[1]
    if missing := (ignored & given.network.index.keys()) - estimate.index.keys():
        estimate = estimate.including(sorted(missing))
    own = {f.radio for f in health.faults if f.cause in (Cause.MISPLACED, Cause.GAIN)} | ignored
    rejected = [fault for fault in suspects(estimate, given.anchors) if fault.radio not in own]
    for fault in (f for f in health.faults if f.radio in given.anchors and f.radio in estimate):
        if fault.radio in ignored:
            estimate[fault.radio] = Fix(Status.SUSPECT_ANCHOR)
        elif fault.cause is Cause.MISPLACED:
            sigma = math.hypot(fault.deviation, priors.VARIABLES[priors.SURVEY[0]].sigma)
            place = given.anchors[fault.radio] + fault.shift[:d]
            estimate[fault.radio] = Fix(Status.SUSPECT_ANCHOR, place, sigma**2 * np.eye(d))
    estimate.health = replace(health, faults=(*health.faults, *rejected))
    return estimate


def suspects(estimate: Estimate, anchors: Mapping[str, Array]) -> list[Fault]:
    """A fault for each anchor that an estimator has placed by its links, or found too loud."""
    radios, d = (
        estimate.calibration.radios if estimate.calibration else {},
        estimate.positions.shape[1],
    )
    gains = ((a, radios[a].get("gain", 0.0)) for a in anchors if a in radios)
    found = [
        Fault(Cause.GAIN, a, size=gain, corrected=False) for a, gain in gains if abs(gain) > LOUD
    ]
    for anchor in (a for a in anchors if a in estimate.index):
        if estimate.status[estimate.index[anchor]] is Status.SUSPECT_ANCHOR:
            if (fix := estimate[anchor]).position is None:
                found.append(Fault(Cause.INCONSISTENT, anchor, corrected=False))
                continue
            shift = np.pad(fix.position - anchors[anchor][:d], (0, 3 - d))
            found.append(
                Fault(Cause.MISPLACED, anchor, shift=shift, deviation=fix.sigma, corrected=False)
            )
    return found


def health_of_map(estimate: Estimate, network: Network, anchors: Mapping[str, Array]) -> Health:
    """Residuals are of the kind that says most of a distance, by the learned calibration."""
    if not anchors:
        return Health()
    counts = np.bincount(network.hearings.ravel(), minlength=len(network))
    learned = estimate.calibration.site if estimate.calibration else {}
    kinds = [k for k in network.kinds if k.radial and k.shared.keys() <= learned.keys()]
    places, residuals = np.zeros((len(network), 3)), np.zeros(0)
    places[:, : estimate.positions.shape[1]] = estimate.positions[
        [estimate.index[r] for r in network.ids]
    ]
    given = {network.index[a]: np.r_[at, 0][:3] for a, at in anchors.items() if a in network.index}
    for i, at in given.items():
        places[i] = at
    if kind := min(kinds, key=lambda kind: not kind.is_distance, default=None):
        distance, shared = (
            lengths(np.subtract(*places[network.ends.T])),
            [*map(learned.get, kind.shared)],
        )
        residuals = network.values[kind.name] - kind.predict([distance], np.array(shared)).value
    rows = np.argsort(ends := network.ends.ravel(), kind="stable")
    bounds = ends[rows].searchsorted(np.arange(len(network) + 1))
    each = dict.fromkeys(anchors, AnchorHealth(0))
    for i in given:
        own = residuals[rows[bounds[i] : bounds[i + 1]] // 2] if kind else residuals
        fit = summarized(own[np.isfinite(own)], kind) if kind and np.isfinite(own).any() else ()
        each[network.ids[i]] = AnchorHealth(int(counts[i]), math.nan, *fit)
    return Health(tuple(suspects(estimate, anchors)), each)
