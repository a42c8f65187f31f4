"""Localize a whole network at one moment, component by component."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from hashlib import blake2s

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..model.arrays import Array
from ..model.estimate import Estimate, Status
from ..model.geometry import Similarity, fit_similarity
from ..model.network import Network
from ..model.site.anchors import floor_level, frame_problem
from .parts import Part, Progress, by_auto, by_mds_map
from .settings import Settings
from .snapshot.anchors import Anchors, outlandish
from .snapshot.refine import refined
from .tags import all_anchored, by_lateration, end_devices, mostly_anchored, with_end_devices

REORDERED = 20_000  # robots, past which a component is renumbered
COMPARED = 100  # radios, up to which lateration is quick enough to be tried beside the joint map
MAX_UNHURRIED = 20  # components, largest first, that get several starts and sampling


def solve(
    network: Network,
    anchors: Mapping[str, Array],
    settings: Settings,
    progress: Progress | None = None,
) -> Estimate:
    """A map per component: absolute if there are `anchors`, and relative if there are none.

    In 2D, an anchor's third coordinate is its height.
    """
    return Mapper(settings).solve(network, anchors, progress)


class Mapper:
    """Solves one network after another, each from the last, and in the last one's frame."""

    def __init__(self, settings: Settings, hurried: bool = False) -> None:
        self._settings, self._unhurried = settings, 0 if hurried else MAX_UNHURRIED
        self._part_of: dict[str, Part] = {}

    def solve(
        self,
        network: Network,
        anchors: Mapping[str, Array],
        progress: Progress | None = None,
        afresh: bool = False,
    ) -> Estimate:
        """If `afresh`, the past lends only its frame."""
        settings, report = self._settings, progress or (lambda share: None)
        estimate = Estimate.blank(network.ids, network.components(), settings.dimension)
        estimate.anchored = bool(anchors)
        estimate.metric = bool(
            anchors or settings.radio_range or np.isfinite(network.distances).any()
        )
        status = np.empty(len(network), object)
        part_of: dict[str, Part] = {}
        done = 0
        for label, (members, piece) in enumerate(network.split(estimate.component)):
            if len(piece) > REORDERED:
                members, piece = _by_locality(members, piece)
            own, mounts = _anchors_of(piece, anchors, settings.dimension)
            sane = ~outlandish(own) | (settings.method == "mds-map")
            believed = sane.copy()

            def advance(share: float, done: int = done, size: int = len(piece)) -> None:
                report((done + share * size) / len(network))

            if obstacle := _obstacle(piece, own.where(sane), estimate.anchored, settings):
                status[members] = [obstacle] * len(members)
            else:
                how = afresh, label >= self._unhurried, estimate.metric
                part = self._map(piece, own.where(sane), mounts, *how, advance)
                part_of.update(dict.fromkeys(piece.ids, part))
                estimate.positions[members] = part.positions
                estimate.covariances[members] = part.covariances
                estimate.headings[members], estimate.heading_variances[members] = part.headings.T
                estimate.link_curve = estimate.link_curve or part.link_curve
                estimate.calibration = estimate.calibration or part.calibration
                sure = Status.LOCALIZED if estimate.anchored else Status.RELATIVE
                status[members] = [Status.AMBIGUOUS if a else sure for a in part.ambiguous.tolist()]
                believed = part.pinned[own.robots]
            status[members[own.robots]] = [
                Status.ANCHOR if b else Status.SUSPECT_ANCHOR for b in believed
            ]
            estimate.positions[members[own.robots[believed]]] = own.positions[believed]
            estimate.covariances[members[own.robots[believed]]] = 0.0
            advance(1.0)
            done += len(piece)
        estimate.status = status.tolist()
        self._part_of = part_of or self._part_of  # A moment of silence must not lose the frame.
        return estimate

    def _map(
        self,
        network: Network,
        anchors: Anchors,
        mounts: Array,
        afresh: bool,
        hurried: bool,
        metric: bool,
        progress: Progress,
    ) -> Part:
        homes = Counter(filter(None, map(self._part_of.get, network.ids)))
        last = homes.most_common(1)[0][0] if homes else None
        settings, pinned = self._settings, np.isin(np.arange(len(network)), anchors.robots)
        start = None if afresh or last is None else last.mesh or last
        if settings.method == "mds-map":
            part = by_mds_map(network, anchors, settings)
        elif mostly_anchored(network, pinned) or (
            pinned.any() and frame_problem(anchors.positions, True)
        ):
            part = by_lateration(network, anchors, mounts, settings, progress)
        elif (leaves := end_devices(network, pinned)).any():
            kept = np.flatnonzero(~leaves)
            own = anchors._replace(robots=kept.searchsorted(anchors.robots))
            mesh = by_auto(
                network.subset(kept), own, mounts[kept, 0], settings, start, hurried, progress
            )
            part = with_end_devices(network, mesh, mounts, settings, metric)
        else:
            part = by_auto(network, anchors, mounts[:, 0], settings, start, hurried, progress)
            if len(network) <= COMPARED and all_anchored(network, pinned, settings.dimension):
                alone = by_lateration(network, anchors, mounts, settings, lambda share: None)
                part = min(part, alone, key=_vagueness)
        if not pinned.any() and last is None and settings.method == "auto":
            part = part.moved(_canonical(part))
        elif not pinned.any() and last is not None:
            source = last.source_of(network)
            now, then = part.positions[source >= 0], last.positions[source[source >= 0]]
            part = part.moved(fit_similarity(now, then, scale=False))
        return refined(part, mounts, settings, metric) if part.history else part


def _vagueness(part: Part) -> tuple[bool, float]:
    variances = part.covariances[~part.pinned].trace(axis1=1, axis2=2)
    return bool(part.ambiguous.mean() > 0.5), float(np.median(variances))


def _canonical(part: Part) -> Similarity:
    """The orientation in which a relative map best fits a point that each id stands for.

    All robots have a say in it, so a link more or less turns it little, even if it is square.
    """
    d = part.positions.shape[1]
    digests = b"".join(
        blake2s(r.encode(errors="replace"), digest_size=d).digest() for r in part.network.ids
    )
    points = np.frombuffer(digests, np.uint8).reshape(-1, d).astype(float)
    linear = fit_similarity(part.positions, points, scale=False).linear
    return Similarity(linear, np.zeros(d))


def _anchors_of(network: Network, given: Mapping[str, Array], d: int) -> tuple[Anchors, Array]:
    """Those in the network; and the height in 2D and the yaw of every radio, (n, 2)."""
    known = np.flatnonzero([robot in given for robot in network.ids])
    places = np.reshape([np.r_[given[network.ids[i]], 0, 0][:4] for i in known], (-1, 4))
    mounts = np.zeros((len(network), 2))
    mounts[known] = np.c_[(places[:, 2] - floor_level(places[:, 2])) * (d == 2), places[:, 3]]
    return Anchors(known, places[:, :d]), mounts


def _by_locality(members: Array, network: Network) -> tuple[Array, Network]:
    """The same with neighbours numbered alike, so that a huge map stays in the CPU's cache."""
    order = reverse_cuthill_mckee(network.adjacency(), symmetric_mode=True)
    ids = tuple(network.ids[i] for i in order.tolist())
    return members[order], network.renumbered(ids, np.argsort(order))


def _obstacle(
    network: Network, anchors: Anchors, anchored: bool, settings: Settings
) -> Status | None:
    """Why a connected network can have no map, or None if it can have one."""
    n, pairs = len(network), network.pairs
    if n == 1:
        return Status.ISOLATED
    kinds = network.kinds if settings.method == "auto" else []
    oriented = any(kind.oriented for kind in kinds)
    if anchored and (
        problem := frame_problem(anchors.positions, settings.box is not None, oriented)
    ):
        return problem
    if (
        2 * len(pairs.links) < n * (n - 1)
        or (pairs.distances > 0).any()
        or any(k.polled for k in kinds if not k.radial)
    ):
        return None
    strengths = (values[np.isfinite(values)] for values in pairs.values.values())
    return None if any(len(np.unique(values)) > 1 for values in strengths) else Status.UNRESOLVED
