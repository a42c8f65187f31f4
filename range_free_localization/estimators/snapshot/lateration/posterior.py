"""The joint posterior of a site's tags and its calibration."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.spatial import cKDTree

from ....model.arrays import Array
from ....model.factors import rssi
from .. import priors
from .calibration import Belief, Hypothesis
from .cells import Points, cover
from .contacts import Contacts, Site
from .likelihood import KINDS, NOISES, Calibrations, log_likelihood
from .region import Region
from .summary import Placement, summarize
from .weights import log_sum

TEACHERS = 24  # tags that the calibration is learned from; more would hardly narrow a position
MOST, FEWEST = 96, 16  # calibrations to place a tag under; many tags leave them little spread
LEARNING_POINTS, POINTS = 128, 512  # per tag


class TagPosterior:
    """Learns the calibration when it is made. `start` is that of a similar site."""

    def __init__(
        self,
        site: Site,
        tags: Mapping[int, Contacts],
        start: Belief | None = None,
        region: Region | None = None,
    ) -> None:
        self.region = region or Region(site.places[site.fixed, : site.dimension], site.arena)
        self._teachers, self._surveyed = [*spread_over(tags).values()], _between_fixed_radios(site)
        start = start or _prior(site, Contacts.joined([*tags.values()]))
        self.belief = start.learned(self._evidence_near)
        self._samples = self.belief.thinned(max(MOST // (len(tags) or 1), FEWEST))

    def place(self, tag: Contacts) -> Placement:
        """Each calibration counts by its posterior weight, which already has what the tag tells."""
        points = cover(tag, self.region, self.belief.guess, POINTS)
        joint = self._log_joint(tag, points, self._samples)
        evidence = log_sum(joint + points.log_volume)[:, None]

        def log_density(at: Points) -> Array:
            logs = joint if at is points else self._log_joint(tag, at, self._samples)
            return log_sum((logs - evidence).T) - np.log(len(evidence))

        return summarize(points, log_density, tag)

    def log_evidence_of(self, tag: Contacts) -> float:
        """How likely the contacts of one more tag are."""
        points = cover(tag, self.region, self.belief.guess, POINTS)
        joint = self._log_joint(tag, points, self._samples) + points.log_volume
        return float(log_sum(joint.ravel())) - math.log(len(joint))

    def _log_joint(self, tag: Contacts, points: Points, samples: Calibrations) -> Array:
        prior = self.region.log_prior(tag, points.places)
        return log_likelihood(tag, points.places, points.blur, samples) + prior

    def _evidence_near(self, guess: Calibrations) -> Callable[[Calibrations], Array]:
        # With hardly a link to spare, the tag's place moves far with the calibration.
        links = sum(len(tag.peers) for tag in self._teachers)
        count = POINTS if links <= len(self.region.centre) + 1 else LEARNING_POINTS
        covers = [(tag, cover(tag, self.region, guess, count)) for tag in self._teachers]

        def log_evidence(samples: Calibrations) -> Array:
            logs = [log_likelihood(links, at, 0.0, samples)[:, 0] for at, links in self._surveyed]
            logs += [log_sum(self._log_joint(t, p, samples) + p.log_volume) for t, p in covers]
            return np.asarray(sum(logs))

        return log_evidence


def _prior(site: Site, contacts: Contacts) -> Belief:
    """Over the variables that matter here."""
    readings = contacts.rssi[np.isfinite(contacts.rssi)]
    plain = np.isnan(contacts.range) & np.isnan(contacts.rssi)
    measured = {
        "range": np.isfinite(contacts.range).any(),
        "rssi": len(readings) > 0,
        "pdr": plain.any() or (contacts.heard < 1).any(),  # Else the reach is beyond everyone.
    }
    places = site.places[site.fixed]
    nearest = cKDTree(places).query(places, min(len(places), 4))[0][:, 1:]
    spacing = float(np.median(nearest)) or 1.0
    centres = {"log_reach": math.log(spacing)}
    if len(readings):
        centres |= rssi.centres(readings, spacing)
    names = (name for k in KINDS if measured[k.name] for name in (*k.shared, *NOISES[k.name]))
    common = {name: priors.SNAPSHOT[name] for name in names if name in priors.SNAPSHOT}
    common |= {name: common[name].centred(centres[name]) for name in common.keys() & centres}
    rangers = priors.RANGERS if measured["range"] else [(1.0, {})]
    return Belief([Hypothesis.of(share, own | common) for share, own in rangers])


def _between_fixed_radios(site: Site) -> list[tuple[Array, Contacts]]:
    """What some of them measured of each other, each pair once, with the (1, 3) place of one."""
    found = []
    for radio in site.fixed[:: len(site.fixed) // (4 * TEACHERS) + 1].tolist():
        links = site.links_of(radio)
        if len((links := links.where(links.peers > radio)).peers):
            links = links._replace(variance=links.variance + site.variance[radio])
            found.append((site.places[None, radio], links))
    return found


def spread_over(tags: Mapping[int, Contacts]) -> dict[int, Contacts]:
    """A fair sample of up to `TEACHERS` of them, which does not depend on their names."""
    keys = {
        n: (len(t.linked.peers), np.nansum(t.range), np.nansum(t.rssi)) for n, t in tags.items()
    }
    ordered, count = sorted(tags, key=keys.__getitem__), min(TEACHERS, len(tags))
    chosen = (ordered[(2 * i + 1) * len(tags) // (2 * count)] for i in range(count))
    return {number: tags[number] for number in chosen}
