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

MAX_ROBOTS = 1_000_000
MAX_LINKS = 50_000_000

# What a link may carry, and the values that make sense: metres, dBm, a share of packets.
MEASUREMENTS = {"range": (0.0, 1e9), "rssi": (-300.0, 300.0), "pdr": (0.0, 1.0)}


def id_order(robot: str) -> tuple[int, str]:
    """The sort key for ids, which puts `r2` before `r10`."""
    return len(robot), robot


@dataclass(frozen=True, eq=False)
class Network:
    """Directed links between robots. Build one with `from_links`.

    `links` is (m, 2), sorted, and indexes `ids`: the robot in column 1 hears the one in column 0.
    `range`, `rssi` and `pdr` are (m,), NaN where a link has no such measurement.
    """

    ids: tuple[str, ...]
    links: Array
    range: Array
    rssi: Array
    pdr: Array

    @classmethod
    def from_links(
        cls,
        sources: Sequence[str],
        targets: Sequence[str],
        *,
        robots: Iterable[str] = (),
        range: ArrayLike | None = None,
        rssi: ArrayLike | None = None,
        pdr: ArrayLike | None = None,
    ) -> Network:
        """Each of `targets` hears its entry in `sources`; `robots` adds ids that have no link."""
        ids = tuple(sorted({*sources, *targets, *robots}, key=id_order))
        index = {robot: i for i, robot in enumerate(ids)}
        ends = [np.fromiter(map(index.__getitem__, end), np.int64) for end in (sources, targets)]
        return cls.from_indices(ids, np.column_stack(ends), range=range, rssi=rssi, pdr=pdr)

    @classmethod
    def from_indices(
        cls, ids: Sequence[str], links: ArrayLike, **measured: ArrayLike | None
    ) -> Network:
        """The same from (m, 2) indices into distinct `ids`, which may be in any order.

        Self links are dropped. Repeated samples of a link become their median range, and their
        mean RSSI and delivery ratio. A delivery ratio of zero is no link.
        """
        ends = np.asarray(links, np.int64).reshape(-1, 2)
        n = len(ids)
        check_limits(n, len(ends))
        columns = {name: _checked(name, measured.get(name), ids, ends) for name in MEASUREMENTS}
        order = sorted(np.arange(n).tolist(), key=lambda i: id_order(ids[i]))
        ends = np.argsort(order)[ends]
        proper = ends[:, 0] != ends[:, 1]
        keys, group = np.unique(ends[proper, 0] * n + ends[proper, 1], return_inverse=True)
        merged = {
            name: merge(values[proper], group, len(keys), median=name == "range")
            for name, values in columns.items()
        }
        heard = merged["pdr"] != 0
        return cls(
            tuple(ids[i] for i in order),
            np.column_stack(np.divmod(keys[heard], max(n, 1))),
            **{name: values[heard] for name, values in merged.items()},
        )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {robot: i for i, robot in enumerate(self.ids)}

    @cached_property
    def pairs(self) -> Network:
        """Each linked pair once, lower index first, with the mean of its two directions."""
        n = len(self)
        first, second = self.links.T
        keys = np.minimum(first, second) * n + np.maximum(first, second)
        keys, group = np.unique(keys, return_inverse=True)
        merged = {name: merge(getattr(self, name), group, len(keys)) for name in MEASUREMENTS}
        return Network(self.ids, np.column_stack(np.divmod(keys, max(n, 1))), **merged)

    def adjacency(self, weights: Array | None = None) -> csr_matrix:
        """The symmetric (n, n) matrix of `pairs`, holding ones or a weight per pair."""
        first, second = self.pairs.links.T
        values = np.ones(len(first)) if weights is None else weights
        ends = (np.r_[first, second], np.r_[second, first])
        return csr_matrix((np.r_[values, values], ends), (len(self),) * 2)

    def components(self) -> Array:
        """Each robot's connected component, (n,), numbered from the largest down."""
        if not self.ids:
            return np.zeros(0, int)
        labels = connected_components(self.adjacency(), directed=False)[1]
        return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]

    def split(self, component: Array) -> Iterator[tuple[Array, Network]]:
        """Each component's members and its network, for labels as `components` gives them."""
        if not component.any():
            yield from [(np.arange(len(self)), self)] if self.ids else []
            return
        robots, rows = (
            _groups(at, component.max() + 1) for at in (component, component[self.links[:, 0]])
        )
        for members, inside in zip(robots, rows, strict=True):
            measured = {name: getattr(self, name)[inside] for name in MEASUREMENTS}
            links = np.searchsorted(members, self.links[inside])
            yield members, Network(tuple(self.ids[i] for i in members), links, **measured)

    def same_as(self, other: Network) -> bool:
        return self.ids == other.ids and all(
            np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True)
            for name in ("links", *MEASUREMENTS)
        )

    def subset(self, members: Array) -> Network:
        """The network among `members`, which are ascending indices."""
        if len(members) == len(self):
            return self
        renumbered = np.full(len(self), -1)
        renumbered[members] = np.arange(len(members))
        links = renumbered[self.links]
        inside = (links >= 0).all(axis=1)
        measured = {name: getattr(self, name)[inside] for name in MEASUREMENTS}
        return Network(tuple(self.ids[i] for i in members), links[inside], **measured)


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


def _checked(name: str, values: ArrayLike | None, ids: Sequence[str], links: Array) -> Array:
    if values is None:
        return np.full(len(links), np.nan)
    column = np.asarray(values, float)
    if column.shape != (len(links),):
        raise InputError(f"{len(links)} links need as many {name} values; got {column.size}")
    low, high = MEASUREMENTS[name]
    for row in np.flatnonzero((column < low) | (column > high))[:1]:
        source, target = (ids[i] for i in links[row])
        raise InputError(
            f"the link from {source!r} to {target!r} has {name} {column[row]:g}, "
            f"outside {low:g} to {high:g}"
        )
    return column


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
