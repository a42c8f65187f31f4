"""What was measured between one tag and the fixed radios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ....inference.direct import Sightings
from ....model.arrays import Array
from ....model.calibration import Moments
from ....model.factors import links, rssi
from ....model.factors.features import HEADING
from ....model.factors.kind import Kind
from ....model.listening import Roles
from ....model.measurements import Measurements
from ....model.network import Network
from ....model.site.region import Region

MAX_SILENT = 64  # of the radios that a tag has no link to: the nearest, among which it could be


class Contacts(NamedTuple):
    """A row for each of k peers, with NaN for what was not measured."""

    peers: Array  # (k,) indices in the network
    places: Array  # (k, 3)
    variance: Array  # (k,) of each place, per axis
    values: Mapping[Kind, Array]  # of the kinds that depend on the distance alone
    sightings: Sequence[Sightings] = ()  # of the other kinds
    sensitivity: float = -np.inf  # under which no signal is heard

    @classmethod
    def joined(cls, parts: Sequence[Contacts]) -> Contacts:
        """Without their sightings."""
        values = {
            kind: np.concatenate([one.values[kind] for one in parts]) for kind in parts[0].values
        }
        peers, places, variance = map(np.concatenate, zip(*(one[:3] for one in parts), strict=True))
        return cls(peers, places, variance, values, (), parts[0].sensitivity)

    @property
    def heard(self) -> Array:
        """The share of packets delivered, where a silence would have counted."""
        return self.values[links.KIND]

    @property
    def kinds(self) -> list[Kind]:
        """Those that it has a value of."""
        found = (k for k, v in self.values.items() if k is not links.KIND and np.isfinite(v).any())
        return [*found, *(one.kind for one in self.sightings)]

    @property
    def plain(self) -> Array:
        """Which rows have no value but that they were heard, or not."""
        values = (column for kind, column in self.values.items() if kind is not links.KIND)
        return np.asarray(np.isnan([np.nan * self.heard, *values]).all(axis=0))

    def log_prior(self, region: Region, points: Array, blur: float = 0.0) -> Array:
        """A tag with distances to all its peers is as likely outside their box as inside."""
        distances = [values for kind, values in self.values.items() if kind.is_distance]
        ranged = np.isfinite(distances).any(axis=0) | (self.heard == 0)
        flat = ranged.all() and not region.given
        if flat:
            return np.zeros(len(points))
        return region.log_prior(points, blur) + region.log_crowding(points)

    def with_heard(self, heard: Array) -> Contacts:
        return self._replace(values={**self.values, links.KIND: heard})

    def raised(self, height: float) -> Contacts:
        """For a radio at this height in a 2D map, where tags are at zero."""
        lift = np.array([0.0, 0.0, height])
        sightings = [one._replace(places=one.places - lift) for one in self.sightings]
        return self._replace(places=self.places - lift, sightings=sightings)

    def where(self, rows: Array) -> Contacts:
        """Without the sightings."""
        values = {kind: column[rows] for kind, column in self.values.items()}
        own = self.peers[rows], self.places[rows], self.variance[rows]
        return Contacts(*own, values, (), self.sensitivity)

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
    yaws: Array  # (n,) of the anchors; NaN for the others
    given: Moments  # of the calibration, from an earlier run

    @cached_property
    def fixed(self) -> Array:
        return np.flatnonzero(np.isfinite(self.places[:, 0]))

    def without(self, radios: Sequence[int]) -> Site:
        """With the places of these unknown."""
        places = self.places.copy()
        places[radios] = np.nan
        return replace(self, places=places)

    def links_of(self, radio: int) -> Contacts:
        """What was measured of its distances to the fixed radios."""
        found = self._links_of(radio)
        return found.with_heard(np.nan * found.heard)

    def contacts_of(self, radio: int) -> Contacts:
        """The same, with its hearings, its silences and its sightings."""
        found = self._links_of(radio)
        if not len(found.peers):
            return found
        sightings = [
            one
            for kind, rows in self._shares.items()
            if (one := self._sightings(radio, kind, rows))
        ]
        counts = (found.plain & (not sightings)) | self.roles.audible(radio, found.peers)
        count = min(len(found.peers) + MAX_SILENT, len(self.fixed))
        near = self.fixed[self._tree.query(found.places.mean(axis=0), [*range(1, count + 1)])[1]]
        silent = np.setdiff1d(near[self.roles.audible(radio, near)], [radio, *found.peers])
        nothing = dict.fromkeys(found.values, np.nan * silent) | {links.KIND: 0.0 * silent}
        more = Contacts(silent, self.places[silent], self.variance[silent], nothing)
        whole = Contacts.joined([found.with_heard(np.where(counts, found.heard, np.nan)), more])
        return whole._replace(sightings=sightings)

    def _links_of(self, radio: int) -> Contacts:
        pairs, rows = self.network.pairs, slice(*self._pair_numbers.indptr[radio : radio + 2])
        peers, pair = self._pair_numbers.indices[rows], self._pair_numbers.data[rows] - 1
        values = {kind: pairs.values[kind.name][pair] for kind in pairs.kinds} | {
            links.KIND: pairs[pair].heard
        }
        found = Contacts(
            peers, self.places[peers], self.variance[peers], values, (), self._sensitivity
        )
        return found.where(np.isfinite(found.places[:, 0]))

    def _sightings(self, radio: int, kind: Kind, rows: Measurements) -> Sightings | None:
        """Those of its rows whose other ends are fixed, and whose listener has a heading."""
        rows = rows[np.flatnonzero((rows.radios == radio).any(axis=1))]
        own, places = rows.radios == radio, self.places[rows.radios]
        heading = np.where(
            own[:, 1] | (HEADING not in kind.features), 0.0, self.yaws[rows.ends[:, 1]]
        )
        usable = (own | np.isfinite(places[..., 0])).all(axis=1) & np.isfinite(heading)
        columns = (
            rows.values[kind.name],
            own,
            places,
            self.variance[rows.radios] * ~own,
            heading,
            0 * heading,
        )
        return Sightings(kind, *(column[usable] for column in columns)) if usable.any() else None

    @cached_property
    def _sensitivity(self) -> float:
        return rssi.sensitivity(self.network.pairs.column(rssi.KIND.name))

    @cached_property
    def _shares(self) -> dict[Kind, Measurements]:
        return {kind: self.network.of(kind) for kind in self.network.kinds if not kind.radial}

    @cached_property
    def _pair_numbers(self) -> csr_matrix:
        return self.network.adjacency(np.arange(len(self.network.pairs.links)) + 1)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.places[self.fixed])
