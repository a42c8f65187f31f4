"""The bodies of records and answers, which only their two ends read. See docs/beacons.md."""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.estimate import UNKNOWN_HEADING_VARIANCE, Fix, Status
from ...model.geometry import wrap_angle
from ...model.site.anchors import MAX_COORDINATE
from .detections import LIMITS, Reading

MAX_HALF, MIN_HALF = 6e4, 1e-4  # What a float16 holds.
MAX_PEERS = 255
ANGLE = math.pi / 2**15  # radians per step
STATUSES = [Status.UNRESOLVED, Status.LOCALIZED, Status.AMBIGUOUS, Status.RELATIVE, Status.ANCHOR]
STATUSES.append(Status.SUSPECT_ANCHOR)

_SPREAD = {d: struct.Struct(f"<B{d * (d + 1) // 2}ehe") for d in (2, 3)}
_ANSWER = {d: struct.Struct(f"<e{d}f") for d in (2, 3)}
_ODOMETRY = {d: struct.Struct(f"<{d}fh") for d in (2, 3)}
_START = {d: struct.Struct(f"<H{d}d") for d in (2, 3)}
_ANCHOR, _SCAN = struct.Struct("<3d"), struct.Struct("<eBB")
_HAS_ODOMETRY, _HAS_ANCHOR, _HAS_START, _HAS_SCAN, _LOST = (1 << bit for bit in range(5))


class Heard(NamedTuple):
    """A robot's newest detection of each of k peers in a round."""

    lag: float  # s from the record's time back to the last of them
    peers: Array  # (k,) as `digests` gives them
    values: Array  # (k, 4): a `Reading`, and the seconds before that last one


class Measured(NamedTuple):
    """What a record says. The odometry and the start are those at the record's time."""

    odometry: Array | None = None  # x, y, z and yaw, in a frame that is never reset
    anchor: Array | None = None  # x, y and z
    start: tuple[int, Fix] | None = None  # A frame, and the pose in it for a solver to begin with.
    heard: Heard | None = None
    lost: bool = False  # Whether the solver should forget where the robot is.


class Solved(NamedTuple):
    """What an answer says. The pose is that at the record's time."""

    fix: Fix
    odometry_scale: float = math.nan  # NaN if the frame is not in metres; 0 if it is set aside

    @property
    def set_aside(self) -> bool:
        return self.odometry_scale == 0


def digests(keys: Array, sequence: int) -> Array:
    """Two bytes for each key. Two keys that collide in one record do not in the next."""
    factor = np.uint64((2 * sequence + 1) * 0x9E3779B97F4A7C15 % 2**64)
    return (keys.astype(np.uint64) * factor >> np.uint64(48)).astype("<u2")


def answer_size(d: int) -> int:
    return _ANSWER[d].size + _SPREAD[d].size


def pack_answer(solved: Solved, origin: Array) -> bytes:
    fix, d = solved.fix, len(origin)
    offset = 0 * origin if fix.position is None else fix.position - origin
    head = _ANSWER[d].pack(*_halves([solved.odometry_scale]), *offset.tolist())
    return head + _pack_spread(fix, d)


def unpack_answer(body: bytes, origin: Array) -> Solved:
    d = len(origin)
    scale, *position = _ANSWER[d].unpack_from(body)
    _require(not (scale and (scale < 0.1 or scale > 10)))
    return Solved(_unpack_fix(origin + position, body, _ANSWER[d].size), scale)


def pack_record(measured: Measured, d: int) -> bytes:
    odometry, anchor, start, heard, lost = measured
    flags, parts = _LOST * lost, []
    if odometry is not None:
        flags |= _HAS_ODOMETRY
        parts.append(_ODOMETRY[d].pack(*odometry[:d].tolist(), _angle(odometry[3])))
    if anchor is not None:
        flags |= _HAS_ANCHOR
        parts.append(_ANCHOR.pack(*anchor.tolist()))
    if start and (position := start[1].position) is not None:
        flags |= _HAS_START
        parts += _START[d].pack(start[0], *position.tolist()), _pack_spread(start[1], d)
    if heard:
        flags |= _HAS_SCAN
        used = np.append(np.isfinite(heard.values[:, :3]).any(axis=0), heard.values[:, 3].any())
        head = _SCAN.pack(*_halves([heard.lag]), len(heard.peers), int(used @ [1, 2, 4, 8]))
        columns = heard.values[:, used].T.clip(-MAX_HALF, MAX_HALF).astype("<f2")
        parts += head, heard.peers.tobytes(), columns.tobytes()
    return bytes([flags]) + b"".join(parts)


def unpack_record(body: bytes, d: int) -> Measured:
    try:
        return _unpack_record(body, d)
    except (struct.error, ValueError, IndexError):
        raise InputError("a record is cut short, or holds a number out of range") from None


def _unpack_record(body: bytes, d: int) -> Measured:
    flags, at = body[0], 1
    odometry = anchor = start = heard = None
    if flags & _HAS_ODOMETRY:
        *position, yaw = _ODOMETRY[d].unpack_from(body, at)
        odometry, at = np.array([*[*position, 0.0][:3], ANGLE * yaw]), at + _ODOMETRY[d].size
        _require(math.hypot(*position) <= MAX_COORDINATE)
    if flags & _HAS_ANCHOR:
        anchor, at = np.array(_ANCHOR.unpack_from(body, at)), at + _ANCHOR.size
        _require(math.hypot(*anchor) <= MAX_COORDINATE)
    if flags & _HAS_START:
        frame, *position = _START[d].unpack_from(body, at)
        start = frame, _unpack_fix(np.array(position), body, at + _START[d].size)
        at += _START[d].size + _SPREAD[d].size
    if flags & _HAS_SCAN:
        lag, count, mask = _SCAN.unpack_from(body, at)
        used = [bit for bit in range(4) if mask >> bit & 1]
        peers = np.frombuffer(body, "<u2", count, at := at + _SCAN.size)
        values = np.tile([*Reading(), 0.0], (count, 1))
        columns = np.frombuffer(body, "<f2", count * len(used), at + peers.nbytes)
        with np.errstate(invalid="ignore"):  # A signalling NaN.
            values[:, used] = columns.reshape(len(used), count).T
            readings, lags = values[:, :3], values[:, 3]
            _require(not ((readings < LIMITS[0]) | (readings > LIMITS[1])).any())
            _require(abs(lag) <= MAX_HALF and bool(((lags >= 0) & (lags <= MAX_HALF)).all()))
        heard = Heard(lag, peers, values)
    return Measured(odometry, anchor, start, heard, bool(flags & _LOST))


def _pack_spread(fix: Fix, d: int) -> bytes:
    """The status, the covariance as its Cholesky factor, and the heading with its deviation."""
    placed = fix.position is not None and fix.covariance is not None and fix.status in STATUSES
    status, root = STATUSES.index(fix.status) if placed else 0, np.zeros((d, d))
    if placed and fix.covariance is not None:
        ridge = MIN_HALF**2 + 1e-9 * fix.covariance.trace()
        root = np.linalg.cholesky(fix.covariance + ridge * np.eye(d))
    known = math.isfinite(fix.heading)
    (sigma,) = _halves([math.sqrt(fix.heading_variance) if known else math.nan])
    heading = _angle(fix.heading) if known else 0
    return _SPREAD[d].pack(status, *_halves(root[np.tri(d, dtype=bool)].tolist()), heading, sigma)


def _unpack_fix(position: Array, body: bytes, at: int) -> Fix:
    d = len(position)
    status, *lower, heading, sigma = _SPREAD[d].unpack_from(body, at)
    if not status:
        return Fix(STATUSES[0])
    _require(status < len(STATUSES) and math.hypot(*position) <= MAX_COORDINATE)
    _require(math.isfinite(sum(lower)) and not (sigma < 0 or sigma > math.pi))
    root = np.zeros((d, d))
    root[np.tri(d, dtype=bool)] = lower
    covariance = root @ root.T + MIN_HALF**2 * np.eye(d)
    if math.isnan(sigma):
        return Fix(STATUSES[status], position, covariance, math.nan, UNKNOWN_HEADING_VARIANCE)
    return Fix(STATUSES[status], position, covariance, ANGLE * heading, max(sigma, MIN_HALF) ** 2)


def _angle(radians: float) -> int:
    return min(round(float(wrap_angle(radians)) / ANGLE), 2**15 - 1)


def _halves(values: list[float]) -> list[float]:
    return [max(min(value, MAX_HALF), -MAX_HALF) if value == value else value for value in values]


def _require(in_range: bool) -> None:
    if not in_range:
        raise InputError("a record or an answer holds a number out of range")
