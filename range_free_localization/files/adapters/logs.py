"""A saved log of a serial port or an MQTT subscriber, read through a description."""

import itertools
import json
import logging
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from ...model.errors import InputError, counted
from ...model.observations import Detection, Scan, measurements_of
from ..aliases import Aliases
from ..link_log import LinkLog
from ..tables.columns import TableFormat
from ..tables.table import TAG
from ..text import PathLike, decoded, open_bytes
from .description import Description, Reading, Source
from .fields import seconds_of

PART = 200_000  # records that are in memory at a time
MAX_DOCUMENT = 100_000_000  # characters of JSON that is spread over lines

# A subscriber or a terminal may write a date, or seconds since 1970, before a record.
_TIME = re.compile(r"\[?(\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[+-][\d:]+)?|\d{9,10}(?:\.\d+)?)\]?:?\s+")
_TOPIC = re.compile(r"([^\s{\[][^{\[]*?)\s+(?=[{\[])")

_log = logging.getLogger(__name__)


def read_described(
    path: PathLike, description: Description, form: TableFormat, aliases: Aliases
) -> LinkLog:
    """A bad record is dropped, as in a live node. A log with no good one is refused."""
    if form.range_unit or form.columns:
        raise InputError(
            "an adapter names the fields and their units itself; copy it to change those"
        )
    problems: list[str] = []
    with open_bytes(path) as file, decoded(str(path), file, form.encoding) as text:
        if description.reads_json and re.match(r"\s*(\{\s*\n|\[\s*[\n{])", text.start):
            records = _document(str(path), text.whole(MAX_DOCUMENT))
        else:
            records = _lines(text.lines())
        scans = _scans(records, description, form.tag or TAG, aliases, problems)
        parts = iter(lambda: [*itertools.islice(scans, PART)], [])
        if (first := next(parts, None)) is None:
            cause = f"; the first problem is on {problems[0]}" if problems else ""
            raise InputError(f"no line of {path} holds a measurement that the adapter reads{cause}")
        log = LinkLog.spooled(map(_as_log, itertools.chain([first], parts)))
    if problems:
        _log.warning(
            f"{path}: dropped {counted(len(problems), 'bad record')}, the first on {problems[0]}"
        )
    return log


def _lines(lines: Iterable[str]) -> Iterator[tuple[str, float, str, Any]]:
    """Each record's place in the file, its time or NaN, its topic, and its content."""
    for number, line in enumerate(map(str.strip, lines), 1):
        dated = _TIME.match(line)
        rest = line[dated.end() :] if dated else line
        if rest:
            yield f"line {number}", seconds_of(dated[1]) if dated else math.nan, "", rest


def _document(name: str, text: str) -> Iterator[tuple[str, float, str, Any]]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not JSON: {error}") from None
    for number, entry in enumerate(content if isinstance(content, list) else [content], 1):
        yield f"entry {number}", math.nan, "", entry


def _scans(
    records: Iterable[tuple[str, float, str, Any]],
    description: Description,
    tag: str,
    aliases: Aliases,
    problems: list[str],
) -> Iterator[tuple[float, Scan]]:
    """A record's own stamp outranks its line's. With neither, it is counted in periods."""
    time, count = math.nan, 0
    for place, logged, topic, content in records:
        if description.reads_json and isinstance(content, str) and (named := _TOPIC.match(content)):
            topic, content = named[1], content[named.end() :]
        try:
            source = description.mqtt_source(topic) if topic else Source("", {})
            readings, found = (
                description.read_record(content, source, aliases) if source else ([], [])
            )
        except InputError as error:
            readings, found = [], [str(error)]
        problems += [f"{place}: {problem}" for problem in found[: PART - len(problems)]]
        if not readings:
            continue
        stated = readings[0].stamp or logged
        counted = readings[0].sequence if math.isfinite(readings[0].sequence) else count
        if not math.isnan(stated):
            time = stated
        elif description.period:
            time = counted * description.period
        count += 1
        yield from ((time, scan) for scan in _by_listener(readings, tag))


def _by_listener(readings: list[Reading], tag: str) -> list[Scan]:
    heard: dict[str, dict[str, Detection]] = {}
    for reading in readings:
        listener = reading.listener or tag
        heard.setdefault(listener, {})[reading.peer or listener] = reading.detection
    return [Scan(listener, math.nan, own) for listener, own in heard.items()]


def _as_log(scans: list[tuple[float, Scan]]) -> LinkLog:
    """As a table of the same links would be read. Records before the first time take that."""
    first = next((time for time, _ in scans if time == time), math.nan)
    rows = measurements_of((time if time == time else first, scan) for time, scan in scans)
    rows = rows[rows.linked | rows.having(rows.kinds)]
    return LinkLog(
        rows.ids, rows.ends, rows.values, rows.time if first == first else None, rows.reference
    )
