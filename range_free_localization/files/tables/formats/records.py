"""JSON and JSON lines as a sheet, with a column for each field."""

import itertools
import json
import logging
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from ....model.errors import InputError
from ...text import MAX_LINE, MAX_WHOLE, Text, check_size
from ..columns import Schema
from ..layout import MAX_NAMES
from ..sheet import Sheet

MAX_BYTES = 500_000_000  # One document is parsed at once, at some 10 times its size.

_BETWEEN = re.compile(r"[\s,]*(?:(?:#|//|```).*[\s,]*)*")  # values: comments, or a code fence
_START = re.compile(r'(?:\[\s*)?\{\s*["}]|\[\s*\[')
_DEVICES = {
    "chirpstack": r'"rxInfo"\s*:\s*\[',
    "meshtastic": r'"sender"\s*:\s*"![0-9a-f]{8}"',
    "qorvo": r'"D_cm"\s*:',
    "zigbee2mqtt": r'"source"\s*:\s*\{[^{}]*"ieeeAddr"',
}
# 1.10 may be an id.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)

_Path = tuple[str, ...]
_Row = dict[_Path, str]

_log = logging.getLogger(__name__)


def is_json(text: Text) -> bool:
    return bool(_START.match(text.start, _skip(text.start, 0)))


def below_metadata(text: Text) -> Text:
    """A table under a header of JSON, as in K7, only loses that. Other text stays as it is."""
    start = text.start
    if not is_json(text):
        return text
    try:
        _, end = _DECODER.raw_decode(start[:MAX_LINE], _skip(start, 0))
    except (ValueError, RecursionError):
        return text
    following = _skip(start, end)
    if "\n" not in start[end:following] or start[following : following + 1] in "{[":
        return text
    return text._replace(start="\n" * start.count("\n", 0, end) + start[end:])


def json_sheet(text: Text, schema: Schema) -> Sheet:
    name, whole = text.name, text.whole(MAX_BYTES)
    if "source" in schema.ids:
        _refuse_devices(name, whole)
    try:
        values = _values(name, whole)
        (_, first), *others = head = list(itertools.islice(values, 2))
        if not others and isinstance(first, list) and all(isinstance(v, list) for v in first):
            return Sheet(name, enumerate([[*map(_cell, row)] for row in first], 1), "entry")
        return _table(name, itertools.chain(head, values), schema, by_line=bool(others))
    except RecursionError:
        raise InputError(f"{name} is JSON that is nested too deeply") from None


def _refuse_devices(name: str, text: str) -> None:
    """The names of their fields would mislead: `from` and `to` are not who hears whom."""
    for adapter, field in _DEVICES.items():
        if re.search(field, text[:MAX_LINE]):
            raise InputError(f"{name} is a log of {adapter}; say --adapter {adapter}")


def _skip(text: str, start: int) -> int:
    """Where the next value may begin."""
    between = _BETWEEN.match(text, start)
    return between.end() if between else start


def _values(name: str, text: str) -> Iterator[tuple[int, Any]]:
    """Each value at the top, with the line on which it starts."""
    line, start, end = 1, 0, 0
    while (following := _skip(text, end)) < len(text):
        line, start = line + text.count("\n", start, following), following
        try:
            value, end = _DECODER.raw_decode(text, start)
        except json.JSONDecodeError as error:
            where = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"{name}, {where}: this is not JSON ({error.msg})") from None
        yield line, value


def _table(name: str, values: Iterator[tuple[int, Any]], schema: Schema, by_line: bool) -> Sheet:
    """Entries that lack an id, such as a line of metadata, are left out."""
    flattener, size = _Flattener(schema), 0
    fields: dict[_Path, None] = {}
    rows: list[tuple[int, list[str | None]]] = []
    for line, value in values:
        for row in flattener.rows(value, ()):
            fields |= dict.fromkeys(row)
            if len(fields) > MAX_NAMES:
                raise InputError(f"{name} is past the limit of {MAX_NAMES:,} different fields")
            rows.append((line if by_line else len(rows) + 1, [*map(row.get, fields)]))
            check_size(name, size := size + 8 * len(fields), MAX_WHOLE)  # A reference per cell.
    paths, header = list(fields), _names(list(fields), schema)
    found = schema.recognize(header)
    ids = [found[role][0].place for role in schema.ids if role in found]
    kept = [(n, row) for n, row in rows if all(i < len(row) and row[i] is not None for i in ids)]
    if len(kept) < len(rows):
        named = " or ".join(sorted(repr(".".join(paths[i])) for i in ids))
        lacking = f"{len(rows) - len(kept):,} entries that lack {named}"
        if len(rows) - len(kept) > 1 and any(len(paths[i]) > 1 for i in ids):
            raise InputError(f"{name} is nested, with {lacking}; describe it to --adapter")
        _log.warning(f"{name}: skipping {lacking}")
    cells = ((number, [*map(_cell, row)]) for number, row in kept)
    return Sheet(
        name, itertools.chain([(1, header)], cells), "line" if by_line else "entry", headed=True
    )


def _names(paths: list[_Path], schema: Schema) -> list[str]:
    """A field is named by its path, or by the end of that if the end is a column's usual name."""
    endings = [[".".join(path[i:]) for i in range(len(path))] or [""] for path in paths]
    short = [next((name for name in own if schema.recognize([name])), own[0]) for own in endings]
    seen = {name: i for i, name in enumerate(short)}
    repeated = {name for i, name in enumerate(short) if seen[name] != i}
    return [own[0] if name in repeated else name for name, own in zip(short, endings, strict=True)]


class _Flattener:
    """An object is a row. A list in it gives a row per entry, each with the fields around it."""

    def __init__(self, schema: Schema) -> None:
        self._schema, self._of_places = schema, "x" in schema.names
        self._roles = cache(lambda key: set(schema.recognize([key.removesuffix("s"), key])))

    def rows(self, value: Any, path: _Path) -> Iterator[_Row]:
        if isinstance(value, list):
            for entry in value:
                yield from self.rows(entry, path)
            return
        fields: _Row = {}
        lists: dict[_Path, list[Any]] = {}
        self._gather(value, path, fields, lists)
        of_objects = [at for at, entries in lists.items() if isinstance(entries[0], dict)]
        of_ids = [at for at in lists if self._roles(at[-1]) & {*self._schema.ids}]
        inner: Iterator[_Row] = iter([{}])
        if of_objects:
            at = max(of_objects, key=lambda at: self._fit(lists[at][0]))
            inner = self.rows(lists[at], at)
        elif of_ids:  # Lists that are as long as that of the ids are read side by side.
            count = len(lists[of_ids[0]])
            beside = {at: entries for at, entries in lists.items() if len(entries) == count}
            inner = ({at: _cell(cells[i]) for at, cells in beside.items()} for i in range(count))
        else:
            fields |= {
                (*at, str(i)): _cell(entry)
                for at, entries in lists.items()
                for i, entry in enumerate(entries[: MAX_NAMES + 1])  # Enough to be refused.
            }
        yield from (fields | row for row in inner)

    def _gather(self, value: Any, path: _Path, fields: _Row, lists: dict[_Path, list[Any]]) -> None:
        if self._is_by_id(value):
            lists[path or ("",)] = [{"id": key, **_point(entry)} for key, entry in value.items()]
        elif isinstance(value, dict):
            for key, entry in value.items():
                self._gather(entry, (*path, key), fields, lists)
        elif self._is_point(value) and not self._roles(path[-1]):
            fields |= {(*path, axis): _cell(entry) for axis, entry in _point(value).items()}
        elif not isinstance(value, list):
            fields[path] = _cell(value)
        elif value:
            lists[path] = value

    def _is_point(self, value: Any) -> bool:
        listed = self._of_places and isinstance(value, list) and len(value) in (2, 3)
        return listed and all(isinstance(entry, str) for entry in value)

    def _is_by_id(self, value: Any) -> bool:
        """Whether this maps ids to positions, as `{"a": [0, 0], "b": {"x": 8, "y": 0}}` does."""
        if not (self._of_places and isinstance(value, dict) and value):
            return False
        return "id" not in value and all(
            self._is_point(at) or (isinstance(at, dict) and self._fit(at) >= 2)
            for at in value.values()
        )

    def _fit(self, entry: dict[str, Any]) -> int:
        return len(set().union(*map(self._roles, entry)))


def _point(value: Any) -> Any:
    return dict(zip("xyz", value, strict=False)) if isinstance(value, list) else value


def _cell(value: Any) -> str:
    return "" if value is None else str(value)
