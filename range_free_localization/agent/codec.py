"""The public home of the beacon codec."""

from .protocol.codec import decode, encode

__all__ = ["decode", "encode"]
