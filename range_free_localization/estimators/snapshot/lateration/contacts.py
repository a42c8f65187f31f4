"""What was measured between one tag and the fixed radios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ....model.arrays import Array
from ....model.listening import Roles
from ....model.network import Network

MAX_SILENT = 16  # The nearest radios that a tag has no link to; those farther off are no news.


class Contacts(NamedTuple):
    """A row for each of k peers, with NaN for what was not measured."""

    peers: Array  # (k,) indices in the network
    places: Array  # (k, 3)
    variance: Array  # (k,) of each place, per axis
    range: Array
    rssi: Array
    heard: Array  # The share of packets delivered, where a silence would have counted.

    @classmethod
    def joined(cls, parts: Sequence[Contacts]) -> Contacts:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def raised(self, height: float) -> Contacts:
        """For a radio at this height in a 2D map, where tags are at zero."""
        return self._replace(places=self.places - [0.0, 0.0, height])

    def where(self, rows: Array) -> Contacts:
        return Contacts(*(column[rows] for column in self))

    @property
    def linked(self) -> Contacts:
        return self.where(self.heard != 0)


@dataclass(frozen=True, eq=False)
class Site:
    """A network, and the (n, 3) places of those radios that have one; NaN for the others."""

    network: Network
    roles: Roles
    places: Array
    variance: Array  # (n,) of each place, per axis
    dimension: int
    arena: Array | None  # (2, d)

    @cached_property
    def fixed(self) -> Array:
        return np.flatnonzero(np.isfinite(self.places[:, 0]))

    def without(self, radios: Sequence[int]) -> Site:
        """With the places of these unknown."""
        places = self.places.copy()
        places[radios] = np.nan
        return replace(self, places=places)

    def links_of(self, radio: int) -> Contacts:
        """Its ranges and signal strengths to the fixed radios."""
        links = self._links_of(radio)
        return links._replace(heard=np.nan * links.heard)

    def contacts_of(self, radio: int) -> Contacts:
        """The same, with its hearings and silences."""
        links = self._links_of(radio)
        if not len(links.peers):
            return links
        plain = np.isnan(links.range) & np.isnan(links.rssi)
        counts = plain | self.roles.audible(radio, links.peers)
        heard = np.where(counts, links.heard, np.nan)
        count = min(len(links.peers) + MAX_SILENT, len(self.fixed))
        near = self.fixed[self._tree.query(links.places.mean(axis=0), [*range(1, count + 1)])[1]]
        silent = np.setdiff1d(near[self.roles.audible(radio, near)], [radio, *links.peers])
        nothing = np.full(len(silent), np.nan)
        more = silent, self.places[silent], self.variance[silent], nothing, nothing, 0.0 * silent
        return Contacts.joined([links._replace(heard=heard), Contacts(*more)])

    def _links_of(self, radio: int) -> Contacts:
        pairs, rows = self.network.pairs, slice(*self._pair_numbers.indptr[radio : radio + 2])
        peers, pair = self._pair_numbers.indices[rows], self._pair_numbers.data[rows] - 1
        measured = pairs.distances[pair], pairs.column("rssi")[pair], pairs.heard[pair]
        found = Contacts(peers, self.places[peers], self.variance[peers], *measured)
        return found.where(np.isfinite(found.places[:, 0]))

    @cached_property
    def _pair_numbers(self) -> csr_matrix:
        return self.network.adjacency(np.arange(len(self.network.pairs.links)) + 1)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.places[self.fixed])
