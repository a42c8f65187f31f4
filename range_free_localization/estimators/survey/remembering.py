"""What a swarm has learned as a `Site`, and a new swarm that starts from one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ...model.calibration import Calibration
from ...model.estimate import Estimate
from ...model.factors import links
from ...model.site.anchors import floor_level
from ...model.site.site import Reach, Site
from .maps import beacons_of

if TYPE_CHECKING:
    from ..tracking.swarm import Swarm


def site_of(swarm: Swarm, estimate: Estimate) -> Site:
    belief, noise, reach = swarm.filter.belief, swarm.noise, None
    if links.KIND in noise.measured:
        column = np.array(belief.index["log_reach", None])
        moments = math.exp(belief.mean[column]), math.sqrt(belief.variances(column))
        reach = Reach(*moments, *noise.radio[links.KIND.name].values.tolist())
    settled = {radio: beacon for radio, beacon in estimate.beacons.items() if beacon.settled}
    yaws = swarm.filter.yaws
    return Site(
        swarm.dimension,
        {a: np.append(swarm.anchors.given(a), yaws.get(a, 0.0)) for a in swarm.anchors.still},
        beacons_of(estimate, {*swarm.survey.resting()}) | settled,
        estimate.calibration or Calibration(),
        noise.spacing,
        reach,
        swarm.filter.local.map.saved(),
    )


def start_from(swarm: Swarm, site: Site) -> None:
    """But for its anchors, which come with each snapshot, and its calibration."""
    noise = swarm.noise
    noise.spacing = site.link_length
    if site.link_length:
        noise.centre("log_reach", math.log(site.link_length))
    if reach := site.reach:
        noise.centre("log_reach", math.log(reach.metres), reach.deviation)
        noise.radio[links.KIND.name].start_at(reach[2:])
    if site.shadowing:
        swarm.filter.local.map.start_from(site.shadowing)
    if site.dimension == 2:
        swarm.anchors.level(floor_level(np.array([at[2] for at in site.places.values()])))
    floor = np.array([0, 0, swarm.anchors.floor])
    beacons = site.beacons.items()
    swarm.survey.load({r: b._replace(place=b.place - floor, since=-math.inf) for r, b in beacons})
