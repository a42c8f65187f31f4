"""The covariance of many variables, as in factor analysis: blocks + factors · factorsᵀ.

Each radio's own error is a block. What radios share, such as a bend in the whole map, is in the
factors. An update solves the sparse normal equations for the mean and the factors, and then fits
this form to the posterior. So time and memory are linear in the number of measurements.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ...model.arrays import Array
from .blocks import Layout, inverse, rows_matrix
from .covariance import Innovation, Sites

RANK = 64  # factors that are kept. With 112, a swarm of 2,000 gains 1% and takes a third longer.
CHUNK = 4096  # measurements at a time, which then stay in the processor's cache
# The share of a variance that a measurement must take away, to be worth its time.
NEGLIGIBLE = 1e-3
TOLERANCE, MAX_ITERATIONS = 0.1, 50  # of conjugate gradients


class FactoredCovariance:
    def __init__(self, layers: Array, owners: Sequence[Hashable]) -> None:
        """From the exact (layers, N, N) covariance, by its principal components."""
        self._layout = Layout(owners)
        members = self._layout.members
        self._blocks = layers[:, members[:, :, None], members[:, None, :]]
        variances, axes = np.linalg.eigh(inverse(self._blocks[0]))
        whiten = self._layout.sparse(
            axes * np.sqrt(variances.clip(0))[:, None] @ axes.swapaxes(1, 2)
        )
        variances, axes = np.linalg.eigh(whiten @ (whiten @ layers[0]).T)
        variances, axes = variances[-RANK:].clip(1), axes[:, -RANK:]
        self._factors = layers[0] @ (whiten @ axes) * np.sqrt(variances - 1) / variances
        whole = inverse(self._blocks[0])
        self._blocks[0] -= self._own(self._factors)
        left = self._blocks[0] @ whole  # No derivative may exceed what is left of its block.
        self._blocks[1:] = left @ self._blocks[1:] @ left.swapaxes(1, 2)

    def add(self, owners: Sequence[Hashable], blocks: Array, factors: Array) -> None:
        (old, rank), new = self._factors.shape, len(owners)
        self._arrange([*self._layout.owners, *owners], np.r_[:old, np.zeros(new, int)])
        self._factors = np.pad(self._factors, ((0, 0), (0, factors.shape[1])))
        self._factors[old:, rank:] = factors
        self.add_noise(np.arange(old, old + new).reshape(len(blocks), -1), blocks, 0)

    def add_layer(self) -> None:
        self._blocks = np.concatenate([self._blocks, 0 * self._blocks[:1]])

    def keep(self, columns: Array) -> None:
        self._arrange([self._layout.owners[i] for i in columns.tolist()], columns)

    def blocks(self, columns: Array) -> Array:
        shared = self._factors[columns]
        return self._layout.gather(self._blocks[0], columns) + shared @ shared.swapaxes(-1, -2)

    def times(self, vector: Array) -> Array:
        own = self._layout.sparse(self._blocks[0]) @ vector
        return np.asarray(own + self._factors @ (vector @ self._factors))

    def spread(self, columns: Array, jacobian: Array) -> Array:
        (m, q, _), linear = jacobian.shape, np.ascontiguousarray(jacobian.T)
        half = np.zeros((q, q, m))  # The result is this, plus its transpose.
        for a, b, rows, cells in self._layout.within(columns):
            entries = self._blocks[0].take(cells) / (1 + (a == b))
            half[..., rows] += (linear[a][:, rows] * entries)[:, None] * linear[b][:, rows]
        factors, single = self._factors.astype(np.float32), jacobian.astype(np.float32)  # Quicker.
        used = np.flatnonzero(linear.any(axis=(0, 2))).tolist()
        for rows in (slice(start, start + CHUNK) for start in range(0, m, CHUNK)):
            shared = {
                i: rows_matrix(columns[rows], single[rows, i], len(factors)) @ factors for i in used
            }
            for i, j in itertools.combinations_with_replacement(used, 2):
                half[i, j, rows] += _dot(shared[i], shared[j]) / (1 + (i == j))
        return np.asarray((half + half.swapaxes(0, 1)).T)

    def transform(self, columns: Array, jacobian: Array) -> None:
        real, width = columns > 0, self._blocks.shape[-1]
        self._factors[columns[real]] = (jacobian @ self._factors[columns])[real]
        change = (jacobian - np.eye(columns.shape[1])) * (real[:, :, None] & real[:, None, :])
        change = self._layout.scatter(columns, change)
        moved = np.flatnonzero(change.any(axis=(1, 2)))
        whole = np.eye(width) + change[moved]
        self._blocks[:, moved] = whole @ self._blocks[:, moved] @ whole.swapaxes(1, 2).copy()

    def add_noise(self, columns: Array, noise: Array, layer: int) -> None:
        self._blocks[layer] += self._layout.scatter(columns, noise)

    def shrink(self, kept: Array, rate: Array, layers: Sequence[int]) -> None:
        self._factors *= kept[:, None]
        kept, rate = kept[self._layout.members], rate[self._layout.members]
        self._blocks *= kept[:, :, None] * kept[:, None, :]
        self._blocks[layers] += (rate[:, :, None] + rate[:, None, :]) * self._blocks[0]

    def shear(self, weights: Array, direction: Array) -> None:
        self._share_site()
        self._factors += np.outer(direction, weights @ self._factors)

    def retune(self, layer: int, factor: float) -> None:
        self._blocks[0] += (factor - 1) * self._blocks[layer]
        self._blocks[layer] *= factor

    def share(self, factors: Array) -> None:
        self._factors = np.hstack([self._factors, factors])

    def separate(self, directions: Array) -> Array:
        """The factors lose half their variance where they come nearest to those directions."""
        factors, weighted = self._factors, self._precision() @ self._factors
        overlap = weighted.T @ directions
        nearest = np.linalg.solve(np.eye(len(overlap)) + weighted.T @ factors, overlap)
        axes = np.linalg.qr(nearest)[0]
        self._factors = factors - (1 - np.sqrt(0.5)) * factors @ axes @ axes.T
        amounts = np.linalg.pinv(directions.T @ (self._precision() @ directions)) @ overlap.T @ axes
        return np.asarray(amounts @ amounts.T / 2)

    def preview(self, sites: Sequence[Sites]) -> None:
        return None

    def condition(self, sites: Sequence[Sites], means: Array) -> Innovation:
        self._share_site()
        layout, prior, factors = self._layout, self._blocks[0], self._factors
        variances = prior[layout.block, layout.slot, layout.slot] + _dot(factors, factors)
        each = [_telling(one, variances) for one in sites]
        root = vstack([rows_matrix(*one, len(factors)) for one in each], "csr")
        root = _Single(root.astype(np.float32))
        score = sum(
            np.bincount(s.columns.ravel(), (s.score[:, None] * s.jacobian).ravel(), len(factors))
            for s in sites
        )
        information = sum((self._information(*one) for one in each if one[0].any()), 0 * prior)
        kept = np.linalg.inv(np.eye(prior.shape[1]) + prior @ information)
        posterior = kept @ prior
        posterior = (posterior + posterior.swapaxes(1, 2)) / 2

        # Were the factors known, the blocks would take up this much of the score and of each.
        precision, narrowed = self._precision(), layout.sparse(posterior)
        pull = np.c_[score, root.squared(factors)]
        taken = _conjugate_gradients(precision, root, narrowed, pull)
        shift, taken, left = taken[:, 0], taken[:, 1:], factors - taken[:, 1:]
        measured, resisted = root(left), precision @ taken
        system = np.eye(factors.shape[1]) + measured.T @ measured + taken.T @ resisted
        news = left.T @ score - measured.T @ root(shift) + resisted.T @ shift
        shift = shift + left @ np.linalg.solve(system, news)
        means[0] += shift

        information = information @ kept  # Hᵀ S⁻¹ H, block by block
        rest = score - root.squared(shift)
        innovation = self._differentiate(means[1:], rest, information, kept)
        narrowed = left @ np.linalg.inv(np.linalg.cholesky(system)).T
        unseen = self._unseen(layout.sparse(information), system - np.eye(len(system)))
        self._blocks[0] = posterior
        self._truncate(np.hstack([narrowed, unseen]))
        return innovation

    def _unseen(self, information: csr_matrix, seen: Array) -> Array:
        """Each block narrows as if its neighbours' errors had nothing to do with its own. But an
        error that they share is not measured at all. These factors give that variance back.

        `seen` is the information that the measurements really hold about the factors.
        """
        weighted = information @ self._factors
        assumed, axes = np.linalg.eigh(self._factors.T @ weighted)
        real = assumed > 1e-9 * assumed.max(initial=0)
        axes = axes[:, real] / np.sqrt(assumed[real])
        shares, modes = np.linalg.eigh(axes.T @ seen @ axes)
        modes = axes @ modes[:, shares < 1] * np.sqrt(1 - shares[shares < 1])
        return np.asarray(self._layout.sparse(self._blocks[0]) @ (weighted @ modes))

    def _information(self, columns: Array, rows: Array) -> Array:
        """What measurements tell each block, to which the other blocks' errors are noise.

        Blocks that meet again and again have correlations that no factor holds. Covariance
        intersection bounds the sum of n such errors by n times their variances.
        """
        prior, rows = self._blocks[0], np.ascontiguousarray(rows.T)
        pairs = [
            (a, b, at, cells, rows[a, at] * rows[b, at] / (1 + (a == b)))
            for a, b, at, cells in self._layout.within(columns)
        ]
        parts = np.zeros(rows.shape)  # Each place's share of the variance,
        for a, b, at, cells, products in pairs:
            for place in (a, b):
                parts[place, at] += products * prior.take(cells)
        own, leads = parts.copy(), np.ones(rows.shape, bool)  # and that of its whole block.
        for a, b, at, *_ in (pair for pair in pairs if pair[0] != pair[1]):
            own[a, at] += parts[b, at]
            own[b, at] += parts[a, at]
            leads[b, at] = False
        others = np.count_nonzero(leads & (own > 0), axis=0) - 1
        noise = 1 + others * (parts.sum(axis=0) - own).clip(0)
        cells = np.concatenate([cells for *_, cells, _ in pairs])
        told = np.concatenate([products / noise[a, at] for a, _, at, _, products in pairs])
        half = np.bincount(cells, told, prior.size).reshape(prior.shape)
        return np.asarray(half + half.swapaxes(1, 2))

    def _differentiate(
        self, means: Array, score: Array, information: Array, kept: Array
    ) -> Innovation:
        """As the exact update does, block by block."""
        layout, blocks = self._layout, self._blocks[1:]
        mean, score = means[:, layout.members], score[layout.members] * (layout.members > 0)
        step, weighted = (blocks @ score[..., None])[..., 0], information @ blocks
        scores = score * (mean + step / 2) - weighted.diagonal(axis1=2, axis2=3) / 2
        fisher = ((information @ mean[..., None])[..., 0] * mean).sum(axis=(1, 2))
        fisher += np.einsum("jnab,jnba->j", weighted, weighted) / 2
        means[:] = (kept @ (mean + step)[..., None])[:, layout.block, layout.slot, 0]
        self._blocks[1:] = kept @ blocks @ kept.swapaxes(1, 2).copy()
        return Innovation(scores[:, layout.block, layout.slot], np.maximum(fisher, 0))

    def _truncate(self, factors: Array) -> None:
        """Keep the principal components, in units of the blocks. The others join the blocks."""
        single = factors.astype(np.float32)  # Any choice of axes keeps each block's total.
        weighted = self._precision().astype(np.float32) @ single
        axes = np.linalg.eigh((weighted.T @ single).astype(float))[1][:, ::-1]
        self._factors = factors @ axes[:, :RANK]
        self._blocks[0] += self._own(factors @ axes[:, RANK:])

    def _share_site(self) -> None:
        """Every measurement touches the site's variables, so no block can hold their errors."""
        site = self._layout.site
        variances, axes = np.linalg.eigh(self._layout.gather(self._blocks[0], site))
        factors = np.zeros((len(self._factors), len(site)))
        factors[site] = axes * np.sqrt(variances.clip(0))
        self._blocks[:, self._layout.block[site]] = 0.0
        self.share(factors)

    def _precision(self) -> csr_matrix:
        return self._layout.sparse(inverse(self._blocks[0]))

    def _own(self, factors: Array) -> Array:
        """The blocks of factors · factorsᵀ."""
        own = factors[self._layout.members]
        return np.asarray(own @ own.swapaxes(1, 2))

    def _arrange(self, owners: Sequence[Hashable], sources: Array) -> None:
        """Variable i takes over column `sources[i]`."""
        layout = Layout(owners)
        self._blocks = self._layout.gather(self._blocks, sources[layout.members])
        self._layout, self._factors = layout, self._factors[sources]


class _Single(NamedTuple):
    """A matrix whose products are taken in single precision, which is twice as quick."""

    matrix: csr_matrix

    def __call__(self, vectors: Array) -> Array:
        return np.asarray(self.matrix @ vectors.astype(np.float32), float)

    def squared(self, vectors: Array) -> Array:
        return np.asarray(self.matrix.T @ (self.matrix @ vectors.astype(np.float32)))


def _telling(sites: Sites, variances: Array) -> tuple[Array, Array]:
    """The columns and whitened Jacobians of those that narrow anything."""
    rows = sites.precision * _dot(sites.jacobian**2, variances[sites.columns]) > NEGLIGIBLE
    return sites.columns[rows], np.sqrt(sites.precision[rows, None]) * sites.jacobian[rows]


def _conjugate_gradients(
    precision: csr_matrix, root: _Single, guide: csr_matrix, pull: Array
) -> Array:
    """Solve (precision + rootᵀ root) x = pull for each column. `guide` is a rough inverse."""
    found, direction, residual = np.zeros_like(pull), guide @ pull, pull.copy()
    size = first = _dot(residual.T, direction.T)
    for _ in range(MAX_ITERATIONS):
        image = precision @ direction + root.squared(direction)
        step = size / np.maximum(_dot(direction.T, image.T), 1e-300)
        found += step * direction
        residual -= step * image
        guided = guide @ residual
        before, size = size, _dot(residual.T, guided.T)
        if (size <= TOLERANCE**2 * first).all():
            break
        direction = guided + size / np.maximum(before, 1e-300) * direction
    return found


def _dot(first: Array, second: Array) -> Array:
    """Row by row."""
    return np.asarray(np.einsum("ma,ma->m", first, second))
