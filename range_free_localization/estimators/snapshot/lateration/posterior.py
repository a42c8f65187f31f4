"""The joint posterior of a site's tags and its calibration."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ....model import priors
from ....model.arrays import Array
from ....model.factors import KINDS, links
from ....model.priors import Mixture
from ....model.site.region import Region
from .calibration import Belief, Hypothesis
from .cells import Points, cover
from .contacts import Contacts, Site
from .likelihood import Calibrations, heading_at, log_likelihood, noise_priors
from .summary import Placement, summarize
from .weights import log_sum

LEARNED_FROM = 24  # tags that the calibration is learned from; more would hardly narrow a position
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
        self.region = region or Region.of(site.places[site.fixed, : site.dimension], site.arena)
        self._sample, self._surveyed = [*spread_over(tags).values()], _between_fixed_radios(site)
        start = start or _prior(site, [*tags.values()])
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

        return summarize(
            points, log_density, tag, lambda at: heading_at(tag, at, self.belief.guess)
        )

    def log_evidence_of(self, tag: Contacts) -> float:
        """How likely the contacts of one more tag are."""
        points = cover(tag, self.region, self.belief.guess, POINTS)
        joint = self._log_joint(tag, points, self._samples) + points.log_volume
        return float(log_sum(joint.ravel())) - math.log(len(joint))

    def _log_joint(self, tag: Contacts, points: Points, samples: Calibrations) -> Array:
        prior = tag.log_prior(self.region, points.places)
        return log_likelihood(tag, points.places, points.blur, samples) + prior

    def _evidence_near(self, guess: Calibrations) -> Callable[[Calibrations], Array]:
        # The fewer links there are to spare, the farther a tag moves with the calibration.
        spare = sum(len(tag.peers) for tag in self._sample) - len(self.region.centre)
        count = max(4 * POINTS >> 2 * max(spare, 0), LEARNING_POINTS)
        covers = [(tag, cover(tag, self.region, guess, count)) for tag in self._sample]

        def log_evidence(samples: Calibrations) -> Array:
            logs = [log_likelihood(own, at, 0.0, samples)[:, 0] for at, own in self._surveyed]
            logs += [log_sum(self._log_joint(t, p, samples) + p.log_volume) for t, p in covers]
            return np.asarray(sum(logs))

        return log_evidence


def _prior(site: Site, tags: Sequence[Contacts]) -> Belief:
    """Over the variables that matter here."""
    kinds = [*dict.fromkeys(kind for tag in tags for kind in tag.kinds)]
    contacts = Contacts.joined(tags)
    if (contacts.plain & np.isfinite(contacts.heard)).any() or (contacts.heard < 1).any():
        kinds.append(links.KIND)  # Else the reach is beyond everyone.
    places = site.places[site.fixed]
    nearest = cKDTree(places).query(places, [*range(1, min(len(places), 4) + 1)])[0][:, 1:]
    spacing = float(np.median(nearest)) if nearest.any() else 1.0
    centres = {"log_reach": math.log(spacing or 1.0)}
    for kind in contacts.kinds:
        centres |= kind.centres(
            (values := contacts.values[kind])[np.isfinite(values)], spacing or 1.0
        )
    hypotheses = []
    for share, multiples in priors.CALIBRATED if any(k.is_distance for k in kinds) else [(1.0, ())]:
        variables: dict[str, Mixture] = {}
        for kind in sorted(kinds, key=[*KINDS.values()].index):
            for name, (mean, sigma, *_) in kind.shared.items():
                mean = centres.get(name, mean)
                own = multiples if kind.is_distance else ((1.0, 1.0),)
                if (given := site.given.get((name, None))) and given[1] > 0:
                    (mean, sigma), own = given, ((1.0, 1.0),)
                variables[name] = Mixture(tuple((p, mean, k * sigma) for p, k in own))
            variables |= noise_priors(kind)
        hypotheses.append(Hypothesis.of(share, variables))
    return Belief(hypotheses)


def _between_fixed_radios(site: Site) -> list[tuple[Array, Contacts]]:
    """What some of them measured of each other, each pair once, with the (1, 3) place of one."""
    found = []
    for radio in site.fixed[:: len(site.fixed) // (4 * LEARNED_FROM) + 1].tolist():
        own = site.links_of(radio)
        if len((own := own.where(own.peers > radio)).peers):
            own = own._replace(variance=own.variance + site.variance[radio])
            found.append((site.places[None, radio], own))
    return found


def spread_over(tags: Mapping[int, Contacts]) -> dict[int, Contacts]:
    """A fair sample of up to `LEARNED_FROM` of them, which does not depend on their names."""
    keys = {n: (len(t.linked.peers), *map(np.nansum, t.values.values())) for n, t in tags.items()}
    ordered, count = sorted(tags, key=keys.__getitem__), min(LEARNED_FROM, len(tags))
    chosen = (ordered[(2 * i + 1) * len(tags) // (2 * count)] for i in range(count))
    return {number: tags[number] for number in chosen}
