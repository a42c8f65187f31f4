"""Links as a file lists them: with repeats, self links and perhaps times."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ..model import ranges
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.measurements import Measurements
from ..model.network import MEASUREMENTS, Network, check_limits
from .spool import Columns, Spool, by_time, joined

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class LinkLog:
    """`links` is (m, 2) and indexes `ids`. Each of `measured`, and `times`, is (m,).

    Of a long log these are only the first rows, and all are in the `spool`.
    """

    ids: Sequence[str]
    links: Array
    measured: Mapping[str, Array] = field(default_factory=dict)
    times: Array | None = None
    spool: Spool | None = None

    @classmethod
    def of(cls, parts: Iterable[LinkLog]) -> LinkLog:
        """One log of all these, each of which has ids of its own."""
        spool = Spool((part.ids, part._columns) for part in parts)
        first = cls._from(spool.ids, next(iter(spool)))
        return replace(first, spool=spool) if spool.rows > len(first.links) else first

    def network(self) -> Network:
        """All of the log as one still network."""
        if self.spool:
            check_limits(len(self.ids), self.spool.rows)
            return self._from(self.ids, self.spool.whole()).network()
        return Network.from_indices(self.ids, self.links, **self.measured)

    def select(self, rows: Array | slice) -> LinkLog:
        return self._from(self.ids, {name: own[rows] for name, own in self._columns.items()})

    def followed_by(self, *others: LinkLog) -> LinkLog:
        """The rows of all these logs. A measurement that one of them lacks is NaN in its rows."""
        logs, ids = (self, *others), self.ids
        names = dict.fromkeys(name for log in logs for name in log.measured)
        parts = [
            {name: np.full(len(log.links), np.nan) for name in names if name not in log.measured}
            | log._columns
            for log in logs
        ]
        if any(log.ids is not ids for log in others):
            ids = list(dict.fromkeys(radio for log in logs for radio in log.ids))
            index = {radio: i for i, radio in enumerate(ids)}
            for log, part in zip(logs, parts, strict=True):
                part["radios"] = np.array([index[radio] for radio in log.ids])[log.links]
        return self._from(ids, joined(parts))

    def by_time(self) -> Iterator[tuple[float, LinkLog]]:
        """Each run of rows that share a time, in the log's own order."""
        assert self.times is not None
        starts = np.flatnonzero(np.diff(self.times, prepend=math.nan) != 0).tolist()
        for start, end in pairwise([*starts, len(self.times)]):
            yield float(self.times[start]), self.select(slice(start, end))

    def in_order_of_time(self) -> Iterator[LinkLog]:
        """All of the log, a part at a time."""
        if self.times is None:
            raise InputError("to follow a run over time, the links need a time column")
        parts = self.spool.in_order_of_time() if self.spool else [by_time(self._columns)]
        return (self._from(self.ids, part) for part in parts)

    def measurements(self) -> Measurements:
        """Of a timed log. A delivery ratio of zero says only that a target listened."""
        assert self.times is not None
        nothing = np.full(len(self.times), math.nan)
        distance, rssi, pdr = (self.measured.get(name, nothing) for name in MEASUREMENTS)
        ends = np.where(pdr[:, None] == 0, self.links[:, 1:], self.links)
        return Measurements(self.ids, self.times, ends, distance, rssi, np.fmin(pdr, 1.0))

    def without(self, ignored: Collection[str]) -> LinkLog:
        """Without those measurements. A delivery ratio of zero still means no link."""
        if self.spool:
            return self.of(self._from(self.ids, part).without(ignored) for part in self.spool)
        links, kept = self.links, {k: v for k, v in self.measured.items() if k not in ignored}
        if "pdr" in ignored and "pdr" in self.measured:
            links = np.where(self.measured["pdr"][:, None] == 0, links[:, 1:], links)
        return replace(self, links=links, measured=kept)

    def checked(
        self,
        name: str,
        units: Mapping[str, str],
        flag: str,
        refusal: Callable[[int, str], InputError],
    ) -> LinkLog:
        """With percentages as shares. `refusal` says where in the file a bad link is."""
        log = self.without_failed_ranges(name)
        measured = dict(log.measured)
        if "pdr" in measured and not units.get("pdr") and _is_percent(measured["pdr"]):
            _log.warning(f"{name}: taking the delivery ratios as percentages")
            measured["pdr"] = measured["pdr"] / 100
        proper = log.links[:, 0] != log.links[:, 1]
        for role, values in measured.items():
            low, high = MEASUREMENTS[role]
            for row in np.flatnonzero(proper & ((values < low) | (values > high)))[:1]:
                problem = f"{role} {values[row]:g} is outside {low:g} to {high:g}"
                if role == "pdr" and not units.get("pdr") and 1 < values[row] <= 100:
                    problem += f"; for percentages, call the column pdr% in the file or in {flag}"
                raise refusal(row, problem)
            measured[role] = np.where(proper, values, math.nan)
        if "rssi" in measured:
            measured["rssi"] = _without_placeholders(name, measured["rssi"])
        return replace(log, measured=measured)

    def without_failed_ranges(self, name: str) -> LinkLog:
        """A poll that got no answer is no link, unless the row measured something else.

        An infinite range, which is how a table's NaN is read, is a link without a range.
        """
        if "range" not in self.measured:
            return self
        values, proper = self.measured["range"], self.links[:, 0] != self.links[:, 1]
        unranged = np.isinf(values) & proper
        failed = ranges.failed(values) & proper & ~unranged
        negative = values[values < 0]  # Many different ones are no code, but some other column.
        if len(negative) > (values > 0).sum() and len(set(negative)) > 2:
            return self
        if failed.any():
            _log.warning(f"{name}: dropping {failed.sum():,} failed ranges (0, negative or 65535)")
        if unranged.any():
            _log.warning(
                f"{name}: dropping {unranged.sum():,} failed ranges (NaN or n/a); "
                "their rows still count as links"
            )
        measured = {**self.measured, "range": np.where(failed | unranged, math.nan, values)}
        unanswered = failed & np.isnan(list(measured.values())).all(axis=0)
        links = np.where(unanswered[:, None], self.links[:, 1:], self.links)
        return replace(self, links=links, measured=measured)

    @property
    def _columns(self) -> Columns:
        timed = {} if self.times is None else {"time": self.times}
        return {"radios": self.links, **self.measured, **timed}

    @classmethod
    def _from(cls, ids: Sequence[str], columns: Columns) -> LinkLog:
        measured = {name: columns[name] for name in MEASUREMENTS if name in columns}
        return cls(ids, columns["radios"], measured, columns.get("time"))


def _without_placeholders(name: str, rssi: Array) -> Array:
    """Among readings in dBm, 0, 127 and 255 are how radios say that they have none."""
    odd, weak = np.isin(rssi, (0, 127, 255)), (rssi < -20).sum()
    if odd.any() and weak > 0.9 * (np.isfinite(rssi) & ~odd).sum():
        _log.warning(f"{name}: taking {odd.sum():,} RSSI values of 0, 127 or 255 as unmeasured")
        return np.where(odd, math.nan, rssi)
    if (rssi > 0).sum() > (rssi < 0).sum():
        _log.warning(f"{name}: the RSSI is positive; a larger value must mean a stronger signal")
    return rssi


def _is_percent(ratios: Array) -> bool:
    """One value above 1 is a mistake. Many of them are percentages."""
    return bool((ratios > 1).sum() > (ratios > 0).sum() / 4 and np.nanmax(ratios) > 2)
