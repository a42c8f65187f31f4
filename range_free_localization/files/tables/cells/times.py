"""A column of times as seconds: from dates, serial days, or Unix time in any unit."""

import itertools
import logging
import math
import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timezone
from functools import cache, lru_cache

import numpy as np
from dateutil import parser, tz

from ....model.arrays import Array
from ..columns import TableFormat
from .ids import CellError
from .numbers import Numbers, tidied

DAY = 86_400  # s
SERIAL_1970 = 25_569  # A spreadsheet counts days from 30 December 1899.
SERIAL_DAYS = 36_526, 73_051  # The years 2000 to 2099.
LATEST = 1e11  # No Unix time in seconds is this late: it is the year 5138.
MAX_LENGTH = 80  # characters

_ORDERS = ("dmy", "mdy")
_CLOCK = re.compile(r"(?<![\d:+])(\d\d?):([0-5]\d)(?::([0-6]\d)(?:[.,:](\d+))?)?(?![\d.,:])")
_DAY_AND_MONTH = re.compile(r"(?<![\d./-])(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b")
_COMPACT = re.compile(r"^(20\d\d)(\d\d)(\d\d)[ _T-]?(\d\d)(\d\d)(\d\d)(?:[.,](\d+)|(\d{3}))?$")
_RESPELLED = {  # What locales write, as dateutil reads it.
    _COMPACT.pattern: r"\1-\2-\3 \4:\5:\6.\7\g<8>0",  # As Unix time it would be the year 2600.
    r"^(\d\d?:\d\d[.,]\d+)$": r"0:\1",  # A spreadsheet shows only minutes and seconds.
    r"^0:(\d:)": r"0:0\1",
    r"(?<=\d\d[ T])(\d\d?)[.-](\d\d)[.-](\d\d)\b": r"\1:\2:\3",
    r"(\d{4})\s*[年년.]\s*(\d\d?)\s*[月월.]\s*(\d\d?)\s*[日일.]?": r"\1-\2-\3 ",
    r"(?:上午|午前|오전)\s*(\S+)|(\S+)\s*a\.\s?m\.": r"\1\2 AM",
    r"(?:下午|午後|오후)\s*(\S+)|(\S+)\s*p\.\s?m\.": r"\1\2 PM",
    r"(?:GMT|UTC)(?=[-+])|\(.*\)$": "",  # dateutil would turn the offset round, as POSIX does.
}
_PATTERNS = [(re.compile(pattern), plain) for pattern, plain in _RESPELLED.items()]
LANGUAGES = "en", "de", "fr", "es", "it", "pt", "nl"  # in which months may be named

_log = logging.getLogger(__name__)


class Times:
    """Reads a column in blocks. Only `settle` gives seconds, as it takes many rows to tell what
    the numbers count, or whether the day comes first. What cannot be read is NaN.
    """

    def __init__(self, role: str, unit: str, form: TableFormat, separator: str) -> None:
        self._numbers = Numbers(role, unit, form.decimal, separator)
        self._role, self._unit, self._flag = role, unit, form.flag
        self._count = 0
        self._swaps: list[tuple[int, Array]] = []  # Blocks' starts, and their month-first times.
        self._example = ""  # A date whose day and month could be swapped.
        self._seconds: Callable[[Array], Array] | None = None  # From numbers, once that is settled.
        self._latest = 0.0  # The last time of day, counting on past midnight.
        self.of_day = False  # Whether they have turned out to be times of day, with no date.

    def read(self, cells: Sequence[str]) -> Array:
        start, self._count = self._count, self._count + len(cells)
        if not _COMPACT.fullmatch(cells[0].strip()):
            with suppress(CellError):
                return self._numbers.read(cells)
        parsed = {cell: _calendar_time(cell) for cell in dict.fromkeys(cells)}
        day_first, month_first = np.array([parsed[cell] for cell in cells], float).T
        if np.isnan(day_first).all() and np.isnan(month_first).all():  # Numbers, but not all.
            return np.array([self._number(cell) for cell in cells])
        self._swaps.append((start, month_first))
        open_ = (cell for cell, (a, b) in parsed.items() if abs(a - b) > 0)
        self._example = self._example or next(open_, "").strip()
        return np.asarray(day_first)

    def settle(self, name: str, column: str, times: Array) -> Array:
        """All that was read since the last call. The first call decides for the later ones.

        `column` is its name in the header, if there is one.
        """

        def override(unit: str) -> str:
            given = f"{self._role}_{unit}"
            if self._flag and column:
                return f"say {self._flag} {shlex.quote(f'{given}={column}')}"
            return f"call the column {given}"

        if self._swaps:
            times = self._ordered(name, times, override("dmy"), override("mdy"))
            self.of_day = bool(((times >= 0) & (times < DAY)).all())
            times = self._past_midnight(times) if self.of_day else times
        else:
            self._seconds = self._seconds or self._conversion(name, times, override)
            times = self._seconds(times)
        self._count, self._swaps = 0, []
        return times

    def _conversion(
        self, name: str, times: Array, override: Callable[[str], str]
    ) -> Callable[[Array], Array]:
        known = times[np.isfinite(times)]
        dated = len(known) > 0 and SERIAL_DAYS[0] <= known.min() and known.max() < SERIAL_DAYS[1]
        if self._unit == "days":
            return self._from_days(times, DAY)
        if not self._unit and ((dated and self._role == "date") or _are_serial_days(known)):
            _log.warning(f"{name}: taking the times as serial days; for seconds, {override('s')}")
            return self._from_days(times, 1)
        if not self._unit and dated and 0 < np.ptp(known) < 366:
            _log.warning(f"{name}: taking the times as seconds; for days, {override('days')}")
        latest = known.max(initial=0)
        per_second = 1000 ** sum(latest > LATEST * 1000**i for i in range(3))
        return lambda numbers: numbers / per_second

    def _from_days(self, times: Array, per_day: float) -> Callable[[Array], Array]:
        """A spreadsheet keeps milliseconds. Small numbers count from no date."""
        self.of_day = bool((times < per_day).all())
        origin = 0 if (times < SERIAL_1970 * per_day).any() else SERIAL_1970
        return lambda numbers: ((numbers / per_day - origin) * DAY).round(3)

    def _past_midnight(self, times: Array) -> Array:
        """Times of day without a date go on counting when the clock starts again."""
        days, before = divmod(self._latest, DAY)
        times = times + DAY * (days + np.cumsum(np.diff(times, prepend=before) < -0.9 * DAY))
        self._latest = float(times[-1])
        return times

    def _number(self, cell: str) -> float:
        with suppress(CellError):
            return float(self._numbers.read([cell])[0])
        return math.nan

    def _ordered(self, name: str, day_first: Array, dmy: str, mdy: str) -> Array:
        """The order that can read all the dates, or else that in which the log is shorter."""
        month_first = day_first.copy()
        for start, times in self._swaps:
            month_first[start : start + len(times)] = times
        readings = dict(zip(_ORDERS, (day_first, month_first), strict=True))
        if self._unit in _ORDERS:
            return readings[self._unit]
        unread = {order: np.isnan(times).sum() for order, times in readings.items()}
        if unread["dmy"] != unread["mdy"]:
            self._unit = min(_ORDERS, key=unread.__getitem__)
        elif self._example:
            longer = np.subtract(*(np.nanmax(t) - np.nanmin(t) for t in readings.values()))
            meridiem = self._example.upper().endswith("M")
            american = longer > DAY / 2 or (longer > -DAY / 2 and meridiem)
            self._unit, first, other = ("mdy", "month", dmy) if american else ("dmy", "day", mdy)
            _log.warning(
                f"{name}: day and month could be swapped in {self._example!r}; "
                f"taking the {first} first. If that is wrong, {other}"
            )
        return readings.get(self._unit, day_first)


def _are_serial_days(times: Array) -> bool:
    """Whether, as seconds, these would be too brief a log, or oddly regular."""
    moments = np.unique(times[:: len(times) // 100_000 + 1])
    if len(moments) < 2 or not 0 <= moments[0] < moments[-1] < SERIAL_DAYS[1]:
        return False
    if _are_whole(moments * 1000, 1e-6):  # Milliseconds, as loggers write them.
        return False
    span, seconds = moments[-1] - moments[0], moments * DAY
    if moments[0] < SERIAL_DAYS[0]:  # A time of day is a fraction.
        return bool(moments[-1] < 1 and span / len(moments) < 1e-4)
    of_days = _are_whole(seconds, 0.05) or _are_whole(seconds * 1000, 0.05)
    return bool(span < 1 or (of_days and not _are_whole(moments * 1e6, 1e-4)))


def _are_whole(values: Array, tolerance: float) -> bool:
    return bool(np.abs(values - values.round()).max() < tolerance)


def _calendar_time(cell: str) -> tuple[float, float]:
    """Unix time if the day comes first, and if the month does. Without a zone it is UTC."""
    text = tidied(cell)
    if not 0 < len(text) <= MAX_LENGTH:
        return math.nan, math.nan
    for pattern, plain in _PATTERNS:
        text = pattern.sub(plain, text)
    seconds = 0.0
    if clock := _CLOCK.search(text):  # dateutil is slow, so it reads each hour only once.
        seconds = 60 * int(clock[2]) + float(f"{clock[3] or 0}.{clock[4] or 0}")
        text = f"{text[: clock.start()]}{int(clock[1]):02}:00:00{text[clock.end() :]}"
    elif len(re.findall(r"\d+|[^\W\d]+", text)) < 3:
        return math.nan, math.nan
    day_first, month_first = _hours(text)
    return day_first + seconds, month_first + seconds


@lru_cache(maxsize=1024)
def _hours(text: str) -> tuple[float, float]:
    """dateutil swaps day and month in silence where it must, so it is given each order as ISO."""
    if not (date := _DAY_AND_MONTH.search(text)):
        return (_timestamp(text),) * 2
    first, mark, second, year = date.groups()
    year, rest = year if len(year) == 4 else f"20{year}", text[: date.start()] + text[date.end() :]
    day_first, month_first = (
        _timestamp(f"{year}-{month}-{day} {rest}") if int(month) <= 12 else math.nan
        for day, month in ((first, second), (second, first))
    )
    dotted = mark == "." and not math.isnan(day_first)  # No locale writes the month first so.
    return day_first, day_first if dotted else month_first


def _timestamp(text: str) -> float:
    """A zone that is only named, such as CET, counts as UTC: such names are not unique."""
    try:
        moment = _parser().parse(text, datetime(1970, 1, 1), tzinfos=_zone)
        return float(moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp())
    except (ValueError, ArithmeticError, TypeError, IndexError):
        return math.nan


@cache
def _parser() -> parser.parser:
    from babel.dates import get_month_names  # Only now, as few logs have dates.

    forms = itertools.product(("wide", "abbreviated"), ("format", "stand-alone"), LANGUAGES)
    names = [get_month_names(*form) for form in forms]  # type: ignore[arg-type]
    months = [tuple(own[month].rstrip(".") for own in names) for month in range(1, 13)]
    fillers = [*parser.parserinfo.JUMP, "de", "um", "à", "uhr"]
    return parser.parser(type("Words", (parser.parserinfo,), {"MONTHS": months, "JUMP": fillers})())


def _zone(name: str | None, offset: int | None) -> tz.tzoffset:
    return tz.tzoffset(name, offset or 0)
