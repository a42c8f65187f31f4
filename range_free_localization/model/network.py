"""Who hears whom, in a canonical order, so that the order of the input changes nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from .arrays import Array
from .errors import InputError
from .factors import KINDS, links
from .factors.kind import Kind
from .measurements import Measurements

MAX_ROBOTS = 1_000_000
MAX_LINKS = 50_000_000


def id_order(robot: str) -> tuple[int, str]:
    """The sort key for ids, which puts `r2` before `r10`."""
    return len(robot), robot


@dataclass(frozen=True, eq=False)
class Network(Measurements):
    """The measurements of one moment: sorted, with no row twice. Build one with `pooled`."""

    ids: tuple[str, ...]

    @classmethod
    def from_links(
        cls,
        sources: Sequence[str],
        targets: Sequence[str],
        *,
        robots: Iterable[str] = (),
        **values: ArrayLike,
    ) -> Network:
        """Each of `targets` hears its entry in `sources`; `robots` adds ids that have no link."""
        ids = tuple({*sources, *targets, *robots})
        index = {robot: i for i, robot in enumerate(ids)}
        ends = [np.fromiter(map(index.__getitem__, end), np.int64) for end in (sources, targets)]
        return cls.from_indices(ids, np.column_stack(ends), **values)

    @classmethod
    def from_indices(cls, ids: Sequence[str], links: ArrayLike, **values: ArrayLike) -> Network:
        """The same from (m, 2) indices into distinct `ids`, which may be in any order."""
        columns = {name: np.asarray(column, float) for name, column in values.items()}
        return cls.pooled(Measurements(ids, np.asarray(links, np.int64).reshape(-1, 2), columns))

    @classmethod
    def pooled(cls, samples: Measurements) -> Network:
        """With the samples of each link merged. A delivery ratio of zero is no link."""
        n = len(samples.ids)
        check_limits(n, len(samples.ends))
        _check_values(samples)
        if own := [samples.of(kind) for kind in samples.kinds if kind.own]:
            rest = {name: v for name, v in samples.values.items() if not KINDS[name].own}
            linked = Measurements(samples.ids, samples.ends, rest, None, samples.reference)
            samples = Measurements.joined([linked[samples.linked], *own])
        else:
            samples = samples[samples.linked]
        order = sorted(range(n), key=lambda i: id_order(samples.ids[i]))
        radios = np.argsort(order)[samples.radios]
        digits = n ** np.arange(radios.shape[1])[::-1]
        keys, group = np.unique(radios @ digits, return_inverse=True)
        radios = keys[:, None] // digits % max(n, 1)
        values = {
            name: merge_kind(KINDS[name], column, group, len(keys))
            for name, column in samples.values.items()
            if not np.isnan(column).all()
        }
        reference = None if samples.reference is None else radios[:, 2]
        network = cls(tuple(samples.ids[i] for i in order), radios[:, :2], values, None, reference)
        return network[values[links.KIND.name] != 0] if links.KIND.name in values else network

    def __len__(self) -> int:
        """The number of radios."""
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {robot: i for i, robot in enumerate(self.ids)}

    @cached_property
    def links(self) -> Array:
        """(k, 2), sorted: the radio in column 1 hears the one in column 0."""
        return self.hearings if self.reference is None else np.unique(self.hearings, axis=0)

    @cached_property
    def pairs(self) -> Network:
        """Each linked pair once, lower index first, with the mean of what is the same both ways."""
        n, (first, second), linked = len(self), self.hearings.T, self.linked
        keys = np.minimum(first, second) * n + np.maximum(first, second)
        keys, group = np.unique(keys, return_inverse=True)
        values = {
            name: merge(column[linked], group[: linked.sum()], len(keys))
            for name, column in self.values.items()
            if KINDS[name].radial
        }
        return Network(self.ids, np.column_stack(np.divmod(keys, max(n, 1))), values)

    @property
    def hub(self) -> str | None:
        """The radio that is in every link, if there is one and it has three or more."""
        links = np.bincount(self.pairs.ends.ravel(), minlength=1)
        return self.ids[links.argmax()] if links.max() == len(self.pairs.ends) > 2 else None

    def adjacency(self, weights: Array | None = None) -> csr_matrix:
        """The symmetric (n, n) matrix of `pairs`, holding ones or a weight per pair."""
        first, second = self.pairs.ends.T
        values = np.ones(len(first)) if weights is None else weights
        ends = (np.r_[first, second], np.r_[second, first])
        return csr_matrix((np.r_[values, values], ends), (len(self),) * 2)

    def components(self) -> Array:
        """Each robot's connected component, (n,), numbered from the largest down."""
        if not self.ids:
            return np.zeros(0, int)
        if self.hub and len(self.pairs.ends) == len(self) - 1:
            return np.zeros(len(self), int)
        labels = connected_components(self.adjacency(), directed=False)[1]
        return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]

    def split(self, component: Array) -> Iterator[tuple[Array, Network]]:
        """Each component's members and its network, for labels as `components` gives them."""
        if not component.any():
            yield from [(np.arange(len(self)), self)] if self.ids else []
            return
        count = component.max() + 1
        robots, rows = _groups(component, count), _groups(component[self.ends[:, 1]], count)
        numbers = np.empty(len(self), int)
        for members, inside in zip(robots, rows, strict=True):
            numbers[members] = np.arange(len(members))
            yield members, self[inside].renumbered(tuple(self.ids[i] for i in members), numbers)

    def same_as(self, other: Network) -> bool:
        names = {*self.values, *other.values}
        return (
            self.ids == other.ids
            and np.array_equal(self.radios, other.radios)
            and all(np.array_equal(self.column(n), other.column(n), equal_nan=True) for n in names)
        )

    def subset(self, members: Array) -> Network:
        """The network among `members`, which are ascending indices."""
        if len(members) == len(self):
            return self
        return self.among(tuple(self.ids[i] for i in members.tolist()))


def _groups(labels: Array, count: int) -> list[Array]:
    """The ascending indices that carry each label."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def check_limits(robots: int, links: int) -> None:
    if robots > MAX_ROBOTS or links > MAX_LINKS:
        raise InputError(
            f"{robots:,} robots and {links:,} links are past the limit of "
            f"{MAX_ROBOTS:,} robots and {MAX_LINKS:,} links"
        )


def _check_values(samples: Measurements) -> None:
    for name, column in samples.values.items():
        if column.shape != (len(samples.ends),):
            count = len(samples.ends)
            raise InputError(f"{count} links need as many {name} values; got {column.size}")
        low, high = KINDS[name].limits
        for row in np.flatnonzero((column < low) | (column > high))[:1]:
            source, target = (samples.ids[i] for i in samples.ends[row])
            raise InputError(
                f"the link from {source!r} to {target!r} has {name} {column[row]:g}, "
                f"outside {low:g} to {high:g}"
            )


def merge_kind(kind: Kind, values: Array, group: Array, groups: int) -> Array:
    """Each group's one value. Signals fade evenly and get their mean; the rest have outliers."""
    if kind.unit != "rad":
        return merge(values, group, groups, median=not kind.shadowed)
    mean = np.arctan2(*(merge(part(values), group, groups) for part in (np.sin, np.cos)))
    return kind.residual(mean, -merge(kind.residual(values, mean[group]), group, groups, True))


def merge(values: Array, group: Array, groups: int, median: bool = False) -> Array:
    """Each group's mean or median, ignoring NaN; to the last bit whatever the order of `values`."""
    merged = np.full(groups, np.nan)
    known = ~np.isnan(values)
    if not known.any():
        return merged
    order = np.lexsort((values[known], group[known]))
    values = values[known][order]
    present, start, count = np.unique(group[known][order], return_index=True, return_counts=True)
    if median:
        merged[present] = (values[start + (count - 1) // 2] + values[start + count // 2]) / 2
    else:
        merged[present] = np.add.reduceat(values, start) / count
    return merged
