"""One moment's links as evidence on the belief, by expectation propagation.

A link says only that a distance is under the radio range, which no Gaussian measurement can. So
each pair gets the Gaussian factor that leaves the same mean and variance as its true likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags

from ...model.arrays import Array
from ...model.geometry import lengths
from ..snapshot.evidence import UNLINKED, Evidence
from ..snapshot.link_model import RANGE_TAIL, LinkModel
from ..snapshot.pairs import missing_links
from .belief import GAIN, POSITION, SEEN, Belief

NODES = np.linspace(-3.6, 3.6, 19)  # deviations, at which a likelihood is summed
PRIOR_WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
SWEEPS, DAMPING = 3, 0.75
FINEST = 0.002  # radio ranges: no range or anchor counts as more exact


class Lesson(NamedTuple):
    """What an update teaches of the radio."""

    spans: Array  # (m, NODES)
    weights: Array  # (m, NODES) the chance of each span
    range_sigma: float


class Sightings:
    """Every link, and every missing link that is news, linearized at a belief's mean."""

    def __init__(self, evidence: Evidence, belief: Belief, radio: LinkModel) -> None:
        points, gains = belief.mean[:, POSITION], belief.mean[:, GAIN]
        n, d = points.shape
        self.evidence, self.reach = evidence, belief.reach
        self._belief, self._radio = belief, radio
        radius = self.reach * (np.exp(radio.horizon + 2 * gains.std()) + 0.3)
        first, second = missing_links(evidence, points, radius)
        self.first, self.second = np.r_[evidence.first, first], np.r_[evidence.second, second]
        self.outcome = np.r_[evidence.outcome, np.full(len(first), UNLINKED)]
        offsets = points[self.first] - points[self.second]
        self.distance = np.maximum(lengths(offsets), 1e-9 * self.reach)
        self._gains = gains[self.first] + gains[self.second]

        # A pair's *apparent* distance also shrinks as the gains of its two radios grow.
        unit, lever = offsets / self.distance[:, None], -self.distance[:, None]
        self._slopes = np.hstack([unit, lever, -unit, lever])
        ends = np.column_stack([self.first, self.second])
        self._columns = (ends[..., None] * (d + 1) + np.arange(d + 1)).reshape(-1, 2 * d + 2)
        self._size = n * (d + 1)
        own = np.trace(belief.covariance[:, POSITION, :, POSITION], axis1=1, axis2=3)
        relative = own.diagonal()[ends].sum(axis=1) - 2 * own[self.first, self.second]
        self._sideways = np.maximum(relative, 0) * (d - 1) / d + (0.03 * self.reach) ** 2
        self.variance = self._variances(belief.seen, self._slopes, self._columns)

    def log_chances(self, widening: float = 0.0) -> Array:
        """How probable the belief makes each pair's outcome, were it `widening` less sure."""
        sigma = np.sqrt(self.variance + widening**2)
        weights = self._tilted(np.zeros(len(sigma)), sigma)[1]
        return np.log(weights.sum(axis=1) + 1e-300)

    def update(self, novelty: Array, range_novelty: Array, anchors: Array) -> tuple[Belief, Lesson]:
        """Each pair's outcome and range count by their novelty. `anchors` is (n, d), or NaN."""
        belief, ranged, finest = self._belief, self.evidence.ranged, FINEST * self.reach
        d = anchors.shape[1]
        without_gains = np.tile(np.arange(d + 1) < d, 2)  # A row per outcome, then one per range.
        slopes = np.vstack([self._slopes, self._slopes[ranged] * without_gains])
        columns = np.vstack([self._columns, self._columns[ranged]])
        layout = (columns.ravel(), np.arange(len(slopes) + 1) * (2 * d + 2))
        rows = csr_matrix((slopes.ravel(), *layout), (len(slopes), self._size))
        misses = np.c_[anchors - belief.mean[:, POSITION], np.full(len(anchors), np.nan)]
        held = np.isfinite(misses).ravel() / finest**2
        range_misses = self.evidence.range[ranged] - self.distance[ranged]
        sigma = max(self._radio.range_sigma, finest)

        prior, m = belief.seen, len(self.first)
        shift, variance = np.zeros(len(slopes)), self._variances(prior, slopes, columns)
        precisions, pulls = np.zeros((2, len(slopes)))
        for sweep in range(SWEEPS):
            spans, weights, *factors = self._factors(
                shift[:m], variance[:m], precisions[:m], pulls[:m], novelty
            )
            for old, new in zip((precisions, pulls), factors, strict=True):
                old[:m] += DAMPING * (new - old[:m])
            squares = (range_misses - shift[m:]) ** 2 + variance[m:]
            trust = (RANGE_TAIL + 1) / (RANGE_TAIL * sigma**2 + squares)  # Student's t, reweighted
            precisions[m:] = trust * range_novelty[ranged]
            pulls[m:] = precisions[m:] * range_misses
            precision = (rows.T @ diags(precisions) @ rows + diags(held)).tocsr()
            pull = rows.T @ pulls + held * np.nan_to_num(misses).ravel()
            if sweep < SWEEPS - 1:
                covariance = np.linalg.solve(np.eye(self._size) + (precision @ prior).T, prior)
                shift = rows @ (covariance @ pull)
                variance = self._variances(covariance, slopes, columns)
        unknowns = np.zeros(belief.mean.shape, bool)
        unknowns[:, SEEN] = True
        if len(ranged):
            sigma *= float(np.sqrt(np.mean(trust * squares)))
        return belief.informed(unknowns, precision, pull), Lesson(spans, weights, sigma)

    def _factors(
        self, shift: Array, variance: Array, precisions: Array, pulls: Array, novelty: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Each pair's spans and their chances, and the precision and pull of its new factor."""
        without = variance / np.maximum(1 - precisions * variance, 0.01)
        centre, sigma = without * (shift / variance - pulls), np.sqrt(without)
        spans, weights = self._tilted(centre, sigma)
        weights /= weights.sum(axis=1, keepdims=True)
        mean = weights @ NODES
        narrowed = np.clip((weights @ NODES**2 - mean**2) / (PRIOR_WEIGHTS @ NODES**2), 0.05, 1)
        precisions = (1 / narrowed - 1) / without
        pulls = precisions * centre + mean / (narrowed * sigma)
        return spans, weights, novelty * precisions, novelty * pulls

    def _tilted(self, centre: Array, sigma: Array) -> tuple[Array, Array]:
        apparent = (self.distance + centre)[:, None] + sigma[:, None] * NODES
        spans = np.log(apparent**2 + self._sideways[:, None]) / 2 - self._gains[:, None]
        costs = self._radio.cost(self.outcome[:, None], spans)[0]
        return spans, PRIOR_WEIGHTS * np.exp(-costs)

    def _variances(self, covariance: Array, slopes: Array, columns: Array) -> Array:
        among = covariance[columns[:, :, None], columns[:, None, :]]
        variances = np.einsum("ma,ma->m", slopes, np.einsum("mab,mb->ma", among, slopes))
        return np.maximum(variances, (1e-4 * self.reach) ** 2)
