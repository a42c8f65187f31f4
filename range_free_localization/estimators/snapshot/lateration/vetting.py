"""Find an anchor that is not where it was said to be.

One tag cannot tell a wrong anchor from a blocked path, so it takes several that agree on another
place for it. The test is the Bayes factor between a site with that anchor fixed, and with it free.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ....model.geometry import lengths, spans_space
from ....model.network import merge
from ....model.site.region import REMOTE, Region
from .calibration import Belief
from .cells import cover
from .contacts import Contacts, Site
from .likelihood import log_likelihood
from .posterior import LEARNING_POINTS, TagPosterior, spread_over
from .summary import Placement

RARE = math.log(100)  # One anchor in a hundred is wrong,
PROOF = RARE + math.log(100)  # and a verdict must be 99% sure.
HINT = 8.0  # nats of gain that are always worth a test
TRIED = 3  # anchors, worst first, since tags shift some of one's error onto the others


def wrong_anchor(
    site: Site, posterior: TagPosterior, tags: Mapping[int, Contacts], at: Mapping[int, Placement]
) -> int | None:
    """`at` is where the `tags` are if every anchor is right."""
    witnesses = _witnesses(site, tags)
    hints = {a: _hint(site, posterior, a, seen, at) for a, seen in witnesses.items()}
    tried = sorted((a for a in hints if hints[a] > 1), key=lambda a: -hints[a])[:TRIED]
    verdicts = [(_log_bayes_factor(site, posterior.belief, a, witnesses[a]), a) for a in tried]
    evidence, anchor = max(verdicts, default=(0.0, -1))
    return anchor if evidence > PROOF else None


def remote_anchor(site: Site, tags: Mapping[int, Contacts]) -> int | None:
    """One that is wrong, and far from the others. Few sites have a right one out there.

    It is tested before anything is learned, as it would pass for a very loud one. Even odds are
    enough, since it would tell little if it were right.
    """
    anchor, excess = _most_remote(site, tags)
    if excess > 1 and (seen := _witnesses(site, tags).get(anchor)) is not None:
        # A right anchor is in the region like any radio, while a typo may be of any size.
        d = site.dimension
        region, place = Region.of(site.places[site.fixed, :d]), site.places[anchor, :d]
        typo = -d * math.log(max(math.dist(place, region.centre) / region.size, 1))
        evidence = _log_bayes_factor(site, None, anchor, seen) + typo - region.log_prior(place)
        return anchor if evidence > RARE else None
    return None


def _witnesses(site: Site, tags: Mapping[int, Contacts]) -> dict[int, dict[int, Contacts]]:
    """The anchors that can be tested, each with a sample of the tags that would test it."""
    d, found = site.dimension, {}
    witnesses: dict[int, dict[int, Contacts]] = {anchor: {} for anchor in site.fixed.tolist()}
    for number, tag in ((n, tag._replace(sightings=())) for n, tag in tags.items()):
        if len(tag.linked.peers) > 1 and (tag.kinds or np.isfinite(tag.heard).any()):
            for anchor in tag.peers.tolist():
                witnesses[anchor][number] = tag
    for anchor, seen in witnesses.items():
        others = site.places[site.fixed[site.fixed != anchor], :d]
        if len(seen) + len(site.links_of(anchor).peers) > d and spans_space(others):
            found[anchor] = spread_over(seen)
    return found


def _most_remote(site: Site, tags: Mapping[int, Contacts]) -> tuple[int, float]:
    """The anchor that is farthest from those which share its tags, and that over `REMOTE` usual."""
    heard = [tag.linked for tag in tags.values() if len(tag.linked.peers) > 2]
    if not heard:
        return -1, 0.0
    apart = np.concatenate([lengths(one.places - np.median(one.places, axis=0)) for one in heard])
    each = merge(apart, np.concatenate([one.peers for one in heard]), len(site.places), median=True)
    return int(np.nanargmax(each)), float(np.nanmax(each) / (REMOTE * np.nanmedian(each) or np.inf))


def _hint(
    site: Site,
    posterior: TagPosterior,
    anchor: int,
    tags: Mapping[int, Contacts],
    at: Mapping[int, Placement],
) -> float:
    """What the anchor gains elsewhere while the tags stay put, over what is worth a test.

    Its error has been taken for noise, so even a gross one gains only about half its share of the
    residuals' degrees of freedom.
    """
    d, guess = site.dimension, posterior.belief.guess
    contacts = _seen_by(site, anchor, tags, at)
    contacts = contacts._replace(variance=0 * contacts.variance)
    if not len(contacts.linked.peers):
        return 0.0
    places = cover(contacts, posterior.region, guess, LEARNING_POINTS).places
    logs = log_likelihood(contacts, np.vstack([site.places[anchor, :d], places]), 0.0, guess)[0]
    counts = np.array([len(tag.peers) for tag in tags.values()])
    gross = (np.maximum(counts - d, 0) ** 2 / counts).sum() / 2 + (len(contacts.peers) - len(tags))
    return float((logs.max() - logs[0]) / min(gross / 2 + 0.1, HINT))


def _log_bayes_factor(
    site: Site, start: Belief | None, anchor: int, tags: Mapping[int, Contacts]
) -> float:
    rest = {number: tag.where(tag.peers != anchor) for number, tag in tags.items()}
    free = TagPosterior(site.without([anchor]), rest, start)
    fixed = TagPosterior(site, tags, start, free.region)
    contacts = _seen_by(site, anchor, tags, {n: free.place(tag) for n, tag in rest.items()})
    anywhere = free.log_evidence_of(contacts) - site.dimension * math.log(free.region.size)
    return free.belief.log_evidence + anywhere - fixed.belief.log_evidence


def _seen_by(
    site: Site, anchor: int, tags: Mapping[int, Contacts], at: Mapping[int, Placement]
) -> Contacts:
    """The anchor's contacts, as if it were the tag."""
    rows, d = [site.links_of(anchor)], site.dimension
    for number, tag in tags.items():
        mean, covariance, *_ = at[number]
        sight = mean - site.places[anchor, :d]
        variance = sight @ covariance @ sight / (sight @ sight + 1e-18)
        own = tag.where(tag.peers == anchor)
        rows.append(
            own._replace(places=np.append(mean, 0.0)[None, :3], variance=np.array([variance]))
        )
    return Contacts.joined(rows).raised(site.places[anchor, 2] * (d == 2))
