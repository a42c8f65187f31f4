"""Robots that hang on the radios round them, and hold nothing else in place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..inference.tracker import OBSERVED
from ..model.arrays import Array
from ..model.calibration import Calibration
from ..model.factors import PARAMETERS as VARIABLES
from ..model.geometry import lengths
from ..model.listening import Roles
from ..model.network import Network
from .centroid import towards_centroids
from .parts import Part, Progress
from .settings import Settings
from .snapshot.anchors import Anchors
from .snapshot.lateration import report
from .snapshot.lateration.contacts import Site
from .snapshot.lateration.estimator import laterate

LEAVES = 0.2  # The share of the radios with one link, past which they are no accident of geometry.
MESHED = 3.0  # links per radio among the others


def mostly_anchored(network: Network, anchors: Array) -> bool:
    """Whether most of the robots' links go to the `anchors`, a mask.

    With more links among themselves, the map that they make together is the better guide.
    """
    ends = anchors[network.pairs.ends].sum(axis=1)
    return bool(not anchors.all() and (ends == 0).sum() <= (ends == 1).sum())


def all_anchored(network: Network, anchors: Array, dimension: int) -> bool:
    """Whether each robot hears enough anchors to be placed without its peers."""
    heard = network.adjacency()[:, anchors].sum(axis=1)
    return bool((heard[~anchors] > dimension).all()) and not anchors.all()


def end_devices(network: Network, anchors: Array) -> Array:
    """The robots of a mesh that report only their parent, as Zigbee's do; a mask."""
    n, pairs = len(network), network.pairs.links
    leaves = (np.bincount(pairs.ravel(), minlength=n) == 1) & ~anchors
    count = int(leaves.sum())
    routers, links = n - count, len(pairs) - count
    measured = np.isfinite([network.distances, network.column("rssi")])[
        :, ~leaves[network.ends].any(axis=1)
    ]
    mappable = 2 * links < routers * (routers - 1) or measured.any()
    return leaves & (count > max(LEAVES * n, 2) and 2 * links >= MESHED * routers and mappable)


def by_lateration(
    network: Network,
    anchors: Anchors,
    mounts: Array,
    settings: Settings,
    progress: Progress,
) -> Part:
    """A network of anchors and tags. `mounts` has each radio's height in 2D, and its yaw."""
    n, d = len(network), settings.dimension
    positions, pinned = np.full((n, d), np.nan), np.isin(np.arange(n), anchors.robots)
    positions[anchors.robots] = anchors.positions
    known = Part(network, positions, np.zeros((n, d, d)), pinned, np.zeros(n, bool))
    part = _completed(known, mounts, settings, 1.0, progress)
    towards_centroids(
        network.pairs, part.positions, part.covariances, part.pinned, ~pinned & ~part.ambiguous
    )
    return part


def with_end_devices(
    network: Network, mesh: Part, mounts: Array, settings: Settings, metric: bool
) -> Part:
    """The map of the `mesh`, with the rest of the `network` placed round their parents."""
    source = mesh.source_of(network)
    inside = source >= 0
    known = Part(
        network,
        np.where(inside[:, None], mesh.positions[source], np.nan),
        mesh.covariances[source] * inside[:, None, None],
        mesh.pinned[source] & inside,
        mesh.ambiguous[source] & inside,
    )
    unit = 1.0 if metric else np.exp(VARIABLES["log_reach"].mean)
    whole = _completed(known, mounts, settings, unit, None)
    return replace(whole, link_curve=mesh.link_curve, calibration=mesh.calibration, mesh=mesh)


def _completed(
    known: Part, mounts: Array, settings: Settings, unit: float, progress: Progress | None
) -> Part:
    """The map's `unit` is about this many metres. Anchors are vetted if nothing else is placed."""
    network, d, placed = known.network, settings.dimension, np.isfinite(known.positions[:, 0])
    # It keeps UTM-sized numbers out, and leaves heights as they are measured.
    origin = known.positions[placed].mean(axis=0) * (np.arange(d) < 2)
    places = np.c_[unit * (known.positions - origin), mounts[:, 0]][:, :3]
    variance = unit**2 * np.trace(known.covariances, axis1=1, axis2=2) / d
    arena = settings.box - origin if settings.box is not None and known.pinned.any() else None
    roles = Roles.of(network, settings.listeners)
    given = (settings.calibration or Calibration()).moments()
    site = Site(
        network,
        roles,
        places,
        variance,
        d,
        arena,
        np.where(known.pinned, mounts[:, 1], np.nan),
        given,
    )
    vet = bool(known.pinned[placed].all())
    placements, belief, gains = laterate(site, mounts[:, 0], vet, progress or (lambda share: None))

    robots = list(placements)
    means, covariances, known.ambiguous[robots], headings = zip(*placements.values(), strict=True)
    observed = np.array(headings)[:, 1] < OBSERVED**2
    known.headings[np.array(robots)[observed]] = np.array(headings)[observed]
    known.positions[robots] = np.array(means) / unit + origin
    known.covariances[robots], known.pinned[robots] = np.array(covariances) / unit**2, False
    longest = lengths(np.subtract(*known.positions[network.links.T])).max()
    curve = report.link_curve(belief, float(longest) or 1.0)
    learned = report.calibration(belief, {network.ids[i]: gain for i, gain in gains.items()})
    return replace(known, link_curve=curve, calibration=learned)
