"""Links as a file lists them: with repeats, self links and perhaps times."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..model import derived
from ..model.arrays import Array
from ..model.errors import InputError, counted
from ..model.factors import KINDS, ranges
from ..model.factors.features import Vector
from ..model.measurements import Measurements
from ..model.network import Network, check_limits
from .spool import Columns, Spool, by_time

SLOW = 10.0  # s between two ranges
DATED = 1e8  # s; a later time is a date, since nothing runs for three years

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class LinkLog(Measurements):
    """Of a long log these are only the first rows, and all are in the `spool`."""

    spool: Spool | None = None

    @classmethod
    def spooled(cls, parts: Iterable[LinkLog]) -> LinkLog:
        """One log of all these, each of which has ids of its own."""
        spool = Spool((part.ids, part._columns) for part in parts)
        first = cls._from(spool.ids, next(iter(spool)))
        return replace(first, spool=spool) if spool.rows > len(first) else first

    def network(self) -> Network:
        """All of the log as one still network."""
        if self.spool:
            check_limits(len(self.ids), self.spool.rows)
            return self._from(self.ids, self.spool.whole()).network()
        return Network.pooled(replace(self, time=None))

    def by_time(self) -> Iterator[tuple[float, LinkLog]]:
        """Each run of rows that share a time, in the log's own order."""
        starts = np.flatnonzero(np.diff(self.times, prepend=math.nan) != 0).tolist()
        for start, end in pairwise([*starts, len(self.times)]):
            yield float(self.times[start]), self[start:end]

    def in_order_of_time(self) -> Iterator[LinkLog]:
        """All of the log, a part at a time."""
        if self.time is None:
            raise InputError("to follow a run, the links need a time column that can be read")
        parts = self.spool.in_order_of_time() if self.spool else [by_time(self._columns)]
        return (self._from(self.ids, part) for part in parts)

    def measurements(self) -> Measurements:
        """Of a timed log. A delivery ratio of zero says only that a target listened."""
        return self._unlinked(self.column("pdr") == 0)

    def without(self, ignored: Collection[str]) -> LinkLog:
        """Without those measurements. A delivery ratio of zero still means no link."""
        if self.spool:
            return self.spooled(self._from(self.ids, part).without(ignored) for part in self.spool)
        log = self._unlinked(self.column("pdr") == 0) if "pdr" in ignored else self
        return replace(log, values={k: v for k, v in self.values.items() if k not in ignored})

    def renamed(self, name: Callable[[str], str]) -> LinkLog:
        """Two ids may become one."""
        parts = self.spool or [self._columns]
        return self.spooled(self._from([*map(name, self.ids)], part) for part in parts)

    def checked(
        self,
        name: str,
        units: Mapping[str, str],
        flag: str,
        refusal: Callable[[int, str], InputError],
    ) -> LinkLog:
        """With percentages as shares. `refusal` says where in the file a bad link is."""
        log = self.without_failed_ranges(name)
        measured = dict(log.values)
        if "pdr" in measured and not units.get("pdr") and _is_percent(measured["pdr"]):
            _log.warning(f"{name}: taking the delivery ratios as percentages")
            measured["pdr"] = measured["pdr"] / 100
        for role, values in measured.items():
            kind, (low, high) = KINDS[role], KINDS[role].limits
            values = measured[role] = np.where(log.linked | kind.own, values, math.nan)
            for row in np.flatnonzero((values < low) | (values > high))[:1]:
                problem = f"{role} {values[row]:g} is outside {low:g} to {high:g}"
                if role == "pdr" and not units.get("pdr") and 1 < values[row] <= 100:
                    problem += f"; for percentages, call the column pdr% in the file or in {flag}"
                if kind.unit == "rad" and not units.get(role):
                    problem += f"; for degrees, call the column {role}_deg in the file or in {flag}"
                raise refusal(row, problem)
            if kind.uses(Vector.TO_REFERENCE):
                lacking = (log.radios[:, -1] == log.ends.T).any(axis=0)
                for row in np.flatnonzero(lacking & (np.abs(values) > 0))[:1]:
                    raise refusal(row, f"a {role} needs a third radio in the column reference")
        if "rssi" in measured:
            measured["rssi"] = _without_placeholders(name, measured["rssi"])
        if _is_derived(log):
            _log.warning(f"{name}: {derived.NOTE}")
            measured["range"] = np.where(np.isfinite(measured["rssi"]), math.nan, measured["range"])
        return replace(log, values=measured)

    def without_failed_ranges(self, name: str) -> LinkLog:
        """A poll that got no answer is no link, unless the row measured something else.

        An infinite range, which is how a table's NaN is read, is a link without a range.
        """
        if "range" not in self.values:
            return self
        values, proper = self.values["range"], self.linked
        unranged = np.isinf(values) & proper
        failed = ranges.failed(values) & proper & ~unranged
        negative = values[values < 0]  # Many different ones are no code, but some other column.
        if len(negative) > (values > 0).sum() and len(set(negative)) > 2:
            return self
        if failed.any():
            _log.warning(
                f"{name}: dropping {counted(failed.sum(), 'failed range')} (0, negative or 65535)"
            )
        if unranged.any():
            _log.warning(
                f"{name}: dropping {counted(unranged.sum(), 'failed range')} (NaN or n/a); "
                "their rows still count as links"
            )
        measured = {**self.values, "range": np.where(failed | unranged, math.nan, values)}
        log = replace(self, values=measured)
        return log._unlinked(failed & ~log.having(kind for kind in KINDS.values() if not kind.own))

    def _unlinked(self, rows: Array) -> LinkLog:
        """With these rows saying only that their targets listened."""
        if not rows.any():
            return self
        reference = (
            None if self.reference is None else np.where(rows, self.ends[:, 1], self.reference)
        )
        return replace(
            self, ends=np.where(rows[:, None], self.ends[:, 1:], self.ends), reference=reference
        )

    @property
    def _columns(self) -> Columns:
        timed = {} if self.time is None else {"time": self.time}
        return {"radios": self.radios, **self.values, **timed}

    @classmethod
    def _from(cls, ids: Sequence[str], columns: Columns) -> LinkLog:
        values = {name: columns[name] for name in KINDS if name in columns}
        radios = columns["radios"]
        reference = radios[:, 2] if radios.shape[1] > 2 else None
        return cls(ids, radios[:, :2], values, columns.get("time"), reference)


def _without_placeholders(name: str, rssi: Array) -> Array:
    """Among readings in dBm, 0, 127 and 255 are how radios say that they have none."""
    odd, weak = np.isin(rssi, (0, 127, 255)), (rssi < -20).sum()
    if odd.any() and weak > 0.9 * (np.isfinite(rssi) & ~odd).sum():
        _log.warning(f"{name}: taking {odd.sum():,} RSSI values of 0, 127 or 255 as unmeasured")
        return np.where(odd, math.nan, rssi)
    if (rssi > 0).sum() > (rssi < 0).sum():
        _log.warning(f"{name}: the RSSI is positive; a larger value must mean a stronger signal")
    return rssi


def _is_derived(log: LinkLog) -> bool:
    """As the rows of some of its radios show."""
    if not {"range", "rssi"} <= log.values.keys():
        return False
    rows, test = log[np.argsort(log.ends[:, 1], kind="stable")[: derived.MOST]], derived.Derived()
    for ends, *values in zip(
        rows.ends.tolist(), rows.values["rssi"], rows.values["range"], strict=True
    ):
        test.add(tuple(ends), *values)
    return test.found


def _is_percent(ratios: Array) -> bool:
    """One value above 1 is a mistake. Many of them are percentages."""
    return bool((ratios > 1).sum() > (ratios > 0).sum() / 4 and np.nanmax(ratios) > 2)
