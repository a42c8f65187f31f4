"""The ids in Bluetooth LE advertisements: our own, iBeacon's and Eddystone's."""

import uuid
from collections.abc import Mapping

from ..model.errors import InputError

COMPANY = 0xFFFF  # The company id that belongs to nobody.
MARK = b"RF"  # What our data begins with.
MAX_ID = 22  # bytes, which is what is left of an advertisement's 31
APPLE, IBEACON = 0x004C, b"\x02\x15"
EDDYSTONE, UID_FRAME = "0000feaa-0000-1000-8000-00805f9b34fb", b"\x00"


def own_data(robot: str) -> bytes:
    if len(text := robot.encode()) > MAX_ID:
        raise InputError(
            f"a Bluetooth advertisement holds an id of {MAX_ID} bytes; got {len(text)}"
        )
    return MARK + text


def ids_in(makers: Mapping[int, bytes], services: Mapping[str, bytes]) -> dict[str, str]:
    """By their kind, from an advertisement's manufacturer data and service data."""
    found = {}
    if (data := makers.get(COMPANY, b"")).startswith(MARK) and len(data) > len(MARK):
        found["robot"] = data.removeprefix(MARK).decode(errors="replace")
    if (data := makers.get(APPLE, b"")).startswith(IBEACON) and len(data) >= 22:
        major, minor = (int.from_bytes(data[i : i + 2], "big") for i in (18, 20))
        found["ibeacon"] = f"{uuid.UUID(bytes=bytes(data[2:18]))}-{major}-{minor}"
    if (data := services.get(EDDYSTONE, b"")).startswith(UID_FRAME) and len(data) >= 18:
        found["eddystone"] = f"{data[2:12].hex()}-{data[12:18].hex()}"
    return found
