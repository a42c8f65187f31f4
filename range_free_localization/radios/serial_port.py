"""Lines from a serial port."""

import errno
import itertools
import time
from collections.abc import Sequence

import serial

from ..model.errors import InputError
from .source import Source

GLANCE = 0.1  # s
SILENCE = 2.0  # s without a measurement, after which the next of the `wake` commands is sent
MAX_LINE = 65_536  # bytes


class SerialPort(Source):
    def __init__(self, path: str, baud: str, wake: Sequence[str]) -> None:
        super().__init__(path)
        if not (baud.isdecimal() and 0 < int(baud) < 10**8):
            raise InputError(f"baud must be a number such as 115200; got {baud[:20]!r}")
        self._baud, self._wake, self._heard = int(baud), wake, 0.0

    def understood(self) -> None:
        self._heard = time.monotonic()

    def listen(self) -> None:
        with serial.Serial(
            self.name, self._baud, timeout=GLANCE, write_timeout=1, exclusive=True
        ) as port:
            self.problem, self._heard, rest = "", time.monotonic(), b""
            commands = itertools.cycle(self._wake)
            while not self.stopped.is_set():
                rest += port.read(port.in_waiting or 1)
                *lines, rest = rest.replace(b"\r", b"\n").split(b"\n")
                rest = rest[-MAX_LINE:]
                for line in filter(None, lines):
                    self.put(line.decode(errors="replace"))
                if self._wake and time.monotonic() > self._heard + SILENCE:
                    port.write(next(commands).encode())
                    self.understood()

    def explain(self, error: Exception) -> str:
        causes = {
            errno.EACCES: "no permission; add your user to the group dialout, and log in again",
            errno.ENOENT: "there is no such port; check the cable, and ls /dev/serial/by-id",
            errno.EAGAIN: "another program has the port open",
        }
        return causes.get(getattr(error, "errno", 0), f"the port has failed ({error})")
