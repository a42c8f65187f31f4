"""What each link adds to a route."""

import math
from collections.abc import Iterable, Sequence

from scipy.special import ndtri

from ...model.factors import links
from ..settings import AgentSettings
from .beacon import Route
from .detections import Reading

TOLL = 0.1  # of the longest link, added to each, lest noise favour a route of many short hops
MIN_COST, MAX_COST = 1e-6, 1e9
NOMINAL_RSSI, NOMINAL_LOSS = -40.0, 40.0  # dBm at 1 m, and dB per decade; the anchors fix the scale
NOMINAL_WIDTH = links.KIND.noise["width"].start  # of the link curve's edge
RAREST = 0.02  # A delivery ratio comes from some tens of packets.


def link_costs(
    links: Sequence[Reading], routes: Iterable[Route], settings: AgentSettings
) -> list[float]:
    """A cost for each of a robot's `links`; infinite if it cannot be told."""
    if settings.method != "distributed":
        return [published_cost(link.range, settings) for link in links]
    lengths = [_rough_length(link) for link in links]
    if measured := [length for length in lengths if length == length]:
        toll, usual = TOLL * max(measured), sum(measured) / len(measured)
        return [toll + (length if length == length else usual) for length in lengths]
    # One per hop, unless the routes show that other robots measure. Then a link of unknown length
    # counts as a long one, or routes would seek such links out.
    longest = max((route.cost / route.hops for route in routes if route.hops), default=1.0)
    return [longest if MIN_COST < longest < MAX_COST else 1.0] * len(links)


def published_cost(measured_range: float, settings: AgentSettings) -> float:
    """The cost under hop-terrain and dv-hop."""
    if settings.metric != "ranges":
        return 1.0
    return (settings.radio_range or math.inf) if math.isnan(measured_range) else measured_range


def _rough_length(link: Reading) -> float:
    if not math.isnan(link.range):
        return link.range
    if not math.isnan(link.rssi):
        return 10 ** ((NOMINAL_RSSI - link.rssi) / NOMINAL_LOSS)
    return math.exp(-NOMINAL_WIDTH * ndtri(RAREST + (1 - 2 * RAREST) * link.pdr))
