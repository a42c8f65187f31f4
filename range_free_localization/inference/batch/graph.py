"""A factor graph, and the Gaussian that fits its posterior.

Each step linearizes every factor, refits its site as `inference.factors` describes, and solves the
normal equations. The marginal covariances then give each factor its next cavity, and tell how much
of each residual is noise.

The most probable map is biased: where a shrunken track leaves smaller residuals, it wins, although
far fewer such tracks fit. So each step also follows the gradient of the posterior's volume.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from ...model.arrays import Array
from ..gaussian.gaussian import Key
from ..noise import Noise
from .frontal import Cholesky, Fronts
from .groups import Constraints

SETTLED = 0.1  # deviations by which the places move in the last step, as a root mean square
FEWEST_STEPS, MOST_STEPS = 6, 20
SLOWEST = 0.1  # The least share of a step that is taken.
NUDGE = 1e-3  # deviations, for the finite difference of a Jacobian


class Group(Protocol):
    """m scalar factors of one sort."""

    columns: Array  # (m, k)

    def linearize(self, mean: Array) -> Array:
        """The (m, q, k) maps whose covariances it needs. The first is its Jacobian."""

    def assess(self, covariances: Array, first: bool) -> None:
        """Take those maps' (m, q, q) covariances, under its last sites or the `first` guess."""

    def sites(self) -> tuple[Array, Array]:
        """Their new (m,) precisions, and their (m, k) scores by their columns."""

    def jacobian(self, values: Array) -> Array:
        """At other (m, k) values of its columns."""

    def learn(self) -> None:
        """Move its noise towards what it has assessed."""


class Graph:
    """Column 0 is the constant zero. Parameters have `noise`'s priors, and may have a `start`."""

    def __init__(self, noise: Noise, start: Mapping[Key, float]) -> None:
        self.noise, self._start = noise, start
        self.mean, self.index = np.zeros(1), dict[Key, int]()
        self.groups: list[Group] = []
        self._table = np.array([[0.0, np.nan, np.inf]])

    def add(
        self,
        mean: Array,
        variance: Array | float = 0.0,
        order: Array | float = np.nan,
        stride: float = np.inf,
    ) -> Array:
        """The columns of new variables, whose first guess has this `mean` and `variance`.

        They are eliminated by their `order`, or else after all that they share a factor with.
        None moves by more than its `stride` in one step.
        """
        columns = len(self.mean) + np.arange(mean.size).reshape(mean.shape)
        rows = np.stack(np.broadcast_arrays(mean, variance, order, stride)[1:], axis=-1)
        self.mean = np.r_[self.mean, mean.ravel()]
        self._table = np.vstack([self._table, rows.reshape(-1, 3)])
        return columns

    def parameters(self, names: Sequence[str], owners: Iterable[Hashable]) -> Array:
        """A row for each owner, and in it the column of each name."""
        owners = list(owners)
        keys = [(name, owner) for owner in owners for name in names]
        if new := [key for key in dict.fromkeys(keys) if key not in self.index]:
            start = [self._start.get(key, self.noise.prior(key).mean) for key in new]
            self.index.update(zip(new, self.add(np.array(start)).tolist(), strict=True))
        return np.array([self.index[key] for key in keys], int).reshape(len(owners), len(names))

    def solve(self, columns: Array, asked: Callable[[Array], Array]) -> Array:
        """Move `mean` to the posterior's. `asked` takes the mean, and gives (m, q, k) linear maps
        of (m, k) `columns`. Their (m, q, q) covariances are returned."""
        self.groups = groups = [
            group for group in (*self.groups, self._priors()) if len(group.columns)
        ]
        fronts, (variance, _, stride) = self._plan(columns), self._table.T
        maps = [group.linearize(self.mean) for group in groups]
        spreads = [
            own * variance[g.columns][:, None] @ own.swapaxes(1, 2)
            for g, own in zip(groups, maps, strict=True)
        ]
        pace, last = 1.0, np.zeros(0)
        for step in range(MOST_STEPS):
            self._assess(spreads, step)
            wanted = asked(self.mean)
            change, spreads, covariances = self._step(fronts, maps, wanted)
            sigmas = np.sqrt(covariances.diagonal(axis1=1, axis2=2) + 1e-30)
            moves = ((wanted @ change[columns, None])[..., 0] / sigmas).ravel()
            if step > 1:  # Aitken's relaxation, which shortens steps that swing to and fro.
                swing = moves - last
                pace = float(np.clip(-pace * (last @ swing) / (swing @ swing + 1e-30), SLOWEST, 1))
            share = min(pace, max(1 / (np.abs(change / stride).max() + 1e-30), SLOWEST))
            self.mean = self.mean + np.clip(share * change, -stride, stride)
            if step >= FEWEST_STEPS and pace * moves.std() < SETTLED:
                break
            maps, last = [group.linearize(self.mean) for group in groups], moves
        self._variances = spreads[-1][:, 0, 0]
        return covariances

    def moments(self) -> dict[Key, tuple[float, float]]:
        """Each parameter's mean and deviation, once it is solved."""
        means = self.mean[[*self.index.values()]].tolist()
        return dict(
            zip(
                self.index, zip(means, np.sqrt(self._variances).tolist(), strict=False), strict=True
            )
        )

    def _priors(self) -> Constraints:
        mean, sigma = np.reshape([self.noise.prior(key)[:2] for key in self.index], (-1, 2)).T
        return Constraints.linear(
            np.array([*self.index.values()], int)[:, None], np.ones(1), mean, sigma**2
        )

    def _plan(self, asked: Array) -> Fronts:
        columns, order = [*(group.columns for group in self.groups), asked], self._table[:, 1]
        last = np.full(len(order), -np.inf)
        for own in columns:
            np.fmax.at(last, own.ravel(), np.fmax.reduce(order[own], axis=1).repeat(own.shape[1]))
        return Fronts(columns, np.where(np.isnan(order), last, order))

    def _assess(self, spreads: Sequence[Array], step: int) -> None:
        """Noise is learned only once the first guess's own errors have gone."""
        for group, spread in zip(self.groups, spreads, strict=True):
            group.assess(spread, first=step == 0)
        if step >= FEWEST_STEPS // 2:
            for group in self.groups:
                group.learn()
            self.noise.refit()

    def _step(
        self, fronts: Fronts, maps: Sequence[Array], wanted: Array
    ) -> tuple[Array, list[Array], Array]:
        """The change of the mean, and the covariances of all `maps` and of the `wanted` ones."""
        sites = [group.sites() for group in self.groups]
        roots = [
            np.sqrt(site[0])[:, None] * own[:, 0] for site, own in zip(sites, maps, strict=True)
        ]
        factor = Cholesky(fronts, [*roots, 0 * wanted[:, 0]])
        *products, answer = factor.times_covariance([*maps, wanted])
        score, spreads = np.zeros(len(self.mean)), []
        for group, (precision, force), own, product in zip(
            self.groups, sites, maps, products, strict=True
        ):
            spreads.append(product @ own.swapaxes(1, 2))
            # The gradient of the log of the volume is −precision · Hessian · covariance · Jacobian.
            nudge = NUDGE / np.sqrt(spreads[-1][:, :1, 0].clip(1e-30))
            bent = group.jacobian(self.mean[group.columns] + nudge * product[:, 0])
            force = force - precision[:, None] * (bent - own[:, 0]) / nudge
            score += np.bincount(group.columns.ravel(), force.ravel(), len(score))
        return factor.solve(score), spreads, answer @ wanted.swapaxes(1, 2)
