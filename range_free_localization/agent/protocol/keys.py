"""Ids are free text, but a beacon has four bytes for each."""

from functools import lru_cache
from hashlib import sha256

_HASHED = 1 << 31


@lru_cache(maxsize=16384)
def robot_key(robot: str) -> int:
    """An id of up to four printable ASCII characters is its own key; any other is hashed."""
    text = robot.encode(errors="surrogatepass")
    if len(text) <= 4 and robot.isascii() and robot.isprintable():
        return int.from_bytes(text, "big")
    return int.from_bytes(sha256(text).digest()[:4], "big") | _HASHED


@lru_cache(maxsize=16384)
def key_name(key: int) -> str:
    """The id behind `key` if it can be read back, else the key in hexadecimal."""
    text = key.to_bytes(4, "big").lstrip(b"\0").decode("latin-1")
    return text if text.isascii() and text.isprintable() else f"#{key:08x}"
