"""A beacon as bytes. docs/beacons.md gives the layout, which is fixed for each version."""

import math
import struct
import zlib
from functools import lru_cache

import numpy as np

from ...model.errors import InputError
from ...model.site.anchors import MAX_COORDINATE
from ..settings import MAX_PACKET_BYTES
from .beacon import OUTVOTED, Beacon, Filtered, RadioParameters, Route, Whereabouts

VERSION = 1
GRID = 1024.0  # m. Positions are sent from a corner of this grid, so that UTM fits in a float32.
MIN_REACH, MAX_REACH = 1e-9, 1e10  # m
MAX_LENGTH = 1e13  # m; a path, or a sum of paths
MAX_HALF = 1000.0  # The largest float16 sent.

_CHECKSUM = 4
_HEADER = {d: struct.Struct(f"<BBIIHBB{d}i") for d in (2, 3)}
_ROUTE = {d: struct.Struct(f"<IHBfffhe{d}f{d}e") for d in (2, 3)}
_SENDER = {d: struct.Struct(f"<f6e{d}f") for d in (2, 3)}
_ROBOT = {d: np.dtype([("key", "<u4"), ("state", "<f2", (1 + 2 * d,))]) for d in (2, 3)}
_NO_REACH = -32768


def size(dimension: int, routes: int, robots: int) -> int:
    """The bytes in a beacon with so many routes and robots, the sender included."""
    d = dimension
    whereabouts = _SENDER[d].size + robots * _ROBOT[d].itemsize if robots else 0
    return _HEADER[d].size + routes * _ROUTE[d].size + whereabouts + _CHECKSUM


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
        reach = round(1024 * math.log(route.reach)) if route.reach else _NO_REACH
        offset = map(float.__sub__, route.position, origin)
        parts.append(_ROUTE[d].pack(*route[:6], reach, route.doubt, *offset, *route.tug))
    if whereabouts is not None:
        parts += _encode_whereabouts(whereabouts, origin)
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
    if version != VERSION:
        raise InputError(f"the beacon has version {version}; this release reads {VERSION}")
    if zlib.crc32(packet[:-_CHECKSUM]) != int.from_bytes(packet[-_CHECKSUM:], "little"):
        raise InputError("the beacon's checksum is wrong")
    if d not in _HEADER:
        raise InputError(f"a beacon cannot have {d} dimensions")
    _, _, sender, session, sequence, routes, robots, *cell = _HEADER[d].unpack_from(packet)
    if len(packet) != size(d, routes, robots):
        raise InputError("the beacon's length does not match its counts")
    origin = [GRID * i for i in cell]
    start = _HEADER[d].size
    end = start + routes * _ROUTE[d].size
    table = tuple(_decode_route(row, origin) for row in _ROUTE[d].iter_unpack(packet[start:end]))
    whereabouts = _decode_whereabouts(packet[end:-_CHECKSUM], origin) if robots else None
    if whereabouts is not None and whereabouts.robots[0, 0] != sender:
        raise InputError("the beacon's first robot is not its sender")
    return Beacon(d, sender, session, sequence, table, whereabouts)


def _decode_route(row: tuple, origin: list[float]) -> Route:
    anchor, sequence, hops, cost, span, span_cost, log_reach, doubt = row[:8]
    position, tug = tuple(map(float.__add__, row[8:], origin)), row[8 + len(origin) :]
    reach = 0.0 if log_reach == _NO_REACH else math.exp(log_reach / 1024)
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


def _require(in_range: bool) -> None:
    if not in_range:
        raise InputError("the beacon holds a number out of range")
