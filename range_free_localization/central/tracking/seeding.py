"""Start robots from a snapshot's map, where they are too many hops from the anchors to be searched
for one by one."""

import math

import numpy as np

from ...model import priors
from ...model.anchors import frame_problem
from ...model.estimate import Estimate, Status
from ...model.link_curve import LinkCurve
from ...model.measurements import Reports
from ...model.motion import STATE
from ...model.observations import Snapshot
from .swarm import MAX_SEARCHES, Swarm


def needs_a_map(snapshot: Snapshot, d: int, swarm: Swarm | None = None) -> bool:
    """Whether, in some anchored part of the network, most robots have each other more than they
    have placed radios.

    A few robots without ranges get a map only if they start out connected to every anchor. With
    less, a map is a guess, and searches do better.
    """
    network = snapshot.network
    anchor = np.array([radio in snapshot.anchors for radio in network.ids], bool)
    placed = anchor | np.array([bool(swarm and r in swarm.filter) for r in network.ids], bool)
    if placed.all():
        return False
    adjacency, component = network.adjacency(), network.components()
    few = (~anchor).sum() <= MAX_SEARCHES and np.isnan(network.range).all()
    connected = anchor.sum() == len(snapshot.anchors) and len(set(component[anchor])) == 1
    if few and (not connected or (swarm and swarm.searches)):
        return False
    waiting = ~placed & (adjacency @ placed.astype(float) <= d) & (adjacency @ (1.0 - placed) >= d)
    counts = np.bincount(component, waiting), np.bincount(component, ~anchor)
    for label in np.flatnonzero(2 * counts[0] > counts[1]):
        own = [network.ids[i] for i in np.flatnonzero(anchor & (component == label))]
        if frame_problem(np.reshape([snapshot.anchors[a] for a in own], (-1, d))) is None:
            return True
    return False


def seed(swarm: Swarm, news: Reports, start: Estimate) -> None:
    """Put the robots that `start` places, and the filter lacks, into the filter."""
    swarm.take_paths(news)
    taken = (Status.LOCALIZED, Status.SUSPECT_ANCHOR)
    rows = [
        i for i, r in enumerate(start.ids) if start.status[i] in taken and r not in swarm.filter
    ]
    if not rows or start.link_curve is None:
        return
    robots, points, d = [start.ids[i] for i in rows], start.positions[rows], swarm.dimension
    if not swarm.filter.robots.drives:
        _adopt_curve(swarm, start.link_curve)
    swarm.seeded = True
    n, own = len(rows), start.covariances[rows] + (0.03 * swarm.noise.spacing) ** 2 * np.eye(d)
    # The map's errors are shared too: it may be shifted, turned or stretched as a whole.
    centred = points - points.mean(axis=0)
    centred /= centred.std() + 1e-9
    usual = np.median(np.trace(own, axis1=1, axis2=2)) / d
    covariance = np.kron(usual * (1 + centred @ centred.T), np.eye(d)).reshape(n, d, n, d)
    covariance[np.arange(n), :, np.arange(n)] += own
    for robot in robots:
        swarm.searches.pop(robot, None)
    drives = {robot: swarm.drive_for(robot) for robot in robots}
    swarm.filter.robots.add(drives, STATE[:d], points.ravel(), covariance.reshape(n * d, -1))
    swarm.anchors.suspects |= {
        start.ids[i] for i in rows if start.status[i] is Status.SUSPECT_ANCHOR
    }


def _adopt_curve(swarm: Swarm, curve: LinkCurve) -> None:
    plateau = float(curve.probability.max())
    inner = curve.distance[curve.probability >= 0.84 * plateau][-1]  # One deviation inside.
    width = max(math.log(curve.reach / inner), 0.02)
    # In a rough map, missed links pass for a very soft edge, and a share that starts at zero
    # would stay there.
    missed = max(1 - plateau, min(width - priors.LINK_NOISE[0].start, 0.4))
    swarm.adopt_curve(curve.reach, width, missed)
