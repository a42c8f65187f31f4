"""Place every radio of a site that has no place yet."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....model.arrays import Array
from ....model.faults import Cause, Corrections, Fault
from .calibration import Belief
from .contacts import Contacts, Site
from .gains import further_gains
from .posterior import TagPosterior
from .summary import Placement
from .vetting import remote_anchor, wrong_anchor

MAX_SUSPECTS = 4
GAIN_ROUNDS, SETTLED = 4, 1.0  # The most that are made, and the dB of change at which they end.


class Laterated(NamedTuple):
    placements: dict[int, Placement]  # Of the tags, and of the anchors that were not believed.
    belief: Belief
    gains: dict[int, float]  # Of the fixed radios that clearly have one.


def laterate(site: Site, heights: Array, vet: bool, progress: Callable[[float], None]) -> Laterated:
    """`heights` are those of all n radios in 2D. If `vet`, the fixed radios may be wrong."""
    allowed, gains = min(MAX_SUSPECTS, (len(site.fixed) - 1) // 2) * vet, dict[int, float]()
    rounds, signal = GAIN_ROUNDS * vet, next((k for k in site.network.kinds if k.shadowed), None)
    while True:
        tags = _within_reach(site, heights)
        posterior, placements = TagPosterior(site, tags), {}
        for number, tag in tags.items():
            placements[number] = posterior.place(tag)
            progress(len(placements) / len(site.network))
        steps = {}
        wrong = remote_anchor(site, tags) if allowed and not gains else None
        if wrong is None and rounds and signal and signal in posterior.belief.guess.kinds:
            steps = further_gains(signal, posterior, tags, placements, gains)
        loud = max(map(abs, steps.values()), default=0.0) >= SETTLED  # It is the simpler fault.
        if wrong is None and allowed and not loud:
            wrong = wrong_anchor(site, posterior, tags, placements)
        if loud:
            rounds -= 1
        elif wrong is not None:
            site, allowed, rounds = site.without([wrong]), allowed - 1, GAIN_ROUNDS
            steps = {radio: -gain for radio, gain in gains.items()}
        else:
            break
        gains |= {radio: gains.get(radio, 0.0) + step for radio, step in steps.items()}
        gains = {radio: gain for radio, gain in gains.items() if gain}
        faults = (Fault(Cause.GAIN, site.network.ids[i], size=step) for i, step in steps.items())
        site = replace(site, network=Corrections(faults).rescaled(site.network))
    site = _with_placed(site, placements, heights)
    for number, tag in tags.items():  # One pass of belief propagation: nothing comes back round.
        contacts = site.contacts_of(number)
        if len(peers := np.setdiff1d(contacts.linked.peers, tag.linked.peers)):
            placed = posterior.place(contacts.raised(heights[number]))
            placements[number] = _bounded(placed, site.variance[number], site.variance[peers])
    while tags := _within_reach(site, heights):  # Suspects, and then whoever hears only those.
        placements |= {number: posterior.place(tag) for number, tag in tags.items()}
        site = _with_placed(site, placements, heights)
    return Laterated(placements, posterior.belief, gains)


def _bounded(placed: Placement, alone: float, peers: Array) -> Placement:
    """Tags that hang on the same anchors may all be off together. So however many `peers` a tag
    has, they tell it no more than a usual one of them knows. All variances are per axis."""
    least, d = 1 / (1 / alone + np.mean(1 / peers)), len(placed.mean)
    lacking = max(least - placed.covariance.trace() / d, 0.0)
    return placed._replace(covariance=placed.covariance + lacking * np.eye(d))


def _within_reach(site: Site, heights: Array) -> dict[int, Contacts]:
    unplaced = np.flatnonzero(np.isnan(site.places[:, 0])).tolist()
    each = ((radio, site.contacts_of(radio).raised(heights[radio])) for radio in unplaced)
    return {radio: contacts for radio, contacts in each if len(contacts.peers)}


def _with_placed(site: Site, placements: Mapping[int, Placement], heights: Array) -> Site:
    places, variance = site.places.copy(), site.variance.copy()
    for radio, (mean, covariance, *_) in placements.items():
        places[radio] = np.append(mean, heights[radio])[:3]
        variance[radio] = covariance.trace() / site.dimension
    return replace(site, places=places, variance=variance)
