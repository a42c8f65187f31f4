"""Start robots from a snapshot's map, where they are too many hops from anchors for particles."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from ...inference.motion_input import MotionInput
from ...inference.paths import YAW
from ...model import priors
from ...model.arrays import Array
from ...model.estimate import Estimate, Fix, Status
from ...model.factors import links
from ...model.link_curve import LinkCurve
from ...model.observations import Snapshot
from ...model.robot.motion import KNOWN_HEADING, ROTATION, STATE
from ...model.site.anchors import frame_problem
from ...model.site.distortions import distortions
from .swarm import MAX_PARTICLE_FILTERS, Swarm

MAP_EVERY = 5  # updates between attempts to start from a snapshot's map
BLUR = 0.025  # The least width that a snapshot finds for the edge of a perfect disc.


def needs_a_map(snapshot: Snapshot, d: int, swarm: Swarm | None = None) -> bool:
    """Whether, in some anchored part of the network, most robots have each other more than they
    have placed radios.

    A few robots without ranges get a map only where they have enough links to make it rigid, or
    start out connected to every anchor. With less, a map is a guess, and particles do better.
    """
    network = snapshot.network
    anchor = np.array([radio in snapshot.anchors for radio in network.ids], bool)
    placed = anchor | np.array([bool(swarm and r in swarm.filter) for r in network.ids], bool)
    if placed.all():
        return False
    adjacency, component = network.adjacency(), network.components()
    few = (~anchor).sum() <= MAX_PARTICLE_FILTERS and not any(kind.polled for kind in network.kinds)
    waiting = ~placed & (adjacency @ placed.astype(float) <= d) & (adjacency @ (1.0 - placed) >= d)
    counts = np.bincount(component, waiting), np.bincount(component, ~anchor)
    degrees = np.bincount(component, ~anchor * (adjacency @ np.ones(len(anchor))))
    mappable = (degrees >= d * (d + 1) * counts[1]) | (not few)
    if not (swarm and swarm.particle_filters):
        mappable |= np.bincount(component, anchor) == len(snapshot.anchors)
    for label in np.flatnonzero((2 * counts[0] > counts[1]) & mappable):
        own = [network.ids[i] for i in np.flatnonzero(anchor & (component == label))]
        if frame_problem(np.reshape([snapshot.anchors[a] for a in own], (-1, d))) is None:
            return True
    return False


def seed(swarm: Swarm, start: Estimate) -> None:
    """Put the robots that `start` places, and the filter lacks, into the filter."""
    start = start.copy()
    doubt = acquit(
        start, {anchor: swarm.anchors.given(anchor) for anchor in swarm.anchors.believed}
    )
    taken = Status.LOCALIZED, Status.RELATIVE, Status.SUSPECT_ANCHOR
    start = start.subset(
        [i for i, r in enumerate(start.ids) if start.status[i] in taken and r not in swarm.filter]
    )
    if not start or start.link_curve is None:
        return
    if not swarm.filter.robots.inputs and not swarm.seeded:
        _adopt_curve(swarm, start.link_curve)
    swarm.seeded, d, spacing = True, swarm.dimension, swarm.noise.spacing
    own = start.covariances + (0.03 * spacing) ** 2 * np.eye(d)
    usual = (np.median(np.trace(own, axis1=1, axis2=2)) + (doubt / 2) ** 2) / d
    modes = distortions(start.positions, spacing)
    for robot in start.ids:
        swarm.particle_filters.pop(robot, None)
    inputs = {robot: swarm.input_for(robot) for robot in start.ids}
    shared = np.kron(math.sqrt(usual) * modes, np.eye(d))
    swarm.filter.robots.add(inputs, STATE[:d], start.positions.ravel(), own, shared)
    _seed_rotations(swarm, start, [*inputs.values()], modes[:, : 1 + d])
    swarm.anchors.suspects |= {r for r in start.ids if start[r].status is Status.SUSPECT_ANCHOR}


def acquit(estimate: Estimate, anchors: Mapping[str, Array]) -> float:
    """An anchor that one map puts under a radio range off may be right, and the map be off instead.

    So it is believed until a filter finds otherwise. Returns the largest such distance.
    """
    reach, largest = estimate.link_curve.reach if estimate.link_curve else 0.0, 0.0
    for anchor in anchors.keys() & estimate.index.keys():
        fix, given = estimate[anchor], anchors[anchor][: estimate.positions.shape[1]]
        miss = math.inf if fix.position is None else math.dist(given, fix.position)
        if fix.status is Status.SUSPECT_ANCHOR and miss < reach:
            estimate[anchor] = Fix(Status.ANCHOR, given, np.zeros((len(given),) * 2))
            largest = max(largest, miss)
    return largest


def _seed_rotations(
    swarm: Swarm, start: Estimate, inputs: Sequence[MotionInput], flows: Array
) -> None:
    """A heading that is known is taken over. The others are unknown, but not independent: robots
    that set off together may drift, wheel or gather as one, by the (n, k) `flows`."""
    belief = swarm.filter.belief
    columns = belief.columns(STATE[ROTATION], start.ids)
    known = (columns[:, 0] > 0) & (start.heading_variances < KNOWN_HEADING**2)
    if known.any():
        angles = (start.headings - [motion_input.reading[YAW] for motion_input in inputs])[known]
        robots = list(compress(start.ids, known))
        swarm.filter.robots.orient(robots, angles, start.heading_variances[known])
    courses = np.array([complex(*one.path.velocity[:2]) if one.path else 0 for one in inputs])
    if (moving := (courses != 0) & ~known).any():
        turns = priors.FLOW * np.c_[flows, 1j * flows] * np.exp(-1j * np.angle(courses))[:, None]
        factors = np.zeros((len(belief.mean), turns.shape[1]))
        factors[columns[moving]] = np.stack([turns.real, turns.imag], axis=1)[moving]
        belief.covariance.share(factors)


def _adopt_curve(swarm: Swarm, curve: LinkCurve) -> None:
    plateau = float(curve.probability.max())
    inner = curve.distance[curve.probability >= 0.84 * plateau][-1]  # One deviation inside.
    width = max(math.log(curve.reach / inner), 0.02)
    # In a rough map, missed links pass for a very soft edge, and a share that starts at zero
    # would stay there.
    missed = max(1 - plateau, min(width - links.KIND.noise["width"].start, 0.4))
    # Gains, surroundings and each pair's fading may have a third of its variance each, but none of
    # them has caused the blur of the map.
    unequal = min(1 / math.sqrt(3), max(1 - BLUR / width, 1 / 3))
    swarm.adopt_curve(curve.reach, width, missed, unequal)
