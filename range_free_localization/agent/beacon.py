"""The radio packet. docs/beacons.md gives the layout byte by byte."""

import struct
import zlib
from functools import lru_cache
from typing import NamedTuple

from ..model.anchors import MAX_COORDINATE
from ..model.errors import InputError
from .settings import MAX_PACKET_BYTES

VERSION = 1
SEQUENCES = 1 << 16
MAX_HOPS = 255
_HEADER = struct.Struct("<BBIIHB")
_ROUTES = {d: struct.Struct(f"<IHBfff{d}d") for d in (2, 3)}


class Route(NamedTuple):
    """Beacon number `sequence` of an anchor reached the sender in `hops`, at `cost`."""

    anchor: int
    sequence: int
    hops: int
    cost: float
    span: float  # The anchor's summed distances to the other anchors that it knows,
    span_cost: float  # and the summed costs of its routes to them.
    position: tuple[float, ...]


class Beacon(NamedTuple):
    dimension: int
    sender: int
    session: int
    sequence: int
    routes: tuple[Route, ...]


def ahead(sequence: int, other: int) -> int:
    """By how much `sequence` is later than `other`, given that both wrap around."""
    return (sequence - other + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2


def route_capacity(dimension: int, size: int) -> int:
    return (size - _HEADER.size - 4) // _ROUTES[dimension].size


def encode(beacon: Beacon) -> bytes:
    body = _HEADER.pack(VERSION, *beacon[:4], len(beacon.routes))
    body += b"".join(_ROUTES[beacon.dimension].pack(*r[:-1], *r.position) for r in beacon.routes)
    return body + zlib.crc32(body).to_bytes(4, "little")


@lru_cache(maxsize=512)
def decode(packet: bytes) -> Beacon:
    if not _HEADER.size + 4 <= len(packet) <= MAX_PACKET_BYTES:
        raise InputError(f"a beacon cannot be {len(packet)} bytes long")
    version, d, sender, session, sequence, count = _HEADER.unpack_from(packet)
    if version != VERSION or d not in _ROUTES:
        raise InputError("unknown beacon version")
    if zlib.crc32(packet[:-4]) != int.from_bytes(packet[-4:], "little"):
        raise InputError("the beacon's checksum is wrong")
    body = packet[_HEADER.size : -4]
    if len(body) != count * _ROUTES[d].size:
        raise InputError("the beacon's length does not match its counts")
    rows = list(_ROUTES[d].iter_unpack(body))
    if not all(abs(x) <= MAX_COORDINATE for row in rows for x in row[3:]):
        raise InputError("the beacon holds a number out of range")
    return Beacon(d, sender, session, sequence, tuple(Route._make((*r[:6], r[6:])) for r in rows))
