"""A beacon as bytes. docs/beacons.md gives the layout, which is fixed for each version."""

import math
import struct
import zlib
from functools import lru_cache

import numpy as np

from ..model.errors import InputError
from ..model.site.anchors import MAX_COORDINATE
from .protocol.beacon import (
    OUTVOTED,
    VERSION,
    Answer,
    Beacon,
    Filtered,
    Group,
    RadioParameters,
    Record,
    Route,
    Whereabouts,
)
from .protocol.bodies import answer_size
from .settings import MAX_PACKET_BYTES

GRID = 1024.0  # m. Positions are sent from a corner of this grid, so that UTM fits in a float32.
MIN_REACH, MAX_REACH = 1e-9, 1e10  # m
MAX_LENGTH = 1e13  # m; a path, or a sum of paths
MAX_HALF = 1000.0  # The largest float16 sent.

_CHECKSUM = 4
_HEADER = {d: struct.Struct(f"<BBIIHBB{d}i") for d in (2, 3)}
_ROUTE = {d: struct.Struct(f"<IHBfffhe{d}f{d}e") for d in (2, 3)}
_SENDER = {d: struct.Struct(f"<f6e{d}f") for d in (2, 3)}
_ROBOT = {d: np.dtype([("key", "<u4"), ("state", "<f2", (1 + 2 * d,))]) for d in (2, 3)}
_GROUP = {d: struct.Struct(f"<IHBIBHhBB{d}iBB") for d in (2, 3)}
_RECORD, _ANSWER = struct.Struct("<IBeH"), struct.Struct("<IB")
_NO_REACH = -32768


def size(dimension: int, routes: int, robots: int) -> int:
    """The bytes in a beacon with no group, and so many routes and robots, the sender included."""
    d = dimension
    whereabouts = _SENDER[d].size + robots * _ROBOT[d].itemsize if robots else 0
    return _HEADER[d].size + routes * _ROUTE[d].size + whereabouts + _CHECKSUM


def group_size(dimension: int) -> int:
    """The bytes that a group adds, without its records and answers."""
    return _GROUP[dimension].size


def size_of(item: Record | Answer) -> int:
    return (_RECORD if isinstance(item, Record) else _ANSWER).size + len(item.body)


def encode(beacon: Beacon) -> bytes:
    d, routes, whereabouts = beacon.dimension, beacon.routes, beacon.whereabouts
    near = routes[0].position if routes else (0.0,) * d
    if whereabouts is not None:
        near = whereabouts.robots[0, 2 : 2 + d].tolist()
    cell = [round(x / GRID) for x in near]
    origin = [GRID * i for i in cell]
    robots = 0 if whereabouts is None else len(whereabouts.robots)
    parts = [_HEADER[d].pack(VERSION, *beacon[:4], len(routes), robots, *cell)]
    for route in routes:
        reach = _log_reach(route.reach)
        offset = map(float.__sub__, route.position, origin)
        parts.append(_ROUTE[d].pack(*route[:6], reach, route.doubt, *offset, *route.tug))
    if whereabouts is not None:
        parts += _encode_whereabouts(whereabouts, origin)
    if beacon.group is not None:
        parts += _encode_group(beacon, beacon.group)
    body = b"".join(parts)
    return body + zlib.crc32(body).to_bytes(_CHECKSUM, "little")


def decode(packet: bytes) -> Beacon:
    """The beacon in `packet`, every number in it within range, or else an `InputError`."""
    if not size(2, 0, 0) <= len(packet) <= MAX_PACKET_BYTES:
        raise InputError(f"a beacon cannot be {len(packet)} bytes long")
    return _decode(packet)


@lru_cache(maxsize=256)  # Agents in one process hear the same packets.
def _decode(packet: bytes) -> Beacon:
    version, d = packet[:2]
    if not 1 <= version <= VERSION:
        raise InputError(f"the beacon has version {version}; this release reads up to {VERSION}")
    if zlib.crc32(packet[:-_CHECKSUM]) != int.from_bytes(packet[-_CHECKSUM:], "little"):
        raise InputError("the beacon's checksum is wrong")
    if d not in _HEADER:
        raise InputError(f"a beacon cannot have {d} dimensions")
    _, _, sender, session, sequence, routes, robots, *cell = _HEADER[d].unpack_from(packet)
    body, rest = packet[:-_CHECKSUM], size(d, routes, robots) - _CHECKSUM
    _require_length(len(body) == rest or (version > 1 and len(body) >= rest + group_size(d)))
    origin = [GRID * i for i in cell]
    start = _HEADER[d].size
    end = start + routes * _ROUTE[d].size
    table = tuple(_decode_route(row, origin) for row in _ROUTE[d].iter_unpack(packet[start:end]))
    whereabouts = _decode_whereabouts(body[end:rest], origin) if robots else None
    if whereabouts is not None and whereabouts.robots[0, 0] != sender:
        raise InputError("the beacon's first robot is not its sender")
    group, records, answers = _decode_group(body, rest, d) if len(body) > rest else (None, (), ())
    return Beacon(
        d, sender, session, sequence, table, whereabouts, group, records, answers, version
    )


def _decode_route(row: tuple, origin: list[float]) -> Route:
    anchor, sequence, hops, cost, span, span_cost, log_reach, doubt = row[:8]
    position, tug = tuple(map(float.__add__, row[8:], origin)), row[8 + len(origin) :]
    reach = _reach(log_reach)
    _require(
        0 <= cost <= MAX_LENGTH
        and 0 <= span <= MAX_LENGTH
        and 0 <= span_cost <= MAX_LENGTH
        and math.hypot(*position) <= 2 * MAX_COORDINATE
        and (0 <= doubt <= MAX_HALF or doubt == OUTVOTED)
        and math.hypot(*tug) <= 1
    )
    return Route(anchor, sequence, hops, cost, span, span_cost, reach, doubt, position, tug)


def _encode_whereabouts(whereabouts: Whereabouts, origin: list[float]) -> list[bytes]:
    (radio, robots), d = whereabouts, len(origin)
    centre = robots[0, 2 : 2 + d]
    states = robots[:, 1:].copy()
    states[:, 1 : 1 + d] -= centre
    states[0, 1] = -0.0 if isinstance(whereabouts, Filtered) else 0.0  # Zero to any reader.
    rows = np.empty(len(robots), _ROBOT[d])
    rows["key"] = robots[:, 0]
    rows["state"] = np.maximum(np.minimum(states / radio.reach, MAX_HALF), -MAX_HALF)
    return [_SENDER[d].pack(*radio, *(centre - origin).tolist()), rows.tobytes()]


def _decode_whereabouts(data: bytes, origin: list[float]) -> Whereabouts:
    d = len(origin)
    values = _SENDER[d].unpack_from(data)
    radio, centre = RadioParameters(*values[:7]), list(map(float.__add__, values[7:], origin))
    rows = np.frombuffer(data, _ROBOT[d], offset=_SENDER[d].size)
    robots = np.empty((len(rows), 2 + 2 * d))
    with np.errstate(invalid="ignore"):  # A signalling NaN.
        robots[:, 0], robots[:, 1:] = rows["key"], rows["state"]
        in_range = bool(np.abs(robots[:, 1:]).max() <= MAX_HALF and robots[:, 1].min() >= 0)
    _require(
        in_range
        and MIN_REACH / 2 <= radio.reach <= 2 * MAX_REACH
        and 0 < radio.softness <= 1
        and 0 < radio.plateau <= 1
        and not any(abs(value) > MAX_HALF for value in radio[3:])
        and len({math.isnan(value) for value in radio[4:]}) == 1
        and math.hypot(*centre) <= 2 * MAX_COORDINATE
    )
    kind = Filtered if np.signbit(robots[0, 2]) else Whereabouts
    robots[:, 1:] *= radio.reach
    robots[:, 2 : 2 + d] += centre
    robots.flags.writeable = False  # The cache hands it to many agents.
    return kind(radio, robots)


def _encode_group(beacon: Beacon, group: Group) -> list[bytes]:
    d, (reach, softness, plateau, *_) = beacon.dimension, group.radio or (0.0, 0.0, 0.0)
    radio = _log_reach(reach), math.ceil(255 * softness), math.ceil(255 * plateau)
    cell = [round(x / GRID) for x in group.origin] or [0] * d
    parts = [_GROUP[d].pack(*group[:6], *radio, *cell, len(beacon.records), len(beacon.answers))]
    for robot, sequence, age, body in beacon.records:
        parts += _RECORD.pack(robot, sequence, min(max(age, 0), MAX_HALF), len(body)), body
    for robot, sequence, body in beacon.answers:
        parts += _ANSWER.pack(robot, sequence), body
    return parts


def _decode_group(
    data: bytes, at: int, d: int
) -> tuple[Group, tuple[Record, ...], tuple[Answer, ...]]:
    values, at = _GROUP[d].unpack_from(data, at), at + group_size(d)
    reach, softness, plateau = _reach(values[6]), values[7] / 255, values[8] / 255
    origin, records, answers = tuple(GRID * i for i in values[9:-2]), [], []
    _require(not reach or (MIN_REACH / 2 <= reach <= 2 * MAX_REACH and softness * plateau > 0))
    for _ in range(values[-2]):
        _require_length(at + _RECORD.size <= len(data))
        robot, sequence, age, length = _RECORD.unpack_from(data, at)
        _require(0 <= age <= MAX_HALF)
        at += _RECORD.size + length
        records.append(Record(robot, sequence, age, data[at - length : at]))
    each = _ANSWER.size + answer_size(d)
    _require_length(len(data) == at + values[-1] * each)
    for start in range(at, len(data), each):
        robot, sequence = _ANSWER.unpack_from(data, start)
        answers.append(Answer(robot, sequence, data[start + _ANSWER.size : start + each]))
    radio = RadioParameters(reach, softness, plateau) if reach else None
    solver, sequence, hops, parent, members, frame = values[:6]
    group = Group(solver, sequence, hops, parent, members, frame, radio, origin)
    return group, tuple(records), tuple(answers)


def _log_reach(reach: float) -> int:
    return round(1024 * math.log(reach)) if reach else _NO_REACH


def _reach(log_reach: int) -> float:
    return 0.0 if log_reach == _NO_REACH else math.exp(log_reach / 1024)


def _require_length(matches: bool) -> None:
    if not matches:
        raise InputError("the beacon's length does not match its counts")


def _require(in_range: bool) -> None:
    if not in_range:
        raise InputError("the beacon holds a number out of range")
